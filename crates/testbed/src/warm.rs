//! `tailcast warm`: a policy on the user's own caches, until Ctrl-C.

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use tailcast_controller::{WarmOptions, only_config};
use tailcast_gateway::{TOKEN_VARIABLE, is_local};
use tailcast_model::{InputError, Network, Redirection};
use tailcast_scenario::{QueryStrings, Requests, RunMode, Scope, Sites};
use tailcast_workload::load_audience_of;

use crate::folder::{self, Earlier};
use crate::say;
use crate::serve::{conclude, results, settings};

pub fn warm(
    (scenario, set): (&Path, &[String]),
    caches: &Path,
    options: WarmOptions,
    out: Option<&Path>,
) -> anyhow::Result<()> {
    let mut run = only_config(scenario, set, Requests::Optional)?;
    let config = &mut run.config;
    RunMode::over_http(&config.scenario).map_err(|error| error.given_in("tailcast warm"))?;
    if config.scenario.workload.query_strings == QueryStrings::Drop {
        say!(
            "warning: workload.query_strings = \"drop\" has objects warmed without their queries. That helps only if your caches' keys leave them out too."
        );
    }
    // Such caches do not know what the others hold, and their players choose what to ask for.
    (
        config.scenario.network.redirection,
        config.prefers_closer_origin,
    ) = (Redirection::Origin, false);
    (
        config.video,
        config.caching.read_ahead,
        config.scenario.network.server_limit,
    ) = (None, 0, None);
    let mut world = load_audience_of(config)?;
    let caches = tailcast_warm::read_fleet(caches, &world.network)?;
    let (settled, notes) = settings::for_serving(config, &world, None)?;
    config.scenario = settled;
    // Those caches are not in our memory.
    notes
        .iter()
        .filter(|note| note.starts_with("cache.size"))
        .for_each(|note| say!("note: {note} Set it to that of your caches."));
    for cache in caches
        .iter()
        .filter(|cache| config.shields.contains(&cache.name) && !cache.skips_clients())
    {
        say!(
            "warning: The other caches' pulls from the shield {} will count as its users' requests. List their addresses in its `skip_clients`.",
            cache.name
        );
    }
    if config.scenario.cache.scope != Scope::Surrogate {
        return Err(
            InputError::new("the size must be that of one cache", "remove this key")
                .given_in("cache.scope")
                .into(),
        );
    }
    if !is_local(options.listen)
        && !std::env::var(TOKEN_VARIABLE).is_ok_and(|token| !token.is_empty())
    {
        return Err(InputError::new(
            "off loopback, posts need a token",
            format!("set {TOKEN_VARIABLE}"),
        )
        .given_in("--listen")
        .into());
    }
    drop(tailcast_gateway::bind(options.listen)?);

    let (folder, _lock) = folder::claim(out, scenario, Earlier::Refuse)?;
    if world.network.surrogates.len() != world.network.sites.len() {
        let sites = std::path::absolute(folder.join("sites.csv"))?;
        write_sites(&sites, &world.network)
            .with_context(|| format!("cannot write {}", sites.display()))?;
        (
            config.scenario.network.sites,
            config.scenario.network.sites_columns,
        ) = (Sites::File(sites), None);
        world = load_audience_of(config)?;
        say!("note: Each site is taken as one cache, with no prices of its own.");
    }
    let run_folder = folder.join("runs").join(&run.name);
    results::describe(&run_folder, &run.name, config, &world)?;
    let ready = |address| {
        // On standard output, for scripts that ask for port 0.
        let _ = writeln!(std::io::stdout(), "Serving on http://{address}/");
        say!(
            "  Following {} caches. Open that for the live page, or post to /events. Ctrl-C stops it, and writes the results.",
            caches.len()
        );
    };
    let warmed = tailcast_controller::warm(
        options,
        (config, &world),
        &caches,
        [&folder, &run_folder],
        (&|note| say!("note: {note}"), &ready),
    );
    if tailcast_recorder::has_journal(&run_folder) {
        conclude(
            &folder,
            &run.name,
            config,
            &world,
            "it stopped on an error".to_owned(),
        )?;
    } else {
        // It never began, and a folder that seems to hold a run would stand in the way of the next try.
        std::fs::remove_dir_all(folder.join("runs"))?;
    }
    warmed
}

fn write_sites(path: &Path, network: &Network) -> csv::Result<()> {
    let mut table = csv::Writer::from_path(path)?;
    table.write_record(["site", "lat", "lon", "servers"])?;
    for site in &network.sites {
        table.write_record([
            &site.name,
            &site.location.lat.to_string(),
            &site.location.lon.to_string(),
            "1",
        ])?;
    }
    Ok(table.flush()?)
}
