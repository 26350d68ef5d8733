use tailcast_link::default_chunk;
use tailcast_model::{Network, Redirection, Workload};
use tailcast_scenario::{Config, Content, LinkKind, NetworkSettings, Pace, PolicyName, Scenario};

use crate::{Forecast, Setup};

const LONGEST_FAIR_TURN_MS: u64 = 100;

/// What a user should know of a run's settings before trusting its result, in sentences.
pub fn warnings(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    forecast: &Forecast,
) -> Vec<String> {
    let mut warnings = tailcast_policy::warnings(&scenario.policy, workload, network);
    warnings.extend(forecast.warnings());
    if scenario.network.content == Content::Uploader {
        let mut seen = vec![false; workload.objects.len()];
        let uploads = workload
            .requests
            .iter()
            .filter(|request| !std::mem::replace(&mut seen[request.object.index()], true))
            .count();
        warnings.push(format!(
            "{uploads} of {} requests are uploads, which count as local hits under every policy.",
            workload.requests.len()
        ));
    }
    if scenario.replay.pace == Pace::Fast && scenario.replay.speedup != 1.0 {
        warnings
            .push("replay.speedup has no effect: it applies at the realtime pace only.".to_owned());
    }
    warnings.extend(unmodelled(&scenario.network));
    let chunk = Setup::new(scenario, workload, network).chunk;
    let fastest = network
        .hosts()
        .map(|host| network.bandwidth_of(host))
        .max()
        .unwrap_or_default();
    if u64::from(chunk) * 8 < fastest / 1_000 {
        warnings.push(
            "A chunk lasts under 1 ms on some links, which real hosts may then not share evenly."
                .to_owned(),
        );
    }
    let servers = network.hosts().map(|host| network.bandwidth_of(host));
    let groups = network.groups.iter().map(|group| group.bandwidth);
    let slowest = servers.chain(groups).min().unwrap_or(u64::MAX);
    let turn_ms = u64::from(chunk) * 8_000 / slowest;
    if turn_ms > LONGEST_FAIR_TURN_MS && chunk > default_chunk(slowest) {
        warnings.push(format!(
            "A chunk lasts up to {turn_ms} ms on the slowest link, so transfers that meet there \
             queue where they would share. Lower network.chunk if that link is busy."
        ));
    }
    warnings
}

/// As [`warnings`], on the keys that a [`Scenario`] cannot hold.
pub fn extended_warnings(config: &Config) -> Vec<String> {
    let (scenario, has_shields) = (&config.scenario, !config.shields.is_empty());
    let chooses_holders = config.prefers_closer_origin
        || matches!(
            scenario.network.redirection,
            Redirection::Random | Redirection::LeastLoaded
        );
    let warnings = [
        (
            config.caching.read_ahead > 0 && !config.cuts_objects(),
            "Without cache.slice or [video], cache.read_ahead acts only on the segments of the manifests that `tailcast serve` delivers.",
        ),
        (
            has_shields && chooses_holders,
            "network.redirection has no effect: network.shields replaces it.",
        ),
        (
            has_shields && !scenario.cache.keep_misses,
            "With cache.keep_misses = false a shield keeps no miss either, so it saves the origin only the pulls that overlap.",
        ),
        (
            config.cuts_objects() && scenario.policy.name == PolicyName::Oracle,
            "`oracle` times each copy as one transfer, while segments and slices go one after another. Some of its copies may be late, so it is no bound here.",
        ),
    ];
    warnings
        .into_iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, words)| words.to_owned())
        .collect()
}

/// The keys that only real packets obey.
fn unmodelled(network: &NetworkSettings) -> Vec<String> {
    let mut warnings = Vec::new();
    if network.loss > 0.0 {
        warnings.push("The simulator loses no packets, so its times leave out network.loss.");
    }
    if network.links != LinkKind::Packet && network.queue != NetworkSettings::default().queue {
        warnings.push("network.queue has no effect: it applies to packet links only.");
    }
    if network.links == LinkKind::Booked && network.congestion_control.is_some() {
        warnings.push(
            "network.congestion_control has no effect: it applies to packet and native links only.",
        );
    }
    warnings.into_iter().map(str::to_owned).collect()
}
