use clap::Parser;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tailcast_cluster::{Machine, NamedSite, Numbers, Packing, Share, Worker, place};
use tailcast_model::{Group, Location, Network, Site, SiteId, Surrogate, SurrogateId};

const UNPACKED: Packing = Packing {
    per_process: 1,
    alone: Vec::new(),
};

/// Sites `s0`, `s1`, … of these sizes, with two groups each, and the origin at the first.
fn network(sizes: &[u32]) -> Network {
    let location = Location { lat: 0.0, lon: 0.0 };
    let sites = || (0..sizes.len() as u32).map(SiteId);
    let surrogate = |site| Surrogate {
        name: String::new(),
        site,
        bandwidth: 1,
    };
    let group = |site| Group {
        name: String::new(),
        location,
        site,
        utc_offset: 0,
        surrogates: Vec::new(),
        rtt: 0,
        bandwidth: 1,
    };
    let site = |id: SiteId| Site {
        name: format!("s{}", id.0),
        location,
    };
    Network {
        sites: sites().map(site).collect(),
        groups: sites().chain(sites()).map(group).collect(),
        surrogates: sites()
            .flat_map(|site| vec![surrogate(site); sizes[site.index()] as usize])
            .collect(),
        origin_site: SiteId(0),
        origin_bandwidth: 1,
        site_paths: Vec::new(),
    }
}

fn naming(name: &str, weight: f64, sites: &[&str]) -> Machine {
    let site = |(line, name): (u64, &&str)| NamedSite {
        name: (*name).to_owned(),
        line: Some(line),
    };
    Machine {
        sites: (1..).zip(sites).map(site).collect(),
        ..Machine::weighted(name, weight)
    }
}

fn numbers(set: &Option<Numbers>) -> impl Iterator<Item = usize> {
    set.iter().flat_map(Numbers::iter).map(|n| n as usize)
}

#[derive(Parser)]
struct CommandLine {
    #[command(flatten)]
    share: Share,
}

#[test]
fn sites_stay_whole_and_loads_follow_the_weights() {
    for seed in 0..500 {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let sites = dice.random_range(1..30);
        let sizes: Vec<_> = (0..sites).map(|_| dice.random_range(1..40)).collect();
        let network = network(&sizes);
        let machines: Vec<_> = (0..dice.random_range(1..=sites.min(6)))
            .map(|nth| Machine::weighted(format!("m{nth}"), dice.random_range(0.1..5.0)))
            .collect();
        let all = network.surrogates.len() as u32;
        let packing = Packing {
            per_process: dice.random_range(1..9),
            alone: (0..all)
                .filter(|_| dice.random_bool(0.1))
                .map(SurrogateId)
                .collect(),
        };
        let shares = place(&network, &machines, &packing).unwrap();
        assert_eq!(shares, place(&network, &machines, &packing).unwrap());

        let mut owners = vec![None; sites];
        let mut started = Vec::new();
        let all_weight: f64 = machines.iter().map(|machine| machine.weight).sum();
        let largest = f64::from(sizes.iter().max().unwrap() + 1);
        for (nth, (share, machine)) in shares.iter().zip(&machines).enumerate() {
            let here = numbers(&share.surrogates)
                .map(|number| network.surrogates[number].site)
                .chain(numbers(&share.groups).map(|number| network.groups[number].site))
                .chain(share.origin.then_some(network.origin_site));
            for site in here {
                assert_eq!(*owners[site.index()].get_or_insert(nth), nth, "seed {seed}");
            }
            let fair = f64::from(all + 1) * machine.weight / all_weight;
            let slack = largest * (machines.len() as f64 * machine.weight / all_weight).max(1.0);
            assert!(share.surrogate_count() > 0, "seed {seed}");
            assert!(
                share.surrogate_count() as f64 <= fair + slack,
                "seed {seed}"
            );

            let words = ["host".to_owned()].into_iter().chain(share.arguments());
            assert_eq!(&CommandLine::parse_from(words).share, share);
            for worker in share.workers(2) {
                if let Worker::Surrogates { first, count } = worker {
                    let is_alone = |number| packing.alone.contains(&SurrogateId(number));
                    assert!(count <= packing.per_process);
                    assert!(count == 1 || !(first..first + count).any(is_alone));
                    started.extend(first..first + count);
                }
            }
        }
        started.sort_unstable();
        assert_eq!(started, Vec::from_iter(0..all), "seed {seed}");
        assert_eq!(shares.iter().filter(|share| share.origin).count(), 1);
        let groups: usize = shares.iter().map(Share::group_count).sum();
        assert_eq!(groups, network.groups.len());
    }
}

#[test]
fn named_sites_go_where_they_are_named_and_count_towards_the_load() {
    let machines = [
        naming("a", 0.0, &["s3"]),
        naming("b", 1.0, &["s1"]),
        naming("c", 1.0, &[]),
    ];
    let shares = place(&network(&[2, 9, 3, 1, 4]), &machines, &UNPACKED).unwrap();
    let lines: Vec<_> = shares.iter().map(|s| s.arguments().join(" ")).collect();
    assert_eq!(
        lines,
        [
            "--surrogates=14 --groups=3,8",
            "--surrogates=2-10 --groups=1,6",
            "--origin --surrogates=0-1,11-13,15-18 --groups=0,2,4-5,7,9"
        ]
    );
}

#[test]
fn what_cannot_be_placed_is_refused_with_its_line() {
    let refusal = |machines: &[Machine]| {
        let error = place(&network(&[1, 1]), machines, &UNPACKED).unwrap_err();
        (error.line, error.cause)
    };
    let expected = |line, cause: &str| (line, cause.to_owned());
    assert_eq!(
        refusal(&[naming("a", 1.0, &["s0", "s9"])]),
        expected(Some(2), "unknown site `s9`")
    );
    assert_eq!(
        refusal(&[naming("a", 1.0, &["s0"]), naming("b", 1.0, &["s0"])]),
        expected(Some(1), "the site `s0` is already given to host `a`")
    );
    assert_eq!(
        refusal(&[naming("a", 0.0, &["s0"])]),
        expected(None, "no host takes the site `s1`")
    );
    assert_eq!(
        refusal(&["a", "b", "c"].map(|name| Machine::weighted(name, 1.0))),
        expected(None, "no site is left for host `c`")
    );
}
