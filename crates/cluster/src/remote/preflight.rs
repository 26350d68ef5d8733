//! Finds what is wrong with the hosts before a run starts.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::Context;

use super::beacon::Beacons;
use super::fleet::{Route, Sessions};
use super::hosts_file::RemoteHost;
use super::install::{Installed, install};
use super::link::Heard;
use super::messages::{Order, Reply};
use super::ssh::Ssh;
use super::survey::Survey;
use super::{Cluster, HostsFile, Trouble};
use crate::Share;

/// Installs the programs, and tries every path that the runs will use. `placements` holds, for each
/// run, a share for each host. `say` is given a line about each host.
pub async fn preflight(
    file: &HostsFile,
    placements: &[Vec<Share>],
    say: impl Fn(String),
) -> anyhow::Result<Cluster> {
    let this = std::env::current_exe()?;
    let folder = this.parent().context("this program is in no folder")?;
    let here = Arc::new(Survey::of_this_machine(folder)?);
    if let Some(fault) = here.faulty_program() {
        let cause = format!("in {}, {fault}", folder.display());
        return Err(Trouble::new(cause, "install all five programs together").into());
    }

    let installing = Ssh::to_each(file).into_iter().map(|ssh| {
        let (folder, here) = (folder.to_owned(), here.clone());
        tokio::spawn(async move { install(&ssh, &folder, &here).await })
    });
    let mut routes = Vec::new();
    for (installing, host) in installing.collect::<Vec<_>>().into_iter().zip(&file.hosts) {
        routes.push(installing.await?.and_then(|Installed { survey, copied }| {
            let route = route_of(host, &survey)?;
            let (name, address) = (host.name(), route.address);
            say(format!(
                "host {name} at {address}: {}, {copied} of 5 programs copied",
                survey.system()
            ));
            Ok(route)
        }));
    }
    let cluster = Cluster {
        file: file.clone(),
        routes: all_well(routes)?,
    };
    try_ports(&cluster, placements).await?;
    Ok(cluster)
}

fn route_of(host: &RemoteHost, survey: &Survey) -> Result<Route, Trouble> {
    let unknown = |key: &str| {
        let name = host.name();
        let cause = format!("host {name} does not tell the addresses of its ssh connection");
        Trouble::new(cause, format!("give it `{key}` in the hosts file"))
    };
    let (launcher, own) = survey.connection().unzip();
    let controller = host.options.controller_address.or(launcher);
    Ok(Route {
        address: host.address.or(own).ok_or_else(|| unknown("address"))?,
        controller: (!host.options.tunnel)
            .then(|| controller.ok_or_else(|| unknown("controller_address")))
            .transpose()?,
    })
}

async fn try_ports(cluster: &Cluster, placements: &[Vec<Share>]) -> anyhow::Result<()> {
    let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let token = |owner: &str| format!("tailcast {} {owner}\n", since_1970.as_nanos());
    let mut beacons = Beacons::default();
    let controller = beacons
        .open(cluster.controller_address(), &token(""))
        .await
        .map_err(|cause| Trouble::new(cause, "choose another controller_port"))?;
    let mut sessions = Sessions::open(cluster, controller);
    let tried = try_with(&mut sessions, cluster, placements, token).await;
    sessions.stop();
    while sessions.news.recv().await.is_some() {}
    tried
}

async fn try_with(
    sessions: &mut Sessions,
    cluster: &Cluster,
    placements: &[Vec<Share>],
    token: impl Fn(&str) -> String,
) -> anyhow::Result<()> {
    let hosts = &cluster.file.hosts;
    let greetings = from_each(sessions, hosts.len(), |heard| match heard {
        Heard::Greeted {
            hello, controller, ..
        } => Some((hello.cores, controller)),
        _ => None,
    });
    let (cores, controllers): (Vec<_>, Vec<_>) = greetings.await?.into_iter().unzip();

    for (number, host) in hosts.iter().enumerate() {
        let shares = placements.iter().map(|shares| &shares[number]);
        let order = Order::Listen {
            address: cluster.routes[number].address,
            ports: ports_used(host, shares, cores[number])?,
            token: token(host.name()),
        };
        sessions.send(number, order);
    }
    let opened = from_each(sessions, hosts.len(), |heard| match heard {
        Heard::Reply(Reply::Listening(ports)) => Some(ports),
        _ => None,
    });
    let opened = opened.await?.into_iter().zip(hosts).map(|(ports, host)| {
        let taken = |cause| format!("host {} {cause}", host.name());
        ports.map_err(|cause| Trouble::new(taken(cause), "give it other `ports`"))
    });
    let mut servers = Vec::new();
    for ((ports, host), route) in all_well(opened)?.iter().zip(hosts).zip(&cluster.routes) {
        let server = |&port| (SocketAddr::new(route.address, port), host.name());
        servers.extend(ports.iter().map(server));
    }

    for (number, &controller) in controllers.iter().enumerate() {
        let targets = [(controller, "")].into_iter().chain(servers.clone());
        let targets = targets.map(|(address, owner)| (address, token(owner)));
        sessions.send(number, Order::Reach(targets.collect()));
    }
    let reached = from_each(sessions, hosts.len(), |heard| match heard {
        Heard::Reply(Reply::Reached(outcomes)) => Some(outcomes),
        _ => None,
    });
    let reached = reached.await?.into_iter().zip(hosts).zip(controllers);
    let blocks = reached.flat_map(|((outcomes, host), to)| blocks(host, to, &servers, outcomes));
    all_well(blocks.map(Err::<(), _>)).map(drop)
}

/// The ports of the share that needs the most. If the host has no range, port 0 (any free port) stands for all.
fn ports_used<'a>(
    host: &RemoteHost,
    shares: impl Iterator<Item = &'a Share>,
    cores: usize,
) -> Result<Vec<u16>, Trouble> {
    let Some(range) = host.options.ports else {
        return Ok(vec![0]);
    };
    let mut most = Vec::new();
    for share in shares {
        let ports = range.take(&share.workers(cores)).map_err(|error| {
            Trouble::new(format!("on host {}, {error}", host.name()), "widen `ports`")
        })?;
        most = std::cmp::max_by_key(most, ports, Vec::len);
    }
    Ok(most)
}

/// `outcomes` are for the controller, then `servers`. Gives the first blocked port of each machine.
fn blocks(
    host: &RemoteHost,
    controller: SocketAddr,
    servers: &[(SocketAddr, &str)],
    outcomes: Vec<Result<(), String>>,
) -> Vec<Trouble> {
    let (name, mut outcomes) = (host.name(), outcomes.into_iter());
    let to_controller = outcomes.next().and_then(Result::err).map(|reason| {
        Trouble::new(
            format!("host {name} cannot reach the controller at {controller}: {reason}"),
            "set controller_port and open it in the firewall, give controller_address, or set tunnel = true",
        )
    });
    let failures = servers.iter().zip(outcomes);
    let failures = failures.filter_map(|(&server, outcome)| Some((server, outcome.err()?)));
    let mut failures: Vec<_> = failures.collect();
    failures.dedup_by_key(|((_, owner), _)| *owner);
    let to_servers = failures.into_iter().map(|((address, owner), reason)| {
        Trouble::new(
            format!("host {name} cannot reach host {owner} at {address}: {reason}"),
            format!("set `ports` and open them in the firewall, or give {owner} its `address`"),
        )
    });
    to_controller.into_iter().chain(to_servers).collect()
}

/// Waits until every host has said what `pick` takes, or one is lost.
async fn from_each<T>(
    sessions: &mut Sessions,
    hosts: usize,
    pick: impl Fn(Heard) -> Option<T>,
) -> anyhow::Result<Vec<T>> {
    let mut answers: Vec<_> = (0..hosts).map(|_| None).collect();
    while answers.iter().any(Option::is_none) {
        match sessions.news.recv().await.context("the hosts hung up")? {
            (_, Heard::Closed(Err(trouble))) => return Err(trouble.into()),
            (host, heard) => answers[host] = answers[host].take().or(pick(heard)),
        }
    }
    Ok(answers.into_iter().flatten().collect())
}

/// Names every trouble, so that they can be mended in one go.
fn all_well<T>(outcomes: impl IntoIterator<Item = Result<T, Trouble>>) -> anyhow::Result<Vec<T>> {
    let (mut values, mut troubles) = (Vec::new(), Vec::new());
    for outcome in outcomes {
        match outcome {
            Ok(value) => values.push(value),
            Err(trouble) => troubles.push(trouble.to_string()),
        }
    }
    anyhow::ensure!(troubles.is_empty(), "{}", troubles.join("\nerror: "));
    Ok(values)
}
