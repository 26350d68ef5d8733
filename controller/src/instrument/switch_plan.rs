//! What the packet switch is told of a scenario.

use std::collections::BTreeSet;

use tailcast_model::{Connections, Host, MILLISECOND};
use tailcast_scenario::Scenario;
use tailcast_sim::Faults;
use tailcast_switch::{Links, Plan, PortLink, Running};
use tailcast_workload::World;

/// Fails, with the remedy, if this machine cannot give the scenario its packet links.
pub async fn try_packet_links(scenario: &Scenario) -> anyhow::Result<()> {
    let plan = Plan::new(
        Links::default(),
        scenario.network.congestion_control.clone(),
    );
    Running::start(&plan).await?.stop().await;
    Ok(())
}

pub fn switch_plan(scenario: &Scenario, world: &World, faults: Faults) -> Plan {
    let (settings, network) = (&scenario.network, &world.network);
    let link = |(bits_per_second, faults)| PortLink {
        bits_per_second,
        faults,
    };
    let servers = network.hosts().map(|host| network.bandwidth_of(host));
    let groups = network.groups.iter().map(|group| group.bandwidth);
    let has_peers = scenario.peers.cache_objects > 0;
    let links = Links {
        servers: servers.zip(faults.servers).map(link).collect(),
        groups: groups.zip(faults.groups).map(link).collect(),
        peers: link((
            u64::from(has_peers) * scenario.peers.bandwidth,
            Default::default(),
        )),
        queue: settings.queue,
        loss: settings.loss / 100.0,
        seed: scenario.seed,
    };
    let access = world
        .annex()
        .videos
        .as_ref()
        .map(|videos| videos.playing.access.clone())
        .unwrap_or_default();
    // A whole millisecond is far finer than the classes of connections.
    let steps = access.iter().flat_map(|trace| trace.steps());
    let mut latencies = BTreeSet::from_iter(
        steps.map(|step| (step.latency + MILLISECOND - 1) / MILLISECOND * MILLISECOND),
    );
    latencies.extend(access.is_empty().then_some(0));
    let mut plan = Plan::new(links, settings.congestion_control.clone()).with_access(access);

    // One surrogate stands for its site.
    let mut servers = Vec::from_iter(network.hosts());
    servers.dedup_by_key(|host| (*host == Host::Origin, network.site_of(*host)));
    let mut expect = |connections: Connections, rtt, one: u64, other| {
        plan.expect(connections, rtt, one.min(other))
    };
    for &from in &servers {
        let rate = network.bandwidth_of(from);
        for to in servers.iter().filter_map(|host| host.surrogate()) {
            let own = network.bandwidth_of(Host::Surrogate(to));
            expect(
                settings.server_connections,
                network.path(to, from).rtt,
                rate,
                own,
            );
        }
        for (id, group) in network.numbered_groups() {
            for latency in &latencies {
                expect(
                    settings.client_connections,
                    network.rtt_to(id, from) + latency,
                    rate,
                    group.bandwidth,
                );
            }
        }
    }
    for (id, group) in network.numbered_groups().filter(|_| has_peers) {
        for (other, _) in network.numbered_groups() {
            expect(
                settings.client_connections,
                network.rtt_between(other, id),
                scenario.peers.bandwidth,
                group.bandwidth,
            );
        }
    }
    plan
}
