use std::path::PathBuf;

use tailcast_model::{Nanos, Redirection};

#[derive(Clone, Debug, PartialEq)]
pub struct NetworkSettings {
    pub sites: Sites,
    pub groups: Groups,
    /// A site's name; the first site where none is given.
    pub origin: Option<String>,
    /// Bits a second.
    pub bandwidth: u64,
    pub rtt: Rtt,
    pub redirection: Redirection,
    /// The most bytes that a transfer sends in one turn on a link. `None` is "auto".
    pub chunk: Option<u32>,
}

impl Default for NetworkSettings {
    fn default() -> Self {
        Self {
            sites: Sites::Limelight,
            groups: Groups::Twitter,
            origin: None,
            bandwidth: 100_000_000,
            rtt: Rtt::Distance,
            redirection: Redirection::Cooperative,
            chunk: None,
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
}
