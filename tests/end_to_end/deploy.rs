//! The folders that `tailcast deploy` writes. `.ci/containers` runs them.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use tailcast_wire::access::Credentials;

use crate::harness::{Case, in_repository};

const REQUESTS: &str = "0,rita,a\n1,rita,a\n2,luis,a\n";

#[test]
fn the_inputs_give_the_same_results_once_moved_away_from_the_originals() {
    let case = Case::three_sites(REQUESTS);
    // Two files of one name, which YAML, Compose and a shell would each misread.
    let name = "$HOME: \"a\" #${b}.csv";
    for (folder, original) in [("r", "requests.csv"), ("u", "users.csv")] {
        std::fs::create_dir(case.path(folder)).unwrap();
        std::fs::rename(case.path(original), case.path(folder).join(name)).unwrap();
    }
    case.write(
        "rtt.csv",
        "from,to,rtt_ms\nOslo,Rome,31\nOslo,Lima,170\nRome,Lima,190\n",
    );
    let scenario = case
        .read("scenario.toml")
        .replace("\"requests.csv\"", &format!("'r/{name}'"))
        .replace("\"users.csv\"", &format!("'u/{name}'"));
    case.write("scenario.toml", &scenario);

    for command in ["simulate", "deploy compose"] {
        let out = command.split(' ').next().unwrap();
        case.tailcast(&format!(
            "{command} scenario.toml --set network.rtt=rtt.csv --set network.bandwidth=7Mbit/s --out {out}"
        ))
        .expect_status(0);
    }
    assert!(!case.read("deploy/compose.yaml").contains("HOME"));
    std::fs::rename(case.path("deploy/inputs"), case.path("moved")).unwrap();
    for original in [
        &format!("r/{name}"),
        &format!("u/{name}"),
        "sites.csv",
        "rtt.csv",
    ] {
        std::fs::remove_file(case.path(original)).unwrap();
    }
    case.tailcast("simulate moved/scenario.toml --out again")
        .expect_status(0);
    let requests = |folder: &str| {
        let run = case.path(folder).join("runs").read_dir().unwrap().next();
        std::fs::read_to_string(run.unwrap().unwrap().path().join("requests.csv")).unwrap()
    };
    assert_eq!(requests("simulate").lines().count(), 4);
    assert_eq!(requests("again"), requests("simulate"));
}

#[test]
fn each_deployment_has_private_credentials_of_its_own_and_every_share() {
    let case = Case::three_sites(REQUESTS);
    let bundles =
        [("compose", "compose.yaml"), ("kubernetes", "run.yaml")].map(|(engine, file)| {
            case.tailcast(&format!("deploy {engine} scenario.toml --out {engine}"))
                .expect_status(0);
            let yaml = case.read(&format!("{engine}/{file}"));
            for flag in [
                "--origin",
                "--surrogates=0",
                "--surrogates=1",
                "--surrogates=2",
                "--groups=2",
            ] {
                assert_eq!(
                    yaml.matches(&format!("\"{flag}\"")).count(),
                    1,
                    "{flag} in {yaml}"
                );
            }
            assert!(!yaml.contains("PRIVATE KEY"));

            let name = format!("{engine}/credentials.pem");
            let permissions = case.path(&name).metadata().unwrap().permissions();
            assert_eq!(permissions.mode() & 0o777, 0o600);
            case.read(&name)
        });
    assert!(bundles.iter().all(|pem| Credentials::parse(pem).is_ok()));
    assert!(bundles[0] != bundles[1]);
}

#[test]
fn what_cannot_run_is_refused_before_anything_is_written() {
    let case = Case::three_sites(REQUESTS);
    for (args, message) in [
        ("quickstart", "--set 'policy.name=pull'"),
        ("scenario.toml --hosts 4", "use fewer hosts"),
        ("scenario.toml --image ${SECRET}", "[REGISTRY/]NAME[:TAG]"),
        (
            "scenario.toml --set workload.requests=sites.csv",
            "sites.csv",
        ),
        (
            "scenario.toml --set policy.name=external --set policy.address=127.0.0.1:7500",
            "not on loopback",
        ),
    ] {
        case.tailcast(&format!("deploy compose {args} --out new"))
            .expect_status(2)
            .expect_message(message);
        assert!(!case.path("new").exists());
    }
    case.tailcast("deploy kubernetes scenario.toml --out .")
        .expect_status(2)
        .expect_message("not an empty folder");
}

/// Keeps the pod's volume in `pod/`, and cuts short each file copied to the folder named by `$CUT`.
const KUBECTL: &str = r#"#!/bin/sh
case "$1" in
  cp) from=${2#tailcast-files:/data/} to=${3#tailcast-files:/data/}
      if [ "$2" = "$from" ]; then to=../pod/$to; else from=../pod/$from; fi
      cp -R "$from" "$to"
      [ "${to##*/}" != "$CUT" ] || find "$to" -name requests.csv -exec truncate -s -2 {} + ;;
  exec) while [ "$1" != -- ]; do shift; done; shift; cd ../pod && exec "$@" ;;
  create) [ "$2" != -k ] || cp -R ../out/runs/pull ../pod/results ;;
  delete) rm -rf ../pod ;;
esac
"#;

#[test]
fn the_kubernetes_steps_neither_run_nor_delete_after_a_copy_that_was_cut_short() {
    let documented = std::fs::read_to_string(in_repository("docs/containers.md")).unwrap();
    for (cut, ran, deleted) in [
        ("nothing", true, true),
        ("inputs", false, false),
        ("results", true, false),
    ] {
        let case = Case::three_sites(REQUESTS);
        case.tailcast("simulate scenario.toml --out out")
            .expect_status(0);
        let said = case
            .tailcast("deploy kubernetes scenario.toml --out run")
            .stderr;
        let steps =
            Vec::from_iter(said.lines().filter_map(|line| line.strip_prefix("  "))).join("\n");
        assert!(documented.contains(&steps), "{steps}");

        case.write_script("bin/kubectl", KUBECTL);
        std::fs::create_dir(case.path("pod")).unwrap();
        // As on a cluster, the copy makes this folder.
        std::fs::remove_dir(case.path("run/results")).unwrap();
        let programs = Path::new(env!("CARGO_BIN_EXE_tailcast")).parent().unwrap();
        let path = format!(
            "{}:{}:/usr/bin:/bin",
            case.path("bin").display(),
            programs.display()
        );
        // As when they are pasted into a terminal, a failure does not end them.
        let mut shell = Command::new("sh");
        shell.args(["-c", &steps]).current_dir(case.path("run"));
        let output = shell.env("PATH", path).env("CUT", cut).output().unwrap();
        let found = (
            case.path("run/results").exists(),
            !case.path("pod").exists(),
        );
        assert_eq!(found, (ran, deleted), "{cut}: {output:?}");
    }
}
