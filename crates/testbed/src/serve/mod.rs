//! `tailcast serve`: the CDN with real objects, behind an HTTP gateway, until Ctrl-C.

pub mod results;
pub mod settings;

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use tailcast_cluster::programs;
use tailcast_cluster::remote::{HostsFile, preflight};
use tailcast_controller::{ServeOptions, only_config};
use tailcast_gateway::{TOKEN_VARIABLE, is_local};
use tailcast_process::{Interruptions, block_on};
use tailcast_scenario::{Config, Requests, RunMode};
use tailcast_store::ContentArgs;
use tailcast_workload::World;

use crate::deployment::{Plan, packing};
use crate::folder::{self, Earlier};
use crate::launch::watch_run;
use crate::publish::{extras_of, publish};
use crate::{links, say};

/// The arguments of `tailcast serve`.
pub struct Serve {
    /// As the user named it.
    pub scenario: PathBuf,
    pub set: Vec<String>,
    pub content: ContentArgs,
    pub listen: SocketAddr,
    pub out: Option<PathBuf>,
    /// Where the surrogates run, if not on this machine.
    pub hosts: Option<HostsFile>,
}

/// What the controller needs to run a gateway.
pub struct Serving {
    pub options: ServeOptions,
    /// Where one is needed, and the user gave none.
    pub made_token: Option<String>,
}

impl Serving {
    pub fn announce(&self, address: SocketAddr, world: &World) {
        // On standard output, for scripts that ask for port 0.
        let _ = writeln!(std::io::stdout(), "Serving on http://{address}/");
        let viewer = match world.workload.user_names.is_empty() {
            true => format!(
                "/group/GROUP/PATH, where a group is such as {:?}",
                world.network.groups[0].name
            ),
            false => format!(
                "/user/USER/PATH, where a user is such as {:?}",
                world.workload.user_names.get(0)
            ),
        };
        say!("  Open that for the live page, or fetch {viewer}.");
        if let Some(token) = &self.made_token {
            say!(
                "  Anyone who can reach it may read. Posts and purges need the header `Authorization: Bearer {token}`."
            );
        }
        say!("  Ctrl-C stops it, and writes the results.");
    }
}

/// Makes and shows the results of the journal. `cause` is given as the reason if that was not closed.
pub fn conclude(
    folder: &Path,
    name: &str,
    config: &Config,
    world: &World,
    cause: String,
) -> anyhow::Result<()> {
    if let Some((result, notes)) = results::write(folder, name, config, world, cause)? {
        let runs = [result];
        publish(folder, &runs, &extras_of(folder, &runs)?, &notes)?;
        say!(
            "To see what other policies would have done: tailcast simulate {} --vary policy.name=pull,push",
            folder.join("workload/scenario.toml").display()
        );
    }
    Ok(())
}

pub fn serve(serve: &Serve) -> anyhow::Result<()> {
    let mut run = only_config(&serve.scenario, &serve.set, Requests::Optional)?;
    if run.config.video.take().is_some() {
        say!("note: [video] has no effect, as real players choose what to ask for.");
    }
    let files = serve.content.survey()?;
    RunMode::over_http(&run.config.scenario)?;
    let mut world = tailcast_workload::load_audience_of(&run.config)?;
    let (scenario, notes) = settings::for_serving(&run.config, &world, files.as_ref())?;
    notes.iter().for_each(|note| say!("note: {note}"));
    world.notes.extend(notes);
    programs::check_installed()?;
    crate::descriptors::check_serving(&scenario, &world, serve.hosts.is_some())?;
    links::check([&scenario].into_iter(), serve.hosts.is_some())?;
    drop(tailcast_gateway::bind(serve.listen)?);
    let reach = |hosts: &HostsFile| {
        let shares = hosts.place(&world.network, &packing(&scenario, &world)?)?;
        block_on(preflight(hosts, &[shares], |line| say!("{line}")))
    };
    let cluster = serve.hosts.as_ref().map(reach).transpose()?;
    let plan =
        Plan::new(&scenario, &world, cluster.as_ref())?.for_serving(serve.content.arguments())?;

    let (machine, here) = plan.launcher.clone().unzip();
    let has_token = std::env::var(TOKEN_VARIABLE).is_ok_and(|token| !token.is_empty());
    let serving = Serving {
        options: ServeOptions {
            listen: serve.listen,
            has_upstream: files.is_none(),
            example: files.and_then(|files| Some(files.largest?.1)),
            machine,
            here: here.unwrap_or(Ipv4Addr::LOCALHOST.into()),
        },
        made_token: (!is_local(serve.listen) && !has_token)
            .then(|| format!("{:032x}", rand::random::<u128>())),
    };
    let (folder, _lock) = folder::claim(serve.out.as_deref(), &serve.scenario, Earlier::Refuse)?;
    let config = run.config.with_scenario(scenario.clone());
    let run_folder = folder.join("runs").join(&run.name);
    results::describe(&run_folder, &run.name, &config, &world)?;
    block_on(async {
        // Watched to the end, so that a second Ctrl-C does not cut the results short.
        let mut interruptions = Interruptions::watch()?;
        let (status, ending, logbook) = watch_run(
            &scenario,
            &world,
            plan,
            Some(&serving),
            &run_folder,
            &mut interruptions,
        )
        .await?;
        anyhow::ensure!(ending.began, ending.why_it_never_began(status, &logbook));
        let lost = ending.lost.first().map(|lost| lost.to_string());
        let failure =
            lost.or_else(|| (!status.success()).then(|| ending.controller_fate(status, &logbook)));
        let cause = failure.clone().unwrap_or_default();
        conclude(&folder, &run.name, &config, &world, cause)?;
        failure.map_or(Ok(()), |failure| Err(anyhow::anyhow!(failure)))
    })
}
