use tailcast_model::{
    Catalogue, Graph, Group, GroupId, Network, ObjectId, SiteId, UserId, Workload,
};

/// All that a policy may know in advance. It leaves out the requests, so that no policy can read
/// the future.
#[derive(Clone, Copy)]
pub(crate) struct World<'a> {
    pub graph: &'a Graph,
    pub user_groups: &'a [GroupId],
    pub authority: &'a [f64],
    pub objects: Catalogue<'a>,
    pub groups: &'a [Group],
    pub network: &'a Network,
    workload: &'a Workload,
}

impl<'a> World<'a> {
    pub fn new(workload: &'a Workload, network: &'a Network) -> Self {
        Self {
            graph: &workload.graph,
            user_groups: &workload.user_groups,
            authority: &workload.authority,
            objects: Catalogue::Fixed(&workload.objects),
            groups: &network.groups,
            network,
            workload,
        }
    }

    pub fn with_catalogue(mut self, objects: Catalogue<'a>) -> Self {
        self.objects = objects;
        self
    }

    pub fn group_of(&self, user: UserId) -> GroupId {
        self.workload.group_of(user)
    }

    /// The total size in bytes of the objects known before the run.
    pub fn catalogue_bytes(&self) -> u64 {
        self.workload.catalogue_bytes()
    }

    pub fn site_of(&self, group: GroupId) -> SiteId {
        self.groups[group.index()].site
    }

    /// Each site that has groups, with the most populous of them.
    pub fn main_groups(&self) -> Vec<(SiteId, GroupId)> {
        let mut users = vec![0; self.groups.len()];
        self.user_groups
            .iter()
            .for_each(|group| users[group.index()] += 1);
        self.largest_at_each_site((0..).map(GroupId).zip(users))
            .into_iter()
            .map(|(site, group, _)| (site, group))
            .collect()
    }

    /// Sums counts by site. Each comes with the group that has the most, or the first of those.
    pub fn largest_at_each_site(
        &self,
        counts: impl Iterator<Item = (GroupId, u32)>,
    ) -> Vec<(SiteId, GroupId, u32)> {
        let mut counts: Vec<_> = counts
            .map(|(group, count)| (self.site_of(group), std::cmp::Reverse(count), group))
            .collect();
        counts.sort_unstable();
        let sites = counts.chunk_by(|one, other| one.0 == other.0);
        sites
            .map(|site| {
                (
                    site[0].0,
                    site[0].2,
                    site.iter().map(|(_, count, _)| count.0).sum(),
                )
            })
            .collect()
    }

    /// An object whose views are unknown is never popular.
    pub fn is_popular(&self, object: ObjectId, views_threshold: u64) -> bool {
        self.objects
            .get(object)
            .views
            .is_some_and(|views| views > views_threshold)
    }
}
