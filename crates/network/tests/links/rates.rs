use tailcast_scenario::{NetworkSettings, Sites};

use crate::common::{build, file, on_four_sites};

#[test]
fn the_most_particular_rate_wins() {
    let sites =
        file("site,lat,lon,servers,bandwidth\nA,0,0,1,\nB,0,1,2,5 kbit/s\nC,0,2,1,5 kbit/s\n");
    let settings = NetworkSettings {
        sites: Sites::File(sites.path().into()),
        origin: Some("C".into()),
        bandwidth: 1_000,
        surrogate_bandwidth: Some(2_000),
        origin_bandwidth: Some(3_000),
        site_bandwidth: vec![("c".into(), 9_000)],
        ..Default::default()
    };
    let built = build(&settings, 1).unwrap();
    let network = &built.network;
    let rates: Vec<_> = network
        .hosts()
        .map(|host| network.bandwidth_of(host))
        .collect();
    assert_eq!(rates, [3_000, 2_000, 5_000, 5_000, 9_000]);
    assert!(network.groups.iter().all(|group| group.bandwidth == 1_000));
    built.assert_noted(&["The surrogates of 2 sites"]);
}

#[test]
fn a_rate_for_no_site_or_twice_for_one_is_refused() {
    for (names, cause) in [(["A", "E"], "no site named \"E\""), (["A", "a"], "twice")] {
        let error = on_four_sites(NetworkSettings {
            site_bandwidth: names.map(|name| (name.to_owned(), 1_000)).into(),
            ..Default::default()
        })
        .unwrap_err();
        assert!(error.cause.contains(cause), "{error}");
        assert_eq!(error.origin.unwrap(), "network.site_bandwidth");
    }
}
