//! Puts a released operation into the words of the protocol.

use tailcast_model::{Host, Nanos, SurrogateId};
use tailcast_pacer::{PlannedVisit, Release};
use tailcast_proto::{Order, Part, Source, Visit};
use tailcast_shelf::Ticket;
use tailcast_sim::{Operation, Purpose, Via};

use crate::members::Members;
use crate::runner::Plan;

/// The servers that an object can be had from, in the order to try. Its home is one of them.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub hosts: &'a [Host],
    /// Where it was uploaded.
    pub upload: Option<SurrogateId>,
}

impl Sources<'_> {
    fn home(self) -> Host {
        self.upload.map_or(Host::Origin, Host::Surrogate)
    }

    /// Leaves out the dead, but for the object's home, which is asked in any case.
    pub fn living(self, members: &Members, rtt_to: impl Fn(Host) -> Nanos) -> Vec<Source> {
        let is_asked = |&host: &&Host| *host == self.home() || !members.is_dead(*host);
        let source = |&host: &Host| Source {
            host: host.number(),
            one_way: rtt_to(host) / 2,
            uploaded: self.upload.map(Host::Surrogate) == Some(host),
        };
        self.hosts.iter().filter(is_asked).map(source).collect()
    }
}

/// What an order of an extended run needs beyond its [`Release`].
#[derive(Clone, Copy)]
pub struct Particulars<'a> {
    /// The turns that the simulator has foreseen for it.
    pub visits: &'a [PlannedVisit],
    /// The object's own time to live, in the trace's time.
    pub ttl: Option<Nanos>,
}

/// Words the visits of one operation.
struct Visits<'a> {
    operation: &'a Operation,
    ttl: Option<Nanos>,
    plan: Plan<'a>,
    members: &'a Members<'a>,
}

impl Visits<'_> {
    /// One to `surrogate`, which pulls from `hosts`. Without a ticket it is unplanned.
    fn at(&self, surrogate: SurrogateId, hosts: &[Host], ticket: Option<Ticket>) -> Visit {
        let (network, sources) = (
            &self.plan.world.network,
            Sources {
                hosts,
                upload: self.operation.upload,
            },
        );
        let mut to_pull_from = sources
            .living(self.members, |host| network.path(surrogate, host).rtt)
            .into_iter();
        let source = to_pull_from.next().unwrap_or_default();
        let is_shield =
            |&id: &SurrogateId| !self.plan.config.shields.is_empty() && sources.upload != Some(id);
        let shield = Host::from_number(source.host).surrogate().filter(is_shield);
        let visit = Visit {
            uploaded_to_source: source.uploaded,
            source: source.host,
            one_way_to_source: source.one_way,
            fallbacks: to_pull_from.collect(),
            one_way_to_origin: network.path(surrogate, Host::Origin).rtt / 2,
            at_shield: shield.map(|shield| Box::new(self.at(shield, &[sources.home()], None))),
            ttl: self.ttl,
            is_unplanned: true,
            ..Visit::of(self.operation.access)
        };
        match ticket {
            Some(ticket) => with_ticket(visit, ticket),
            None => visit,
        }
    }

    /// Under live control the simulator gives only the turns, and `live_sources` stand for its own.
    fn planned(&self, planned: &[PlannedVisit], live_sources: &[Host]) -> Vec<Visit> {
        let mut visits: Vec<Visit> = Vec::new();
        for planned @ PlannedVisit { visit, .. } in planned {
            if !visit.is_at_shield {
                let hosts = if self.plan.mode.is_live() {
                    live_sources
                } else {
                    &visit.sources
                };
                visits.push(as_planned(self.at(visit.surrogate, hosts, None), planned));
            } else if let Some(at_shield) = visits
                .last_mut()
                .and_then(|edge| edge.at_shield.as_deref_mut())
            {
                *at_shield = as_planned(std::mem::take(at_shield), planned);
            }
        }
        visits
    }
}

fn as_planned(visit: Visit, planned: &PlannedVisit) -> Visit {
    Visit {
        index: planned.visit.index,
        begins_pull: planned.visit.pulls_from.is_some(),
        last_joiner: planned.last_joiner,
        ..with_ticket(visit, planned.ticket)
    }
}

fn with_ticket(
    visit: Visit,
    Ticket {
        turn,
        after_all_below,
        after_turn,
    }: Ticket,
) -> Visit {
    Visit {
        turn,
        after_all_below,
        after_turn,
        is_unplanned: false,
        ..visit
    }
}

pub fn order_for(
    release: &Release,
    particulars: Particulars,
    hosts: &[Host],
    plan: Plan,
    members: &Members,
) -> Order {
    let Release {
        operation,
        ticket,
        due,
        horizon,
        alone,
        ..
    } = *release;
    let (config, workload, network) = (plan.config, &*plan.world.workload, &plan.world.network);
    let (access, surrogate) = (operation.access, Host::Surrogate(operation.surrogate));
    let visits = Visits {
        operation,
        ttl: config.ttl_on_timeline(particulars.ttl),
        plan,
        members,
    };
    let (group, one_way, fallbacks, wanted) = match operation.purpose {
        Purpose::Request { index, group } => {
            let sources = Sources {
                hosts,
                upload: operation.upload,
            };
            let hosts = if config.clients_bypass_to_home() {
                &[sources.home()]
            } else {
                hosts
            };
            (
                group.0,
                operation.one_way_from(group, workload, network),
                Sources { hosts, ..sources }.living(members, |host| network.rtt_to(group, host)),
                plan.world.annex().ranges.get(index).cloned(),
            )
        }
        _ => (0, 0, Vec::new(), None),
    };
    let is_extended = plan.mode.is_extended();
    Order {
        id: operation.id,
        due,
        start: operation.start,
        horizon,
        object: access.object.0,
        size: access.size,
        surrogate: match operation.via {
            Via::Peer(peer) => members.uploading_for(workload.group_of(peer.user)),
            Via::Cache | Via::Upload | Via::Nowhere => surrogate.number(),
        },
        uploaded: operation.via == Via::Upload,
        peer: operation.via.peer().map(|peer| peer.user.0),
        weight: operation.weight,
        alone_on_uplinks: alone.on_uplinks,
        alone_on_downlinks: alone.on_downlinks,
        discard: operation.purpose == Purpose::Discard,
        group,
        one_way,
        fallbacks,
        bypass: operation.via.peer().is_none() && members.is_dead(surrogate),
        visit: (operation.via == Via::Cache)
            .then(|| visits.at(operation.surrogate, hosts, (!is_extended).then_some(ticket))),
        part: is_extended.then(|| Part {
            visits: visits.planned(particulars.visits, hosts),
            ..Part::of(wanted.unwrap_or(0..access.size), config.caching.slicing)
        }),
        ..Order::default()
    }
}
