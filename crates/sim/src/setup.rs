use tailcast_cache::CacheConfig;
use tailcast_control::{ControlPlane, Settings, Timeline};
use tailcast_link::default_chunk;
use tailcast_model::{
    Annex, Catalogue, InputError, Nanos, Network, Redirection, Shields, SiteId, Workload,
};
use tailcast_policy::{Layout, Policy};
use tailcast_scenario::{Config, Scenario};

use crate::Faults;
use crate::faults::position;

/// The figures that follow from a scenario once its inputs are loaded.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub cache: CacheConfig,
    pub chunk: u32,
    pub redirection: Redirection,
    pub speedup: f64,
}

impl Setup {
    pub fn new(scenario: &Scenario, workload: &Workload, network: &Network) -> Self {
        let (catalogue, surrogates) = (workload.catalogue_bytes(), network.surrogates.len());
        Self {
            cache: scenario
                .cache
                .config(catalogue, surrogates, scenario.policy.time_threshold),
            chunk: scenario
                .network
                .chunk
                .unwrap_or_else(|| default_chunk(usual_rate(network))),
            redirection: scenario.network.redirection,
            speedup: scenario.replay.effective_speedup(),
        }
    }
}

/// The rate of a typical delivery. One slow site must not make every transfer's chunks tiny.
fn usual_rate(network: &Network) -> u64 {
    let median = |mut rates: Vec<u64>| {
        rates.sort_unstable();
        rates.get(rates.len() / 2).copied().unwrap_or(u64::MAX)
    };
    let surrogates = network.surrogates.iter().map(|host| host.bandwidth);
    let groups = network.groups.iter().map(|group| group.bandwidth);
    median(surrogates.collect()).min(median(groups.collect()))
}

/// What the control plane needs of a scenario, for a run whose time is 0 at the trace time `zero`.
pub fn control_settings(scenario: &Scenario, faults: &Faults, zero: Nanos) -> Settings {
    Settings {
        placement: scenario.into(),
        server_limit: scenario.network.server_limit,
        timeline: timeline(scenario, zero),
        outages: if faults.has_outages() {
            faults.servers[1..].to_vec()
        } else {
            Vec::new()
        },
        detection: faults.detection,
    }
}

/// The control plane of a run whose time is 0 at the trace time `zero`. `stand_in` takes the place of the
/// scenario's policy.
pub fn control_plane<'a>(
    config: &Config,
    (faults, zero): (&Faults, Nanos),
    stand_in: Option<Box<dyn Policy + 'a>>,
    objects: Catalogue<'a>,
    (workload, annex): (&'a Workload, &Annex),
    network: &'a Network,
) -> Result<ControlPlane<'a>, InputError> {
    let mut settings = control_settings(&config.scenario, faults, zero);
    settings.placement.redirection = config.redirection();
    let plane = ControlPlane::new(settings, stand_in, objects, workload, network)?;
    if annex.videos.is_none() && config.video.is_some() {
        return Err(InputError::new(
            "the workload was loaded without its [video] table",
            "have the program call `tailcast_workload::load_config`",
        ));
    }
    let mut layout = Layout::default();
    (layout.caching, layout.shields) = (config.caching, shields(config, network)?);
    (layout.prefers_closer_origin, layout.budget_of) =
        (config.prefers_closer_origin, config.budget_of);
    (layout.prices, layout.site_prices) = (config.prices.clone(), annex.site_prices.clone());
    (layout.ttls, layout.videos) = (annex.ttls.clone(), annex.videos.clone());
    layout.prefix = config
        .prefix
        .zip(annex.videos.as_ref())
        .map(|(prefix, videos)| {
            let connections = config.scenario.network.client_connections;
            crate::prefix::slices_of(prefix, videos, workload, network, connections)
        });
    plane.extended(layout)
}

/// Fails unless each of `network.shields` is a site with surrogates.
pub fn shields(config: &Config, network: &Network) -> Result<Shields, InputError> {
    let find = |name: &String| {
        let names = network.sites.iter().map(|site| site.name.as_str());
        position("site", name, names).map(|at| SiteId(at as u32))
    };
    let without_surrogate = |site: SiteId| {
        InputError::new(
            format!(
                "the site `{}` has no surrogate to be a shield",
                network.sites[site.index()].name
            ),
            "name another site, or give this one at least 1 under `servers` in network.sites",
        )
    };
    let sites: Result<Vec<_>, _> = config.shields.iter().map(find).collect();
    let shields = sites.and_then(|sites| Shields::at(&sites, network).map_err(without_surrogate));
    shields.map_err(|error| error.given_in("network.shields"))
}

pub(crate) fn timeline(scenario: &Scenario, zero: Nanos) -> Timeline {
    Timeline {
        zero,
        speedup: scenario.replay.effective_speedup(),
    }
}
