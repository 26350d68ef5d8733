//! What the real network between machines means for the modelled one.

use std::collections::{BTreeMap, BTreeSet};

use tailcast_model::{Host, Nanos, Network, to_millis};
use tailcast_pacer::RealPaths;
use tailcast_proto::PathMeasured;
use tailcast_report::{RealPath, Seating};

/// Empty for a run on one machine.
#[derive(Default)]
pub struct RealNetwork {
    pub seating: Seating,
    pub by_group: Vec<usize>,
    /// By the positions of the sending machine and the receiving one.
    pub paths: BTreeMap<(usize, usize), PathMeasured>,
    /// From the controller to each machine.
    pub control_delays: BTreeMap<String, Nanos>,
}

impl RealNetwork {
    /// 0 within a machine.
    pub fn rtt(&self, one: usize, other: usize) -> Nanos {
        let both_ways = [(one, other), (other, one)]
            .into_iter()
            .filter_map(|pair| self.paths.get(&pair));
        both_ways.map(|path| path.rtt).min().unwrap_or(0)
    }

    pub fn described(&self) -> Vec<RealPath> {
        let described = |(&(from, to), path): (&(usize, usize), &PathMeasured)| RealPath {
            from: self.seating.machines[from].clone(),
            to: self.seating.machines[to].clone(),
            rtt_ms: to_millis(path.rtt),
            bits_per_second: path.bits_per_second,
        };
        self.paths.iter().map(described).collect()
    }

    /// Makes no modelled round trip shorter than the real one, so that the links' bookings and the
    /// simulator describe the run that is made. Returns a sentence for each pair of machines affected.
    pub fn lengthen(&self, network: &mut Network) -> Vec<String> {
        let mut by_site = vec![BTreeSet::new(); network.sites.len()];
        for (host, &machine) in network.hosts().zip(&self.seating.by_host) {
            by_site[network.site_of(host).index()].insert(machine);
        }
        // By pair of machines: how many round trips grew, and the shortest of them.
        let mut grown = BTreeMap::new();
        let mut lengthen =
            |modelled: &mut Nanos, ones: &BTreeSet<usize>, others: &BTreeSet<usize>| {
                let pairs = ones.iter().flat_map(|&one| {
                    others
                        .iter()
                        .map(move |&other| (one.min(other), one.max(other)))
                });
                if let Some((real, pair)) = pairs
                    .map(|(one, other)| (self.rtt(one, other), (one, other)))
                    .max()
                    .filter(|(real, _)| real > modelled)
                {
                    let (count, shortest) = grown.entry(pair).or_insert((0, *modelled));
                    (*count, *shortest, *modelled) = (*count + 1, (*shortest).min(*modelled), real);
                }
            };
        for (nth, path) in network.site_paths.iter_mut().enumerate() {
            lengthen(
                &mut path.rtt,
                &by_site[nth / by_site.len()],
                &by_site[nth % by_site.len()],
            );
        }
        for (group, &machine) in network.groups.iter_mut().zip(&self.by_group) {
            lengthen(
                &mut group.rtt,
                &[machine].into(),
                &by_site[group.site.index()],
            );
        }
        let sentence = |((one, other), (count, shortest)): ((usize, usize), (u32, Nanos))| {
            format!(
                "The real round trip between hosts {} and {}, {:.1} ms, is longer than {count} of the modelled ones, down to {:.1} ms. The run used the real one for those.",
                self.seating.machines[one],
                self.seating.machines[other],
                to_millis(self.rtt(one, other)),
                to_millis(shortest)
            )
        };
        grown.into_iter().map(sentence).collect()
    }

    /// Makes every modelled round trip the real one, for native links. Returns a sentence if that
    /// leaves none.
    pub fn replace_delays(&self, network: &mut Network) -> Option<String> {
        network.site_paths.iter_mut().for_each(|path| path.rtt = 0);
        network.groups.iter_mut().for_each(|group| group.rtt = 0);
        self.lengthen(network);
        self.paths.is_empty().then(|| {
            "Native links add no delay, and every role is on one machine, so no path has any. Use --hosts, or packet links.".to_owned()
        })
    }

    /// Each path is given half of the transfers that it could carry at the fastest link's rate.
    pub fn room(&self, network: &Network) -> RealPaths {
        let fastest = network
            .hosts()
            .map(|host| network.bandwidth_of(host))
            .max()
            .unwrap_or(1);
        let room =
            |(&ends, path): (_, &PathMeasured)| (ends, (path.bits_per_second / fastest / 2) as u32);
        RealPaths::new(
            self.seating.by_host.clone(),
            self.by_group.clone(),
            self.paths.iter().map(room),
        )
    }

    /// The real round trip by which a miss on this machine waits for a live directory.
    pub fn lookup_delay(&self, machine: &str) -> Nanos {
        2 * self.control_delays.get(machine).unwrap_or(&0)
    }

    /// A sentence, where the run has several machines.
    pub fn cost_of_lookups(&self) -> Option<String> {
        let longest = self
            .control_delays
            .keys()
            .map(|machine| self.lookup_delay(machine))
            .max()?;
        Some(format!(
            "Each miss asks the controller where to pull from, which adds the real round trip to it, up to {:.1} ms. The simulator's figures leave that out.",
            to_millis(longest)
        ))
    }

    /// A sentence for each path that could not carry even one transfer at its modelled rate.
    pub fn too_narrow(&self, network: &Network) -> Vec<String> {
        let fastest = |machine: usize| {
            let here = |host: &Host| self.seating.by_host[host.index()] == machine;
            let groups = network
                .groups
                .iter()
                .zip(&self.by_group)
                .filter(|(_, at)| **at == machine);
            let rates = network
                .hosts()
                .filter(here)
                .map(|host| network.bandwidth_of(host));
            rates
                .chain(groups.map(|(group, _)| group.bandwidth))
                .max()
                .unwrap_or(0)
        };
        let sentence = |(&(from, to), path): (&(usize, usize), &PathMeasured)| {
            let needed = fastest(from).min(fastest(to));
            (path.bits_per_second < needed).then(|| {
                format!(
                    "The real bandwidth from host {} to {}, {:.1} Mbit/s, is less than one modelled link's {:.1} Mbit/s, so transfers between them take longer than they should.",
                    self.seating.machines[from],
                    self.seating.machines[to],
                    path.bits_per_second as f64 / 1e6,
                    needed as f64 / 1e6
                )
            })
        };
        self.paths.iter().filter_map(sentence).collect()
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::MILLISECOND;
    use tailcast_scenario::{Groups, Rtt, Scenario, Sites, SyntheticSettings};

    use super::*;

    #[test]
    fn only_round_trips_shorter_than_the_real_one_grow_and_a_narrow_path_is_named() {
        let mut scenario = Scenario::default();
        scenario.workload.synthetic = Some(SyntheticSettings {
            users: 50,
            objects: 5,
            requests: 20,
            ..Default::default()
        });
        (scenario.network.sites, scenario.network.groups) = (Sites::Tailgate, Groups::Sites);
        scenario.network.rtt = Rtt::Uniform(20 * MILLISECOND);
        let network = tailcast_workload::load(&scenario).unwrap().network;
        let machine_of = |site: tailcast_model::SiteId| usize::from(site.index() > 0);
        let real = |millis: Nanos| {
            let path = |bits_per_second| PathMeasured {
                rtt: millis * MILLISECOND,
                bits_per_second,
                failure: String::new(),
            };
            RealNetwork {
                seating: Seating {
                    machines: vec!["a".into(), "b".into()],
                    by_host: network
                        .hosts()
                        .map(|host| machine_of(network.site_of(host)))
                        .collect(),
                },
                by_group: network
                    .groups
                    .iter()
                    .map(|group| machine_of(group.site))
                    .collect(),
                paths: [((0, 1), path(99_000_000)), ((1, 0), path(100_000_000))].into(),
                control_delays: BTreeMap::new(),
            }
        };

        let mut lengthened = network.clone();
        assert!(real(20).lengthen(&mut lengthened).is_empty() && lengthened == network);
        assert!(real(30).lengthen(&mut lengthened)[0].contains("a and b, 30.0 ms"));
        let sites = network.sites.len();
        for (nth, path) in lengthened.site_paths.iter().enumerate() {
            let crosses = (nth / sites == 0) != (nth % sites == 0);
            assert_eq!(path.rtt / MILLISECOND, if crosses { 30 } else { 20 });
        }
        assert_eq!(lengthened.groups, network.groups);
        let narrow = real(1).too_narrow(&network);
        assert!(
            narrow.len() == 1 && narrow[0].contains("from host a to b, 99.0"),
            "{narrow:?}"
        );
    }
}
