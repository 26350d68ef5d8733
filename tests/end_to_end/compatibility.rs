//! Result folders that earlier releases wrote.

use std::path::Path;

use crate::harness::Case;

#[test]
fn a_run_from_before_faults_is_reported_and_resumed() {
    let case = Case::three_sites("0,rita,a\n1,rita,a\n");
    case.tailcast("simulate scenario.toml --out out")
        .expect_status(0);
    let today = case.json("out/runs/pull/run.json");
    let released = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/before-faults");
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
