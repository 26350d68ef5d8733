use tailcast_model::{InputError, MILLISECOND, to_millis};
use tailcast_scenario::{NetworkSettings, Rtt};

use crate::common::{Built, build, file, on_four_sites};

fn with_graph(text: &str) -> Result<Built, InputError> {
    let graph = file(text);
    on_four_sites(NetworkSettings {
        rtt: Rtt::Topology,
        topology: Some(graph.path().into()),
        ..Default::default()
    })
}

fn generated(seed: u64) -> Built {
    let settings = NetworkSettings {
        rtt: Rtt::Topology,
        ..Default::default()
    };
    build(&settings, seed).unwrap()
}

/// Nodes on the equator by longitude, one to a line from line 3, then the edges.
fn graphml(nodes: &[(&str, Option<f64>)], edges: &[(&str, &str)]) -> String {
    let mut text = String::from(
        "<graphml><key id='y' attr.name='Latitude'/><key id='x' attr.name='Longitude'/>\n<graph>\n",
    );
    for (id, lon) in nodes {
        let data = lon.map(|lon| format!("<data key='y'>0</data><data key='x'>{lon}</data>"));
        text += &format!("<node id='{id}'>{}</node>\n", data.unwrap_or_default());
    }
    for (source, target) in edges {
        text += &format!("<edge source='{source}' target='{target}'/>\n");
    }
    text + "</graph></graphml>\n"
}

#[test]
fn traffic_takes_the_least_delay_and_closeness_counts_its_hops() {
    let built = with_graph("A B 1\nB A 2\nB C 1\nA C 10\nA D 50\nD D 1\nx y 1\n").unwrap();
    let from_a = ["A", "B", "C", "D"].map(|to| {
        let path = built.path("A", to);
        (to_millis(path.rtt), path.hops.unwrap(), path.closeness)
    });
    assert_eq!(
        from_a,
        [(0.5, 0, 0), (3.0, 1, 1), (5.0, 2, 3), (100.0, 1, 2)]
    );
    built.assert_noted(&[
        "one-way latency",
        "1 self-loop",
        "2 parts",
        "leaves out 2 nodes",
        "own name: 4",
    ]);
}

#[test]
fn an_edge_list_reads_alike_however_it_is_saved() {
    let expected = with_graph("1 2\n2 3\n3 4\n4 5\n2 6\n").unwrap();
    for path in &expected.network.site_paths {
        let hops = i64::from(path.hops.unwrap());
        assert_eq!(path.rtt, (hops * 20 * MILLISECOND).max(MILLISECOND / 2));
    }
    expected.assert_noted(&["20 ms (network.link_rtt)", "real place: 4"]);
    for text in [
        "# Nodes: 6\r\n6\t2\r\n5\t4\r\n\r\n4\t3\r\n3\t2\r\n2\t1\r\n1\t2\r\n3\t3\r\n",
        "Source,Target,weight\n\"1\",\"2\",7\n2, 3, 7\n3,4,7\n,,\n4,5,7\n2,6,7",
        "1|2|-1|bgp\n2|3|0|bgp\n3|4|-1|bgp\n4|5|0|mlp\n2|6|0|bgp\n",
        ",speed,to,from\n,9,1,2\n,9,2,3\n,9,3,4\n,9,4,5\n,9,2,6\n",
        "1 2 {}\n2 3 {}\n3 4 {}\n4 5 {}\n2 6 {}\n",
    ] {
        assert_eq!(
            with_graph(text).unwrap().network,
            expected.network,
            "{text}"
        );
    }
}

#[test]
fn a_stray_name_among_numbered_nodes_is_pointed_out() {
    let built = with_graph("1 2\n2 3\n#N/A 3\n").unwrap();
    built.assert_noted(&["except for 1, such as \"#N/A\" on line 3"]);
}

#[test]
fn a_site_takes_the_best_linked_router_of_its_city() {
    let built = with_graph("A,+X1 A,+X2 1\nA,+X2 B,+Y3 4\nB,+Y3 C,+Z4 2.5\n").unwrap();
    assert_eq!(
        (built.millis("A", "B"), built.millis("A", "C")),
        (8.0, 13.0)
    );
    assert_eq!(built.millis("A", "D"), 2.0);
}

#[test]
fn graphml_puts_hosts_on_their_nearest_connected_nodes() {
    let nodes = [
        ("a", Some(0.0)),
        ("via", None),
        ("b", Some(11.0)),
        ("c", Some(20.0)),
        ("island", Some(30.0)),
    ];
    let built = with_graph(&graphml(&nodes, &[("a", "via"), ("via", "b"), ("b", "c")])).unwrap();
    // Four links, two of them the sites' own, cover 11° and 1° back.
    assert!((built.millis("A", "B") - (4.0 * 0.5 + 0.015 * 12.0 * 111.195)).abs() < 0.001);
    assert!((built.millis("C", "D") - (4.9 + 0.018 * 1_111.95)).abs() < 0.001);
    assert_eq!(
        ["B", "C", "D"].map(|to| built.path("A", to).hops),
        [Some(2), Some(3), Some(3)]
    );
    assert_eq!(
        (built.path("D", "C").hops, built.path("D", "D").closeness),
        (Some(0), 0)
    );
    built.assert_noted(&[
        "1 node without coordinates",
        "not cover 1 of the 4 sites",
        "\"D\", at 1112 km",
        "share 3 nodes",
    ]);
}

#[test]
fn inet_lengths_are_km_on_a_plane_that_holds_the_world() {
    let nodes = "0 0 0\n1 360 180\n2 180 90\n3 191 90\n4 199 90\n5 210 90\n";
    let built = with_graph(&format!(
        "6 5\n{nodes}0 1 9\n0 2 100\n0 3 200\n3 4 1000\n1 5 9\n"
    ))
    .unwrap();
    assert_eq!(
        (built.millis("A", "B"), built.millis("B", "C")),
        (5.5, 15.5)
    );
    assert_eq!(built.path("C", "D").hops, Some(4));
}

#[test]
fn bad_topologies_are_refused() {
    let chain: String = (0..200_000)
        .map(|node| format!("{node} {}\n", node + 1))
        .collect();
    let pair = graphml(&[("a", Some(0.0)), ("b", None)], &[("a", "b")]);
    for (text, line, cause) in [
        ("", None, "no link"),
        ("1 1\n", None, "no link"),
        ("1 2\n2 3\n4\n", Some(3), "1 value where a link has 2"),
        ("1 2\n2.0 3\n", Some(2), "not in plain digits"),
        ("to,latency_ms\na,1\n", Some(1), "both ends"),
        ("a;b;4,5\nb;c;1.035\n", Some(2), "1.035"),
        ("1 2 3\n", Some(1), "nothing says"),
        ("from,to,delay\n1,2,3\n", Some(1), "no unit"),
        ("a b 1\nb c -2\n", Some(2), "not from 0"),
        ("a b 1\nb c 1,500\n", Some(2), "1,500"),
        ("2 1\n0 0 0\n1 5 5\n", Some(1), "ends after 2 and 0"),
        ("2 1\n0 0 0\n1 5 5\n0 7 1\n", Some(4), "node 7"),
        ("2 1\n0 0 0\n1 5 5\n0 1 1\n0 1 1\n", Some(5), "goes on"),
        ("99999999999 1\n0 0 0\n", Some(1), "more than 200000 nodes"),
        (&chain, Some(200_000), "more than 200000 nodes"),
        ("<html></html>", Some(1), "its root is \"html\""),
        (&pair.replace("target='b'", "target='z'"), Some(5), "\"z\""),
        (
            &pair.replace("id='b'", "id='a'"),
            Some(4),
            "already on line 3",
        ),
        (
            &pair.replace("'y'>0", "'y'>91"),
            Some(3),
            "between -90 and 90",
        ),
        (&pair.replace("'y'>0", "'y'>"), Some(3), "only one of"),
        (
            &pair.replace("</graph></graphml>\n", ""),
            Some(6),
            "ends before",
        ),
    ] {
        let error = with_graph(text).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{error}");
        assert!(error.origin.is_some());
    }
}

#[test]
fn the_generated_graph_gives_plausible_paths_for_every_seed() {
    for seed in 1..=10 {
        let built = generated(seed);
        let network = &built.network;
        assert!(!built.notes.contains("not cover") && !built.notes.contains("share"));
        for (from, to) in network
            .sites
            .iter()
            .flat_map(|from| network.sites.iter().map(move |to| (from, to)))
        {
            let (path, km) = (
                built.path(&from.name, &to.name),
                from.location.km_to(to.location),
            );
            let (millis, hops) = (to_millis(path.rtt), path.hops.unwrap());
            assert!(
                (0.015 * km..30.0 + 0.02 * km).contains(&millis),
                "{seed} {} {} {millis}",
                from.name,
                to.name
            );
            assert!(hops <= 10 && (hops == 0) == (from == to), "{hops}");
            let back = built.path(&to.name, &from.name);
            assert_eq!((back.rtt, back.hops), (path.rtt, path.hops));
        }
    }
}

#[test]
fn the_generated_graph_depends_on_the_seed_alone() {
    let total = |seed| {
        let paths = generated(seed).network.site_paths;
        paths.iter().fold((0, 0), |(rtt, hops), path| {
            (rtt + path.rtt, hops + path.hops.unwrap())
        })
    };
    assert_eq!(total(1), (42_917_795_972, 1_400));
    assert_ne!(total(2), total(1));
}

#[test]
fn a_topology_that_is_not_used_is_pointed_out() {
    let settings = NetworkSettings {
        topology: Some("as.txt".into()),
        ..Default::default()
    };
    on_four_sites(settings)
        .unwrap()
        .assert_noted(&["as.txt is not used"]);
}
