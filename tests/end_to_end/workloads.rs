//! `check`, `generate`, and networks other than the default.

use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};

use crate::harness::{Case, column};

#[test]
fn check_warns_of_what_would_make_a_result_meaningless() {
    let case = Case::three_sites(&"0,olga,a\n".repeat(300));
    case.write("follows.csv", "follower,followee\nolga,rita\n");
    let check = |args: &str| {
        case.tailcast(&format!("check scenario.toml {args}"))
            .expect_status(0)
            .stdout
    };
    let social = "--set workload.follows=follows.csv --set policy.name=social-prefetcher";
    let printed = check(&format!(
        "{social} --set policy.authority_threshold=1 --set cache.size=1GB"
    ));
    for warning in [
        "authority_threshold",
        "mutual",
        "No cache ever fills",
        "Oslo-1 is loaded to 315%",
    ] {
        assert!(printed.contains(warning), "no `{warning}` in:\n{printed}");
    }
    assert!(
        printed.contains("about 3 seconds"),
        "300 objects take 3.1 s of a link:\n{printed}"
    );
    assert!(check("--set cache.size=1").contains("300 of 300 requests are for objects larger"));

    case.write("requests.csv", "time,user,object\n0,olga,a\n100,rita,a\n");
    assert!(!check("").contains("warning"));
    case.tailcast("check scenario.toml --set policy.name=popular-items")
        .expect_status(2)
        .expect_message("workload.follows");
}

#[test]
fn check_suggests_packing_only_where_the_processes_make_a_run_long() {
    // The advice depends on the number of cores, and a child takes this thread's.
    let mut one_core = CpuSet::new();
    one_core.set(sched_getcpu());
    sched_setaffinity(None, &one_core).unwrap();
    let case = Case::empty();
    let check = |args: &str| {
        let crowded = "--set network.servers_per_site=500 --set workload.object_size=50MB \
            --set network.bandwidth=1Tbit/s --set workload.synthetic.users=2000";
        case.tailcast(&format!(
            "check quickstart --set policy.name=pull {crowded} {args}"
        ))
        .expect_status(0)
        .stdout
    };
    let printed = check("");
    let (_, advice) = printed.split_once("time if packed").expect(&printed);
    let (time, flag) = advice
        .lines()
        .next()
        .unwrap()
        .split_once(", with ")
        .unwrap();
    let followed = check(flag);
    assert!(!followed.contains("time if packed"), "{followed}");
    let expected = followed.lines().find(|line| line.contains("expected time"));
    assert!(expected.unwrap().ends_with(time.trim()), "{followed}");
    assert!(!check("--set replay.pace=realtime").contains("time if packed"));
}

#[test]
fn a_generated_workload_runs_from_its_files_as_it_does_from_its_seed() {
    let case = Case::empty();
    let shape = "[workload.synthetic]\nusers = 300\nobjects = 50\nrequests = 200\n";
    case.write(
        "scenario.toml",
        &format!("{shape}[network]\nsites = 'tailgate'\n[policy]\nname = 'popular-items'\n"),
    );
    case.run("");
    case.tailcast("generate scenario.toml --out files")
        .expect_status(0);
    case.tailcast("generate scenario.toml --out files")
        .expect_status(2)
        .expect_message("already holds");
    std::fs::rename(case.path("files"), case.path("moved")).unwrap();
    case.tailcast("run moved/scenario.toml --out again")
        .expect_status(0);

    let (from_seed, from_files) = (
        case.requests("popular-items"),
        case.table("again/runs/popular-items/requests.csv"),
    );
    for name in [
        "time",
        "user",
        "object",
        "group",
        "surrogate",
        "outcome",
        "bytes",
    ] {
        assert_eq!(
            column(&from_seed, name),
            column(&from_files, name),
            "{name}"
        );
    }
}

#[test]
fn a_log_needs_no_scenario() {
    let case = Case::empty();
    case.copy_in("tests/cases/inputs/apache-log");
    case.write(
        "access.log.1",
        &case.read("access.log").replace("03/Mar", "02/Mar"),
    );
    let printed = case.tailcast("check access.log").expect_status(0).stdout;
    assert!(printed.contains("4 in 180.0 seconds"), "{printed}");
    for (command, requests) in [
        ("simulate access.log", "4"),
        ("simulate access.log access.log.1", "8"),
        ("simulate access.log*", "8"),
        ("simulate scenario.toml access.log.1", "4"),
        (
            "run access.log access.log.1 --set network.sites=tailgate",
            "8",
        ),
    ] {
        case.tailcast(&format!("{command} --out out --overwrite"))
            .expect_status(0);
        assert_eq!(
            column(&case.table("out/results.csv"), "requests"),
            [requests],
            "{command}"
        );
    }
    case.write(
        "settings",
        "# Not named as TOML\nworkload.requests = 'access.log'\n",
    );
    case.tailcast("check settings").expect_status(0);
}

#[test]
fn a_pipe_is_read_once_for_all_seeds_and_check_shows_its_first_lines() {
    use std::io::Write;
    let case = Case::empty().beside_others();
    let line = r#"200|192.0.2.1|03/Mar/2021:10:00:00 +0000|"GET /a HTTP/1.1""#;
    let piped = |args: &str| {
        let mut command = case.command("tailcast", args);
        command.args([
            "--set",
            r#"workload.log_format=$status|$remote_addr|$time_local|"$request""#,
        ]);
        let mut started = crate::harness::Started::from(
            command.stdin(std::process::Stdio::piped()).spawn().unwrap(),
        );
        write!(
            started.child().stdin.take().unwrap(),
            "{}",
            format!("{line}\n").repeat(3)
        )
        .unwrap();
        started.finish().expect_status(0)
    };
    piped("simulate /dev/stdin --repeat 2 --out out");
    assert_eq!(
        crate::harness::column(&case.table("out/results.csv"), "requests"),
        ["3"; 2]
    );
    let shown = format!(
        "stdin, line 1: {line}\n    → time 2021-03-03T10:00:00Z, user \"192.0.2.1\", object \"/a\""
    );
    assert!(piped("check /dev/stdin").stdout.contains(&shown));
}
