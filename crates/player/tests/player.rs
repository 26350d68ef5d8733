use proptest::prelude::*;
use tailcast_model::{BitrateRule, Encoding, MILLISECOND, Nanos, Playing, SECOND};
use tailcast_player::Player;

fn playing(rule: BitrateRule) -> Playing {
    let mut playing = Playing::default();
    playing.encoding = Encoding::new(2 * SECOND, vec![750_000, 1_200_000, 1_850_000], Vec::new());
    (playing.rule, playing.buffer) = (rule, 10 * SECOND);
    playing
}

/// Returns each download's idle time, rung and stall. `took` is given its number and its bytes.
fn play(
    rule: BitrateRule,
    duration: Nanos,
    watches: Nanos,
    took: impl Fn(usize, u64) -> Nanos,
) -> Vec<(Nanos, u32, Nanos)> {
    let playing = playing(rule);
    let video = playing.encoding.video(duration);
    let (mut player, mut downloads) = (Player::new(&playing, video, watches), Vec::new());
    while let Some(next) = player.next_download(video) {
        assert_eq!(next.segment.number as usize, downloads.len());
        let bytes = video.size_of(playing.encoding.index_of(next.segment));
        let stall = player.downloaded(bytes, 0, took(downloads.len(), bytes));
        downloads.push((next.idle, next.segment.rung, stall));
    }
    downloads
}

#[test]
fn it_fills_its_buffer_and_then_waits_for_room_until_the_viewer_leaves() {
    let idle = Vec::from_iter(
        play(BitrateRule::Lowest, 60 * SECOND, 5 * SECOND, |_, _| 0)
            .iter()
            .map(|download| download.0 / SECOND),
    );
    assert_eq!(idle, [0, 0, 0, 0, 0, 2, 2]);
}

#[test]
fn start_up_is_no_stall_and_nor_is_a_download_that_the_viewer_does_not_wait_for() {
    let stalls = Vec::from_iter(
        play(BitrateRule::Highest, 60 * SECOND, 5 * SECOND, |_, _| {
            3 * SECOND
        })
        .iter()
        .map(|download| download.2 / SECOND),
    );
    assert_eq!(stalls, [0, 1, 1, 0]);
}

#[test]
fn a_viewer_who_watches_nothing_has_only_the_first_segment() {
    assert_eq!(
        play(BitrateRule::Bola, 60 * SECOND, 0, |_, _| SECOND),
        [(0, 0, 0)]
    );
}

#[test]
fn each_rule_begins_at_the_lowest_bitrate_and_settles_where_the_link_allows() {
    let at_1500_kbps = |_, bytes: u64| bytes as Nanos * 8 * SECOND / 1_500_000;
    for (rule, settled) in [
        (BitrateRule::Lowest, 0),
        (BitrateRule::Throughput, 1),
        (BitrateRule::Highest, 2),
    ] {
        let downloads = play(rule, 60 * SECOND, 60 * SECOND, at_1500_kbps);
        assert_eq!((downloads[0].1, downloads[20].1), (0, settled), "{rule:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// Each segment plays once it is here and the one before it has played.
    #[test]
    fn the_stalls_are_the_gaps_between_the_segments_that_are_played(
        rule in prop::sample::select(vec![BitrateRule::Throughput, BitrateRule::Bola]),
        duration in 1..40_000 as Nanos,
        share in 0.0..1.2f64,
        times in prop::collection::vec(0..6_000 as Nanos, 20),
    ) {
        let duration = duration * MILLISECOND;
        let watches = duration.min((share * duration as f64) as Nanos);
        let downloads = play(rule, duration, watches, |nth, _| times[nth] * MILLISECOND);
        let (mut now, mut played_until) = (0, 0);
        for (nth, &(idle, _, stall)) in downloads.iter().enumerate() {
            let begins = 2 * SECOND * nth as Nanos;
            now += idle;
            prop_assert!(played_until - now <= 8 * SECOND, "the buffer has no room");
            now += times[nth] * MILLISECOND;
            let gap = if nth > 0 && begins < watches { (now - played_until).max(0) } else { 0 };
            prop_assert_eq!(stall, gap);
            played_until = played_until.max(now) + (duration - begins).min(2 * SECOND);
        }
        prop_assert!(2 * SECOND * downloads.len() as Nanos >= watches);
    }
}
