use tailcast_model::{Graph, Group, GroupId, Network, Object, ObjectId, UserId, Workload};

/// All that a policy may know in advance. It leaves out the requests, so that no policy can read
/// the future.
#[derive(Clone, Copy)]
pub(crate) struct World<'a> {
    pub graph: &'a Graph,
    pub user_groups: &'a [GroupId],
    pub authority: &'a [f64],
    pub objects: &'a [Object],
    pub groups: &'a [Group],
}

impl<'a> World<'a> {
    pub fn new(workload: &'a Workload, network: &'a Network) -> Self {
        Self {
            graph: &workload.graph,
            user_groups: &workload.user_groups,
            authority: &workload.authority,
            objects: &workload.objects,
            groups: &network.groups,
        }
    }

    pub fn group_of(&self, user: UserId) -> GroupId {
        self.user_groups[user.index()]
    }

    /// An object whose views are unknown is never popular.
    pub fn is_popular(&self, object: ObjectId, views_threshold: u64) -> bool {
        self.objects[object.index()]
            .views
            .is_some_and(|views| views > views_threshold)
    }
}
