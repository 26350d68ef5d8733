//! Measures the real network between the machines of a run, before the replay.

use std::collections::BTreeMap;
use std::time::Instant;

use tailcast_model::nanos;
use tailcast_model::{GroupId, Nanos, Network};
use tailcast_proto::command::Command;
use tailcast_proto::report::Report;
use tailcast_proto::{MeasurePath, Moved, PathMeasured};
use tailcast_report::Seating;

use crate::members::{Members, News, Side};
use crate::real_network::RealNetwork;
use crate::service::MemberId;

const CONTROL_PINGS: usize = 5;

/// Finds nothing where all members name one machine.
pub async fn survey(members: &mut Members<'_>, network: &Network) -> anyhow::Result<RealNetwork> {
    // A client-gen speaks for its machine where there is one, as it has the highest priority.
    let mut envoys = BTreeMap::new();
    for (id, member) in members.iter() {
        if member.side == Side::Clients || !envoys.contains_key(&member.machine) {
            envoys.insert(member.machine.clone(), id);
        }
    }
    if envoys.len() < 2 {
        return Ok(RealNetwork::default());
    }
    let (machines, envoys): (Vec<_>, Vec<_>) = envoys.into_iter().unzip();
    let position = |name: &str| machines.partition_point(|machine| machine.as_str() < name);
    let by_address: Vec<_> = members
        .machines_by_address()
        .into_iter()
        .map(position)
        .collect();
    let groups =
        (0..network.groups.len() as u32).map(|group| members.playing_group(GroupId(group)));
    let by_group = groups
        .map(|id| position(&members.get(id).machine))
        .collect();

    let mut real = RealNetwork {
        paths: measure_paths(members, &envoys).await?,
        seating: Seating {
            by_host: by_address[..network.hosts().count()].to_vec(),
            machines,
        },
        by_group,
        control_delays: BTreeMap::new(),
    };
    let mut delays = BTreeMap::new();
    for (nth, (machine, &envoy)) in real.seating.machines.iter().zip(&envoys).enumerate() {
        delays.insert(
            machine.clone(),
            by_address
                .iter()
                .map(|&other| real.rtt(nth, other) / 2)
                .collect(),
        );
        real.control_delays
            .insert(machine.clone(), control_rtt(members, envoy).await? / 2);
    }
    members.share_real_delays(delays);
    members.until_ready().await?;
    Ok(real)
}

/// In each round every machine sends one burst and receives one.
async fn measure_paths(
    members: &mut Members<'_>,
    envoys: &[MemberId],
) -> anyhow::Result<BTreeMap<(usize, usize), PathMeasured>> {
    let mut paths = BTreeMap::new();
    for round in 1..envoys.len() {
        let mut awaited = BTreeMap::new();
        for (to, &receiver) in envoys.iter().enumerate() {
            let from = (to + round) % envoys.len();
            let address = members.address_of(envoys[from]).to_owned();
            members.send(receiver, Command::MeasurePath(MeasurePath { address }));
            awaited.insert(receiver, (from, to));
        }
        while !awaited.is_empty() {
            if let (id, News::Reported(Report::PathMeasured(path))) =
                members.next_before_the_run().await?
                && let Some((from, to)) = awaited.remove(&id)
            {
                anyhow::ensure!(
                    path.failure.is_empty(),
                    "{} cannot reach {} at {}: {}\n  remedy: let the hosts reach each other's ports, and check the addresses that they announce",
                    members.describe(id),
                    members.describe(envoys[from]),
                    members.address_of(envoys[from]),
                    path.failure
                );
                paths.insert((from, to), path);
            }
        }
    }
    Ok(paths)
}

async fn control_rtt(members: &mut Members<'_>, id: MemberId) -> anyhow::Result<Nanos> {
    let mut quickest = Nanos::MAX;
    for _ in 0..CONTROL_PINGS {
        let sent = Instant::now();
        members.ask(id, Command::Moved(Moved::default()));
        members.until_ready().await?;
        quickest = quickest.min(nanos(sent.elapsed()));
    }
    Ok(quickest)
}
