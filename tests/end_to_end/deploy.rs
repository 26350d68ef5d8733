//! The folders that `tailcast deploy` writes. `.ci/containers` runs them.

use std::os::unix::fs::PermissionsExt;

use tailcast_wire::access::Credentials;

use crate::harness::Case;

const REQUESTS: &str = "0,rita,a\n1,rita,a\n2,luis,a\n";

fn text(case: &Case, name: &str) -> String {
    std::fs::read_to_string(case.path(name)).unwrap()
}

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
    let scenario = text(&case, "scenario.toml")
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
    assert!(!text(&case, "deploy/compose.yaml").contains("HOME"));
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
            let yaml = text(&case, &format!("{engine}/{file}"));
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
            text(&case, &name)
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
