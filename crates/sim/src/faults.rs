//! A scenario's faults, placed on its hosts and on the run's timeline.

use std::collections::BTreeMap;
use std::ops::Range;

use tailcast_link::{LinkFaults, Slowdown};
use tailcast_model::{
    Annex, DAY, Host, InputError, Nanos, Network, SECOND, Workload, format_seconds, nearest_name,
};
use tailcast_scenario::{Fault, FaultEffect, FaultStart, FaultTarget, Scenario};

use crate::setup::timeline;

/// A stopped server is made ready this long before its link comes back.
const START_AHEAD: Nanos = SECOND;
/// A fault that begins so long before the trace was meant to count from the first request.
const EARLIEST: Nanos = 365 * DAY;

/// A scenario's scripted faults, by the link and the server that each strikes.
#[derive(Clone, Debug, Default)]
pub struct Faults {
    /// Each in words, and when in the trace's own time.
    pub described: Vec<(String, Range<Nanos>)>,
    /// By host number.
    pub servers: Vec<LinkFaults>,
    pub groups: Vec<LinkFaults>,
    /// In order of time.
    pub switches: Vec<Switch>,
    pub deadline: Nanos,
    pub detection: Nanos,
}

/// Servers whose processes stop, or start afresh.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Switch {
    pub at: Nanos,
    pub on: bool,
    pub hosts: Vec<Host>,
}

impl Faults {
    pub fn of(
        scenario: &Scenario,
        workload: &Workload,
        network: &Network,
    ) -> Result<Self, InputError> {
        Self::of_extended(scenario, (workload, &Annex::default()), network)
    }

    /// As [`Faults::of`]. Under `[video]`, a fault may begin for as long as anyone watches.
    pub fn of_extended(
        scenario: &Scenario,
        (workload, annex): (&Workload, &Annex),
        network: &Network,
    ) -> Result<Self, InputError> {
        let hosts = network.hosts().count();
        // Servers, then groups.
        let mut links = vec![LinkFaults::default(); hosts + network.groups.len()];
        let mut downs = vec![Vec::new(); hosts];
        let mut described = Vec::new();
        let place = |time: Nanos| match time {
            Nanos::MAX => time,
            _ => timeline(scenario, workload.requests[0].time)
                .of(time)
                .max(0),
        };
        for fault in &scenario.faults.script {
            let blame = |error: InputError| error.given_in(format!("faults.script, `{fault}`"));
            let in_trace =
                trace_times(fault, workload, annex.trace_end(workload)).map_err(blame)?;
            let during = place(in_trace.start)..place(in_trace.end);
            for (link, full_rate) in links_of(&fault.target, network).map_err(blame)? {
                match fault.effect {
                    FaultEffect::Slowed(bits_per_second) => {
                        let slowdown = Slowdown {
                            during: during.clone(),
                            bits_per_second,
                        };
                        add_slowdown(&mut links[link].slowdowns, slowdown, full_rate)
                            .map_err(blame)?;
                    }
                    FaultEffect::Cut => cover(&mut links[link].outages, during.clone()),
                    FaultEffect::Down => {
                        cover(&mut links[link].outages, during.clone());
                        cover(&mut downs[link], during.clone());
                    }
                }
            }
            described.push((fault.to_string(), in_trace));
        }
        Ok(Self {
            described,
            groups: links.split_off(hosts),
            servers: links,
            switches: switches(&downs),
            deadline: scenario.faults.deadline,
            detection: scenario.faults.detection,
        })
    }

    pub fn has_outages(&self) -> bool {
        self.servers
            .iter()
            .chain(&self.groups)
            .any(|link| !link.outages.is_empty())
    }

    /// The servers that some fault stops, in order.
    pub fn stopped(&self) -> Vec<Host> {
        let mut hosts: Vec<_> = self
            .switches
            .iter()
            .flat_map(|switch| switch.hosts.iter().copied())
            .collect();
        hosts.sort_by_key(|host| host.number());
        hosts.dedup();
        hosts
    }
}

fn trace_times(
    fault: &Fault,
    workload: &Workload,
    last: Nanos,
) -> Result<Range<Nanos>, InputError> {
    let (first, span) = (workload.requests[0].time, workload.span());
    let start = match fault.start {
        FaultStart::At(time) => time,
        FaultStart::After(part) => first.saturating_add(part.of(span)),
    };
    let end = fault
        .length
        .map_or(Nanos::MAX, |length| start.saturating_add(length));
    if end <= first || start < first.saturating_sub(EARLIEST) || start > last {
        return Err(InputError::new(
            format!(
                "it lies outside the trace, whose requests are at {} to {} s",
                format_seconds(first),
                format_seconds(last)
            ),
            "`at` takes the trace's own time, and `after` counts from its first request",
        ));
    }
    Ok(start..end)
}

/// Each link's place among the servers' and then the groups', with its rate.
fn links_of(target: &FaultTarget, network: &Network) -> Result<Vec<(usize, u64)>, InputError> {
    let server = |host: Host| (host.index(), network.bandwidth_of(host));
    Ok(match target {
        FaultTarget::Origin => vec![server(Host::Origin)],
        FaultTarget::Surrogate(name) => {
            let at = position(
                "surrogate",
                name,
                network.surrogates.iter().map(|one| one.name.as_str()),
            )?;
            vec![server(Host::from_number(at as u32 + 1))]
        }
        FaultTarget::Site(name) => {
            let at = position(
                "site",
                name,
                network.sites.iter().map(|one| one.name.as_str()),
            )?;
            network
                .hosts()
                .skip(1)
                .filter(|&host| network.site_of(host).index() == at)
                .map(server)
                .collect()
        }
        FaultTarget::Group(name) => {
            let at = position(
                "group",
                name,
                network.groups.iter().map(|one| one.name.as_str()),
            )?;
            vec![(network.hosts().count() + at, network.groups[at].bandwidth)]
        }
    })
}

pub(crate) fn position<'a>(
    kind: &str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, InputError> {
    let is_named = |known: &str| known.split_whitespace().eq(name.split_whitespace());
    known.clone().position(is_named).ok_or_else(|| {
        let remedy = match nearest_name(name, known.clone()) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!(
                "name one such as {}",
                known.take(3).collect::<Vec<_>>().join(", ")
            ),
        };
        InputError::new(format!("there is no {kind} `{name}`"), remedy)
    })
}

fn add_slowdown(
    slowdowns: &mut Vec<Slowdown>,
    new: Slowdown,
    full_rate: u64,
) -> Result<(), InputError> {
    if new.bits_per_second > full_rate {
        return Err(InputError::new(
            format!("the link has only {full_rate} bit/s to begin with"),
            "give a lower rate",
        ));
    }
    let at = slowdowns.partition_point(|other| other.during.end <= new.during.start);
    if slowdowns
        .get(at)
        .is_some_and(|next| next.during.start < new.during.end)
    {
        return Err(InputError::new(
            "another fault slows the same link at that time",
            "end one before the other begins",
        ));
    }
    slowdowns.insert(at, new);
    Ok(())
}

/// Adds `new` to sorted stretches of time, merging those that it meets.
fn cover(stretches: &mut Vec<Range<Nanos>>, new: Range<Nanos>) {
    let from = stretches.partition_point(|other| other.end < new.start);
    let until = stretches.partition_point(|other| other.start <= new.end);
    let merged = stretches.drain(from..until).fold(new, |all, one| {
        all.start.min(one.start)..all.end.max(one.end)
    });
    stretches.insert(from, merged);
}

fn switches(downs_by_host: &[Vec<Range<Nanos>>]) -> Vec<Switch> {
    let mut switches = BTreeMap::<_, Vec<_>>::new();
    for (number, downs) in (0..).zip(downs_by_host) {
        for down in downs {
            for key in [
                (down.start, false),
                ((down.end - START_AHEAD).max(down.start), true),
            ] {
                switches
                    .entry(key)
                    .or_default()
                    .push(Host::from_number(number));
            }
        }
    }
    switches
        .into_iter()
        .map(|((at, on), hosts)| Switch { at, on, hosts })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outages_that_meet_become_one() {
        let mut stretches = Vec::new();
        for new in [50..60, 10..20, 30..40, 20..35, 70..80, 72..75] {
            cover(&mut stretches, new);
        }
        assert_eq!(stretches, [10..40, 50..60, 70..80]);
    }
}
