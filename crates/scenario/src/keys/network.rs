use tailcast_model::{MILLISECOND, SECOND};

use super::{Key, describe};
use crate::forms::{
    Choice, Chunks, Duration, Form, GroupLists, Name, OwnRate, Percentage, RATES, ROUND_TRIPS,
    Rtts, SiteLists, SiteRates, Topologies,
};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(network.sites, SiteLists),
    key!(network.groups, GroupLists),
    key!(network.origin, Name("a site")),
    key!(network.bandwidth, RATES),
    key!(network.origin_bandwidth, OwnRate),
    key!(network.surrogate_bandwidth, OwnRate),
    key!(network.group_bandwidth, OwnRate),
    key!(network.site_bandwidth, SiteRates),
    key!(network.rtt, Rtts),
    key!(network.topology, Topologies),
    key!(network.link_rtt, ROUND_TRIPS),
    key!(network.redirection, Choice),
    key!(network.content, Choice),
    key!(network.chunk, Chunks),
    key!(network.links, Choice),
    key!(network.client_connections, Choice),
    key!(network.server_connections, Choice),
    key!(network.loss, Percentage(50.0)),
    key!(network.queue, Duration::between(MILLISECOND, 60 * SECOND)),
    key!(network.congestion_control, Name("a TCP congestion control, such as \"cubic\" or \"bbr\"")),
];
