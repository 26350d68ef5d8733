//! The processes of a run: who plays which host or group, and how to reach them.

use std::collections::BTreeMap;
use std::time::Duration;

use tailcast_model::{GroupId, Host, Network, Workload};
use tailcast_proto::command::Command as Commanded;
use tailcast_proto::hello::Role;
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{Actor, Command, Hello, Ready, Setup, Stop, VERSION};
use tonic::Status;

use crate::service::{Inbox, Mail, MemberId, Outbox};

const SAY_WHO_IS_MISSING: Duration = Duration::from_secs(5);
const HANG_UP_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Servers,
    Clients,
}

struct Member {
    side: Side,
    /// Host or group numbers.
    plays: Vec<u32>,
    outbox: Outbox,
}

pub struct Members<'a> {
    network: &'a Network,
    inbox: Inbox,
    members: BTreeMap<MemberId, Member>,
    by_host: Vec<Option<MemberId>>,
    by_group: Vec<Option<MemberId>>,
    addresses: Vec<String>,
    /// The place in `addresses` of each client-gen.
    client_numbers: BTreeMap<MemberId, u32>,
}

/// What a member that was let in has said or done.
pub enum News {
    Reported(Reported),
    Left,
}

impl<'a> Members<'a> {
    pub fn new(network: &'a Network, inbox: Inbox) -> Self {
        let hosts = network.hosts().count();
        Self {
            network,
            inbox,
            members: BTreeMap::new(),
            by_host: vec![None; hosts],
            by_group: vec![None; network.groups.len()],
            addresses: vec![String::new(); hosts],
            client_numbers: BTreeMap::new(),
        }
    }

    /// The readiness barrier: waits for every role, sets them up, and waits until all are ready.
    pub async fn assemble(&mut self, common: Setup, workload: &Workload) -> anyhow::Result<()> {
        while self
            .by_host
            .iter()
            .chain(&self.by_group)
            .any(Option::is_none)
        {
            match tokio::time::timeout(SAY_WHO_IS_MISSING, self.inbox.recv()).await {
                Ok(mail) => {
                    if let Some((id, _)) = self.open_mail(mail) {
                        anyhow::bail!("{} went away before the run began", self.describe(id));
                    }
                }
                Err(_) => self.say_who_is_missing(),
            }
        }
        for (&id, member) in &self.members {
            let mut setup = Setup {
                addresses: self.addresses.clone(),
                actors: self.actors(member, common.peer_bits_per_second > 0),
                ..common.clone()
            };
            if self.by_host[Host::Origin.index()] == Some(id) {
                setup.catalogue = workload.objects.iter().map(|object| object.size).collect();
            }
            self.send(id, Commanded::Setup(setup));
        }
        for _ in 0..self.members.len() {
            let (id, news) = self.next_news().await;
            let ready = matches!(news, News::Reported(Reported::Ready(Ready {})));
            anyhow::ensure!(ready, "{} could not get ready", self.describe(id));
        }
        Ok(())
    }

    /// Safe to cancel.
    pub async fn next_news(&mut self) -> (MemberId, News) {
        loop {
            let Some(mail) = self.inbox.recv().await else {
                return std::future::pending().await;
            };
            if let Some(news) = self.open_mail(Some(mail)) {
                return news;
            }
        }
    }

    pub fn playing_host(&self, host: Host) -> MemberId {
        self.by_host[host.index()].expect("every host has a member once assembled")
    }

    pub fn playing_group(&self, group: GroupId) -> MemberId {
        self.by_group[group.index()].expect("every group has a member once assembled")
    }

    /// The number of the server through which a group's users upload.
    pub fn uploading_for(&self, group: GroupId) -> u32 {
        self.client_numbers[&self.playing_group(group)]
    }

    /// A member that has gone shows up in the news, so a failure here needs no handling.
    pub fn send(&self, id: MemberId, command: Commanded) {
        let _ = self.members[&id].outbox.try_send(Ok(Command {
            command: Some(command),
        }));
    }

    /// Returns those told.
    pub fn tell_to_stop(&self, side: Side) -> Vec<MemberId> {
        let told = self
            .members
            .iter()
            .filter(|(_, member)| member.side == side)
            .map(|(&id, _)| id);
        told.inspect(|&id| self.send(id, Commanded::Stop(Stop {})))
            .collect()
    }

    /// Ends every stream, and gives the members a moment to see it.
    pub async fn dismiss(&mut self) {
        let mut remaining = std::mem::take(&mut self.members);
        remaining.retain(|_, member| !member.outbox.is_closed());
        let mut remaining: Vec<_> = remaining.into_keys().collect();
        let _ = tokio::time::timeout(HANG_UP_PATIENCE, async {
            while !remaining.is_empty()
                && let Some((id, _)) = self.inbox.recv().await
            {
                remaining.retain(|&other| other != id);
            }
        })
        .await;
    }

    pub fn describe(&self, id: MemberId) -> String {
        let member = &self.members[&id];
        let name = |number: &u32| self.network.name_of(Host::from_number(*number));
        match (member.side, member.plays.as_slice()) {
            (Side::Servers, [0]) => "the origin".to_owned(),
            (Side::Servers, [only]) => format!("surrogate {}", name(only)),
            (Side::Servers, [first, .., last]) => format!(
                "the process of surrogates {} to {}",
                name(first),
                name(last)
            ),
            _ => "a client-gen".to_owned(),
        }
    }

    fn open_mail(&mut self, mail: Option<(MemberId, Mail)>) -> Option<(MemberId, News)> {
        let (id, mail) = mail?;
        let news = match mail {
            Mail::Attached(hello, outbox) => {
                match self.seat(id, hello) {
                    Ok((side, plays)) => drop(self.members.insert(
                        id,
                        Member {
                            side,
                            plays,
                            outbox,
                        },
                    )),
                    Err(refusal) => {
                        tracing::warn!("refused a process: {refusal}");
                        let _ = outbox.try_send(Err(Status::failed_precondition(refusal)));
                    }
                }
                return None;
            }
            Mail::Reported(report) => News::Reported(report),
            Mail::Left => News::Left,
        };
        self.members.contains_key(&id).then_some((id, news))
    }

    /// Gives a process the hosts or groups that it asks for, or says why not.
    fn seat(&mut self, id: MemberId, hello: Hello) -> Result<(Side, Vec<u32>), String> {
        if hello.version != VERSION {
            return Err(format!(
                "it is version {}, and the controller is {VERSION}",
                hello.version
            ));
        }
        let (side, plays, addresses): (_, Vec<_>, _) = match hello.role.ok_or("it names no role")? {
            Role::Servers(servers) => {
                let first = servers.first_host;
                if first as usize + servers.addresses.len() > self.by_host.len() {
                    let surrogates = self.network.surrogates.len();
                    return Err(format!(
                        "the scenario has {surrogates} surrogates; lower --first or --count"
                    ));
                }
                (
                    Side::Servers,
                    (first..).take(servers.addresses.len()).collect(),
                    servers.addresses,
                )
            }
            Role::Clients(clients) if clients.part < clients.parts => {
                let all = self.by_group.len() as u32;
                if clients.groups.iter().any(|&group| group >= all) {
                    return Err(format!("the scenario has {all} groups; check --groups"));
                }
                let groups = if clients.groups.is_empty() {
                    (0..all).collect()
                } else {
                    clients.groups
                };
                (
                    Side::Clients,
                    groups
                        .into_iter()
                        .skip(clients.part as usize)
                        .step_by(clients.parts as usize)
                        .collect(),
                    vec![clients.address],
                )
            }
            Role::Clients(_) => return Err("--part must be less than --parts".to_owned()),
        };
        let seats = match side {
            Side::Servers => &mut self.by_host,
            Side::Clients => &mut self.by_group,
        };
        if plays.is_empty() {
            return Err("there is nothing for it to run; use fewer processes".to_owned());
        }
        if plays.iter().any(|&number| seats[number as usize].is_some()) {
            return Err(
                "another process has taken its place; check --first and --count, or --part"
                    .to_owned(),
            );
        }
        plays
            .iter()
            .for_each(|&number| seats[number as usize] = Some(id));
        if side == Side::Clients {
            self.client_numbers.insert(id, self.addresses.len() as u32);
            self.addresses.extend(addresses);
        } else {
            for (&number, address) in plays.iter().zip(addresses) {
                self.addresses[number as usize] = address;
            }
        }
        Ok((side, plays))
    }

    fn actors(&self, member: &Member, has_peers: bool) -> Vec<Actor> {
        let actor = |&number: &u32| match member.side {
            Side::Servers => {
                let host = Host::from_number(number);
                let (name, bits_per_second) = (
                    self.network.name_of(host).to_owned(),
                    self.network.bandwidth_of(host),
                );
                Actor {
                    number,
                    name,
                    bits_per_second,
                    served_by: Vec::new(),
                }
            }
            Side::Clients => {
                let group = &self.network.groups[number as usize];
                let served_by = group
                    .surrogates
                    .iter()
                    .map(|&id| Host::Surrogate(id).number())
                    .chain(self.client_numbers.values().copied().filter(|_| has_peers))
                    .collect();
                Actor {
                    number,
                    name: group.name.clone(),
                    bits_per_second: group.bandwidth,
                    served_by,
                }
            }
        };
        member.plays.iter().map(actor).collect()
    }

    fn say_who_is_missing(&self) {
        let missing =
            |seats: &[Option<MemberId>]| seats.iter().filter(|seat| seat.is_none()).count();
        let (origin, surrogates) = self.by_host.split_at(1);
        tracing::info!(
            "still waiting for {} of 1 origin, {} of {} surrogates and {} of {} groups",
            missing(origin),
            missing(surrogates),
            surrogates.len(),
            missing(&self.by_group),
            self.by_group.len()
        );
    }
}
