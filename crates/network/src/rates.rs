//! The rate of each host's link.

use tailcast_input::{counted, quoted};
use tailcast_model::InputError;
use tailcast_scenario::NetworkSettings;

use crate::SitePlan;
use crate::geography::find_site;

const KEY: &str = "network.site_bandwidth";

/// In bits a second.
pub struct Rates {
    pub origin: u64,
    pub groups: u64,
    /// For each site, the rate of each of its surrogates' links.
    pub sites: Vec<u64>,
}

impl Rates {
    /// The most particular setting wins: by site in the scenario, by site in the sites' file, by
    /// role, for all.
    pub fn new(
        settings: &NetworkSettings,
        sites: &[SitePlan],
        notes: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let mut named = vec![None; sites.len()];
        for (name, rate) in &settings.site_bandwidth {
            let site = find_site(name, sites).map_err(|error| error.given_in(KEY))?;
            if named[site.index()].replace(*rate).is_some() {
                let cause = format!("the site {} is given twice", quoted(name));
                return Err(InputError::new(cause, "remove one of the two").given_in(KEY));
            }
        }
        let own: Vec<Option<u64>> = named
            .iter()
            .zip(sites)
            .map(|(named, site)| named.or(site.bandwidth))
            .collect();
        let with_own = own.iter().flatten().count();
        if with_own > 0 {
            notes.push(format!(
                "The surrogates of {} have their site's own rate, whatever network.bandwidth says. \
                 A site's rate does not apply to the origin or to groups.",
                counted(with_own, "site")
            ));
        }
        let by_role = |rate: Option<u64>| rate.unwrap_or(settings.bandwidth);
        Ok(Self {
            origin: by_role(settings.origin_bandwidth),
            groups: by_role(settings.group_bandwidth),
            sites: own
                .into_iter()
                .map(|rate| by_role(rate.or(settings.surrogate_bandwidth)))
                .collect(),
        })
    }
}
