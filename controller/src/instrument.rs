//! Over real TCP: the run's packet switch, and what it and the roles measure of themselves.

use tailcast_model::{
    Connections, Host, Instrument, Lateness, LinkKind, MILLISECOND, Nanos, Network,
};
use tailcast_proto::Pulse;
use tailcast_recorder::Entry;
use tailcast_scenario::Scenario;
use tailcast_sim::Faults;
use tailcast_switch::{Links, News, Plan, PortLink, Running};
use tailcast_transport::STREAM_WINDOW;
use tailcast_workload::World;

use crate::members::Member;

/// All surrogates together beat about a thousand times a second, but each often enough to show a stall.
const BEAT_PER_SURROGATE: Nanos = MILLISECOND;
const QUICKEST_BEAT: Nanos = 10 * MILLISECOND;
const SLOWEST_BEAT: Nanos = 250 * MILLISECOND;

/// Of the lateness of the switch, the clients and the surrogates. These are well under what the verdict
/// allows, as a miss adds up about ten such waits.
const CALM_MEANS_MS: [f64; 3] = [0.08, 0.2, 0.2];

pub struct Gauges {
    /// On what the instrument cannot do for this run.
    pub warning: Option<String>,
    /// That the switch handles as one packet.
    pub segments_per_packet: u32,
    switch: Option<Running>,
    news: Option<News>,
    of_roles: Instrument,
    /// As of the last time that strain was judged.
    judged: Instrument,
}

impl Gauges {
    /// `None` on booked links.
    pub async fn start(scenario: &Scenario, world: &World) -> anyhow::Result<Option<Self>> {
        let (mut warning, mut segments_per_packet) = (None, u32::MAX);
        let switch = match scenario.network.links {
            LinkKind::Booked => return Ok(None),
            LinkKind::Packet => {
                let plan = switch_plan(scenario, world)?;
                warning = (plan.most_in_flight() > STREAM_WINDOW / 2).then(|| {
                    "Some paths hold more bytes than HTTP/2's window of 16 MiB keeps under way, so a long transfer there gets less than its links' rate.".to_owned()
                });
                segments_per_packet = plan.links.segments_per_packet();
                Some(Running::start(&plan).await?)
            }
            LinkKind::Native => None,
        };
        Ok(Some(Self {
            news: switch.as_ref().map(Running::news),
            switch,
            warning,
            segments_per_packet,
            of_roles: Instrument::default(),
            judged: Instrument::default(),
        }))
    }

    /// Where roles find the switch, if there is one.
    pub fn socket(&self) -> Option<String> {
        Some(self.news.as_ref()?.socket.clone())
    }

    pub fn hear(&mut self, member: &Member, pulses: &[Pulse]) {
        let Instrument {
            clients,
            origin,
            surrogates,
            lookups,
            unopened,
            ..
        } = &mut self.of_roles;
        let lateness = match member.hosts().next() {
            None => clients,
            Some(Host::Origin) => origin,
            Some(Host::Surrogate(_)) => surrogates,
        };
        for pulse in pulses {
            *unopened += pulse.unopened;
            pulse.lateness.iter().for_each(|&late| lateness.add(late));
            pulse.lookups.iter().for_each(|&late| lookups.add(late));
        }
    }

    pub fn add_overrun(&mut self) {
        self.of_roles.overruns += 1;
    }

    /// The highest lateness since the last call, as a multiple of a calm machine's.
    pub fn strain(&mut self) -> f64 {
        let parts = |of: Instrument| {
            [
                of.switch.unwrap_or_default().lateness,
                of.clients,
                of.surrogates,
            ]
        };
        let now = self.reading();
        let then = std::mem::replace(&mut self.judged, now);
        let strain = |((now, then), calm_ms): ((Lateness, Lateness), f64)| {
            now.since(&then).mean_ms().unwrap_or(0.0) / calm_ms
        };
        let of_stock = if now.unopened > then.unopened {
            2.0
        } else {
            0.0
        };
        parts(now)
            .into_iter()
            .zip(parts(then))
            .zip(CALM_MEANS_MS)
            .map(strain)
            .fold(of_stock, f64::max)
    }

    /// What to record of them: their figures, and the end of the run if the switch has died.
    pub fn entries(&mut self) -> Vec<Entry> {
        let death = self
            .switch
            .take_if(|switch| switch.has_ended())
            .map(|_| Entry::Ended {
                cause: "the packet switch died".to_owned(),
                remedy: "check for a lack of memory or of descriptors (`ulimit -Hn`)".to_owned(),
            });
        [Entry::Instrument(Box::new(self.reading()))]
            .into_iter()
            .chain(death)
            .collect()
    }

    /// Ends the switch, and returns the last figures.
    pub async fn stop(mut self) -> Entry {
        if let Some(switch) = self.switch.take() {
            self.news = Some(switch.stop().await);
        }
        Entry::Instrument(Box::new(self.reading()))
    }

    fn reading(&mut self) -> Instrument {
        self.news = self.switch.as_ref().map(Running::news).or(self.news.take());
        Instrument {
            switch: self.news.as_ref().map(|news| news.counts),
            unopened: self.of_roles.unopened + self.news.as_ref().map_or(0, |news| news.unopened),
            ..self.of_roles
        }
    }
}

/// How often a process is to see whether it is kept waiting.
pub fn heartbeat(member: &Member, network: &Network) -> Nanos {
    let alike = member
        .hosts()
        .find_map(Host::surrogate)
        .map_or(1, |_| network.surrogates.len());
    (BEAT_PER_SURROGATE * alike as Nanos).clamp(QUICKEST_BEAT, SLOWEST_BEAT)
}

/// Fails, with the remedy, if this machine cannot give the scenario its packet links.
pub async fn try_packet_links(scenario: &Scenario) -> anyhow::Result<()> {
    let plan = Plan::new(
        Links::default(),
        scenario.network.congestion_control.clone(),
    );
    Running::start(&plan).await?.stop().await;
    Ok(())
}

fn switch_plan(scenario: &Scenario, world: &World) -> anyhow::Result<Plan> {
    let (settings, network) = (&scenario.network, &world.network);
    let faults = Faults::of(scenario, &world.workload, network)?;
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
    let mut plan = Plan::new(links, settings.congestion_control.clone());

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
            expect(
                settings.client_connections,
                network.rtt_to(id, from),
                rate,
                group.bandwidth,
            );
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
    Ok(plan)
}
