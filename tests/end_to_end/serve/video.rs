//! Manifests under `serve`: posts that copy a video's opening, and reading ahead.

use std::time::Duration;

use super::{FAST_LINKS, Gateway, add_file, bobs_case};
use crate::harness::{Case, column, wait_until};

const AT_ATHENS: &str = "hit; detail=\"Athens-1\"";
const MASTER: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=500000\nlow.m3u8\n\
    #EXT-X-STREAM-INF:BANDWIDTH=900000\nhttp://elsewhere.invalid/high.m3u8\n\
    #EXT-X-STREAM-INF:BANDWIDTH=900000\n../scenario.toml\n";
const MPD: &str = r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT8S"><Period>
<AdaptationSet><SegmentTemplate media="s$Number$.ts" duration="2" startNumber="0"/><Representation id="a" bandwidth="1"/>
</AdaptationSet></Period></MPD>"#;

/// Four segments of 2 s, which both an HLS and a DASH manifest list.
fn with_video() -> (Case, Vec<Vec<u8>>) {
    let case = bobs_case();
    let listed = String::from_iter((0..4).map(|nth| format!("#EXTINF:2,\ns{nth}.ts\n")));
    case.write(
        "files/low.m3u8",
        &format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n{listed}#EXT-X-ENDLIST\n"),
    );
    case.write("files/film.m3u8", MASTER);
    case.write("files/film.mpd", MPD);
    let segments =
        Vec::from_iter((0..4).map(|nth| add_file(&case, &format!("s{nth}.ts"), nth, 50_000)));
    (case, segments)
}

/// A request would fill the cache itself, so this goes by the bytes that were copied.
fn await_pulled(gateway: &Gateway, bytes: usize) {
    wait_until("the copies have come", || {
        let metrics = gateway.get("/metrics").text();
        let line = metrics
            .lines()
            .find_map(|line| line.strip_prefix("tailcast_copied_bytes_total "));
        line.expect(&metrics).parse::<usize>().unwrap() >= bytes
    });
}

#[test]
fn a_posted_manifest_brings_its_playlists_and_first_seconds_and_nothing_from_outside() {
    for (manifest, playlists) in [
        ("film.m3u8", &["film.m3u8", "low.m3u8"][..]),
        ("film.mpd", &["film.mpd"]),
    ] {
        let (case, segments) = with_video();
        let gateway = Gateway::start(
            &case,
            &format!("--content files {FAST_LINKS} --set policy.prefix=4s"),
        );
        let answer = gateway.post("bob", manifest).text();
        assert_eq!(
            answer.contains("outside what is served: 2"),
            manifest == "film.m3u8",
            "{answer}"
        );
        let texts = Vec::from_iter(
            playlists
                .iter()
                .map(|name| case.read(&format!("files/{name}"))),
        );
        await_pulled(&gateway, 100_000 + texts.concat().len());
        for (name, text) in playlists.iter().zip(texts) {
            gateway.expect(&format!("/user/alice/{name}"), AT_ATHENS, text.as_bytes());
        }
        gateway.expect("/user/alice/s0.ts", AT_ATHENS, &segments[0]);
        gateway.expect("/user/alice/s1.ts", AT_ATHENS, &segments[1]);
        gateway.expect(
            "/user/alice/s2.ts",
            "fwd=miss; detail=\"origin\"",
            &segments[2],
        );
        gateway.stop();
    }
}

#[test]
fn reading_ahead_follows_the_manifest_or_the_players_word() {
    let (case, segments) = with_video();
    let gateway = Gateway::start(
        &case,
        &format!("--content files {FAST_LINKS} --set policy.name=pull --set cache.read_ahead=1"),
    );
    let get = |target: &str, headers: &[&str]| {
        gateway
            .ask(&format!("GET /user/{target}"), headers, "")
            .body()
            .unwrap()
    };
    get("alice/s0.ts?CMCD=nor%3D%22s3.ts%22", &[]);
    await_pulled(&gateway, 50_000);
    gateway.expect("/user/alice/s3.ts", AT_ATHENS, &segments[3]);

    get(
        "alice/s0.ts",
        &["CMCD-Request: nor=\"..%2F..%2F..%2Fscenario.toml\""],
    );
    get("alice/low.m3u8", &[]);
    get("alice/s0.ts", &[]);
    await_pulled(&gateway, 100_000);
    gateway.expect("/user/alice/s1.ts", AT_ATHENS, &segments[1]);
    await_pulled(&gateway, 150_000);
    std::thread::sleep(Duration::from_millis(100));
    gateway.stop();
    assert_eq!(
        column(&case.table("out/runs/pull/copies.csv"), "object"),
        ["s3.ts", "s1.ts", "s2.ts"]
    );
}
