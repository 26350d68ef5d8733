use tailcast_model::{
    Graph, Group, GroupId, Location, Network, Object, ObjectId, Request, SiteId, SurrogateId,
    UserId, Workload,
};
use tailcast_policy::{AuthorityThreshold, PolicyName, PolicySettings};

/// Groups on the equator. Users who score over 0.5 are authorities; objects with over 100 views
/// are popular.
pub struct Case {
    pub settings: PolicySettings,
    pub workload: Workload,
    pub network: Network,
}

impl Case {
    /// A user is a group and a score. An edge is a follower and a followee.
    pub fn new(
        name: PolicyName,
        longitudes: &[f64],
        users: &[(u32, f64)],
        edges: &[(u32, u32)],
    ) -> Self {
        let group = |&lon: &f64| Group {
            utc_offset: 0,
            name: format!("{lon} east"),
            location: Location { lat: 0.0, lon },
            site: SiteId(0),
            surrogates: vec![SurrogateId(0)],
            rtt: 0,
            bandwidth: 1,
        };
        let edges: Vec<_> = edges.iter().map(|&(a, b)| (UserId(a), UserId(b))).collect();
        Self {
            settings: PolicySettings {
                name,
                authority_threshold: AuthorityThreshold::Score(0.5),
                views_threshold: 100,
                ..PolicySettings::default()
            },
            workload: Workload {
                user_groups: users.iter().map(|user| GroupId(user.0)).collect(),
                authority: users.iter().map(|user| user.1).collect(),
                graph: Graph::from_edges(users.len(), &edges),
                objects: [Some(101), Some(100), None]
                    .map(|views| Object {
                        category: None,
                        size: 1,
                        views,
                        hash: 0,
                    })
                    .into(),
                ..Workload::default()
            },
            network: Network {
                sites: Vec::new(),
                groups: longitudes.iter().map(group).collect(),
                surrogates: Vec::new(),
                origin_site: SiteId(0),
                origin_bandwidth: 1,
                site_paths: Vec::new(),
            },
        }
    }
}

pub const POPULAR: ObjectId = ObjectId(0);
pub const AT_THRESHOLD: ObjectId = ObjectId(1);
pub const VIEWS_UNKNOWN: ObjectId = ObjectId(2);

pub fn request(time: i64, user: u32, object: ObjectId) -> Request {
    Request {
        time,
        user: UserId(user),
        object,
        kind: None,
        parent: None,
    }
}
