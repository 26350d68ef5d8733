//! PSAR's metrics: how near users are to whoever serves them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tailcast_model::{GroupId, Location, Network, ObjectId, Peer, SiteId};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sources {
    pub servers: Nearness,
    pub peers: Nearness,
    /// Requests served by peers, over all requests.
    pub peer_hit_ratio: Option<f64>,
    /// Requests served from one social hop away, from two, and from more.
    pub peers_by_social_hops: [u64; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nearness {
    pub requests: u64,
    /// The share whose bytes came from the user's own site.
    pub local_ratio: Option<f64>,
    /// The mean distance to the bytes' source, over that between the two farthest sites.
    pub normalised_distance: Option<f64>,
}

/// The requests for the objects that were copied a number of times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Replicated {
    pub copies: u32,
    pub requests: u32,
    pub local: u32,
}

#[derive(Default)]
pub(crate) struct Locality {
    /// Requests by the user's group and the source's site.
    from_servers: FxHashMap<(GroupId, SiteId), u64>,
    /// Requests by the user's group and the peer's.
    from_peers: FxHashMap<(GroupId, GroupId), u64>,
    by_social_hops: [u64; 3],
    /// Kept only where it is wanted, as it costs a fetch from memory for every operation.
    by_object: Option<FxHashMap<ObjectId, Replicated>>,
}

impl Locality {
    pub fn count_replicas(&mut self) {
        self.by_object = Some(FxHashMap::default());
    }

    pub fn add_from_server(&mut self, group: GroupId, source: SiteId) {
        *self.from_servers.entry((group, source)).or_default() += 1;
    }

    pub fn add_from_peer(&mut self, group: GroupId, peer: Peer, peers_group: GroupId) {
        *self.from_peers.entry((group, peers_group)).or_default() += 1;
        self.by_social_hops[usize::from(peer.social_hops) - 1] += 1;
    }

    pub fn object(&mut self, object: ObjectId) -> Option<&mut Replicated> {
        Some(self.by_object.as_mut()?.entry(object).or_default())
    }

    pub fn by_copies(&self) -> Vec<Replicated> {
        let mut totals = BTreeMap::new();
        for &Replicated {
            copies,
            requests,
            local,
        } in self.by_object.iter().flat_map(FxHashMap::values)
        {
            let total = totals.entry(copies).or_insert(Replicated {
                copies,
                ..Replicated::default()
            });
            (total.requests, total.local) = (total.requests + requests, total.local + local);
        }
        totals.into_values().collect()
    }

    pub fn summary(&self, network: &Network, requests: u64) -> Sources {
        let sites = || network.sites.iter().map(|site| site.location);
        let widest = sites()
            .flat_map(|one| sites().map(move |other| one.km_to(other)))
            .fold(0.0, f64::max);
        let nearness = |flows: Vec<(GroupId, SiteId, Location, u64)>| {
            let (mut requests, mut local, mut metres) = (0, 0, 0);
            for (group, site, place, count) in flows {
                let group = &network.groups[group.index()];
                requests += count;
                local += if group.site == site { count } else { 0 };
                // Whole numbers add up alike in any order.
                metres += u128::from(count) * (1e3 * group.location.km_to(place)).round() as u128;
            }
            let per_request = |total: f64| (requests > 0).then(|| total / requests as f64);
            Nearness {
                requests,
                local_ratio: per_request(local as f64),
                normalised_distance: per_request(metres as f64 / 1e3 / widest)
                    .filter(|_| widest > 0.0),
            }
        };
        let servers = self.from_servers.iter().map(|(&(group, site), &count)| {
            (group, site, network.sites[site.index()].location, count)
        });
        let peers = self.from_peers.iter().map(|(&(group, other), &count)| {
            (
                group,
                network.groups[other.index()].site,
                network.groups[other.index()].location,
                count,
            )
        });
        let peers = nearness(peers.collect());
        Sources {
            servers: nearness(servers.collect()),
            peers,
            peer_hit_ratio: (requests > 0).then(|| peers.requests as f64 / requests as f64),
            peers_by_social_hops: self.by_social_hops,
        }
    }
}
