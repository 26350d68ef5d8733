//! Input and machines at their limits.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::Signal;

use crate::harness::{Case, Finished, Started, column, number, wait_until};

/// `tailcast`, after `ulimit` with these arguments.
fn limited(case: &Case, limit: &str, args: &str) -> Started {
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!("ulimit {limit} && exec \"$0\" {args}")])
        .arg(env!("CARGO_BIN_EXE_tailcast"))
        .current_dir(case.path(""))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command.spawn().unwrap().into()
}

#[track_caller]
fn number_after(finished: &Finished, words: &str) -> u64 {
    let (_, rest) = finished.stderr.split_once(words).expect(&finished.stderr);
    let mut numbers = rest.split(|letter: char| !letter.is_ascii_digit());
    numbers.next().unwrap().parse().unwrap()
}

const TEBIBYTE: &str = "--set workload.object_size=1TiB";

#[test]
fn an_object_of_too_many_chunks_is_refused_with_the_least_chunk_that_would_do() {
    let case = Case::three_sites("0,rita,film\n");
    for command in ["simulate --out out", "run --out out", "check"] {
        let args = format!("{command} scenario.toml {TEBIBYTE} --set network.chunk=1KiB");
        limited(&case, "-v 1000000", &args)
            .finish()
            .expect_status(2)
            .expect_message("\"film\" has 1099511627776 bytes, which make 1073741824 chunks")
            .expect_message("unit of its size, or set network.chunk to 8192 bytes or more");
        assert!(!case.path("out").exists());
    }
}

#[test]
fn only_real_tcp_counts_its_smaller_chunks() {
    let case = Case::three_sites("0,rita,film\n");
    let args = format!("scenario.toml {TEBIBYTE} --set network.links=native");
    for command in ["run --out out", "check"] {
        case.tailcast(&format!("{command} {args}"))
            .expect_status(2)
            .expect_message("231476133 chunks of 4750 bytes")
            .expect_message("network.links = \"booked\"");
    }
    case.tailcast(&format!("simulate --out out {args}"))
        .expect_status(0);
    assert_eq!(column(&case.requests("pull"), "bytes"), ["1099511627776"]);
}

#[test]
fn an_object_that_nobody_requests_may_have_any_number_of_chunks() {
    let case = Case::three_sites("0,rita,clip\n");
    case.write(
        "objects.csv",
        "object,size\nclip,2000\nfilm,1099511627776\n",
    );
    let args = "--set workload.objects=objects.csv --set network.chunk=1KiB";
    let rows = case.rows_in("simulate", "pull", args);
    assert_eq!(column(&rows, "bytes"), ["2000"]);
}

#[test]
fn every_kind_of_endless_file_is_refused_before_memory_runs_out() {
    type Row = fn(u64) -> Vec<u8>;
    let files: [(&str, &str, Row); 8] = [
        ("requests", "time,user,object\n", |_| b"0,olga,a\n".into()),
        ("follows", "follower,followee\n", |_| b"a,b\n".into()),
        ("users", "user\n", |n| format!("u{n}\n").into()),
        ("objects", "object\n", |n| format!("o{n}\n").into()),
        // Cascades, short and very long.
        ("requests", "", |n| format!("a{n} 1,b 2,c 3\n").into()),
        ("requests", "", |_| {
            ("a 1,".repeat(4_000_000) + "b 2\n").into()
        }),
        // Tweets.
        ("requests", "", |n| {
            let rest = r#""created_at":"Wed Oct 10 20:19:24 +0000 2018","user":{"id_str":"1"}"#;
            format!("{{\"id_str\":\"{n}\",\"text\":\"\",{rest}}}\n").into()
        }),
        // libCacheSim's binary records.
        ("requests", "", |n| {
            [
                &[1, 0, 0, 0][..],
                &n.to_le_bytes(),
                &[1, 0, 0, 0],
                &[255; 8],
            ]
            .concat()
        }),
    ];
    let case = Case::three_sites("0,olga,a\n");
    for (key, header, row) in files {
        let args = format!("check scenario.toml --set workload.{key}=/dev/stdin");
        let mut check = limited(&case, "-v 250000", &args);
        let mut input = std::io::BufWriter::new(check.child().stdin.take().unwrap());
        input.write_all(header.as_bytes()).unwrap();
        (1..).find(|&n| input.write_all(&row(n)).is_err());
        check
            .finish()
            .expect_status(2)
            .expect_message("/dev/stdin, line ")
            .expect_message("too large for the memory")
            .expect_message("use a part of it, or raise `ulimit -v`");
    }
}

#[test]
fn rows_that_cannot_fit_are_counted_and_not_read() {
    // Reading would end at the bad row, long before it had taken its third of the limit.
    let case = Case::three_sites(&"0,a,b\n".repeat(1_100_000));
    let requests = std::fs::File::options()
        .append(true)
        .open(case.path("requests.csv"));
    let rest = "bad\n".to_owned() + &"0,a,b\n".repeat(9_000_000);
    requests.unwrap().write_all(rest.as_bytes()).unwrap();
    let check = |limit| limited(&case, limit, "check scenario.toml").finish();
    let refused = check("-v 800000").expect_status(2);
    let mebibytes = number_after(&refused, "it needs over ");
    let line = number_after(&refused, "requests.csv, line ");
    assert_eq!(((line - 1) * 32) >> 20, mebibytes);
    check("-v 2000000").expect_message("line 1100002: the row has 1 cell");
}

#[test]
fn a_file_that_fits_is_read_whole_under_the_same_limit() {
    let case = Case::three_sites(&"0,olga,a\n".repeat(100_000));
    let args = "simulate scenario.toml --out out --set results.request_log=false";
    limited(&case, "-v 1000000", args).finish().expect_status(0);
    assert_eq!(case.summary("pull")["requests"], 100_000);
}

/// Were Ctrl-C to wait for the work under way, these tests would fail here.
fn interrupt(mut started: Started) -> Finished {
    started.signal(Signal::INT);
    wait_until("it ends", || started.child().try_wait().unwrap().is_some());
    started.finish()
}

#[test]
fn ctrl_c_ends_a_step_of_hours_and_keeps_only_the_finished_run() {
    // Transfers that share a link go chunk by chunk, and the last step finishes them all.
    let case = Case::three_sites(&"0,olga,film\n".repeat(2_000));
    let sweep = case.start(
        "tailcast",
        "simulate scenario.toml --out out --vary workload.object_size=1kB,1TB",
    );
    let holding = |file| {
        let runs = case.path("out/runs").read_dir().into_iter().flatten();
        runs.filter(|run| run.as_ref().unwrap().path().join(file).exists())
            .count()
    };
    wait_until("one run has ended, and the other begun", || {
        (holding("summary.json"), holding("requests.csv")) == (1, 2)
    });
    interrupt(sweep).expect_status(1).expect_message("--resume");
    assert_eq!((holding("summary.json"), holding(".")), (1, 1));
    assert_eq!(column(&case.table("out/results.csv"), "requests"), ["2000"]);
}

#[test]
fn ctrl_c_ends_a_sweep_that_is_loading_its_next_workload() {
    let case = Case::three_sites("0,olga,a\n");
    mkfifoat(CWD, case.path("silent.csv"), Mode::RWXU).unwrap();
    let mut sweep = case.start(
        "tailcast",
        "run scenario.toml --out out --vary workload.requests=requests.csv,silent.csv",
    );
    let mut said = BufReader::new(sweep.child().stderr.as_mut().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().starts_with("run 2 of 2")));
    interrupt(sweep)
        .expect_status(1)
        .expect_message("error: interrupted");
    assert_eq!(case.path("out/runs").read_dir().unwrap().count(), 1);
    assert_eq!(column(&case.table("out/results.csv"), "requests"), ["1"]);
}

#[test]
fn too_few_open_files_are_refused_with_a_limit_that_suffices() {
    let case = Case::three_sites("0,olga,a\n1,rita,a\n2,luis,a\n");
    for command in ["simulate", "run"] {
        let args = format!("{command} scenario.toml --out {command}");
        let refused = limited(&case, "-n 8", &args).finish().expect_status(2);
        assert_eq!(number_after(&refused, "the limit is "), 8);
        assert!(!case.path(command).exists());
        let enough = number_after(&refused, "raise `ulimit -n` to ");
        limited(&case, &format!("-n {enough}"), &args)
            .finish()
            .expect_status(0);
        let results = case.table(&format!("{command}/results.csv"));
        assert_eq!(column(&results, "failed"), ["0"]);
    }
    let args = "serve scenario.toml --content . --listen 127.0.0.1:0 --out out";
    limited(&case, "-n 16", args)
        .finish()
        .expect_status(2)
        .expect_message("the limit is 16");
}

#[test]
fn sites_with_ids_come_through_a_pipe_beside_a_table_of_round_trips() {
    let case = Case::three_sites("0,rita,a\n");
    let sites = "id,site,lat,lon\n7,Oslo,59.9,10.8\n8,Rome,41.9,12.5\n9,Lima,-12.0,-77.0\n";
    case.write("sites.csv", sites);
    case.write("rtt.csv", "from,to,rtt_ms\n7,8,700\n");
    let from_file = case.rows_in("simulate", "pull", "--set network.rtt=rtt.csv");
    let args = "simulate scenario.toml --out out --overwrite --set network.rtt=rtt.csv --set network.sites=/dev/stdin";
    let mut piped = limited(&case, "-c 0", args);
    let input = piped.child().stdin.as_mut().unwrap();
    input.write_all(sites.as_bytes()).unwrap();
    piped.finish().expect_status(0);
    assert_eq!(case.requests("pull"), from_file);
    assert!(number(&from_file[0], "response_ms") > 700.0);
}

#[test]
fn rank_says_when_hits_has_not_converged() {
    let case = Case::three_sites("0,olga,a\n");
    let two_stars = (2..1_003).map(|user| format!("{user},{}\n", user % 2));
    let rows = String::from_iter(two_stars);
    case.write("follows.csv", &format!("follower,followee\n{rows}"));
    case.tailcast("rank scenario.toml --set workload.follows=follows.csv")
        .expect_status(0)
        .expect_message("note: HITS did not converge in 2000 iterations");
}

#[test]
fn an_empty_log_is_called_empty() {
    let case = Case::empty();
    case.write("access.log", "");
    case.tailcast("check access.log")
        .expect_status(2)
        .expect_message("access.log: the file is empty");
}
