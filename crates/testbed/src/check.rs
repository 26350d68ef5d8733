//! `tailcast check`: what was read and assumed, and what the runs will cost.

use std::fmt::Write;
use std::time::Duration;

use indicatif::HumanDuration;

use tailcast_controller::Review;
use tailcast_model::duration;
use tailcast_pacer::{Pacer, estimate_opening};
use tailcast_report::format_bytes;
use tailcast_scenario::{Config, NamedConfig, Pace, PolicyName, Run, Scenario, Store};
use tailcast_sim::Simulator;
use tailcast_workload::{Shape, World};

use crate::capacity;
use crate::jobs::{Shard, jobs};
use crate::progress::watched;

/// The most runs of a sweep that are forecast. In a larger sweep, they are evenly spaced.
const MOST_FORECASTS: usize = 8;

/// The time of a longer run goes by its first so many requests and copies.
const SAMPLED_OPERATIONS: u64 = 100_000;

/// A shorter run is not worth another key.
const WORTH_PACKING_FROM: Duration = Duration::from_secs(120);

// Measured on two cores, with 128 KiB objects.
const START_UP_PER_PROCESS: Duration = Duration::from_millis(3);
const BYTES_PER_PROCESS: u64 = 700_000;
const BYTES_PER_CONNECTION: u64 = 110_000;
const BYTES_PER_OPERATION: u64 = 250;

/// As [`check_configs`], with every newer key at its default.
pub fn check(runs: &[Run]) -> anyhow::Result<String> {
    check_configs(&Vec::from_iter(runs.iter().map(NamedConfig::from)))
}

pub fn check_configs(runs: &[NamedConfig]) -> anyhow::Result<String> {
    let mut text = String::new();
    let mut described: Option<&Config> = None;
    let (mut time, mut world_bytes) = (Duration::ZERO, 0);
    let forecasts = runs.len().min(MOST_FORECASTS);
    let is_forecast =
        |nth| (0..forecasts).any(|step| nth == step * (runs.len() - 1) / (forecasts - 1).max(1));
    for job in jobs(runs, Shard::ALL) {
        let (scenario, world) = (&job.run.config.scenario, job.world()?);
        tailcast_sim::check_real_chunks(scenario, &world.workload, &world.network)?;
        tailcast_sim::check_real_slices(&job.run.config, &world.workload)?;
        if !is_forecast(job.position) {
            tailcast_twin::validate_config(&job.run.config, &world)?;
            continue;
        }
        let same_world = |other: &Config| {
            other.shares_workload_with(&job.run.config)
                && other.scenario.network == scenario.network
        };
        if !described.is_some_and(same_world) {
            describe_world(&mut text, scenario, &world)?;
            described = Some(&runs[job.position].config);
            world_bytes = tailcast_controller::encode_world(&world)?.len() as u64;
        }
        time += describe_run(&mut text, &job.run, &world, world_bytes)?;
    }
    let total = HumanDuration(time.mul_f64(runs.len() as f64 / forecasts as f64));
    match runs.len() {
        1 => {}
        all if all == forecasts => writeln!(
            text,
            "All {all} runs should take about {total} over sockets."
        )?,
        all => writeln!(
            text,
            "Going by these {forecasts}, all {all} runs should take about {total} over sockets."
        )?,
    }
    Ok(text)
}

fn section(
    text: &mut String,
    title: &str,
    facts: &[(&str, String)],
    kind: &str,
    sentences: &[String],
) -> std::fmt::Result {
    writeln!(text, "{title}")?;
    facts
        .iter()
        .try_for_each(|(label, value)| writeln!(text, "  {label:<24} {value}"))?;
    sentences
        .iter()
        .try_for_each(|sentence| writeln!(text, "  {kind}: {sentence}"))?;
    writeln!(text)
}

fn describe_world(text: &mut String, scenario: &Scenario, world: &World) -> std::fmt::Result {
    let (files, network) = (&scenario.workload, &world.network);
    let named = [
        ("follows", &files.follows),
        ("users", &files.users),
        ("objects", &files.objects),
        ("geoip", &files.geoip),
    ];
    let requests = files.request_patterns();
    let others = named
        .iter()
        .filter_map(|(key, path)| Some((*key, path.as_ref()?)));
    let read: Vec<_> = (requests.map(|path| ("requests", path)).chain(others))
        .map(|(key, path)| (key, path.display().to_string()))
        .collect();
    section(text, "Read and assumed", &read, "note", &world.notes)?;
    if !world.first_requests().is_empty() {
        writeln!(text, "The first requests, as they were understood")?;
        for [place, line, meaning] in world.first_requests() {
            writeln!(text, "  {place}: {line}\n    → {meaning}")?;
        }
        writeln!(text)?;
    }
    section(text, "Workload", &Shape::of(world).lines(), "", &[])?;

    let mut populated = vec![false; network.groups.len()];
    world
        .workload
        .user_groups
        .iter()
        .for_each(|group| populated[group.index()] = true);
    let facts = [
        (
            "surrogates",
            format!(
                "{} at {} sites",
                network.surrogates.len(),
                network.sites.len()
            ),
        ),
        (
            "origin",
            network.sites[network.origin_site.index()].name.clone(),
        ),
        (
            "groups",
            format!(
                "{}, {} with users",
                populated.len(),
                populated.iter().filter(|&&has| has).count()
            ),
        ),
    ];
    section(text, "Network", &facts, "", &[])
}

fn describe_run(
    text: &mut String,
    run: &NamedConfig,
    world: &World,
    world_bytes: u64,
) -> anyhow::Result<Duration> {
    let (scenario, surrogates) = (&run.config.scenario, world.network.surrogates.len() as u64);
    let processes = surrogates.div_ceil(scenario.replay.surrogates_per_process.into());
    let cores = crate::cores() as u64;
    // In real time the trace sets the pace, and over real TCP the switch does.
    let may_gain = scenario.replay.pace == Pace::Fast && !scenario.network.links.is_real_tcp();
    let mut packings = vec![processes];
    packings.extend((may_gain && processes > cores).then_some(cores));
    let (review, samples) = review_and_openings(run, world, &packings)?;
    let whole_time = |(took, operations): (Duration, u64), processes: u64| {
        took.mul_f64(review.operations as f64 / operations.max(1) as f64)
            + START_UP_PER_PROCESS * (processes + OTHER_PROCESSES) as u32
    };
    let time = whole_time(samples[0], processes);

    // Each surrogate talks to its clients, the origin and the controller, and its process to a few others.
    let kept =
        surrogates * tailcast_transport::connections_per_surrogate(scenario.network.links) as u64;
    let between_surrogates = review
        .peer_pulls
        .min(kept.min(processes * (surrogates - 1)));
    let memory = (processes + OTHER_PROCESSES) * BYTES_PER_PROCESS
        + (3 * surrogates + between_surrogates) * BYTES_PER_CONNECTION
        + review.operations * BYTES_PER_OPERATION
        + review.bytes_stored
        + WORKLOAD_COPIES * world_bytes;

    let capacity = scenario
        .cache
        .capacity(world.workload.catalogue_bytes(), surrogates as usize);
    let mut facts = vec![
        (
            "each cache",
            if capacity == u64::MAX {
                "unlimited".to_owned()
            } else {
                format_bytes(capacity)
            },
        ),
        ("cache.store", review.store().to_owned()),
        ("requests and copies", review.operations.to_string()),
        ("expected time", format!("about {}", HumanDuration(time))),
        ("expected memory", format!("about {}", format_bytes(memory))),
    ];
    if let Some(packed) = samples.get(1).map(|&sample| whole_time(sample, cores))
        && time > WORTH_PACKING_FROM
        && packed < time * 2 / 3
    {
        let (packed, per_process) = (HumanDuration(packed), surrogates.div_ceil(cores));
        let how = format!("--set replay.surrogates_per_process={per_process}");
        facts.push(("time if packed", format!("about {packed}, with {how}")));
    }
    section(
        text,
        &format!("Run {}", run.name),
        &facts,
        "warning",
        &review.warnings,
    )?;
    Ok(time)
}

/// The controller, the origin and a client-gen.
const OTHER_PROCESSES: u64 = 3;
/// The launcher and the controller each hold the workload, at about twice its encoded size.
const WORKLOAD_COPIES: u64 = 4;

/// Samples the opening for each number of processes: beside the review, unless it depends on what the review finds.
fn review_and_openings(
    run: &NamedConfig,
    world: &World,
    packings: &[u64],
) -> anyhow::Result<(Review, Vec<(Duration, u64)>)> {
    let scenario = &run.config.scenario;
    let review = || {
        watched(|watch| {
            watch(&format!("simulating the run {}", run.name));
            Review::of_config(&run.config, world)
        })
    };
    // Only the review asks an external policy, and only it can tell whether "auto" keeps bytes.
    let goes_first = scenario.policy.name == PolicyName::External
        || (scenario.cache.store == Store::Auto && Pacer::may_take_turns_ahead(scenario));
    let first = goes_first.then(review).transpose()?;
    let keeps_bytes = (first.as_ref()).map_or(scenario.cache.store == Store::Memory, |review| {
        review.keep_bytes
    });
    std::thread::scope(|scope| {
        let sampling = Vec::from_iter(packings.iter().map(|&processes| {
            let script = first.as_ref().and_then(Review::script);
            scope.spawn(move || {
                let (workload, annex) = (&world.workload, world.annex());
                Simulator::of_config(&run.config, workload, &world.network, annex, script)
                    .map(|simulator| opening(simulator, scenario, world, keeps_bytes, processes))
            })
        }));
        let review = first.map_or_else(review, Ok);
        let samples = sampling.into_iter().map(|sampler| {
            sampler
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        Ok((review?, samples.collect::<Result<_, _>>()?))
    })
}

/// How long the replay takes over its first requests and copies, and how many those are.
fn opening(
    simulator: Simulator,
    scenario: &Scenario,
    world: &World,
    keeps_bytes: bool,
    processes: u64,
) -> (Duration, u64) {
    let (surrogates, is_extended) = (world.network.surrogates.len(), simulator.is_extended());
    let mut pacer = Pacer::new(simulator, scenario.replay.pace, surrogates);
    if !keeps_bytes && !is_extended && Pacer::may_take_turns_ahead(scenario) {
        pacer = pacer.with_turns_ahead(surrogates);
    }
    let rate = match scenario.network.links.is_real_tcp() {
        true => capacity::OVER_REAL_TCP,
        false => capacity::over_booked_links(processes, crate::cores()),
    };
    // In real time the trace's own rhythm sets the pace, and no sample shows that.
    let most = if scenario.replay.pace == Pace::Fast {
        SAMPLED_OPERATIONS
    } else {
        u64::MAX
    };
    let (took, operations) = estimate_opening(pacer, rate, most);
    (duration(took), operations)
}
