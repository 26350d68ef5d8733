//! Checks against data that is not part of the repository.

use std::path::{Path, PathBuf};

use crate::harness::{Case, column, read_table};

fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(name)
}

#[test]
#[ignore = "needs ../shared"]
fn the_bob_case_gives_its_known_outcomes() {
    let expected = read_table(&shared("cases/bob/expected.csv"));
    for mode in ["run", "simulate"] {
        let case = Case::empty();
        let mut command = case.command("tailcast", &format!("{mode} --out out"));
        assert!(
            command
                .arg(shared("cases/bob/scenario.toml"))
                .output()
                .unwrap()
                .status
                .success()
        );
        for policy in ["pull", "push", "social-prefetcher", "popular-items"] {
            let rows = case.requests(policy);
            assert_eq!(
                column(&rows, "outcome"),
                column(&expected, policy),
                "{mode} {policy}"
            );
            for name in ["time", "user", "object"] {
                assert_eq!(column(&rows, name), column(&expected, name));
            }
        }
    }
}
