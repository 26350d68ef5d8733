use tailcast_model::{InputError, MILLISECOND};
use tailcast_scenario::{NetworkSettings, Rtt};

use crate::common::{Built, build, file, on_four_sites};

fn with_rows(rows: &str) -> Result<Built, InputError> {
    let table = file(&format!("from,to,rtt_ms\n{rows}"));
    on_four_sites(NetworkSettings {
        rtt: Rtt::Table(table.path().into()),
        ..Default::default()
    })
}

#[test]
fn a_row_serves_both_ways_unless_both_are_given() {
    let built =
        with_rows("a,B,30\nA,C,20\nC,A,26\nA,D,\nB,B,2\nA,Z,1\nC,D,0.03\nB,C,99\n").unwrap();
    let pairs = [
        ("A", "B"),
        ("B", "A"),
        ("A", "C"),
        ("C", "A"),
        ("B", "B"),
        ("A", "A"),
    ];
    assert_eq!(
        pairs.map(|(a, b)| built.millis(a, b)),
        [30.0, 30.0, 20.0, 26.0, 2.0, 0.5]
    );
    assert!((built.millis("A", "D") - (4.9 + 0.018 * 3_335.85)).abs() < 0.001);
    assert_eq!(built.network.groups[1].rtt, 2 * MILLISECOND);
    assert!(built.path("A", "C").closeness < built.path("A", "B").closeness);
    assert_eq!(built.path("A", "B").hops, None);
    built.assert_noted(&[
        "4 of the 6 pairs",
        "2 pairs of sites are missing",
        "1 pair of sites differ by direction",
        "1 pair of sites are over twice",
        "1 pair of sites are faster than light",
        "neither sites nor groups: \"Z\"",
    ]);
}

#[test]
fn built_in_places_are_found_under_their_other_names() {
    let table = file(
        "city_a,city_b,rtt_ms\nWashington D.C.,Singapore,250\nEdinburgh,London,11\nwashington,New-York,9\n",
    );
    let settings = NetworkSettings {
        rtt: Rtt::Table(table.path().into()),
        ..Default::default()
    };
    let built = build(&settings, 1).unwrap();
    assert_eq!(built.millis("Changi", "Washington DC"), 250.0);
    assert_eq!(built.millis("New York", "Washington DC"), 9.0);
    let edinburgh = built
        .network
        .groups
        .iter()
        .find(|group| group.name == "Edinburgh");
    assert_eq!(edinburgh.unwrap().rtt, 11 * MILLISECOND);
    built.assert_noted(&["\"Singapore\" as \"Changi\"", "1 of the 162 groups"]);
}

#[test]
fn bad_tables_are_refused() {
    for (rows, line, cause) in [
        ("A,B,1\nA,B,2\n", Some(3), "another round trip on line 2"),
        ("A,B,1\nA,C,-1\n", Some(3), "not from 0 to 60000"),
        ("A,B,1\nA,C,fast\n", Some(3), "fast"),
        ("X,Y,1\n", None, "no row gives"),
    ] {
        let error = with_rows(rows).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{error}");
    }
}
