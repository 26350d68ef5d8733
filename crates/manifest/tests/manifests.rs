use proptest::prelude::*;
use tailcast_manifest::{Manifest, next_objects, split_off_cmcd};

const MEDIA_PLAYLIST: &str = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MAP:URI=\"init.mp4\"\n#EXTINF:2.0,\na.m4s\n#EXTINF:2.0,\n#EXT-X-BYTERANGE:100@50\n../b.m4s?k=1\n#EXTINF:2.0,\n#EXT-X-BYTERANGE:70\n../b.m4s?k=1\n#EXTINF:2.0,\nd.m4s\n#EXT-X-ENDLIST";
const TEMPLATES: &str = r#"<MPD mediaPresentationDuration="PT7S"><BaseURL>media/</BaseURL><Period>
  <AdaptationSet><SegmentTemplate timescale="1000" duration="2000" startNumber="5" initialization="$RepresentationID$.mp4" media="$Bandwidth$-$Number%03d$.m4s"/>
    <Representation id="low" bandwidth="800"/></AdaptationSet>
  <AdaptationSet><Representation id="a"><SegmentTemplate timescale="10" media="$$$Time$.m4s">
    <SegmentTimeline><S t="100" d="15" r="1"/><S d="20" r="-1"/></SegmentTimeline></SegmentTemplate></Representation></AdaptationSet>
  <AdaptationSet><Representation bandwidth="8000"><BaseURL>whole.mp4</BaseURL><SegmentBase indexRange="700-999"/></Representation></AdaptationSet>
  <AdaptationSet><Representation><BaseURL>list.mp4</BaseURL><SegmentList duration="3"><Initialization range="0-9"/>
    <SegmentURL mediaRange="10-19"/><SegmentURL mediaRange="20-29"/><SegmentURL media="last.m4s"/></SegmentList></Representation></AdaptationSet>
</Period></MPD>"#;

/// The pieces of each track's first seconds, without the repeats of a header.
fn opening(text: &str, seconds: f64) -> Vec<String> {
    let manifest = Manifest::parse("films/one/index", text.as_bytes()).unwrap();
    let mut pieces = Vec::new();
    for piece in manifest
        .tracks
        .iter()
        .flat_map(|track| track.opening(seconds))
    {
        let words = piece.path.replace("films/one/", "")
            + &piece
                .bytes
                .map_or(String::new(), |bytes| format!(" {bytes:?}"));
        pieces.extend((!pieces.contains(&words)).then_some(words));
    }
    pieces
}

#[test]
fn a_playlists_opening_has_its_header_and_the_segments_that_begin_within_it() {
    assert_eq!(opening(MEDIA_PLAYLIST, 2.0), ["init.mp4", "a.m4s"]);
    assert_eq!(
        opening(MEDIA_PLAYLIST, 4.5),
        [
            "init.mp4",
            "a.m4s",
            "films/b.m4s?k=1 50..150",
            "films/b.m4s?k=1 150..220"
        ]
    );
}

#[test]
fn a_live_playlist_opens_near_its_end() {
    assert_eq!(
        opening(&MEDIA_PLAYLIST.replace("\n#EXT-X-ENDLIST", ""), 2.0),
        ["init.mp4", "films/b.m4s?k=1 50..150"]
    );
}

#[test]
fn dash_names_its_segments_by_number_by_time_in_a_list_or_not_at_all() {
    let expected = "low.mp4, 800-005.m4s, 800-006.m4s, $100.m4s, $115.m4s, $130.m4s, whole.mp4 0..5000, list.mp4 0..10, list.mp4 10..20, list.mp4 20..30";
    assert_eq!(
        opening(TEMPLATES, 4.0).join(", ").replace("media/", ""),
        expected
    );
    let tracks = Manifest::parse("a.mpd", TEMPLATES.as_bytes())
        .unwrap()
        .tracks;
    assert_eq!(
        Vec::from_iter(tracks.iter().map(|track| track.segments.len())),
        [4, 4, 1, 3]
    );
}

#[test]
fn what_lies_outside_the_root_is_left_out() {
    let uris = [
        "low/index.m3u8",
        "../../up.m3u8",
        "/abs.m3u8",
        "//example.org/a.m3u8",
        "https://example.org/a.m3u8",
        "%2e%2e/%2E%2e/b.m3u8",
        "file:///etc/passwd",
    ];
    let text = uris.iter().fold("#EXTM3U\n".to_owned(), |text, uri| {
        text + "#EXT-X-STREAM-INF:BANDWIDTH=1\n" + uri + "\n"
    });
    let manifest = Manifest::parse("film/main.m3u8", text.as_bytes()).unwrap();
    assert_eq!(
        (manifest.playlists, manifest.outside),
        (vec!["film/low/index.m3u8".to_owned()], 6)
    );
    assert_eq!(
        opening(&TEMPLATES.replace("media/", "http://example.org/"), 4.0),
        [""; 0]
    );
}

#[test]
fn a_template_of_endless_segments_is_cut_short() {
    for endless in [
        TEMPLATES.replace("PT7S", "P9000Y"),
        TEMPLATES.replace("r=\"1\"", "r=\"9000000000000\""),
        TEMPLATES.replace("\"2000\"", "\"0\""),
    ] {
        let tracks = Manifest::parse("a.mpd", endless.as_bytes()).unwrap().tracks;
        assert_eq!(
            tracks
                .iter()
                .map(|track| track.segments.len())
                .sum::<usize>(),
            50_000
        );
    }
}

#[test]
fn cmcd_names_the_next_objects_and_is_no_part_of_this_ones_name() {
    let (path, cmcd) =
        split_off_cmcd("a/1.ts?k=2&CMCD=br%3D3200%2Cnor%3D%22..%252Fb%252F2.ts%22%2Csid%3D%22x%22");
    assert_eq!(
        (path.as_str(), next_objects(&path, &cmcd.unwrap())),
        ("a/1.ts?k=2", vec!["b/2.ts".to_owned()])
    );
    assert_eq!(split_off_cmcd("a/1.ts?"), ("a/1.ts?".to_owned(), None));
    assert_eq!(
        next_objects(
            "a/1.ts",
            r#"cid="nor=,", nor=("2.ts";r="0-99" "3.ts"),sid="4.ts""#
        ),
        ["a/2.ts", "a/3.ts"]
    );
    assert_eq!(
        next_objects("a/1.ts", r#"nor="http%3A%2F%2Fexample.org%2F2.ts""#),
        [""; 0]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_manifest_names_nothing_outside(
        text in prop::sample::select(vec![MEDIA_PLAYLIST, TEMPLATES]),
        at in 0.0..1.0f64,
        removed in 0..6usize,
        inserted in prop::sample::select(vec!["", "../../../", "é", "\n", "\"", "-", "$", ":", "//", "\\", "99999999999999999999", "<", "\0"]),
    ) {
        let (mut text, at) = (text.to_owned(), (at * text.len() as f64) as usize);
        text.replace_range(at..text.len().min(at + removed), inserted);
        for track in Manifest::parse("films/index", text.as_bytes()).map_or(Vec::new(), |manifest| manifest.tracks) {
            for piece in track.opening(5.0) {
                prop_assert!(!piece.path.split('?').next().unwrap().split('/').any(|part| part == ".."), "{piece:?}");
            }
        }
    }
}
