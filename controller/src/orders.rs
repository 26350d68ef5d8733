//! Puts a released operation into the words of the protocol.

use tailcast_control::ControlPlane;
use tailcast_model::{Host, Nanos, Slice, SurrogateId};
use tailcast_pacer::{Foreseen, PlannedVisit, Release};
use tailcast_proto::{Connections, Order, Part, Reroute, Session, Source, Viewer, Visit};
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
    pub foreseen: Foreseen<'a>,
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
    /// An unplanned one to `surrogate`, which pulls from `hosts`.
    fn at(&self, surrogate: SurrogateId, hosts: &[Host]) -> Visit {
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
        Visit {
            uploaded_to_source: source.uploaded,
            source: source.host,
            one_way_to_source: source.one_way,
            fallbacks: to_pull_from.collect(),
            one_way_to_origin: network.path(surrogate, Host::Origin).rtt / 2,
            at_shield: shield.map(|shield| Box::new(self.at(shield, &[sources.home()]))),
            ttl: self.ttl,
            is_unplanned: true,
            ..Visit::of(self.operation.access)
        }
    }

    /// A miss behind a shield does not ask the directory, and a session may outlast the shield's outage.
    fn reroutes(&self, plane: &ControlPlane) -> Vec<Reroute> {
        let (operation, faults) = (self.operation, self.plan.faults);
        let (object, surrogate) = (operation.access.object, operation.surrogate);
        let is_session = self.plan.config.video.is_some()
            && matches!(operation.purpose, Purpose::Request { .. });
        let shield = plane
            .shield_of(object, surrogate, Nanos::MIN)
            .filter(|_| is_session && operation.via == Via::Cache);
        let link = shield.and_then(|shield| faults.servers.get(Host::Surrogate(shield).index()));
        let changes = link
            .iter()
            .flat_map(|link| &link.outages)
            .flat_map(|outage| {
                [
                    outage
                        .start
                        .saturating_add(faults.detection)
                        .min(outage.end),
                    outage.end,
                ]
            });
        let reroute = |at| Reroute {
            after: at - operation.start,
            visit: Some(self.at(surrogate, &plane.sources(object, surrogate, at))),
        };
        changes
            .filter(|&at| at > operation.start)
            .map(reroute)
            .collect()
    }

    /// Under live control the simulator gives only the turns, and `live_sources` stand for its own.
    fn planned(&self, planned: &[PlannedVisit], live_sources: &[Host]) -> Vec<Visit> {
        let mut visits: Vec<Visit> = Vec::new();
        for planned @ PlannedVisit { visit, .. } in planned {
            // A visit that reads ahead belongs to the request's latest, and one at a shield to the pull before it.
            let beside = match visits.last_mut() {
                Some(latest) if visit.is_ahead => &mut latest.ahead,
                _ => &mut visits,
            };
            if !visit.is_at_shield {
                let hosts = if self.plan.mode.is_live() {
                    live_sources
                } else {
                    &visit.sources
                };
                beside.push(as_planned(self.at(visit.surrogate, hosts), planned));
            } else if let Some(at_shield) = beside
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

/// What an operation of an extended run is about. Only live control has a `plane`, and under planned
/// control a copy takes the slices that it visits.
fn part_of(
    operation: &Operation,
    foreseen: Foreseen,
    plane: Option<&ControlPlane>,
    plan: Plan,
) -> Part {
    let (annex, caching, object) = (
        plan.world.annex(),
        plan.config.caching,
        operation.access.object,
    );
    let (surrogate, time) = (operation.surrogate, operation.access.time);
    let requests = (&plan.world.workload.requests[..], &annex.ranges[..]);
    let Some(videos) = &annex.videos else {
        let bytes = match (operation.purpose, plane) {
            (Purpose::Request { index, .. }, _) => annex.ranges.get(index).cloned(),
            (Purpose::Copy, Some(plane)) if plane.cuts_objects() => {
                let bytes = plane.bytes_to_copy(object, surrogate);
                let mut slices = plane.slices_beside_requests(object, surrogate, time, requests);
                let span = |slice: Slice| caching.slicing.span_of(slice.index, bytes.end);
                let start = slices.next().map_or(0, |first| span(first).start);
                Some(start.max(bytes.start)..bytes.end)
            }
            _ => plane.map(|plane| plane.bytes_to_copy(object, surrogate)),
        };
        return Part::of(bytes.unwrap_or(0..operation.access.size), caching.slicing);
    };
    let video = videos.of(object);
    match (operation.purpose, plane) {
        (Purpose::Copy, Some(plane)) => {
            let slices = plane.slices_beside_requests(object, surrogate, time, requests);
            Part::of_video(video, slices.map(|slice| slice.index))
        }
        (Purpose::Copy, None) => Part::of_video(
            video,
            foreseen
                .visits
                .iter()
                .filter(|planned| !planned.visit.is_at_shield)
                .map(|planned| planned.visit.index),
        ),
        _ => Part::of_segment(
            video,
            foreseen
                .segment
                .map_or(0, |asked| video.encoding.index_of(asked.segment)),
            caching,
        ),
    }
}

/// The viewer of a session, or of the one segment that was `foreseen`.
fn viewer_of(operation: &Operation, foreseen: Foreseen, plan: Plan) -> Option<Viewer> {
    let (Purpose::Request { index, .. }, Some(videos)) =
        (operation.purpose, &plan.world.annex().videos)
    else {
        return None;
    };
    let (viewer, after) = (
        videos.viewers[index],
        operation.access.time - plan.world.workload.requests[index].time,
    );
    let session = Session {
        duration: videos.of(operation.access.object).duration,
        watches: viewer.watches,
    };
    Some(Viewer {
        access: viewer.access,
        access_start: viewer.access_start + after,
        session: plan.mode.is_live().then_some(session),
        connection: foreseen
            .segment
            .map_or(0, |asked| Connections::from(asked.connection).into()),
        is_last: foreseen.segment.is_some_and(|asked| asked.is_last),
    })
}

pub fn order_for(
    release: &Release,
    particulars: Particulars,
    (hosts, plane): (&[Host], Option<&ControlPlane>),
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
    let (group, one_way, fallbacks) = match operation.purpose {
        Purpose::Request { group, .. } => {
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
            )
        }
        _ => (0, 0, Vec::new()),
    };
    let (is_extended, foreseen) = (plan.mode.is_extended(), particulars.foreseen);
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
        bypass: (operation.via.peer().is_none() && members.is_dead(surrogate))
            || foreseen.segment.is_some_and(|asked| asked.bypasses),
        visit: (operation.via == Via::Cache).then(|| {
            let visit = visits.at(operation.surrogate, hosts);
            if is_extended {
                visit
            } else {
                with_ticket(visit, ticket)
            }
        }),
        part: is_extended.then(|| Part {
            visits: visits.planned(foreseen.visits, hosts),
            ..part_of(operation, foreseen, plane, plan)
        }),
        viewer: viewer_of(operation, foreseen, plan),
        reroutes: plane
            .map(|plane| visits.reroutes(plane))
            .unwrap_or_default(),
        ..Order::default()
    }
}
