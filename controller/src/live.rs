//! Live control: the control plane, fed by what real surrogates report.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use tailcast_control::{ControlPlane, Deed, Event, Lookup, Order, Staleness, Task, Via};
use tailcast_external::{LivePolicy, Shown, Subject};
use tailcast_model::{
    Catalogue, DirectoryUse, Fact, FactKind, Host, InputError, Names, Nanos, Network, ObjectId,
    Occasion, Outcome, Redirection, Request, Slice, SurrogateId, Workload,
};
use tailcast_proto::cache_report::Kind;
use tailcast_proto::command::Command;
use tailcast_proto::{CacheReport, Located};
use tailcast_recorder::Record;
use tailcast_scenario::{Config, PolicyName, RunMode};
use tailcast_sim::{Faults, Operation, Purpose, Script, control_plane};
use tailcast_workload::World;

use crate::members::Members;
use crate::orders::Sources;
use crate::real_network::RealNetwork;
use crate::service::MemberId;

const LEAST_FORGOTTEN: usize = 1_024;

/// The user's own policy, if the scenario has one under live control.
pub async fn open_external<'a>(
    config: &Config,
    mode: RunMode,
    world: &'a World,
) -> Result<Option<LivePolicy<'a>>, InputError> {
    if !mode.is_live() || config.scenario.policy.name != PolicyName::External {
        return Ok(None);
    }
    LivePolicy::about(Subject::new(
        config,
        (&world.workload, world.annex()),
        &world.network,
    ))
    .await
    .map(Some)
}

/// The names of a trace's objects, or of those that are being served.
pub struct ObjectNames<'a> {
    of_trace: &'a Names,
    pub served: HashMap<ObjectId, String>,
}

impl ObjectNames<'_> {
    /// It is empty for an object that has been forgotten.
    pub fn get(&self, object: ObjectId, objects: Catalogue) -> &str {
        match objects {
            Catalogue::Fixed(_) => self.of_trace.get(object.index()),
            Catalogue::Growing(_) => self.served.get(&object).map_or("", String::as_str),
        }
    }
}

/// What the live replay and `tailcast serve` share.
pub struct LiveControl<'a> {
    pub plane: ControlPlane<'a>,
    pub names: ObjectNames<'a>,
    /// The orders that have followed from facts, and that the source has yet to send.
    pub orders: Vec<Order>,
    objects: Catalogue<'a>,
    workload: &'a Workload,
    ranges: &'a [Range<u64>],
    network: &'a Network,
    redirection: Redirection,
    staleness: Staleness,
    /// The purged objects that are not yet forgotten, the oldest first.
    purged: Vec<ObjectId>,
    external: Option<LivePolicy<'a>>,
}

impl<'a> LiveControl<'a> {
    /// The run's time is 0 at the trace time `zero`.
    pub fn new(
        config: &Config,
        world: &'a World,
        objects: Catalogue<'a>,
        faults: &Faults,
        zero: Nanos,
        external: Option<LivePolicy<'a>>,
    ) -> Result<Self, InputError> {
        let (workload, network) = (&*world.workload, &world.network);
        // An external policy's copies come as events, so the plane's own has nothing to say.
        let silent = external
            .as_ref()
            .map(|_| tailcast_policy::scripted(Script::default()));
        Ok(Self {
            plane: control_plane(
                config,
                (faults, zero),
                silent,
                objects,
                (workload, world.annex()),
                network,
            )?,
            names: ObjectNames {
                of_trace: &workload.object_names,
                served: HashMap::new(),
            },
            orders: Vec::new(),
            objects,
            workload,
            ranges: &world.annex().ranges,
            network,
            redirection: config.redirection(),
            staleness: Staleness::default(),
            purged: Vec::new(),
            external,
        })
    }

    /// Fills the empty `orders` with the request's own, and the copies that it prompts.
    pub fn request(
        &mut self,
        request: &Request,
        wanted: Option<Range<u64>>,
        orders: &mut Vec<Order>,
    ) {
        let whole = 0..self.objects.get(request.object).size;
        self.plane
            .take_request(request, wanted.unwrap_or(whole), orders);
        // The request itself brings the object there, and a copy would only race it.
        let fills =
            |order: &&Order| matches!(order.task, Task::Serve { .. }) && order.via == Via::Cache;
        if let Some(&Order { surrogate, .. }) = orders
            .iter()
            .find(fills)
            .filter(|_| self.plane.is_filled_by_requests())
        {
            orders.retain(|order| {
                !matches!(order.task, Task::Copy(_))
                    || (order.surrogate, order.object) != (surrogate, request.object)
            });
        }
        if let Some(external) = &mut self.external {
            let (name, facts) = (
                self.names.get(request.object, self.objects),
                &self.objects.get(request.object),
            );
            external.tell_request(request, Shown { name, facts });
        }
    }

    /// `ended` is the outcome and the response time, or `None` for a failure. Only a user who has the
    /// whole object can serve it to others.
    pub fn responded(
        &mut self,
        request: &Request,
        is_whole: bool,
        ended: Option<(Outcome, Nanos)>,
    ) {
        if ended.is_some() && is_whole {
            self.tell(Event::Downloaded(request));
        }
        if let Some(external) = &mut self.external {
            let (group, name) = (
                self.workload.group_of(request.user),
                self.names.get(request.object, self.objects),
            );
            external.tell_response_for(request.time, group, (request.object, name), ended);
        }
    }

    /// The sources for an operation that is about to go out, or `None` if it has nothing to do.
    pub fn route(&mut self, operation: &Operation) -> Option<Vec<Host>> {
        let (object, surrogate, at) = (
            operation.access.object,
            operation.surrogate,
            operation.start,
        );
        match operation.purpose {
            Purpose::Request { .. } | Purpose::Switch(_) => {
                Some(self.plane.sources(object, surrogate, at))
            }
            Purpose::Copy | Purpose::Discard if operation.via != Via::Cache => None,
            Purpose::Discard => self.plane.holds(object, surrogate).then(Vec::new),
            Purpose::Copy if self.plane.holds_all(object, surrogate, at) => {
                let named = Host::Surrogate(surrogate);
                self.staleness.answered(Lookup {
                    object,
                    asker: surrogate,
                    at,
                    named,
                });
                None
            }
            // Its surrogate asks again for each slice.
            Purpose::Copy if self.plane.cuts_objects() => {
                let (time, requests) = (
                    operation.access.time,
                    (&self.workload.requests[..], self.ranges),
                );
                let first = self
                    .plane
                    .slices_beside_requests(object, surrogate, time, requests)
                    .next();
                first.map(|_| self.plane.sources(object, surrogate, at))
            }
            Purpose::Copy => Some(self.look_up(object.into(), surrogate, at, true)),
        }
    }

    /// Takes a report from `member`. It answers a miss, and learns and returns any fact. A report that
    /// names a host or an object that does not exist is ignored.
    pub fn hear(
        &mut self,
        member: MemberId,
        report: &CacheReport,
        members: &Members,
        real: &RealNetwork,
    ) -> Option<Fact> {
        let timeline = self.plane.timeline();
        let occasion = report
            .occasion(self.network.surrogates.len() + 1, |start| {
                timeline.trace_time(start)
            })
            .filter(|occasion| occasion.object.index() < self.objects.count())?;
        let Occasion {
            surrogate,
            object,
            start,
            ..
        } = occasion;
        if report.kind() == Kind::Missed {
            let hosts = self.look_up(occasion.slice(), surrogate, start, report.is_copy);
            let sources = Sources {
                hosts: &hosts,
                upload: self.plane.home_of(object).surrogate(),
            };
            let located = Located {
                surrogate: report.surrogate,
                object: report.object,
                index: report.index,
                sources: sources.living(members, |host| self.network.path(surrogate, host).rtt),
                delay: real.lookup_delay(&members.get(member).machine),
            };
            members.send(member, Command::Located(located));
        }
        let fact = occasion.fact(report.fact_kind(self.objects.get(object).size)?);
        self.learn(fact);
        Some(fact)
    }

    pub fn learn(&mut self, fact: Fact) {
        let Occasion {
            surrogate,
            object,
            time,
            start,
            ..
        } = fact.occasion;
        let slice = fact.occasion.slice();
        match fact.kind {
            FactKind::Pulled(pull) => {
                self.staleness
                    .supplied_slice(slice, surrogate, start, pull.source)
            }
            FactKind::Stored(pull) => {
                self.staleness
                    .supplied_slice(slice, surrogate, start, pull.source);
                if self.redirection == Redirection::Cooperative {
                    let origin_goes_first =
                        |asker| self.plane.puts_origin_before(object, asker, surrogate);
                    self.staleness.stored_where(
                        self.network,
                        slice,
                        surrogate,
                        pull.ended_at,
                        origin_goes_first,
                    );
                }
            }
            FactKind::Evicted | FactKind::Discarded | FactKind::Expired => {
                self.staleness.evicted_slice(slice, surrogate, start);
                // A policy knows only objects, so an object's first slice stands for it.
                if let Some(external) = self
                    .external
                    .as_mut()
                    .filter(|_| slice.index == 0 && !self.objects.has_forgotten(object))
                {
                    let (name, facts) = (
                        self.names.get(object, self.objects),
                        &self.objects.get(object),
                    );
                    external.tell_eviction_of(time, surrogate, (object, Shown { name, facts }));
                }
            }
            _ => {}
        }
        self.plane.learn(fact, &mut self.orders);
    }

    /// Purges an object that nobody will ask for again, and returns those that it has now forgotten.
    ///
    /// It forgets in batches, as that goes through all that the control plane keeps. The latest stay, as
    /// surrogates are still to report on them.
    pub fn purge(&mut self, object: ObjectId, time: Nanos) -> HashSet<ObjectId> {
        self.plane
            .handle(Event::Purge { object, time }, &mut self.orders);
        self.purged.push(object);
        let batch = LEAST_FORGOTTEN.max(self.names.served.len() / 16);
        let (Catalogue::Growing(additions), true) = (self.objects, self.purged.len() >= 2 * batch)
        else {
            return HashSet::new();
        };
        let gone: HashSet<_> = self.purged.drain(..batch).collect();
        self.plane.forget(&|object| gone.contains(&object));
        for &object in &gone {
            additions.forget(object);
            self.names.served.remove(&object);
        }
        gone
    }

    /// The orders that have followed from facts and purges, or else those of the next wake if that is due by `time`.
    /// It is `None` once there are no more.
    pub fn orders_due(&mut self, time: Nanos) -> Option<Vec<Order>> {
        if self.orders.is_empty() {
            self.plane.next_wake().filter(|&wake| wake <= time)?;
            self.plane.handle(Event::TimePassed, &mut self.orders);
        }
        Some(std::mem::take(&mut self.orders))
    }

    /// For an event that no order follows from.
    pub fn tell(&mut self, event: Event) {
        self.plane.handle(event, &mut Vec::new());
    }

    /// Ends the call to an external policy, and says whether there was one.
    pub async fn end_external(&mut self) -> Result<bool, InputError> {
        match &mut self.external {
            Some(external) => external.end().await.map(|()| true),
            None => Ok(false),
        }
    }

    /// Whether an external policy has yet to answer something that it was told.
    pub fn awaits_policy(&self) -> bool {
        self.external.as_ref().is_some_and(LivePolicy::is_busy)
    }

    /// An external policy's next answer; never, if there is none. Safe to cancel.
    pub async fn next_deeds(&mut self) -> Result<Vec<Deed>, InputError> {
        let Some(external) = &mut self.external else {
            return std::future::pending().await;
        };
        let deeds = external.next_deeds().await;
        // One that has failed would fail again at once, and leave no time to wind the run down.
        deeds.inspect_err(|_| self.external = None)
    }

    /// As [`ControlPlane::note_segment`], which an external policy hears of too.
    pub fn note_segment(
        &mut self,
        request: &Request,
        sent: (SurrogateId, u32),
        asked_at: Nanos,
        wait: Nanos,
    ) {
        let seen = self.plane.note_segment(request, sent, asked_at, wait);
        self.external
            .iter_mut()
            .for_each(|external| external.tell_segment(seen));
    }

    pub fn findings(&self) -> Record {
        let figures = self.plane.findings().into_iter();
        Record::Findings {
            figures: figures
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            warning: self.plane.warning_of_policy(),
        }
    }

    pub fn directory_use(&self) -> DirectoryUse {
        self.staleness.counts()
    }

    fn look_up(&mut self, slice: Slice, asker: SurrogateId, at: Nanos, is_copy: bool) -> Vec<Host> {
        let sources = self.plane.sources_of(slice, asker, at);
        let (object, named) = (slice.object, sources[0]);
        self.plane.note_pull(slice, named, at, is_copy);
        self.staleness.answered_for(
            slice.index,
            Lookup {
                object,
                asker,
                at,
                named,
            },
        );
        sources
    }
}
