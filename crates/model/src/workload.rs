use serde::{Deserialize, Serialize};

use crate::{Graph, GroupId, Nanos, ObjectId, UserId};

/// The users, objects and requests of an experiment, read from files or generated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Workload {
    pub user_names: Names,
    /// By user.
    pub user_groups: Vec<GroupId>,
    /// By user: the HITS score, or the one that the users file gives.
    pub authority: Vec<f64>,
    /// Covers every user, with no edges where the scenario has no graph.
    pub graph: Graph,
    pub object_names: Names,
    pub objects: Vec<Object>,
    pub category_names: Names,
    /// Sorted by time; simultaneous requests keep their file's order. Never empty.
    pub requests: Vec<Request>,
    pub placement: Placement,
    /// Bad rows left out of the input files, at the user's request.
    pub skipped_rows: u64,
}

impl Workload {
    pub fn catalogue_bytes(&self) -> u64 {
        self.objects.iter().map(|object| object.size).sum()
    }

    /// From the first request to the last.
    pub fn span(&self) -> Nanos {
        let ends = self.requests.first().zip(self.requests.last());
        ends.map_or(0, |(first, last)| last.time.saturating_sub(first.time))
    }

    #[inline]
    pub fn group_of(&self, user: UserId) -> GroupId {
        let guests_group = || GroupId(user.0 - self.user_groups.len() as u32);
        let listed = self.user_groups.get(user.index());
        listed.copied().unwrap_or_else(guests_group)
    }

    /// Stands for everyone in `group` who is not in the graph. Guests are numbered after the users,
    /// and have no name, follower or authority.
    pub fn guest_of(&self, group: GroupId) -> UserId {
        UserId(self.user_groups.len() as u32 + group.0)
    }

    pub fn is_guest(&self, user: UserId) -> bool {
        user.index() >= self.user_groups.len()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Object {
    /// In bytes; at least 1.
    pub size: u64,
    /// Views on the media service, where known.
    pub views: Option<u64>,
    /// A position in `Workload::category_names`.
    pub category: Option<u16>,
    /// Stable hash of the object's name. It picks the surrogate within a group, so that the order
    /// of rows in a file cannot change a result.
    pub hash: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub time: Nanos,
    pub user: UserId,
    pub object: ObjectId,
    pub kind: Option<Kind>,
    /// The user whose post or share led to this request.
    pub parent: Option<UserId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Post,
    Share,
    View,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Post => "post",
            Kind::Share => "share",
            Kind::View => "view",
        }
    }
}

/// How many users came to their group in each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    pub given: u64,
    pub by_neighbours: u64,
    pub by_seed: u64,
}

/// A list of names in one allocation, as there may be tens of millions.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }
}
