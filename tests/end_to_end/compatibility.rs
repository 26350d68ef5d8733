//! What was released keeps working. `tests/released/README.md` says how its files were made.

use std::collections::BTreeSet;
use std::path::Path;

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};
use serde_json::Value;

use crate::harness::{Case, Row, column, in_repository};

#[path = "../released/6940e71/program.rs"]
mod program;

pub struct Release {
    /// From the root of the repository.
    pub folder: &'static str,
    /// The result folders that it holds.
    results: &'static [&'static str],
}

/// The oldest comes first.
pub const RELEASED: [Release; 2] = [
    Release {
        folder: "tests/released/6940e71",
        results: &["simulated", "emulated"],
    },
    Release {
        folder: "tests/released/a994d5a",
        results: &["simulated", "emulated", "packet", "served"],
    },
];

/// The folders that hold `examples` and `proto`: each release's, and then today's.
pub fn roots_of_examples() -> impl Iterator<Item = &'static str> {
    RELEASED
        .into_iter()
        .map(|release| release.folder)
        .chain(["."])
}

impl Release {
    /// The released files, in a folder whose path stands wherever they say `/CASE/`.
    fn case(&self) -> Case {
        let case = Case::empty();
        case.copy_in("tests/cases/bob");
        case.copy_in(self.folder);
        for folder in self.results {
            fill_in_paths(&case.path(folder), case.path("").to_str().unwrap());
        }
        case
    }

    /// Names one of its files in a failure, which must say which release was broken.
    fn name(&self, file: &str) -> String {
        format!("{}/{file}", self.folder)
    }
}

fn fill_in_paths(path: &Path, here: &str) {
    if path.is_dir() {
        for entry in path.read_dir().unwrap() {
            fill_in_paths(&entry.unwrap().path(), here);
        }
    } else {
        let text = std::fs::read_to_string(path).unwrap();
        std::fs::write(path, text.replace("/CASE/", here)).unwrap();
    }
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
    match (released, today) {
        (Value::Object(fields), _) => {
            for (name, value) in fields.iter().filter(|(name, _)| *name != "version") {
                assert_same_fields(value, &today[name], &format!("{path}/{name}"));
            }
        }
        (Value::Array(before), Value::Array(after)) if before.len() == after.len() => {
            for (nth, (before, after)) in before.iter().zip(after).enumerate() {
                assert_same_fields(before, after, &format!("{path}/{nth}"));
            }
        }
        _ => assert_eq!(today, released, "{path}"),
    }
}

#[test]
fn released_result_folders_are_reported_whole() {
    for release in &RELEASED {
        let case = release.case();
        for &folder in release.results {
            let results = format!("{folder}/results.csv");
            let released = case.table(&results);
            std::fs::remove_file(case.path(&results)).unwrap();
            case.tailcast(&format!("report {folder}")).expect_status(0);
            assert_same_cells(&released, &case.table(&results), &release.name(folder));

            // A served folder has one run, and so no winner.
            let words = match folder {
                "served" => "144.48 ms",
                _ => "push has the shortest",
            };
            let report = case.read(&format!("{folder}/report.html"));
            assert!(report.contains(words), "{}", release.name(folder));
        }
    }
}

/// `serve` cannot resume, and a sweep on packet links needs a machine that allows them.
#[test]
fn released_sweeps_are_resumed() {
    for release in &RELEASED {
        let case = release.case();
        for (folder, command) in [("simulated", "simulate"), ("emulated", "run")] {
            let summary = format!("{folder}/runs/push/summary.json");
            // A run that was made again would lose this.
            let marked = case.read(&summary) + "\n\n";
            case.write(&summary, &marked);
            let sweep = format!("{command} scenario.toml --vary policy.name=pull,push");
            case.tailcast(&format!("{sweep} --out {folder} --resume"))
                .expect_status(0);
            assert_eq!(case.read(&summary), marked, "{}", release.name(folder));
        }
    }
}

#[test]
fn a_released_served_workload_simulates_to_the_same_figures() {
    let has_served = |release: &Release| release.results.contains(&"served");
    for release in RELEASED.into_iter().filter(has_served) {
        let case = release.case();
        let policies = "--vary policy.name=pull,push,social-prefetcher";
        case.tailcast(&format!(
            "simulate served/workload/scenario.toml {policies} --out out"
        ))
        .expect_status(0);
        let file = "served-workload.csv";
        assert_same_cells(
            &case.table(file),
            &case.table("out/results.csv"),
            &release.name(file),
        );
    }
}

#[test]
fn a_released_runs_scenario_gives_its_files_again() {
    for release in &RELEASED {
        let case = release.case();
        case.tailcast("simulate simulated/runs/push/scenario.toml --out out")
            .expect_status(0);
        let released = |file: &str| format!("simulated/runs/push/{file}");
        assert_same_cells(
            &case.table(&released("requests.csv")),
            &case.requests("push"),
            &release.name(&released("requests.csv")),
        );
        for file in ["summary.json", "details.json"] {
            let today = case.json(&format!("out/runs/push/{file}"));
            let file = released(file);
            assert_same_fields(&case.json(&file), &today, &release.name(&file));
        }
    }
}

#[test]
fn the_built_in_scenarios_keep_their_settings_and_figures() {
    for release in &RELEASED {
        let case = release.case();
        for line in case.read("built-in/arguments.txt").lines() {
            let (name, shrunk) = line.split_once(' ').unwrap();
            let resolved = format!("built-in/{name}.toml");
            let first_run = |source: &Path| {
                tailcast_scenario::open(source, &[], &[])
                    .unwrap()
                    .remove(0)
                    .scenario
            };
            assert_eq!(
                first_run(name.as_ref()),
                first_run(&case.path(&resolved)),
                "{}",
                release.name(&resolved)
            );

            case.tailcast(&format!("simulate {name} {shrunk} --out out --overwrite"))
                .expect_status(0);
            let file = format!("built-in/{name}.csv");
            // The released `expected-gain` passed its budget, so its figures have been corrected.
            let uncorrected = |file: &str| {
                Vec::from_iter(
                    case.table(file)
                        .into_iter()
                        .filter(|row| row["policy"] != "expected-gain"),
                )
            };
            assert_same_cells(
                &uncorrected(&file),
                &uncorrected("out/results.csv"),
                &release.name(&file),
            );
        }
    }
}

#[test]
fn every_released_flag_is_still_taken() {
    for release in &RELEASED {
        let case = release.case();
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
}

/// A line for every field, enum value and method, with all that a peer depends on.
fn promises(descriptors: &[u8]) -> BTreeSet<String> {
    fn add_values(choices: &[EnumDescriptorProto], within: &str, lines: &mut BTreeSet<String>) {
        for choice in choices {
            for value in &choice.value {
                lines.insert(format!("{within}.{} {value:?}", choice.name()));
            }
        }
    }
    fn add_fields(message: &DescriptorProto, within: &str, lines: &mut BTreeSet<String>) {
        let name = format!("{within}.{}", message.name());
        for mut field in message.field.iter().cloned() {
            // A new `oneof` or optional field may renumber the others, which no peer can see.
            let index = field.oneof_index.take();
            let oneof = index.map(|index| message.oneof_decl[index as usize].name());
            lines.insert(format!("{name} {field:?} in {oneof:?}"));
        }
        add_values(&message.enum_type, &name, lines);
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
        add_values(&file.enum_type, package, &mut lines);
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
    let today = promises(tailcast_proto::FILE_DESCRIPTOR_SET);
    for release in &RELEASED {
        let file = release.name("descriptors.bin");
        let released = promises(&std::fs::read(in_repository(&file)).unwrap());
        assert!(released.len() > 100);
        assert_eq!(
            Vec::from_iter(released.difference(&today)),
            [""; 0],
            "{file}"
        );
    }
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
