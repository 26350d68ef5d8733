use std::path::PathBuf;

use tailcast_input::{CodePage, ColumnMap};
use tailcast_model::{Connections, Content, LinkKind, MILLISECOND, Nanos, Redirection};

#[derive(Clone, Debug, PartialEq)]
pub struct NetworkSettings {
    pub sites: Sites,
    pub groups: Groups,
    /// A site's name; the first site where none is given.
    pub origin: Option<String>,
    /// Bits a second, for every host that has no rate of its own.
    pub bandwidth: u64,
    pub origin_bandwidth: Option<u64>,
    pub surrogate_bandwidth: Option<u64>,
    pub group_bandwidth: Option<u64>,
    /// Sites by name, with the rate of each of their surrogates.
    pub site_bandwidth: Vec<(String, u64)>,
    pub rtt: Rtt,
    /// The graph for [`Rtt::Topology`]. `None` is "generated".
    pub topology: Option<PathBuf>,
    /// The round trip of a link, in a topology that gives neither delays nor coordinates.
    pub link_rtt: Nanos,
    pub redirection: Redirection,
    pub content: Content,
    /// The most bytes that a transfer sends in one turn on a link. `None` is "auto".
    pub chunk: Option<u32>,
    pub links: LinkKind,
    /// Between a user and whoever serves it.
    pub client_connections: Connections,
    /// The state of the connections between servers, on which pulls and copies begin.
    pub server_connections: Connections,
    /// The percentage of packets that are lost, each way.
    pub loss: f64,
    /// How long a link takes to empty its full buffer.
    pub queue: Nanos,
    /// `None` is CUBIC on packet links, and each host's own on native ones.
    pub congestion_control: Option<String>,
    /// From every group to its site, in place of what `rtt` gives.
    pub group_rtt: Option<Nanos>,
    /// In place of the number of surrogates at each site that has any.
    pub servers_per_site: Option<u32>,
    /// How many downloads a surrogate may supply from its cache in an hour.
    pub server_limit: Option<u32>,
    pub sites_columns: Option<ColumnMap>,
    pub groups_columns: Option<ColumnMap>,
    pub rtt_columns: Option<ColumnMap>,
    /// The code page in which to read those of the network's files that are not Unicode.
    pub encoding: Option<CodePage>,
}

impl Default for NetworkSettings {
    fn default() -> Self {
        Self {
            sites: Sites::Limelight,
            groups: Groups::Twitter,
            origin: None,
            bandwidth: 100_000_000,
            origin_bandwidth: None,
            surrogate_bandwidth: None,
            group_bandwidth: None,
            site_bandwidth: Vec::new(),
            rtt: Rtt::Distance,
            topology: None,
            link_rtt: 20 * MILLISECOND,
            redirection: Redirection::Cooperative,
            content: Content::Origin,
            chunk: None,
            links: LinkKind::Booked,
            client_connections: Connections::Warm,
            server_connections: Connections::Warm,
            loss: 0.0,
            queue: 100 * MILLISECOND,
            congestion_control: None,
            group_rtt: None,
            servers_per_site: None,
            server_limit: None,
            sites_columns: None,
            groups_columns: None,
            rtt_columns: None,
            encoding: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Sites {
    Limelight,
    Tailgate,
    File(PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Groups {
    Twitter,
    /// One group at each site, under its name.
    Sites,
    File(PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Rtt {
    Distance,
    /// The same round trip for every pair of hosts.
    Uniform(Nanos),
    /// By shortest path through a graph.
    Topology,
    /// From a table of measurements.
    Table(PathBuf),
}
