//! `report.html`, as a file and in a browser.

use std::process::Command;

use crate::harness::Case;

const MARKUP: &str = "</text></svg><script>document.title='ran'</script><img src=x>&amp;";

/// Runs `pull` and `push`, with markup in the names of a site, a user and an object.
fn report_with_markup(command: &str) -> Case {
    let case = Case::three_sites(&format!("0,olga,{MARKUP}\n5,{MARKUP},{MARKUP}\n9,olga,b\n"));
    case.write(
        "sites.csv",
        &format!(
            "site,lat,lon,servers\nOslo,59.9,10.8,1\n{MARKUP},41.9,12.5,1\n<b>Lima,-12,-77,1\n"
        ),
    );
    case.write(
        "users.csv",
        &format!("user,zone\nolga,Oslo\n{MARKUP},{MARKUP}\n"),
    );
    let args = "--out out --vary policy.name=pull,push --set network.rtt=30ms --set workload.object_size=125000";
    case.tailcast(&format!("{command} scenario.toml {args}"))
        .expect_status(0);
    case
}

#[test]
fn the_report_opens_with_the_answer_and_saves_every_figure() {
    let case = report_with_markup("simulate");
    let page = case.read("out/report.html");
    // Three misses of 70 ms, against a hit of 40 ms and two misses that share the origin's link.
    let mean = case.summary("push")["response_ms"]["mean"]
        .as_f64()
        .unwrap();
    assert!((60.0..70.0).contains(&mean), "{mean}");
    for words in [
        &format!("push has the shortest simulated mean wait, {mean:.2} ms."),
        // Under pull, the second request for the first object takes it from Oslo's surrogate.
        "the hit ratio by +33.3 points, the origin's bytes by +200.0%, and the bytes moved by +100.0%.",
        "pull moves the fewest bytes, 375.00 kB, with a mean wait of 70.00 ms.",
        "push: 75% of 500.00 kB copied is never used",
    ] {
        assert!(page.contains(words), "no `{words}`");
    }
    assert!(!page.contains("<script") && !page.contains("<b>") && !page.contains("<img"));

    let figures: Vec<_> = case
        .path("out/figures")
        .read_dir()
        .unwrap()
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().unwrap() == "svg")
        .inspect(|path| assert!(path.with_extension("csv").exists()))
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect();
    assert_eq!(figures.len(), page.matches("<svg").count());
    for figure in &figures {
        assert!(page.contains(figure) && figure.contains("\nsimulated\n"));
        roxmltree::Document::parse(figure).unwrap();
    }
}

#[test]
fn figures_come_with_their_data_and_name_only_the_keys_that_a_policy_reads() {
    let case = Case::three_sites("0,olga,a\n5,olga,a\n9,luis,a\n");
    let grid = "--vary policy.name=pull,expected-gain --vary policy.budget=10%,30% --vary cache.size=1MB,2MB";
    let link = "--set network.rtt=30ms --set workload.object_size=125000";
    case.tailcast(&format!("simulate scenario.toml --out out {grid} {link}"))
        .expect_status(0);
    // The figures must come from the stored runs too.
    case.tailcast("report out").expect_status(0);
    let cells = |figure: &str, columns: &[&str]| {
        let rows = case.table(&format!("out/figures/{figure}.csv"));
        Vec::from_iter(rows.iter().map(|row| {
            Vec::from_iter(columns.iter().map(|column| row[*column].as_str())).join("|")
        }))
    };
    assert_eq!(
        cells("hit-ratio-by-policy-name", &["series", "policy.name"])[..3],
        [
            "cache size 1MB|pull",
            "cache size 1MB|expected-gain at 10%",
            "cache size 1MB|expected-gain at 30%"
        ]
    );
    assert_eq!(
        cells("hit-ratio-by-cache-size", &["series", "cache.size (MB)"])[..3],
        ["pull|1", "pull|2", "expected-gain at 10%|1"]
    );
    // Luis has a miss of 70 ms. Olga has one too, and a hit of 40 ms.
    assert_eq!(
        cells("response-by-site", &["site", "mean response (ms)"])[..2],
        ["Lima|70", "Oslo|55"]
    );
    let across_policies = case.read("out/figures/hit-ratio-by-policy-name.svg");
    assert!(
        !across_policies.contains("stroke-dasharray")
            && !across_policies.contains("by policy.name")
    );
    assert!(
        case.read("out/figures/hit-ratio-by-cache-size.svg")
            .contains("stroke-dasharray")
    );
}

#[test]
fn a_new_report_leaves_none_of_the_old_figures_and_all_of_the_users() {
    let case = report_with_markup("simulate");
    let by_policy = case.path("out/figures/hit-ratio-by-policy-name.svg");
    assert!(by_policy.exists());
    case.write("out/figures/mine.svg", "<svg/>");
    case.tailcast("simulate scenario.toml --out out --overwrite")
        .expect_status(0);
    assert!(!by_policy.with_extension("csv").exists());
    assert!(!by_policy.exists() && case.path("out/figures/mine.svg").exists());
}

#[test]
fn an_unsound_run_is_marked_and_never_ranked() {
    let case = report_with_markup("simulate");
    let mut summary = case.summary("push");
    summary["fidelity"]["verdict"] = "overloaded".into();
    case.write("out/runs/push/summary.json", &summary.to_string());
    case.tailcast("report out").expect_status(0);
    let page = case.read("out/report.html");
    assert!(
        page.contains("pull has a simulated mean wait of 70.00 ms")
            && page.contains("left out of the ranking: 1 of 2")
    );
    assert!(
        case.read("out/figures/response-cdf.svg")
            .contains("[overloaded] push")
    );
}

#[test]
fn an_overloaded_run_is_compared_with_the_most_that_overhead_can_explain() {
    let case = report_with_markup("run");
    // Each run's verdict, mean response, mean overhead and simulated mean.
    for (pull, push, words) in [
        (
            ("overloaded", 53.25, 1.25, 52.0),
            ("trusted", 49.25, 0.25, 49.0),
            "push waits 4.00 ms less than pull, of which overhead can explain at most 1.25 ms (pull is overloaded)",
        ),
        (
            ("trusted", 52.25, 0.25, 52.0),
            ("overloaded", 54.0, 5.0, 49.0),
            "push waits 1.75 ms more than pull, but overhead, of up to 5.00 ms, could explain all of that (push is",
        ),
        // Bookings that strayed from the simulator's count too, at both ends.
        (
            ("overloaded", 54.0, 0.5, 52.0),
            ("overloaded", 48.0, 0.5, 49.0),
            "6.00 ms less than pull, of which overhead can explain at most 3.00 ms (both are overloaded). It changes the hit ratio by +33.3 points",
        ),
        (
            ("incomplete", 54.0, 0.5, 52.0),
            ("overloaded", 48.0, 0.5, 49.0),
            "",
        ),
    ] {
        for (name, (verdict, mean, overhead, simulated)) in [("pull", pull), ("push", push)] {
            let mut summary = case.summary(name);
            summary["fidelity"]["verdict"] = verdict.into();
            summary["response_ms"]["mean"] = mean.into();
            summary["fidelity"]["overhead_ms"]["mean"] = overhead.into();
            summary["twin"]["response_ms"]["mean"] = simulated.into();
            case.write(
                &format!("out/runs/{name}/summary.json"),
                &summary.to_string(),
            );
        }
        let printed = case.tailcast("report out").expect_status(0).stdout;
        for text in [printed, case.read("out/report.html")] {
            assert!(text.contains(words), "no `{words}`");
            assert_eq!(text.contains("push waits"), !words.is_empty());
        }
    }
}

/// Added to the page, it tells what the browser made of it.
const PROBE: &str = "<script>
document.querySelectorAll('details').forEach(folded => folded.open = true);
const inside = (text, svg) => text.left >= svg.left - 1 && text.right <= svg.right + 1 && text.bottom <= svg.bottom + 1;
document.documentElement.textContent = 'FOUND' + JSON.stringify({
  title: document.title,
  figures: document.querySelectorAll('figure > svg').length,
  injected: document.querySelectorAll('img, b, script').length - 1,
  markupIsText: document.body.textContent.includes('</text></svg><' + 'script>'),
  scrollsSideways: document.documentElement.scrollWidth > innerWidth,
  clipped: [...document.querySelectorAll('svg text')]
    .filter(text => !inside(text.getBoundingClientRect(), text.ownerSVGElement.getBoundingClientRect())).length,
}) + 'FOUND';
</script>";

#[test]
#[ignore = "needs Chromium"]
fn a_browser_shows_names_as_text_and_clips_no_label() {
    let case = report_with_markup("run");
    let grid = "--vary policy.name=pull,push --vary cache.size=1%..50%:1% --vary cache.eviction=lru,lfu,size,size-adjusted";
    case.tailcast(&format!("simulate scenario.toml --out many {grid}"))
        .expect_status(0);
    for (folder, width) in [("out", 1280), ("out", 500), ("many", 1280)] {
        // Without the page's own guard, so that it is the escaping that is tested.
        let page = case
            .read(&format!("{folder}/report.html"))
            .replace("Content-Security-Policy", "none");
        case.write("probed.html", &(page + PROBE));
        let output = Command::new("chromium")
            .args([
                "--headless",
                "--no-sandbox",
                "--dump-dom",
                "--disable-background-networking",
                "--host-resolver-rules=MAP * ~NOTFOUND",
            ])
            .arg(format!("--window-size={width},900"))
            .arg(format!(
                "--user-data-dir={}",
                case.path("browser").display()
            ))
            .arg(case.path("probed.html"))
            .output()
            .unwrap();
        let dom = String::from_utf8(output.stdout).unwrap();
        let found: serde_json::Value =
            serde_json::from_str(dom.split("FOUND").nth(1).unwrap()).unwrap();
        let figures = case
            .path(&format!("{folder}/figures"))
            .read_dir()
            .unwrap()
            .count()
            / 2;
        let expected = serde_json::json!({
            "title": "tailcast report", "figures": figures, "injected": 0, "markupIsText": true, "scrollsSideways": false, "clipped": 0,
        });
        assert_eq!(found, expected, "{folder} at {width}");
    }
}

#[test]
fn joined_runs_say_how_they_differ_and_other_inputs_are_no_repeats() {
    let case = Case::three_sites("0,olga,a\n");
    let simulate = |args: &str| {
        case.tailcast(&format!("simulate scenario.toml {args}"))
            .expect_status(0)
    };
    let report = |args: &str| {
        case.tailcast(&format!("report {args}"))
            .expect_status(0)
            .stdout
    };
    simulate("--out one");
    simulate("--out small --set policy.name=push --set cache.size=1");
    let printed = report("one small --out sizes");
    assert!(
        printed.contains("push with cache size 1 B against pull with cache size unlimited (cache.size = unlimited)"),
        "{printed}"
    );
    let page = case.read("sizes/report.html");
    assert!(
        page.split("<table")
            .next()
            .unwrap()
            .contains("larger than a whole cache")
    );

    case.write("requests.csv", "time,user,object\n0,luis,a\n");
    simulate("--out two");
    let printed = report("one two --out both");
    assert!(
        printed.contains("(inputs = 1)") && !printed.contains("repeats"),
        "{printed}"
    );
}
