//! Gathers the members, and sets them up.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tailcast_link::NO_FAULTS;
use tailcast_model::{Connections, Host, Nanos};
use tailcast_proto::command::Command;
use tailcast_proto::faults_to_proto;
use tailcast_proto::{Actor, Heartbeat, RealDelays, Setup};
use tokio::time::timeout;

use super::{Member, Members, News, Side, State};
use crate::instrument::heartbeat;
use crate::service::MemberId;
use crate::store::Tenant;

const SAY_WHO_IS_MISSING: Duration = Duration::from_secs(5);

impl Members<'_> {
    /// Waits until every host and group has a process, for `patience` if there is one.
    pub async fn gather(&mut self, patience: Option<Duration>) -> anyhow::Result<()> {
        let began = Instant::now();
        while self
            .by_host
            .iter()
            .chain(&self.by_group)
            .any(Option::is_none)
        {
            let left = patience.map_or(Duration::MAX, |all| all.saturating_sub(began.elapsed()));
            match timeout(left.min(SAY_WHO_IS_MISSING), self.next_before_the_run()).await {
                Ok(news) => drop(news?),
                Err(_) if left > SAY_WHO_IS_MISSING => {
                    tracing::info!("still waiting for {}", self.missing())
                }
                Err(_) => anyhow::bail!(
                    "gave up waiting for {} after {} s\n  remedy: check that every host has started and can reach this controller, or raise --wait",
                    self.missing(),
                    began.elapsed().as_secs()
                ),
            }
        }
        Ok(())
    }

    /// The processes that run surrogates.
    pub fn tenants(&self) -> Vec<Tenant<'_>> {
        let tenants = self.members.values().map(|member| Tenant {
            machine: &member.machine,
            surrogates: member.hosts().filter_map(Host::surrogate).collect(),
            pools: &member.memory,
        });
        tenants
            .filter(|tenant| !tenant.surrogates.is_empty())
            .collect()
    }

    /// The readiness barrier: sets every member up, and waits until all are ready.
    pub async fn set_up_all(&mut self, common: Setup) -> anyhow::Result<()> {
        self.common = common;
        // A server accepts connections once it is set up, so each goes before those who call it.
        let rank = |member: &Member| match member.hosts().next() {
            Some(Host::Origin) => 0,
            Some(Host::Surrogate(_)) => 1,
            None => 2,
        };
        for turn in 0..3 {
            self.matching(|member| rank(member) == turn)
                .into_iter()
                .for_each(|id| self.set_up(id));
            self.until_ready().await?;
        }
        Ok(())
    }

    pub async fn until_ready(&mut self) -> anyhow::Result<()> {
        while self.unready().is_some() {
            self.next_before_the_run().await?;
        }
        Ok(())
    }

    /// Fails if a member has gone.
    pub async fn next_before_the_run(&mut self) -> anyhow::Result<(MemberId, News)> {
        match self.next_news().await {
            (id, News::Left(_)) => {
                anyhow::bail!("{} went away before the run began", self.describe(id))
            }
            news => Ok(news),
        }
    }

    pub fn set_up(&mut self, id: MemberId) {
        let member = self.get(id);
        let faulty = (0..)
            .zip(&self.faults.servers)
            .filter(|(_, faults)| **faults != NO_FAULTS);
        let mut setup = Setup {
            addresses: self.addresses.clone(),
            actors: member
                .plays
                .iter()
                .map(|&number| self.actor(member.side, number))
                .collect(),
            server_faults: faulty
                .map(|(number, faults)| (number, faults_to_proto(faults)))
                .collect(),
            ..self.common.clone()
        };
        if let Some(extension) = setup
            .extension
            .as_mut()
            .filter(|_| member.side == Side::Servers)
        {
            extension.playing = None;
        }
        if self.by_host[Host::Origin.index()] == Some(id) {
            setup.catalogue = self
                .world
                .workload
                .objects
                .iter()
                .map(|object| object.size)
                .collect();
        }
        self.ask(id, Command::Setup(setup));
        self.set_state(id, State::Working);
        self.tell_real_delays(id);
        if self.has_heartbeats {
            self.start_heartbeat(id);
        }
    }

    /// Has every member, and any that replaces one, tell how long it is kept waiting.
    pub async fn start_heartbeats(&mut self) -> anyhow::Result<()> {
        self.has_heartbeats = true;
        for id in self.matching(Member::is_present) {
            self.start_heartbeat(id);
        }
        self.until_ready().await
    }

    fn start_heartbeat(&mut self, id: MemberId) {
        let period = heartbeat(self.get(id), &self.shares);
        self.ask(id, Command::Heartbeat(Heartbeat { period }));
    }

    pub(super) fn has_slow_starts(&self) -> bool {
        self.connections != [Connections::Warm; 2]
    }

    /// The machine of each address: the hosts', then the client-gens'.
    pub fn machines_by_address(&self) -> Vec<&str> {
        let mut machines = vec![""; self.addresses.len()];
        let hosts = (0..)
            .zip(&self.by_host)
            .filter_map(|(number, id)| Some(((*id)?, number)));
        for (id, number) in hosts.chain(
            self.client_numbers
                .iter()
                .map(|(&id, &number)| (id, number)),
        ) {
            machines[number as usize] = &self.get(id).machine;
        }
        machines
    }

    /// Takes, by machine, the real delay to each address.
    pub fn share_real_delays(&mut self, delays: BTreeMap<String, Vec<Nanos>>) {
        self.real_delays = delays;
        self.matching(Member::is_present)
            .into_iter()
            .for_each(|id| self.tell_real_delays(id));
    }

    fn tell_real_delays(&mut self, id: MemberId) {
        if let Some(one_way) = self.real_delays.get(&self.get(id).machine).cloned() {
            self.ask(id, Command::RealDelays(RealDelays { one_way }));
        }
    }

    fn actor(&self, side: Side, number: u32) -> Actor {
        let network = &self.world.network;
        let [of_groups, of_servers] = self.connections;
        let common = |connections| Actor {
            number,
            links: self.common.links,
            connections: tailcast_proto::Connections::from(connections).into(),
            has_slow_starts: self.has_slow_starts(),
            ..Actor::default()
        };
        if side == Side::Servers {
            let host = Host::from_number(number);
            return Actor {
                name: network.name_of(host).to_owned(),
                bits_per_second: network.bandwidth_of(host),
                faults: Some(faults_to_proto(&self.faults.servers[host.index()])),
                ..common(of_servers)
            };
        }
        let group = &network.groups[number as usize];
        let surrogates = group
            .surrogates
            .iter()
            .map(|&id| Host::Surrogate(id).number());
        let peers = self
            .client_numbers
            .values()
            .copied()
            .filter(|_| self.common.peer_bits_per_second > 0);
        Actor {
            name: group.name.clone(),
            bits_per_second: group.bandwidth,
            served_by: surrogates.chain(peers).collect(),
            faults: Some(faults_to_proto(&self.faults.groups[number as usize])),
            ..common(of_groups)
        }
    }

    fn missing(&self) -> String {
        let missing =
            |seats: &[Option<MemberId>]| seats.iter().filter(|seat| seat.is_none()).count();
        let (origin, surrogates) = self.by_host.split_at(1);
        format!(
            "{} of 1 origin, {} of {} surrogates and {} of {} groups",
            missing(origin),
            missing(surrogates),
            surrogates.len(),
            missing(&self.by_group),
            self.by_group.len()
        )
    }
}
