//! `tailcast host`: one machine's roles, for a controller that someone else starts.

use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use tailcast_model::InputError;
use tailcast_process::{Interruptions, block_on};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::{Endpoints, Event, Exit, Logbook, Ports, ProcessGroup, Share, programs};

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
const RETRY_EVERY: Duration = Duration::from_millis(200);
/// A role that gives an error this soon never attached, and the controller would wait for ever.
const FALSE_START: Duration = Duration::from_secs(5);
/// Once one role has seen the run end, the others have this long to go by themselves.
const STRAGGLER_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, clap::Args)]
pub struct HostArgs {
    /// Address of the run's tailcast-controller
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    controller: String,

    /// Name of this machine in the results
    #[arg(long, value_name = "NAME")]
    machine: String,

    /// Address at which other machines reach this one [default: that of the route to the controller]
    #[arg(long, value_name = "IP")]
    advertise: Option<IpAddr>,

    /// Ports to listen on, one for each server and client-gen [default: any free ones]
    #[arg(long, value_name = "FIRST-LAST")]
    ports: Option<Ports>,

    /// How long to wait for the controller's name to resolve and its port to open
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    wait: u32,

    /// Folder for the roles' logs and processes.csv [default: logs go to standard error]
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,

    #[command(flatten)]
    share: Share,
}

fn host_and_port(text: &str) -> Result<String, &'static str> {
    text.rsplit_once(':')
        .filter(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
        .map(|_| text.to_owned())
        .ok_or("write a name or address, then a port, as in controller:7400")
}

pub fn supervise(args: &HostArgs) -> anyhow::Result<()> {
    if args.share.is_empty() {
        let remedy = "give --origin, --surrogates or --groups";
        return Err(InputError::new("this host has nothing to run", remedy).into());
    }
    programs::check_installed()?;
    block_on(async {
        // A container's first process gets only the signals that it watches.
        let mut interruptions = Interruptions::watch()?;
        let (route, controller) = tokio::select! {
            found = find_controller(args) => found?,
            () = interruptions.next() => anyhow::bail!("interrupted"),
        };
        let endpoints = Endpoints {
            controller: controller.to_string(),
            machine: Some(args.machine.clone()),
            address: args.advertise.unwrap_or(route),
            ports: args.ports,
        };
        let logs = args.logs.as_deref();
        let logbook = logs.map(|logs| Logbook::open(logs, false)).transpose()?;
        let processes = ProcessGroup::start(&args.share, &endpoints, None)?;
        follow(processes, logbook, controller, interruptions).await
    })
}

/// This machine's address on the route to the controller, and the controller's own.
async fn find_controller(args: &HostArgs) -> anyhow::Result<(IpAddr, SocketAddr)> {
    let deadline = Instant::now() + Duration::from_secs(args.wait.into());
    loop {
        match connect(&args.controller).await {
            Ok(stream) => return Ok((stream.local_addr()?.ip(), stream.peer_addr()?)),
            Err(_) if Instant::now() < deadline => sleep(RETRY_EVERY).await,
            Err(error) => anyhow::bail!(
                "no controller answered at {} in {} s: {error:#}\n  remedy: check the address and the firewall, or raise --wait",
                args.controller,
                args.wait
            ),
        }
    }
}

async fn connect(address: &str) -> anyhow::Result<TcpStream> {
    let connecting = timeout(CONNECT_PATIENCE, TcpStream::connect(address));
    Ok(connecting.await.context("no answer")??)
}

async fn follow(
    mut processes: ProcessGroup,
    mut logbook: Option<Logbook>,
    controller: SocketAddr,
    mut interruptions: Interruptions,
) -> anyhow::Result<()> {
    let began = Instant::now();
    let mut stop_at: Option<Instant> = None;
    let (mut is_over, mut failure) = (false, None);
    loop {
        let event = tokio::select! {
            event = processes.next() => event,
            () = interruptions.next() => {
                failure.get_or_insert("interrupted".to_owned());
                processes.stop();
                continue;
            }
            () = sleep_until(stop_at.unwrap_or(began)), if stop_at.is_some() => {
                stop_at = None;
                processes.stop();
                continue;
            }
        };
        let Some(event) = event else {
            return failure.map_or(Ok(()), |failure| Err(anyhow::anyhow!(failure)));
        };
        match (&mut logbook, &event) {
            (Some(logbook), event) => logbook.record(None, event, None),
            (None, Event::Logged { line, .. }) => drop(writeln!(std::io::stderr(), "{line}")),
            (None, _) => {}
        }
        if let Event::Ended { worker, exit } = event {
            if !is_over && ends_the_run(&exit, began, controller).await {
                (is_over, stop_at) = (true, Some(Instant::now() + STRAGGLER_PATIENCE));
            }
            if exit.code != Some(0) {
                failure.get_or_insert(format!(
                    "tailcast-{} ({}) ended early: {}; see its log",
                    worker.role(),
                    worker.names(None).join(", "),
                    exit.description
                ));
            }
        }
    }
}

/// A run outlives a role that is killed or crashes; whether it goes on is the controller's to say.
async fn ends_the_run(exit: &Exit, began: Instant, controller: SocketAddr) -> bool {
    match exit.code {
        Some(0) => true,
        Some(1 | 2) => {
            began.elapsed() < FALSE_START || connect(&controller.to_string()).await.is_err()
        }
        _ => false,
    }
}
