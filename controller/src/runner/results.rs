//! Takes in what the members report: facts, questions, and how each operation ended.

use tailcast_model::{Fact, Nanos, Network, Outcome, Peer, Request, Served, SurrogateId};
use tailcast_pacer::Expected;
use tailcast_proto::report::Report;
use tailcast_proto::{CacheReport, OrderResult, SegmentResult};
use tailcast_recorder::{Ending, Entry, Record, Subject};
use tailcast_report::{Completion, RequestRecord};
use tailcast_scenario::Schedule;
use tailcast_sim::{Operation, Purpose};

use tailcast_workload::World;

use super::{Run, Runner};
use crate::executor::Outstanding;
use crate::instrument::{Flight, parts_behind};
use crate::live::LiveControl;
use crate::members::News;
use crate::service::MemberId;
use crate::source::Source;

impl<'a, S: Source<'a>> Runner<'a, S> {
    pub(super) fn hear(&mut self, member: MemberId, news: News) {
        match news {
            News::Reported(Report::Results(results)) => {
                let (now, run) = (self.run.now(), &mut self.run);
                if let Some(gauges) = &mut run.gauges {
                    let (members, real) = (&run.executor.members, run.plan.real);
                    let sent_at = now - real.lookup_delay(&members.get(member).machine) / 2;
                    gauges.hear(members, member, &results.pulses, sent_at);
                }
                for report in &results.cache_reports {
                    self.hear_surrogate(member, report);
                }
                for result in results.results {
                    self.source.watch_answer(&result, &mut self.run);
                    self.settle(result);
                }
            }
            News::Reported(Report::Goodbye(goodbye)) => {
                self.payload_sent = self.payload_sent.map(|sent| sent + goodbye.payload_sent)
            }
            News::Left(was) => self.lose(member, was),
            News::Attached
            | News::Reported(Report::Hello(_) | Report::Ready(_) | Report::PathMeasured(_)) => {}
        }
    }

    /// The directory, the results and the source all learn of each fact here.
    fn hear_surrogate(&mut self, member: MemberId, report: &CacheReport) {
        let (members, real) = (&self.run.executor.members, self.run.plan.real);
        let fact = match self.source.control() {
            Some(control) => control.hear(member, report, members, real),
            None => planned_fact(report, self.run.plan.world),
        };
        if let Some(fact) = fact {
            self.run.recorder.record(Record::Fact(fact));
            self.source.learn(fact);
        }
    }

    pub(super) fn settle(&mut self, result: OrderResult) {
        if let Some(segment) = result.segment {
            return self.settle_segment(result, segment);
        }
        let sent = self.run.executor.outstanding.remove(&result.id);
        let request = sent.filter(|order| order.is_request());
        if let Some(request) = request {
            self.latest_due_answered = self.latest_due_answered.max(request.due);
        }
        let (world, mode) = (self.run.plan.world, self.run.plan.mode);
        // A session that has come to its end has told of all its segments, and is no response itself.
        let is_session = request.is_some_and(|order| order.segment.is_none())
            && world.annex().videos.is_some()
            && result.served.is_some();
        let finished = self
            .source
            .finish(&result, request.is_some() && !is_session, &mut self.run);
        let Some((operation, expected)) = finished.filter(|_| !is_session) else {
            return;
        };
        let segment = request
            .and_then(|order| order.segment)
            .zip(world.annex().videos.as_ref());
        let segment = segment
            .map(|((index, is_last), videos)| (videos.playing.encoding.segment_at(index), is_last));
        let foreseen = expected.map(|expected| expected.took + self.lookup_delay(&operation));
        let subject = Subject::from(&operation);
        let (wanted, lingered) = (subject.wanted(world.annex()), result.lingered);
        let relayed = if mode.is_extended() {
            result.relayed
        } else {
            0
        };
        let ending = ending_of(result, foreseen, &world.network);
        let done = ending.result.as_ref().ok();
        let is_unforeseen = done
            .zip(expected)
            .is_some_and(|(done, expected)| strays(done, expected));
        if is_unforeseen {
            tracing::debug!(?operation, ?done, ?expected, "unforeseen");
            self.run.recorder.enter(Entry::Unforeseen);
        }
        if let (Purpose::Request { index, .. }, Some(sent)) = (operation.purpose, request) {
            // The simulator's time says nothing of a request that went another way.
            let done = done.map(|&done| Completion {
                foreseen: done.foreseen.filter(|_| !is_unforeseen),
                ..done
            });
            let (asked, peer) = (&world.workload.requests[index], operation.via.peer());
            let response = Response {
                request: asked,
                is_whole: wanted == operation.access.size && segment.is_none(),
                segment: segment.map(|(segment, _)| (segment.number, 0)),
                surrogate: operation.surrogate,
                peer,
                due: sent.due,
                lingered,
                done,
            };
            self.run.note_response(self.source.control(), response);
        }
        let now = self.run.now();
        if let (Purpose::Copy, Some(sent), Some(gauges)) =
            (operation.purpose, sent, &mut self.run.gauges)
            && done.is_some_and(|done| done.served.outcome == Outcome::Miss)
        {
            gauges.add_pull(
                (operation.surrogate, operation.access.object),
                sent.due..now,
            );
        }
        if let Some(entry) = Entry::of(subject, ending, &world.network) {
            self.run.recorder.record(match segment {
                Some((segment, is_last)) => {
                    entry.of_segment(segment, subject.after(&world.workload), relayed, is_last)
                }
                None if mode.counts_facts() => entry.apart_from_facts(wanted, relayed),
                None => entry.into(),
            });
        }
    }

    /// Takes one segment of a session that a client is playing.
    fn settle_segment(&mut self, result: OrderResult, told: SegmentResult) {
        let (world, session) = (
            self.run.plan.world,
            self.run.executor.outstanding.get(&result.id),
        );
        let (
            Some(&Outstanding {
                purpose: Purpose::Request { index, .. },
                surrogate,
                due,
                ..
            }),
            Some(videos),
        ) = (session, &world.annex().videos)
        else {
            return;
        };
        let (request, segment, relayed) = (
            &world.workload.requests[index],
            videos.playing.encoding.segment_at(told.index),
            result.relayed,
        );
        let expected = self
            .source
            .start_up_of(result.id)
            .filter(|_| told.index == 0);
        let Ending {
            bytes,
            mut result,
            scripted,
        } = ending_of(result, None, &world.network);
        if let Some((done, expected)) = result.as_mut().ok().zip(expected) {
            done.foreseen = (!strays(done, expected)).then_some(expected.took);
        }
        if told.index < videos.of(request.object).slices() {
            let response = Response {
                request,
                is_whole: false,
                segment: Some((segment.number, told.stalled)),
                surrogate,
                peer: None,
                due: due + told.after,
                lingered: 0,
                done: result.as_ref().ok().copied(),
            };
            // Otherwise the policy has heard of the modelled segment, which came in the trace's order.
            let is_in_order = self.run.plan.mode.schedule() != Schedule::Overtaking;
            if let Some((control, done)) = self
                .source
                .control()
                .zip(response.done)
                .filter(|_| is_in_order)
            {
                let asked_at = control.plane.timeline().of(request.time) + told.after;
                let wait = if segment.number == 0 {
                    done.response
                } else {
                    told.stalled
                };
                control.note_segment(request, (surrogate, told.index), asked_at, wait);
            }
            self.run.note_response(self.source.control(), response);
            let entry = Entry::Request {
                record: RequestRecord {
                    index,
                    surrogate,
                    peer: None,
                    bytes,
                    result,
                },
                scripted,
            };
            self.run
                .recorder
                .record(entry.of_segment(segment, told.after, relayed, told.is_last));
        }
    }

    /// What asking a live directory adds to the simulator's time.
    fn lookup_delay(&self, operation: &Operation) -> Nanos {
        let (members, plan) = (&self.run.executor.members, self.run.plan);
        let asks = plan.mode.misses_ask_directory() && operation.pulls_from.is_some();
        let asker = members.working_as(operation.surrogate).filter(|_| asks);
        asker.map_or(0, |id| plan.real.lookup_delay(&members.get(id).machine))
    }
}

/// A request that has just been answered for.
pub struct Response<'r> {
    pub request: &'r Request,
    /// It asked for its whole object.
    pub is_whole: bool,
    /// For a video: the number of its segment, and how long play stalled for that.
    pub segment: Option<(u32, Nanos)>,
    pub surrogate: SurrogateId,
    pub peer: Option<Peer>,
    /// On the controller's clock.
    pub due: Nanos,
    /// How long its pull went on after its last byte.
    pub lingered: Nanos,
    /// `None` for a failure.
    pub done: Option<Completion>,
}

impl Run<'_> {
    /// Tells the policy and the gauges of it.
    pub fn note_response(&mut self, control: Option<&mut LiveControl>, response: Response) {
        let Response {
            request,
            surrogate,
            peer,
            due,
            done,
            ..
        } = response;
        let mut shield = None;
        if let Some(control) = control {
            // A session is one request to a policy.
            if response.segment.is_none_or(|(number, _)| number == 0) {
                control.responded(
                    request,
                    response.is_whole,
                    done.map(|done| (done.served.outcome, done.response)),
                );
            }
            shield = control.plane.shield_of(
                request.object,
                surrogate,
                control.plane.timeline().of(request.time),
            );
        }
        let now = self.now();
        if let Some((gauges, done)) = self.gauges.as_mut().zip(done) {
            let place = (surrogate, request.object);
            if done.served.outcome == Outcome::Miss {
                gauges.add_pull(place, due..now);
            }
            let parts = parts_behind(
                &self.executor.members,
                self.plan,
                request,
                (surrogate, peer),
                (done.served, shield),
            );
            let flight = Flight {
                during: due..now - response.lingered,
                response: done.response,
                foreseen: done.foreseen,
                parts,
                segment: response.segment,
                joined: (done.served.outcome == Outcome::Joined).then_some(place),
            };
            gauges.add_response(request.time, flight);
        }
    }
}

/// Under planned control there is no directory to tell, and a fact only goes into the results.
fn planned_fact(report: &CacheReport, world: &World) -> Option<Fact> {
    let occasion = report.occasion(world.network.surrogates.len() + 1, |start| start)?;
    let object = world.workload.objects.get(occasion.object.index())?;
    Some(occasion.fact(report.fact_kind(object.size)?))
}

/// Requests that race may swap which of them is the first to use a copy, so that is no difference.
fn strays(done: &Completion, expected: Expected) -> bool {
    let gist = |served: Served| (served.outcome, served.source, served.evictions);
    gist(done.served) != gist(expected.served)
}

/// `foreseen` is the simulator's response time.
fn ending_of(result: OrderResult, foreseen: Option<Nanos>, network: &Network) -> Ending {
    let served = result
        .served
        .and_then(|served| served.to_model(network.surrogates.len() + 1));
    let completion = |served| Completion {
        served,
        response: result.measured,
        modelled: result.modelled,
        buffering: result.buffering,
        foreseen,
    };
    let failure = || match result.failure.as_str() {
        "" => "its server gave no account of how it was served".to_owned(),
        _ => result.failure,
    };
    Ending {
        bytes: result.bytes,
        result: served.map(completion).ok_or_else(failure),
        // An object that changes at the origin is no fault of the CDN's.
        scripted: result.scripted || result.changed,
    }
}
