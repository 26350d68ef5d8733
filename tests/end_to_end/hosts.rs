//! Runs across several machines. Here they are loopback addresses behind a stand-in for ssh;
//! `.ci/hosts` uses the real one.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{Case, Row, Started, column, is_running, steady_requests, wait_until};

/// Runs the command in the folder `homes/DESTINATION`, after a chatty login.
const SSH: &str = r#"#!/bin/sh
while [ "$1" != -- ]; do shift; done
cd "homes/$2" 2>/dev/null || { echo "ssh: connect to host $2: Connection refused" >&2; exit 255; }
printf 'Welcome \377'
export SSH_CONNECTION="127.0.0.1 50000 $(cat address) 22" PATH="$PWD/bin:$PATH"
exec sh -c "$3"
"#;
const HOSTS: &str = r#"
[[host]]
name = "north"
sites = ["Oslo"]
[[host]]
name = "south"
sites = ["Rome"]
[[host]]
name = "west"
"#;
const REALTIME: &str = "--set replay.pace=realtime";

pub fn three_hosts(requests: &str) -> Case {
    let case = Case::three_sites(requests).beside_others();
    case.write_script("bin/ssh", SSH);
    for (nth, name) in (2..).zip(["north", "south", "west"]) {
        std::fs::create_dir_all(case.path(&format!("homes/{name}"))).unwrap();
        case.write(&format!("homes/{name}/address"), &format!("127.0.0.{nth}"));
    }
    case.write("hosts.toml", HOSTS);
    case
}

fn start(case: &Case, args: &str) -> Started {
    with_ssh(
        case,
        &format!("run scenario.toml --hosts hosts.toml --out out --overwrite {args}"),
    )
    .spawn()
    .unwrap()
    .into()
}

/// `tailcast`, with the stand-in on its path.
pub fn with_ssh(case: &Case, args: &str) -> Command {
    let path = std::env::var("PATH").unwrap();
    let mut command = case.command("tailcast", args);
    command.env("PATH", format!("{}:{path}", case.path("bin").display()));
    command
}

fn pid(row: &Row) -> Pid {
    Pid::from_raw(row["pid"].parse().unwrap()).unwrap()
}

/// The run's processes, half a second into its replay.
fn under_way(case: &Case) -> Vec<Row> {
    case.await_replay("pull");
    sleep(Duration::from_millis(500));
    case.table("out/runs/pull/logs/processes.csv")
}

fn find(processes: &[Row], role: &str, name: &str) -> Pid {
    let is_it = |row: &&Row| row["role"] == role && row["name"] == name;
    pid(processes.iter().find(is_it).unwrap())
}

fn assert_kept(case: &Case, cause: &str) {
    let summary = case.summary("pull");
    let count = |field: &str| summary[field].as_u64().unwrap();
    let given = summary["fidelity"]["cause"].as_str().unwrap();
    assert!(given.starts_with(cause), "{given}");
    assert!((1..count("requests_in_trace")).contains(&count("completed")));
    let rows = case.requests("pull").len() as u64;
    assert_eq!(count("completed") + count("failed"), rows);
    assert_eq!(case.table("out/results.csv")[0]["verdict"], "incomplete");
    assert!(case.path("out/report.html").exists());
}

#[test]
fn three_hosts_serve_as_one_machine_does_and_get_only_the_programs_that_differ() {
    let case = three_hosts("0,olga,a\n1,rita,a\n2,luis,a\n3,luis,a\n4,rita,b\n");
    let folder = "it's $(touch hacked) `here`";
    case.write("hosts.toml", &format!("folder = \"{folder}\"\n{HOSTS}"));
    case.run("");
    let alone = case.requests("pull");

    start(&case, "")
        .finish()
        .expect_status(0)
        .expect_message("host west at 127.0.0.4")
        .expect_message("5 of 5 programs copied")
        .expect_message("north: the origin, 1 surrogate and 1 group");
    for name in ["outcome", "source", "bytes"] {
        assert_eq!(column(&case.requests("pull"), name), column(&alone, name));
    }
    assert!(!case.path("homes/west/hacked").exists());
    let processes = case.table("out/runs/pull/logs/processes.csv");
    let lima = processes.iter().find(|row| row["name"] == "Lima-1");
    assert_eq!(lima.unwrap()["machine"], "west");
    assert!(!processes.iter().map(pid).any(is_running));
    let log = std::fs::read_to_string(case.path("out/runs/pull/logs/hosts/west/surrogate.log"));
    assert!(log.unwrap().contains("127.0.0.4"));

    case.write(&format!("homes/south/{folder}/tailcast-origin"), "stale");
    let live = start(&case, "--set replay.control=live")
        .finish()
        .expect_status(0);
    let again = live.expect_message("Each miss asks the controller").stderr;
    for name in ["outcome", "source", "bytes"] {
        assert_eq!(column(&case.requests("pull"), name), column(&alone, name));
    }
    let copied = |count| again.matches(&format!("{count} of 5 programs")).count();
    assert_eq!((copied(0), copied(1)), (2, 1), "{again}");
}

#[test]
fn the_preflight_names_what_is_wrong_and_replaces_no_result() {
    let case = three_hosts("0,olga,a\n");
    case.run("");
    let results = case.table("out/results.csv");
    let refuse = |last_host_keys: &str, status, words: &str| {
        case.write("hosts.toml", &format!("{HOSTS}{last_host_keys}"));
        let finished = start(&case, "").finish();
        finished.expect_status(status).expect_message(words);
        assert_eq!(case.table("out/results.csv"), results);
    };
    refuse("sites = ['Lime']", 2, "line 10: unknown site `Lime`");
    refuse("ssh = 'gone'", 1, "reach host west: ssh: connect to host");
    refuse("copy = false", 1, "on host west, tailcast is missing");
    refuse("folder = 'address/x'", 1, "cannot copy tailcast to");
    refuse("ports = '7500-7500'", 1, "this host needs 2");

    let taken = TcpListener::bind("127.0.0.4:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let ports = format!("ports = '{}-{port}'", port - 1);
    refuse(&ports, 1, "host west cannot listen on 127.0.0.4");

    let origin = "homes/west/.cache/tailcast/tailcast-origin";
    case.write_script(origin, "#!/bin/sh\necho tailcast-origin 0.0.1");
    refuse("copy = false", 1, "tailcast-origin is version 0.0.1");
    case.write_script(origin, "#!/bin/sh\necho GLIBC_9 not found >&2");
    refuse("copy = false", 1, "does not run (GLIBC_9 not found)");

    case.write_script("homes/west/bin/uname", "#!/bin/sh\necho Linux vax");
    refuse("", 1, "host west is Linux vax, and the programs here");
    case.write_script("homes/west/bin/uname", "#!/bin/sh\necho Plan9 vax");
    refuse("", 1, "host west runs Plan9");
}

#[test]
fn a_lost_host_ends_the_run_with_the_cause() {
    let losses = [
        (Signal::KILL, "host south was lost: its ssh session ended"),
        (Signal::STOP, "host south was lost: it was silent"),
    ];
    for (signal, cause) in losses {
        let case = three_hosts(&steady_requests(60));
        case.write("hosts.toml", &format!("timeout_s = 2\n{HOSTS}"));
        let launcher = start(&case, REALTIME);
        let processes = under_way(&case);
        kill_process(find(&processes, "supervisor", "south"), signal).unwrap();
        let lost_at = Instant::now();
        launcher.finish().expect_status(1).expect_message(cause);
        assert!(lost_at.elapsed() < Duration::from_secs(20));
        assert_kept(&case, cause);
        wait_until("all are gone", || {
            !processes.iter().map(pid).any(is_running)
        });
    }
}

#[test]
fn hosts_clear_up_after_a_launcher_that_dies_or_falls_silent() {
    for signal in [Signal::KILL, Signal::STOP] {
        let case = three_hosts(&steady_requests(600));
        case.write("hosts.toml", &format!("timeout_s = 2\n{HOSTS}"));
        let mut launcher = start(&case, REALTIME);
        let mut processes = under_way(&case);
        processes.retain(|row| !row["machine"].is_empty());
        assert!(processes.iter().map(pid).all(is_running));
        kill_process(find(&processes, "surrogate", "Rome-1"), Signal::STOP).unwrap();
        launcher.signal(signal);
        wait_until("all are gone", || {
            !processes.iter().map(pid).any(is_running)
        });
    }
}

#[test]
fn credentials_reach_the_roles_but_no_command_line_or_file() {
    let case = three_hosts(&steady_requests(2));
    let launcher = start(&case, REALTIME);
    let has_key = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).contains("PRIVATE KEY");
    for row in under_way(&case) {
        let read = |part| std::fs::read(format!("/proc/{}/{part}", row["pid"])).unwrap();
        let is_role = !["ssh", "supervisor"].contains(&row["role"].as_str());
        assert_eq!(has_key(read("environ")), is_role, "{row:?}");
        assert!(!has_key(read("cmdline")), "{row:?}");
    }
    assert!(!has_key(launcher.finish().expect_status(0).stderr.into()));
    let mut unread = vec![case.path("out")];
    while let Some(path) = unread.pop() {
        match path.read_dir() {
            Ok(entries) => unread.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => assert!(!has_key(std::fs::read(&path).unwrap()), "{path:?}"),
        }
    }
}

#[test]
fn a_run_whose_controller_dies_keeps_its_row_and_report() {
    let case = Case::three_sites(&steady_requests(60));
    let launcher = case.start(
        "tailcast",
        &format!("run scenario.toml --out out {REALTIME}"),
    );
    let processes = under_way(&case);
    sleep(Duration::from_secs(1));
    kill_process(find(&processes, "controller", "controller"), Signal::KILL).unwrap();
    let cause = "the controller died: signal: 9";
    launcher.finish().expect_status(1).expect_message(cause);
    assert_kept(&case, cause);
    assert!(!processes.iter().map(pid).any(is_running));
}

fn closed_port() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().to_string()
}

#[test]
fn supervisors_wait_for_their_controller_and_end_with_the_run() {
    let case = Case::three_sites("0,olga,a\n1,luis,a\n2,luis,a\n");
    let address = closed_port();
    let shares = [
        "--machine one --origin --surrogates 0-1 --groups 0-1 --per-process 2",
        "--machine two --surrogates 2 --groups 2 --logs logs",
    ];
    let hosts =
        shares.map(|share| case.start("tailcast", &format!("host --controller {address} {share}")));
    sleep(Duration::from_millis(300));
    let controller = format!("scenario.toml --out run --listen {address}");
    let controller = case.start("tailcast-controller", &controller);
    controller.finish().expect_status(0);
    for host in hosts {
        host.finish().expect_status(0);
    }
    let requests = case.table("run/requests.csv");
    assert_eq!(column(&requests, "outcome"), ["miss", "miss", "hit"]);
    let processes = case.table("logs/processes.csv");
    assert_eq!(column(&processes, "name"), ["2", "part 0"]);
}

#[test]
fn a_supervisor_that_cannot_take_part_says_why() {
    let case = Case::three_sites("0,olga,a\n");
    let address = closed_port();
    let host = |args| case.tailcast(&format!("host --controller {address} --machine m {args}"));
    host("").expect_status(2).expect_message("nothing to run");
    host("--origin --wait 0")
        .expect_status(1)
        .expect_message("no controller answered");
    let controller = format!("scenario.toml --out run --listen {address}");
    let _controller = case.start("tailcast-controller", &controller);
    host("--origin --surrogates 3")
        .expect_status(1)
        .expect_message("the scenario has 3 surrogates");
}

/// A jump host that counts the logins under way, and drops every other one of each host's.
const BUSY_JUMP_HOST: &str = r#"#!/bin/sh
turn_away() { echo "kex_exchange_identification: Connection closed by remote host" >&2; exit 255; }
host=$(while [ "$1" != -- ]; do shift; done; echo "$2")
mkdir "logins/$$"
sleep 0.05
ls logins | wc -l >>logins-at-once
rmdir "logins/$$"
mkdir "homes/$host/dropped" 2>/dev/null && turn_away
rmdir "homes/$host/dropped"
exec bin/direct "$@"
"#;

#[test]
fn logins_through_a_busy_jump_host_are_few_at_once_and_tried_again() {
    let case = three_hosts("0,u,a\n");
    case.write_script("bin/direct", SSH);
    case.write_script("bin/ssh", BUSY_JUMP_HOST);
    let programs = Path::new(env!("CARGO_BIN_EXE_tailcast")).parent().unwrap();
    let mut hosts = format!("copy = false\nfolder = '{}'\n", programs.display());
    let mut sites = "site,lat,lon,servers\n".to_owned();
    for nth in 1..=8 {
        std::fs::create_dir(case.path(&format!("homes/h{nth}"))).unwrap();
        case.write(&format!("homes/h{nth}/address"), &format!("127.0.0.{nth}"));
        hosts += &format!("[[host]]\nname = 'h{nth}'\n");
        sites += &format!("s{nth},0,{nth},1\n");
    }
    std::fs::create_dir(case.path("logins")).unwrap();
    case.write("hosts.toml", &hosts);
    case.write("sites.csv", &sites);
    case.write("users.csv", "user,zone\nu,s1\n");
    start(&case, "").finish().expect_status(0);
    let at_once = case.read("logins-at-once");
    let at_once = Vec::from_iter(
        at_once
            .lines()
            .map(|line| line.trim().parse::<u32>().unwrap()),
    );
    // Each host's survey, preflight and run take two attempts.
    assert_eq!(at_once.len(), 8 * 3 * 2);
    assert!(
        (2..=5).contains(at_once.iter().max().unwrap()),
        "{at_once:?}"
    );
}
