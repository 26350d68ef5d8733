//! Lets processes in.

use tailcast_proto::VERSION;
use tailcast_proto::hello::Role;

use super::{Members, Side};
use crate::service::{Applicant, MemberId};

impl Members<'_> {
    /// Gives a process the hosts or groups that it asks for, or says why not.
    pub(super) fn seat(
        &mut self,
        id: MemberId,
        Applicant {
            hello,
            knows_live_control,
            knows_parts,
            ..
        }: Applicant,
    ) -> Result<(Side, Vec<u32>), String> {
        if hello.version != VERSION {
            return Err(format!(
                "it is version {}, and the controller is {VERSION}",
                hello.version
            ));
        }
        if (self.mode.is_live() || self.has_slow_starts()) && !knows_live_control {
            return Err(
                "it is of a release that has neither live control nor a model of TCP; install this one on its host"
                    .to_owned(),
            );
        }
        if self.mode.is_extended() && !knows_parts {
            return Err("it is of a release that has no video, ranges, slices, shields, expiry or prices; install this one on its host".to_owned());
        }
        let (side, plays, addresses): (_, Vec<_>, _) = match hello.role.ok_or("it names no role")? {
            Role::Servers(servers) => {
                let first = servers.first_host;
                if first as usize + servers.addresses.len() > self.by_host.len() {
                    let surrogates = self.world.network.surrogates.len();
                    return Err(format!(
                        "the scenario has {surrogates} surrogates; lower --first or --count"
                    ));
                }
                let plays = first..first + servers.addresses.len() as u32;
                let stopped = self
                    .faults
                    .stopped()
                    .into_iter()
                    .find(|host| plays.contains(&host.number()));
                if let Some(host) = stopped.filter(|_| plays.len() > 1) {
                    return Err(format!(
                        "a scripted fault stops {}, so it needs a process to itself: --first {} --count 1",
                        self.world.network.name_of(host),
                        host.number().saturating_sub(1)
                    ));
                }
                (Side::Servers, plays.collect(), servers.addresses)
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
}
