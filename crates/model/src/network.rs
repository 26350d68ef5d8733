use serde::{Deserialize, Serialize};

use crate::{GroupId, Host, Location, Nanos, Object, SiteId, SurrogateId};

/// Every host of a run, where it stands, and how far it is from the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    pub sites: Vec<Site>,
    pub groups: Vec<Group>,
    /// Site by site, in the sites' order.
    pub surrogates: Vec<Surrogate>,
    pub origin_site: SiteId,
    /// The rate of the origin's link, in bits a second.
    pub origin_bandwidth: u64,
    /// Row by row: from a server at one site to another server at any site, its own included.
    pub site_paths: Vec<Path>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub name: String,
    pub location: Location,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Surrogate {
    pub name: String,
    pub site: SiteId,
    /// In bits a second.
    pub bandwidth: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    pub location: Location,
    pub site: SiteId,
    /// Local time less UTC.
    pub utc_offset: Nanos,
    /// The surrogates of its site that serve it; at least one.
    pub surrogates: Vec<SurrogateId>,
    /// The round trip to those surrogates.
    pub rtt: Nanos,
    /// In bits a second.
    pub bandwidth: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Path {
    pub rtt: Nanos,
    /// Orders the sites as seen from the path's start: 0 is the closest, and none are equal.
    pub closeness: u32,
    /// The links crossed in the topology, where there is one.
    pub hops: Option<u32>,
}

impl Network {
    /// The one surrogate that serves `object` to `group`.
    pub fn surrogate_for(&self, group: GroupId, object: &Object) -> SurrogateId {
        let serving = &self.groups[group.index()].surrogates;
        serving[(object.hash % serving.len() as u64) as usize]
    }

    pub fn site_of(&self, host: Host) -> SiteId {
        match host {
            Host::Origin => self.origin_site,
            Host::Surrogate(id) => self.surrogates[id.index()].site,
        }
    }

    pub fn name_of(&self, host: Host) -> &str {
        match host {
            Host::Origin => "origin",
            Host::Surrogate(id) => &self.surrogates[id.index()].name,
        }
    }

    pub fn bandwidth_of(&self, host: Host) -> u64 {
        match host {
            Host::Origin => self.origin_bandwidth,
            Host::Surrogate(id) => self.surrogates[id.index()].bandwidth,
        }
    }

    pub fn path(&self, from: SurrogateId, to: Host) -> Path {
        let row = self.surrogates[from.index()].site.index();
        self.site_paths[row * self.sites.len() + self.site_of(to).index()]
    }

    /// The round trip between two users, by way of their groups' sites.
    pub fn rtt_between(&self, one: GroupId, other: GroupId) -> Nanos {
        let (from, to) = (&self.groups[one.index()], &self.groups[other.index()]);
        match (one == other, from.site == to.site) {
            (true, _) => from.rtt,
            (false, true) => from.rtt + to.rtt,
            (false, false) => {
                from.rtt
                    + self.site_paths[from.site.index() * self.sites.len() + to.site.index()].rtt
                    + to.rtt
            }
        }
    }

    /// The round trip from a group to any server, by way of the group's own site.
    pub fn rtt_to(&self, group: GroupId, host: Host) -> Nanos {
        let (group, site) = (&self.groups[group.index()], self.site_of(host));
        if group.site == site {
            return group.rtt;
        }
        group.rtt + self.site_paths[group.site.index() * self.sites.len() + site.index()].rtt
    }

    pub fn numbered_groups(&self) -> impl Iterator<Item = (GroupId, &Group)> {
        (0..).map(GroupId).zip(&self.groups)
    }

    /// The origin, then the surrogates.
    pub fn hosts(&self) -> impl Iterator<Item = Host> + use<> {
        (0..=self.surrogates.len() as u32).map(Host::from_number)
    }
}
