use super::{Key, describe};
use crate::forms::{Choice, Chunks, Form, GroupLists, Name, RATES, Rtts, SiteLists};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(network.sites, SiteLists),
    key!(network.groups, GroupLists),
    key!(network.origin, Name("a site")),
    key!(network.bandwidth, RATES),
    key!(network.rtt, Rtts),
    key!(network.redirection, Choice),
    key!(network.chunk, Chunks),
];
