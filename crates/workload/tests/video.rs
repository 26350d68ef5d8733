//! Durations, watch times, retention curves, segment sizes and viewers' links.

mod common;

use std::collections::HashMap;
use std::fs;

use tailcast_model::{InputError, Nanos, SECOND, Videos};
use tailcast_scenario::{Requests, open_configs};
use tailcast_workload::{World, load_config};

use common::{assert_noted, trace};

const ONE_SESSION: (&str, &str) = ("requests", "time,user,object\n0,a,x");
const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data/video");

/// Each file is given under the key of its name, in `[workload]` or in `[video]`.
fn read(keys: &str, files: &[(&str, &str)]) -> Result<World, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let mut tables = ["[workload]\n".to_owned(), format!("[video]\n{keys}\n")];
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
        tables[usize::from(!["requests", "objects"].contains(name))] +=
            &format!("{name} = \"./{name}\"\n");
    }
    let path = folder.path().join("scenario.toml");
    fs::write(&path, tables.concat()).unwrap();
    let runs = open_configs(&path, &[], &[], &[], Requests::Needed)?;
    load_config(&runs[0].config, &|_| {})
}

fn videos(world: &World) -> &Videos {
    world.annex().videos.as_ref().unwrap()
}

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

/// Each session's watch time and its video's duration, in seconds.
fn sessions(world: &World) -> Vec<(f64, f64)> {
    let videos = videos(world);
    let sessions = world.workload.requests.iter().zip(&videos.viewers);
    Vec::from_iter(sessions.map(|(request, viewer)| {
        (
            seconds(viewer.watches),
            seconds(videos.of(request.object).duration),
        )
    }))
}

fn many_requests(count: usize, objects: usize) -> String {
    "time,user,object\n".to_owned()
        + &String::from_iter((0..count).map(|nth| format!("{nth},u{nth},clip{}\n", nth % objects)))
}

fn share_watching(sessions: &[(f64, f64)], second: f64) -> f64 {
    sessions
        .iter()
        .filter(|(watched, _)| *watched >= second)
        .count() as f64
        / sessions.len() as f64
}

#[test]
fn kuairand_is_timed_by_its_milliseconds_and_not_by_its_days() {
    let log = "user_id,video_id,date,hourmin,time_ms,is_click,long_view,play_time_ms,duration_ms,profile_stay_time,tab\n\
        0,15,20220411,1900,1649675512000,0,0,1385,209900,0,1\n\
        0,74,20220411,1900,1649675514500,0,0,400000,0,0,0\n\
        1,15,20220412,1900,1649761912000,1,1,250000,209900,0,1\n";
    let world = read("", &[("requests", log)]).unwrap();
    let start = world.workload.requests[0].time;
    let times = Vec::from_iter(
        world
            .workload
            .requests
            .iter()
            .map(|request| seconds(request.time - start)),
    );
    assert_eq!(times, [0.0, 2.5, 86_400.0]);
    assert_eq!(
        sessions(&world),
        [(1.385, 209.9), (400.0, 400.0), (209.9, 209.9)]
    );
    assert_noted(
        &world,
        "In 1 session the watch time is longer than the video",
    );
}

#[test]
fn a_response_time_in_milliseconds_does_not_replace_the_date() {
    let log = "date,user,object,time_ms\n2022-04-11,a,x,35\n2022-04-12,a,x,12\n";
    let requests = &read("", &[("requests", log)]).unwrap().workload.requests;
    assert_eq!(seconds(requests[1].time - requests[0].time), 86_400.0);
}

#[test]
fn watch_times_follow_their_rows_into_the_order_of_time_in_every_form() {
    let kuairec = "user_id,video_id,play_duration,video_duration,time,date,timestamp,watch_ratio\n\
        a,y,4381,6067,2020-07-05 05:28:00.057,20200705.0,1593898080.057,0.72\n\
        a,x,1500,6100,2020-07-05 05:27:48.378,20200705.0,1593898068.378,0.25\n";
    let json = r#"{"time":2,"user":"a","object":"y","play_duration":4381,"video_duration":6067}
{"time":1,"user":"a","object":"x","play_duration":1500,"video_duration":6100}"#;
    let plain = "time,user,object,watched,duration\n2,a,y,4.381,6.067\n1,a,x,1.5,6.1";
    for log in [kuairec, json, plain] {
        let world = read("", &[("requests", log)]).unwrap();
        assert_eq!(
            sessions(&world),
            [(1.5, 6.1), (4.381, 6.067)],
            "{:?}",
            trace(&world)
        );
    }
}

#[test]
fn the_same_link_reads_alike_in_every_format() {
    let sabre = r#"[{"duration_ms": 2, "bandwidth_kbps": 12000, "latency_ms": 0}, {"duration_ms": 4, "bandwidth_kbps": 3000, "latency_ms": 0}]"#;
    for text in [
        sabre,
        "1\n2\n6\n",
        "# seconds Mbit/s\n0 99\n0.002 12\n0.006 3\n",
    ] {
        let world = read("", &[ONE_SESSION, ("access", text)]).unwrap();
        let link = &videos(&world).playing.access[0];
        let arrivals = [3_000, 4_500, 6_000].map(|bytes| seconds(link.carry(0, bytes)));
        assert_eq!(arrivals, [0.002, 0.006, 0.007], "{text}");
    }
}

#[test]
fn viewers_leave_as_the_curve_of_their_video_says() {
    let curves =
        "curve,second,watching\nclip0,0,1\nclip0,4,0.5\nclip0,9,0.25\nother,0,1\nother,9,1\n";
    let world = read(
        "duration = '10 s'",
        &[
            ("requests", &many_requests(8_000, 1)),
            ("retention", curves),
        ],
    )
    .unwrap();
    for (second, share) in [(2.0, 0.75), (4.0, 0.5), (10.0, 0.25)] {
        let found = share_watching(&sessions(&world), second);
        assert!((found - share).abs() < 0.02, "{second}: {found}");
    }
}

#[test]
fn bad_input_is_refused_with_its_line_and_cause() {
    let film = |bitrates, sizes| {
        format!(
            r#"{{"segment_duration_ms": 1000, "bitrates_kbps": {bitrates}, "segment_sizes_bits": {sizes}}}"#
        )
    };
    let step = |kbps| format!(r#"{{"duration_ms": 9, "bandwidth_kbps": {kbps}, "latency_ms": 0}}"#);
    for (name, text, line, cause) in [
        ("access", "0 0\n1 0\n", None, "always 0"),
        ("access", "", None, "is empty"),
        ("access", "5\n3\n", Some(2), "the time goes back"),
        ("access", "#N/A\n3\n", Some(1), "is neither"),
        ("access", "0 1\n1 -1\n", Some(2), "a rate is negative"),
        (
            "access",
            &format!("[\n{},\n{}\n]", step(1), step(-1)),
            Some(3),
            "in step 2, a rate is negative",
        ),
        (
            "retention",
            "second,watching\n1,0.5\n2,0.6\n",
            Some(3),
            "rises here",
        ),
        (
            "retention",
            "second,watching\n1,85\n",
            Some(2),
            "is not from 0 to 1",
        ),
        (
            "sizes",
            &film("[100, 1e30]", "[[1e5, 2e5]]"),
            None,
            "are not from 1 kbit/s",
        ),
        (
            "sizes",
            &film("[100]", "[[12500]]"),
            None,
            "0.125 times the bits",
        ),
        (
            "sizes",
            &film("[100, 200]", "[[1e5]]"),
            None,
            "segment 1 does not have one size",
        ),
        (
            "objects",
            "object,video_duration\nx,30\n",
            None,
            "their unit seems to be wrong",
        ),
        (
            "objects",
            "object,duration\nx,-3\n",
            Some(2),
            "is not a length of time",
        ),
    ] {
        let error = read("", &[ONE_SESSION, (name, text)]).unwrap_err();
        assert!(
            error.line == line && error.to_string().contains(cause),
            "{text}: {error}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_built_in_curve_and_durations_fit_the_real_clips() {
    let gzip = std::process::Command::new("gzip")
        .args(["-dc", &format!("{DATA}/retention.csv.gz")])
        .output();
    let text = String::from_utf8(gzip.unwrap().stdout).unwrap();
    let mut curves = HashMap::<&str, Vec<f64>>::new();
    for row in text
        .lines()
        .skip(1)
        .map(|line| Vec::from_iter(line.split(',')))
    {
        curves
            .entry(row[0])
            .or_default()
            .push(row[2].parse().unwrap());
    }
    let world = read("", &[("requests", &many_requests(20_000, 20_000))]).unwrap();
    let sessions = sessions(&world);
    for second in [1, 3, 10, 30] {
        let real = curves
            .values()
            .map(|curve| curve.get(second).unwrap_or(&0.0))
            .sum::<f64>()
            / curves.len() as f64;
        let ours = share_watching(&sessions, second as f64 + 1e-6);
        assert!(
            (ours - real).abs() < 0.04,
            "at {second} s: {ours} for {real}"
        );
    }
    let mut real = Vec::from_iter(curves.values().map(|curve| curve.len() as f64));
    let mut ours = Vec::from_iter(sessions.iter().map(|session| session.1));
    let [real, ours] = [&mut real, &mut ours].map(|durations| {
        durations.sort_by(f64::total_cmp);
        [1, 2, 3].map(|quarter| durations[quarter * durations.len() / 4])
    });
    assert!(
        real.iter()
            .zip(ours)
            .all(|(real, ours)| (real - ours).abs() <= 1.0),
        "{ours:?} for {real:?}"
    );
}
