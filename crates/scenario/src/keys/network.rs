use tailcast_model::{MILLISECOND, SECOND};

use tailcast_model::Redirection;

use super::{Key, SHIELDS, describe};
use crate::Word;
use crate::forms::{
    Choice, Chunks, CodePages, Columns, Duration, Form, GroupLists, Name, Optional, OwnRate,
    Percentage, RATES, ROUND_TRIPS, Rtts, SiteLists, SiteNames, SiteRates, Topologies, Whole,
};

/// A released [`Redirection`], and whether the origin goes before any holder that is farther.
#[derive(Clone, Copy)]
struct Sourcing(Redirection, bool);

impl Word for Sourcing {
    const ALL: &'static [Self] = &[
        Self(Redirection::Cooperative, false),
        Self(Redirection::Cooperative, true),
        Self(Redirection::Origin, false),
        Self(Redirection::Random, false),
        Self(Redirection::LeastLoaded, false),
    ];

    fn word(self) -> &'static str {
        match self {
            Self(Redirection::Cooperative, true) => "closest",
            Self(redirection, _) => redirection.word(),
        }
    }
}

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
    Key {
        name: "network.redirection",
        accepted: || Form::<Sourcing>::accepted(&Choice),
        set: |all, value, base| {
            let Sourcing(redirection, prefers_closer_origin) = Choice.read(value, base)?;
            (all.scenario.network.redirection, all.prefers_closer_origin) = (redirection, prefers_closer_origin);
            Ok(())
        },
        get: |all| Choice.write(&Sourcing(all.scenario.network.redirection, all.prefers_closer_origin)),
        file: |_| None,
    },
    key!(SHIELDS => shields, SiteNames),
    key!(network.content, Choice),
    key!(network.chunk, Chunks),
    key!(network.links, Choice),
    key!(network.client_connections, Choice),
    key!(network.server_connections, Choice),
    key!(network.loss, Percentage(50.0)),
    key!(network.queue, Duration::between(MILLISECOND, 60 * SECOND)),
    key!(network.congestion_control, Name("a TCP congestion control, such as \"cubic\" or \"bbr\"")),
    key!(network.group_rtt, Optional(ROUND_TRIPS)),
    key!(network.servers_per_site, Optional(Whole(1, 1_000u32))),
    key!(network.server_limit, Optional(Whole(1, u32::MAX))),
    key!(network.sites_columns, Columns(&["site", "lat", "lon", "servers", "bandwidth", "id",
        "origin_gb", "transfer_gb", "delivery_gb", "storage_gb_month", "peak_mbps_month"])),
    key!(network.groups_columns, Columns(&["group", "lat", "lon", "id"])),
    key!(network.rtt_columns, Columns(&["from", "to", "rtt_ms"])),
    key!(network.encoding, CodePages),
];
