//! Which shield stands between each surrogate and the origin.

use crate::{Host, Network, Object, SiteId, SurrogateId};

/// The sites that shield the origin. The default has none.
#[derive(Clone, Debug, Default)]
pub struct Shields {
    /// The surrogates of each of those sites.
    surrogates: Vec<Vec<SurrogateId>>,
    /// By surrogate: the position, among those sites, of its own or else the closest.
    closest: Vec<usize>,
}

impl Shields {
    /// Fails with the first site that has no surrogate.
    pub fn at(sites: &[SiteId], network: &Network) -> Result<Self, SiteId> {
        let all = || (0..network.surrogates.len() as u32).map(SurrogateId);
        let site_of = |id| network.site_of(Host::Surrogate(id));
        let at_site = |&site: &SiteId| {
            let own = Vec::from_iter(all().filter(|&id| site_of(id) == site));
            if own.is_empty() { Err(site) } else { Ok(own) }
        };
        let surrogates: Vec<_> = sites.iter().map(at_site).collect::<Result<_, _>>()?;
        let closest = |asker| {
            (0..sites.len()).min_by_key(|&nth| {
                (
                    sites[nth] != site_of(asker),
                    network
                        .path(asker, Host::Surrogate(surrogates[nth][0]))
                        .closeness,
                )
            })
        };
        Ok(Self {
            closest: all().filter_map(closest).collect(),
            surrogates,
        })
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.surrogates.is_empty()
    }

    /// The site whose surrogates shield `asker`, which may be its own.
    pub fn site_for(&self, asker: SurrogateId, network: &Network) -> Option<SiteId> {
        let site = &self.surrogates[*self.closest.get(asker.index())?];
        Some(network.site_of(Host::Surrogate(site[0])))
    }

    /// One surrogate of a site shields each object, so that the site pulls it once. That surrogate has
    /// no shield itself.
    #[inline]
    pub fn of(&self, asker: SurrogateId, object: &Object) -> Option<SurrogateId> {
        let site = &self.surrogates[*self.closest.get(asker.index())?];
        Some(site[(object.hash % site.len() as u64) as usize]).filter(|&shield| shield != asker)
    }
}
