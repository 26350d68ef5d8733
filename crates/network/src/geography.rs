use tailcast_input::{counted, quoted};
use tailcast_model::{InputError, Location, Nanos, SiteId, nearest_name};
use tailcast_scenario::{Groups, NetworkSettings, Sites};

use crate::Links;
use crate::builtin::{self, Place};
use crate::clocks::Clocks;
use crate::files::{self, Ids, Remainder};
use crate::nearest::Nearest;
use crate::zones::key;

/// Where the sites and groups are: all of a network that does not depend on its users.
#[derive(Clone, Debug, PartialEq)]
pub struct Geography {
    pub sites: Vec<SitePlan>,
    pub groups: Vec<GroupPlan>,
    pub origin: SiteId,
    /// Sentences for the user on what was assumed.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SitePlan {
    pub name: String,
    pub location: Location,
    /// The origin is not one of them.
    pub surrogates: u32,
    /// The rate of each surrogate's link in bits a second, if the sites' file gives one.
    pub bandwidth: Option<u64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct GroupPlan {
    pub name: String,
    pub location: Location,
    /// The nearest site that has surrogates.
    pub site: SiteId,
    /// Local time less UTC.
    pub utc_offset: Nanos,
}

impl Geography {
    pub fn load(settings: &NetworkSettings) -> Result<Self, InputError> {
        Ok(Self::load_with_ids(settings)?.0)
    }

    /// As [`Geography::load`] and then [`Links::load`], but reading each file once, as a pipe needs.
    pub fn load_with_links(
        settings: &NetworkSettings,
        seed: u64,
    ) -> Result<(Self, Links), InputError> {
        let (geography, remainder) = Self::load_with_ids(settings)?;
        let links = Links::load_with_ids(settings, &geography, remainder, seed)?;
        Ok((geography, links))
    }

    /// Also gives the prices and the ids in the sites' and the groups' files. A site's id comes first.
    pub(crate) fn load_with_ids(
        settings: &NetworkSettings,
    ) -> Result<(Self, Remainder), InputError> {
        let mut notes = Vec::new();
        let origin = settings.origin.as_deref();
        let (mut sites, of_sites) = match &settings.sites {
            Sites::Limelight => (built_in(&builtin::sites::LIMELIGHT), Remainder::default()),
            Sites::Tailgate => (built_in(&builtin::sites::TAILGATE), Remainder::default()),
            Sites::File(path) => files::read_sites(path, settings, &mut notes)?,
        };
        for site in sites.iter_mut().filter(|site| site.surrogates > 0) {
            site.surrogates = settings.servers_per_site.unwrap_or(site.surrogates);
        }
        let origin = origin
            .map_or(Ok(SiteId(0)), |name| find_site(name, &sites))
            .map_err(|error| error.given_in("network.origin"))?;
        let (groups, mut ids) = match &settings.groups {
            Groups::Twitter => (at_nearest_sites(builtin::groups(), &sites), Ids::new()),
            Groups::Sites => (one_at_each(&sites), Ids::new()),
            Groups::File(path) => {
                let (places, ids) = files::read_groups(path, settings, &mut notes)?;
                (at_nearest_sites(places, &sites), ids)
            }
        };
        notes.extend(note_on_idle_sites(&sites, &groups));
        ids.extend(of_sites.ids);
        ids.retain(|_, name| !name.is_empty());
        let geography = Self {
            sites,
            groups,
            origin,
            notes,
        };
        Ok((
            geography,
            Remainder {
                ids,
                prices: of_sites.prices,
            },
        ))
    }
}

fn built_in(table: &[(Place, u32)]) -> Vec<SitePlan> {
    let plan = |&((name, location), surrogates): &(Place, u32)| SitePlan {
        name: name.to_owned(),
        location,
        surrogates,
        bandwidth: None,
    };
    table.iter().map(plan).collect()
}

pub fn find_site(name: &str, sites: &[SitePlan]) -> Result<SiteId, InputError> {
    if let Some(position) = sites.iter().position(|site| key(&site.name) == key(name)) {
        return Ok(SiteId(position as u32));
    }
    let near = nearest_name(name, sites.iter().map(|site| site.name.as_str()));
    let cause = format!("there is no site named {}", quoted(name));
    let remedy = format!(
        "name one of the sites, such as {}",
        quoted(near.unwrap_or(&sites[0].name))
    );
    Err(InputError::new(cause, remedy))
}

fn at_nearest_sites(
    places: impl IntoIterator<Item = (String, Location)>,
    sites: &[SitePlan],
) -> Vec<GroupPlan> {
    let serving: Vec<usize> = (0..sites.len())
        .filter(|&site| sites[site].surrogates > 0)
        .collect();
    let nearest = Nearest::among(serving.iter().map(|&site| sites[site].location));
    let clocks = Clocks::new();
    let plan = |(name, location)| GroupPlan {
        name,
        location,
        utc_offset: clocks.utc_offset(location),
        site: SiteId(serving[nearest.to(location)] as u32),
    };
    places.into_iter().map(plan).collect()
}

fn one_at_each(sites: &[SitePlan]) -> Vec<GroupPlan> {
    let places = sites.iter().map(|site| (site.name.clone(), site.location));
    let mut groups = at_nearest_sites(places, sites);
    // Two sites may share coordinates, and each keeps its own group.
    for ((id, site), group) in (0..).zip(sites).zip(&mut groups) {
        if site.surrogates > 0 {
            group.site = SiteId(id);
        }
    }
    groups
}

fn note_on_idle_sites(sites: &[SitePlan], groups: &[GroupPlan]) -> Option<String> {
    let mut idle: Vec<bool> = sites.iter().map(|site| site.surrogates > 0).collect();
    for group in groups {
        idle[group.site.index()] = false;
    }
    let first = &sites[idle.iter().position(|&idle| idle)?];
    Some(format!(
        "The surrogates of {}, such as {}, serve nobody: every group is nearer to another site.",
        counted(idle.iter().filter(|&&idle| idle).count(), "site"),
        quoted(&first.name),
    ))
}
