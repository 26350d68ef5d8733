//! Checks against data that is not part of the repository.

use std::path::{Path, PathBuf};

use tailcast_scenario::{Groups, NetworkSettings, Rtt, Sites};

use crate::common::{Built, build};

fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared/data")
        .join(name)
}

fn with_rtt(rtt: Rtt, topology: Option<PathBuf>, seed: u64) -> Built {
    build(
        &NetworkSettings {
            rtt,
            topology,
            ..Default::default()
        },
        seed,
    )
    .unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn published_topologies_load_unedited() {
    for (name, notes) in [
        (
            "as20000102.txt",
            [
                "an edge list: 6474 nodes and 12572 links",
                "1323 self-loops",
            ],
        ),
        (
            "Inet_toposample.txt",
            ["Inet output: 3037 nodes and 4788 links", "read as km"],
        ),
        (
            "Geant2012.graphml",
            [
                "GraphML: 40 nodes and 61 links",
                "3 nodes without coordinates",
            ],
        ),
        (
            "rocketfuel-1221.latencies.intra",
            ["108 nodes and 153 links", "largest, of 104 nodes"],
        ),
    ] {
        let built = with_rtt(Rtt::Topology, Some(shared("topologies").join(name)), 1);
        built.assert_noted(&notes);
        assert!(
            built
                .network
                .site_paths
                .iter()
                .all(|path| path.hops.is_some() && path.rtt > 0)
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn measured_pings_cover_both_lists_of_sites() {
    let rtt = Rtt::Table(shared("geo/rtt.csv"));
    let limelight = with_rtt(rtt.clone(), None, 1);
    assert_eq!(limelight.millis("Changi", "Washington DC"), 277.5);
    limelight.assert_noted(&[
        "190 of the 190 pairs",
        "\"Washington DC\" to \"Phoenix\": 154.32 ms",
    ]);
    let settings = NetworkSettings {
        sites: Sites::Tailgate,
        rtt,
        ..Default::default()
    };
    build(&settings, 1)
        .unwrap()
        .assert_noted(&["6 of the 6 pairs"]);
}

#[test]
#[ignore = "needs ../shared"]
fn lists_of_places_serve_as_sites_and_groups() {
    for (groups, count) in [("geo/cities.csv", 21), ("geo/timezones.csv", 152)] {
        let settings = NetworkSettings {
            sites: Sites::File(shared("geo/cities.csv")),
            groups: Groups::File(shared(groups)),
            rtt: Rtt::Table(shared("geo/rtt.csv")),
            ..Default::default()
        };
        let built = build(&settings, 1).unwrap();
        assert_eq!(
            (built.network.surrogates.len(), built.network.groups.len()),
            (21, count)
        );
        built.assert_noted(&["210 of the 210 pairs", "each site has one surrogate"]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn generated_delays_are_near_measured_pings() {
    let measured = with_rtt(Rtt::Table(shared("geo/rtt.csv")), None, 1)
        .network
        .site_paths;
    for seed in 1..=10 {
        let generated = with_rtt(Rtt::Topology, None, seed).network.site_paths;
        let between_sites = || {
            generated
                .iter()
                .zip(&measured)
                .filter(|(path, _)| path.closeness > 0)
        };
        let mut ratios: Vec<f64> = between_sites()
            .map(|(ours, theirs)| ours.rtt as f64 / theirs.rtt as f64)
            .collect();
        ratios.sort_by(f64::total_cmp);
        let [low, median, high] = [5, 50, 95].map(|percent| ratios[ratios.len() * percent / 100]);
        let hops = between_sites()
            .filter_map(|(path, _)| path.hops)
            .sum::<u32>();
        let hops = f64::from(hops) / ratios.len() as f64;
        println!("seed {seed}: {low:.2}, {median:.2}, {high:.2} of measured; {hops:.1} hops");
        assert!(low > 0.55 && (0.9..1.0).contains(&median) && high < 1.3);
        assert!((3.0..4.5).contains(&hops));
    }
}
