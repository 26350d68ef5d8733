//! The processes of a run: who plays which host or group, and how to reach them.

mod assembly;
mod seating;

use std::collections::BTreeMap;
use std::time::Duration;

use tailcast_model::{Connections, GroupId, Host, Nanos, SurrogateId};
use tailcast_process::MemoryPool;
use tailcast_proto::command::Command as Commanded;
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{Command, Halt, Moved, Orders, Setup, Stop};
use tailcast_recorder::Entry;
use tailcast_scenario::{RunMode, Scenario};
use tailcast_sim::Faults;
use tailcast_workload::World;
use tonic::Status;

use crate::real_network::RealNetwork;
use crate::service::{Inbox, Mail, MemberId, Outbox};

/// Longer than a client's wait for the responses under way.
pub const GOODBYE_PATIENCE: Duration = Duration::from_secs(3);
const HANG_UP_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Servers,
    Clients,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// Attached, and not yet set up.
    Waiting,
    Working,
    /// Told to stop by a scripted fault.
    Halted,
    /// It has said goodbye, or gone as it was told to.
    Departed,
    /// It went away unplanned, and keeps its seats.
    Dead,
}

pub struct Member {
    pub side: Side,
    /// Host or group numbers.
    pub plays: Vec<u32>,
    pub machine: String,
    memory: Vec<MemoryPool>,
    pub knows_turns_ahead: bool,
    pub state: State,
    /// Commands that it has yet to answer with `Ready`.
    unanswered: u32,
    outbox: Outbox,
}

pub struct Members<'a> {
    world: &'a World,
    faults: &'a Faults,
    /// What every member's set-up has in common.
    common: Setup,
    /// The groups', and the surrogates'.
    connections: [Connections; 2],
    mode: RunMode,
    /// By surrogate: the share of all requests that will wait for it.
    shares: Vec<f64>,
    has_heartbeats: bool,
    inbox: Inbox,
    members: BTreeMap<MemberId, Member>,
    by_host: Vec<Option<MemberId>>,
    by_group: Vec<Option<MemberId>>,
    addresses: Vec<String>,
    /// The place in `addresses` of each client-gen.
    client_numbers: BTreeMap<MemberId, u32>,
    /// By machine: half the real round trip to each of `addresses`.
    real_delays: BTreeMap<String, Vec<i64>>,
}

/// What a member that was let in has said or done.
pub enum News {
    Attached,
    Reported(Reported),
    /// With the state that it was in.
    Left(State),
}

impl Member {
    pub fn is_present(&self) -> bool {
        matches!(self.state, State::Waiting | State::Working)
    }

    pub fn hosts(&self) -> impl Iterator<Item = Host> {
        self.plays
            .iter()
            .filter(|_| self.side == Side::Servers)
            .map(|&number| Host::from_number(number))
    }
}

impl<'a> Members<'a> {
    pub fn new(
        world: &'a World,
        faults: &'a Faults,
        inbox: Inbox,
        scenario: &Scenario,
        mode: RunMode,
        shares: Vec<f64>,
    ) -> Self {
        let (hosts, network) = (world.network.hosts().count(), &scenario.network);
        Self {
            world,
            faults,
            common: Setup::default(),
            connections: [network.client_connections, network.server_connections],
            mode,
            shares,
            has_heartbeats: false,
            inbox,
            members: BTreeMap::new(),
            by_host: vec![None; hosts],
            by_group: vec![None; world.network.groups.len()],
            addresses: vec![String::new(); hosts],
            client_numbers: BTreeMap::new(),
            real_delays: BTreeMap::new(),
        }
    }

    /// Safe to cancel.
    pub async fn next_news(&mut self) -> (MemberId, News) {
        loop {
            let Some((id, mail)) = self.inbox.recv().await else {
                return std::future::pending().await;
            };
            if let Some(news) = self.open_mail(id, mail) {
                return (id, news);
            }
        }
    }

    pub fn get(&self, id: MemberId) -> &Member {
        &self.members[&id]
    }

    pub fn iter(&self) -> impl Iterator<Item = (MemberId, &Member)> {
        self.members.iter().map(|(&id, member)| (id, member))
    }

    /// Whoever has the host's seat, if that member is in `state`.
    pub fn playing_host(&self, host: Host, state: State) -> Option<MemberId> {
        self.by_host[host.index()].filter(|&id| self.get(id).state == state)
    }

    pub fn working_as(&self, surrogate: SurrogateId) -> Option<MemberId> {
        self.playing_host(Host::Surrogate(surrogate), State::Working)
    }

    pub fn is_dead(&self, host: Host) -> bool {
        self.playing_host(host, State::Dead).is_some()
    }

    pub fn is_vacant(&self, host: Host) -> bool {
        self.by_host[host.index()].is_none()
    }

    pub fn playing_group(&self, group: GroupId) -> MemberId {
        self.by_group[group.index()].expect("every group has a member once assembled")
    }

    /// The number of the server through which a group's users upload.
    pub fn uploading_for(&self, group: GroupId) -> u32 {
        self.client_numbers[&self.playing_group(group)]
    }

    /// Where the member serves, or its first server does.
    pub fn address_of(&self, id: MemberId) -> &str {
        &self.addresses[*self
            .client_numbers
            .get(&id)
            .unwrap_or(&self.get(id).plays[0]) as usize]
    }

    /// A member that has gone shows up in the news, so a failure here needs no handling.
    pub fn send(&self, id: MemberId, command: Commanded) {
        let _ = self.get(id).outbox.try_send(Ok(Command {
            command: Some(command),
        }));
    }

    /// Sends orders with the controller's clock as it will read when they arrive.
    pub fn send_orders(&self, id: MemberId, orders: Orders, now: Nanos, real: &RealNetwork) {
        let sent_at = now + real.control_delays.get(&self.get(id).machine).unwrap_or(&0);
        self.send(id, Commanded::Orders(Orders { sent_at, ..orders }));
    }

    /// Sends a command that is answered with `Ready`.
    pub fn ask(&mut self, id: MemberId, command: Commanded) {
        self.send(id, command);
        self.members
            .entry(id)
            .and_modify(|member| member.unanswered += 1);
    }

    /// One that has yet to answer, if any has.
    pub fn unready(&self) -> Option<MemberId> {
        self.iter()
            .find(|(_, member)| member.is_present() && member.unanswered > 0)
            .map(|(id, _)| id)
    }

    /// Stops the process that plays `host`, and frees the seat for its successor.
    pub fn halt(&mut self, host: Host) {
        if let Some(id) = self.playing_host(host, State::Working) {
            self.send(id, Commanded::Halt(Halt {}));
            self.set_state(id, State::Halted);
            self.by_host[host.index()] = None;
        }
    }

    /// Tells every working member where `hosts` are now.
    pub fn announce(&mut self, hosts: &[Host]) {
        let address = |host: &Host| (host.number(), self.addresses[host.index()].clone());
        let moved = Moved {
            addresses: hosts.iter().map(address).collect(),
        };
        for id in self.matching(|member| member.state == State::Working) {
            self.ask(id, Commanded::Moved(moved.clone()));
        }
    }

    /// Returns those told.
    pub fn tell_to_stop(&self, side: Side) -> Vec<MemberId> {
        let told = self.matching(|member| member.side == side && member.is_present());
        told.iter()
            .for_each(|&id| self.send(id, Commanded::Stop(Stop {})));
        told
    }

    /// Ends every stream, and gives the members a moment to see it.
    pub async fn dismiss(&mut self) {
        let mut remaining = self.matching(|member| !member.outbox.is_closed());
        self.members.clear();
        let _ = tokio::time::timeout(HANG_UP_PATIENCE, async {
            while !remaining.is_empty()
                && let Some((id, _)) = self.inbox.recv().await
            {
                remaining.retain(|&other| other != id);
            }
        })
        .await;
    }

    /// Logs a member's unplanned death, and says what it means: the run goes on without a surrogate,
    /// but not without the origin, a client-gen or a machine.
    pub fn loss_of(&self, id: MemberId) -> Entry {
        let member = self.get(id);
        let cause = format!("{} died or stopped answering", self.describe(id));
        let remedy = "see its log, and check for a lack of memory".to_owned();
        tracing::error!("{cause}");
        let is_machine_left = self
            .iter()
            .any(|(_, other)| other.machine == member.machine && other.is_present());
        if !is_machine_left && !member.machine.is_empty() {
            Entry::Ended {
                cause: format!("host {} was lost", member.machine),
                remedy: "see its logs, and check its connection".to_owned(),
            }
        } else if member.side == Side::Clients || member.hosts().any(|host| host == Host::Origin) {
            Entry::Ended { cause, remedy }
        } else {
            Entry::Incomplete { cause, remedy }
        }
    }

    pub fn describe(&self, id: MemberId) -> String {
        let member = self.get(id);
        let name = |number: &u32| self.world.network.name_of(Host::from_number(*number));
        let role = match (member.side, member.plays.as_slice()) {
            (Side::Servers, [0]) => "the origin".to_owned(),
            (Side::Servers, [only]) => format!("surrogate {}", name(only)),
            (Side::Servers, [first, .., last]) => format!(
                "the process of surrogates {} to {}",
                name(first),
                name(last)
            ),
            _ => "a client-gen".to_owned(),
        };
        match member.machine.as_str() {
            "" => role,
            machine => format!("{role} on host {machine}"),
        }
    }

    pub fn set_state(&mut self, id: MemberId, state: State) {
        self.members
            .entry(id)
            .and_modify(|member| member.state = state);
    }

    fn matching(&self, test: impl Fn(&Member) -> bool) -> Vec<MemberId> {
        self.iter()
            .filter(|(_, member)| test(member))
            .map(|(id, _)| id)
            .collect()
    }

    fn open_mail(&mut self, id: MemberId, mail: Mail) -> Option<News> {
        let report = match mail {
            Mail::Attached(mut applicant, outbox) => {
                let (machine, memory) = (
                    applicant.hello.machine.clone(),
                    std::mem::take(&mut applicant.memory),
                );
                let knows_turns_ahead = applicant.knows_turns_ahead;
                let (side, plays) = self
                    .seat(id, applicant)
                    .map_err(|refusal| {
                        tracing::warn!("refused a process: {refusal}");
                        outbox
                            .try_send(Err(Status::failed_precondition(refusal)))
                            .ok()
                    })
                    .ok()?;
                self.members.insert(
                    id,
                    Member {
                        side,
                        plays,
                        machine,
                        memory,
                        knows_turns_ahead,
                        state: State::Waiting,
                        unanswered: 0,
                        outbox,
                    },
                );
                return Some(News::Attached);
            }
            Mail::Reported(report) => Some(report),
            Mail::Left => None,
        };
        let member = self.members.get_mut(&id)?;
        let Some(report) = report else {
            let was = member.state;
            member.state = if member.is_present() || was == State::Dead {
                State::Dead
            } else {
                State::Departed
            };
            return Some(News::Left(was));
        };
        match report {
            Reported::Ready(_) => member.unanswered = member.unanswered.saturating_sub(1),
            Reported::Goodbye(_) => member.state = State::Departed,
            _ => {}
        }
        Some(News::Reported(report))
    }
}
