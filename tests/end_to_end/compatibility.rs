//! What was released keeps working. `tests/released/README.md` says how its files were made.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::{DescriptorProto, FileDescriptorSet};
use serde_json::Value;

use crate::harness::{Case, Row, column, in_repository};

#[path = "../released/6940e71/program.rs"]
mod program;

pub const RELEASED: &str = "tests/released/6940e71";

/// The released files, in a folder whose path stands wherever they say `/CASE/`.
fn released_case() -> Case {
    let case = Case::empty();
    case.copy_in("tests/cases/bob");
    case.copy_in(RELEASED);
    for folder in ["simulated", "emulated"] {
        for run in case.path(folder).join("runs").read_dir().unwrap() {
            for file in run.unwrap().path().read_dir().unwrap() {
                let path = file.unwrap().path();
                let text = std::fs::read_to_string(&path).unwrap();
                let here = text.replace("/CASE/", case.path("").to_str().unwrap());
                std::fs::write(path, here).unwrap();
            }
        }
    }
    case
}

/// A later release may add columns.
#[track_caller]
fn assert_same_cells(released: &[Row], today: &[Row], what: &str) {
    for name in released[0].keys().filter(|name| *name != "version") {
        assert_eq!(
            column(today, name),
            column(released, name),
            "{name} of {what}"
        );
    }
}

/// A later release may add fields.
#[track_caller]
fn assert_same_fields(released: &Value, today: &Value, path: &str) {
    match released.as_object() {
        None => assert_eq!(today, released, "{path}"),
        Some(fields) => {
            for (name, value) in fields.iter().filter(|(name, _)| *name != "version") {
                assert_same_fields(value, &today[name], &format!("{path}/{name}"));
            }
        }
    }
}

#[test]
fn released_result_folders_are_reported_whole_and_resumed() {
    let case = released_case();
    for (folder, command) in [("simulated", "simulate"), ("emulated", "run")] {
        let (results, summary) = (
            format!("{folder}/results.csv"),
            format!("{folder}/runs/push/summary.json"),
        );
        let released = (case.table(&results), case.read(&summary));
        std::fs::remove_file(case.path(&results)).unwrap();
        case.tailcast(&format!("report {folder}")).expect_status(0);
        assert_same_cells(&released.0, &case.table(&results), folder);
        assert!(
            case.read(&format!("{folder}/report.html"))
                .contains("push has the shortest")
        );

        // A run that was made again would lose this.
        let marked = released.1 + "\n\n";
        case.write(&summary, &marked);
        let sweep = format!("{command} scenario.toml --vary policy.name=pull,push");
        case.tailcast(&format!("{sweep} --out {folder} --resume"))
            .expect_status(0);
        assert_eq!(case.read(&summary), marked);
    }
}

#[test]
fn a_released_runs_scenario_gives_its_files_again() {
    let case = released_case();
    case.tailcast("simulate simulated/runs/push/scenario.toml --out out")
        .expect_status(0);
    let released = |file: &str| format!("simulated/runs/push/{file}");
    assert_same_cells(
        &case.table(&released("requests.csv")),
        &case.requests("push"),
        "requests",
    );
    for file in ["summary.json", "details.json"] {
        let today = case.json(&format!("out/runs/push/{file}"));
        assert_same_fields(&case.json(&released(file)), &today, file);
    }
}

#[test]
fn the_built_in_scenarios_keep_their_settings_and_figures() {
    let case = released_case();
    for line in case.read("built-in/arguments.txt").lines() {
        let (name, shrunk) = line.split_once(' ').unwrap();
        let resolved = format!("built-in/{name}.toml");
        let first_run = |source: &std::path::Path| {
            tailcast_scenario::open(source, &[], &[])
                .unwrap()
                .remove(0)
                .scenario
        };
        assert_eq!(
            first_run(name.as_ref()),
            first_run(&case.path(&resolved)),
            "{name}"
        );

        case.tailcast(&format!("simulate {name} {shrunk} --out out --overwrite"))
            .expect_status(0);
        let released = case.table(&format!("built-in/{name}.csv"));
        assert_same_cells(&released, &case.table("out/results.csv"), name);
    }
}

#[test]
fn every_released_flag_is_still_taken() {
    let case = released_case();
    for line in case.read("flags.txt").lines() {
        let (command, flags) = line.split_once(':').unwrap();
        let (program, words) = command.split_once(' ').unwrap_or((command, ""));
        let help = case
            .start(program, &format!("{words} --help"))
            .finish()
            .expect_status(0)
            .stdout;
        let offered = Vec::from_iter(
            help.lines()
                .map(str::trim)
                .filter(|line| line.starts_with('-')),
        );
        for flag in flags.split_whitespace() {
            let has_it = |line: &&str| line.split_whitespace().take(2).any(|word| word == flag);
            assert!(offered.iter().any(has_it), "{command} has no {flag}");
        }
    }
}

/// A line for every field, enum value and method, with all that a peer depends on.
fn promises(descriptors: &[u8]) -> BTreeSet<String> {
    fn add_fields(message: &DescriptorProto, within: &str, lines: &mut BTreeSet<String>) {
        let name = format!("{within}.{}", message.name());
        lines.extend(
            message
                .field
                .iter()
                .map(|field| format!("{name} {field:?}")),
        );
        for nested in &message.nested_type {
            add_fields(nested, &name, lines);
        }
    }
    let mut lines = BTreeSet::new();
    for file in FileDescriptorSet::decode(descriptors).unwrap().file {
        let package = file.package();
        for message in &file.message_type {
            add_fields(message, package, &mut lines);
        }
        for choice in &file.enum_type {
            lines.extend(
                choice
                    .value
                    .iter()
                    .map(|value| format!("{package}.{} {value:?}", choice.name())),
            );
        }
        for service in &file.service {
            lines.extend(
                service
                    .method
                    .iter()
                    .map(|method| format!("{package}.{} {method:?}", service.name())),
            );
        }
    }
    lines
}

#[test]
fn the_grpc_services_have_only_grown() {
    let released =
        promises(&std::fs::read(in_repository(RELEASED).join("descriptors.bin")).unwrap());
    assert!(released.len() > 100);
    let today = promises(tailcast_proto::FILE_DESCRIPTOR_SET);
    assert_eq!(Vec::from_iter(released.difference(&today)), [""; 0]);
}

#[test]
fn a_program_written_on_the_released_crates_builds_and_gives_the_same_figures() {
    let scenario = in_repository("tests/cases/bob/scenario.toml");
    let hits = program::hits_by_policy(&scenario).unwrap();
    assert_eq!(hits, "pull 0, push 9, social-prefetcher 4, popular-items 3");
    assert_eq!(program::evicted_by_lru(), [1]);
}

#[test]
fn a_run_from_before_faults_is_reported_and_resumed() {
    let case = Case::three_sites("0,rita,a\n1,rita,a\n");
    case.tailcast("simulate scenario.toml --out out")
        .expect_status(0);
    let today = case.json("out/runs/pull/run.json");
    let released = in_repository("tests/released/before-faults");
    for file in ["summary.json", "details.json", "run.json"] {
        // The inputs' paths are the only thing that depends on where it was run.
        let text = std::fs::read_to_string(released.join(file)).unwrap();
        case.write(
            &format!("out/runs/pull/{file}"),
            &text.replace("/CASE/", case.path("").to_str().unwrap()),
        );
    }
    case.tailcast("report out").expect_status(0);
    let row = &case.table("out/results.csv")[0];
    assert_eq!(
        [&row["hit_ratio"], &row["availability"], &row["failed_over"]],
        ["0.5", "1.0", "0"]
    );

    case.tailcast("simulate scenario.toml --out out --resume")
        .expect_status(0);
    assert!(
        case.summary("pull").get("availability").is_none(),
        "the run was made again"
    );
    assert_eq!(case.json("out/runs/pull/run.json"), today);
}
