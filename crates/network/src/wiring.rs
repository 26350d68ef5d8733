//! Turns a geography and its population into a network.

use tailcast_model::{Group, GroupId, Network, Site, SiteId, Surrogate, SurrogateId};

use crate::{Geography, Links, division};

impl Geography {
    /// `user_groups` holds the group of every user in the workload.
    pub fn network(&self, links: &Links, user_groups: &[GroupId]) -> Network {
        let Links { delays, rates, .. } = links;
        let sites = self.sites.iter().map(|site| Site {
            name: site.name.clone(),
            location: site.location,
        });
        let surrogates = (0..).zip(&self.sites).flat_map(|(id, site)| {
            (1..=site.surrogates).map(move |number| Surrogate {
                name: format!("{}-{number}", site.name),
                site: SiteId(id),
                bandwidth: rates.sites[id as usize],
            })
        });
        let groups = self
            .groups
            .iter()
            .zip(self.serving(user_groups))
            .zip(&delays.from_groups)
            .map(|((group, surrogates), &rtt)| Group {
                name: group.name.clone(),
                location: group.location,
                site: group.site,
                utc_offset: group.utc_offset,
                surrogates,
                rtt,
                bandwidth: rates.groups,
            });
        let paths_from = |site| delays.paths_from(site, &self.sites);
        Network {
            sites: sites.collect(),
            groups: groups.collect(),
            surrogates: surrogates.collect(),
            origin_site: self.origin,
            origin_bandwidth: rates.origin,
            site_paths: (0..self.sites.len()).flat_map(paths_from).collect(),
        }
    }

    /// The surrogates of each group.
    fn serving(&self, user_groups: &[GroupId]) -> Vec<Vec<SurrogateId>> {
        let mut population = vec![0; self.groups.len()];
        for group in user_groups {
            population[group.index()] += 1;
        }
        let mut groups_at = vec![Vec::new(); self.sites.len()];
        for (index, group) in self.groups.iter().enumerate() {
            groups_at[group.site.index()].push(index);
        }

        let mut serving = vec![Vec::new(); self.groups.len()];
        let mut first = 0;
        for (site, groups) in self.sites.iter().zip(groups_at) {
            let populations: Vec<u64> = groups.iter().map(|&group| population[group]).collect();
            for (group, share) in groups
                .into_iter()
                .zip(division::divide(site.surrogates, &populations))
            {
                serving[group] = share.map(|offset| SurrogateId(first + offset)).collect();
            }
            first += site.surrogates;
        }
        serving
    }
}
