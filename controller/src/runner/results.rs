//! Takes in what the members report: facts, questions, and how each operation ended.

use tailcast_model::{Nanos, Network, Outcome, Peer, Request, Served, SurrogateId};
use tailcast_pacer::Expected;
use tailcast_proto::report::Report;
use tailcast_proto::{CacheReport, OrderResult};
use tailcast_recorder::{Ending, Entry, Record};
use tailcast_report::Completion;
use tailcast_sim::{Operation, Purpose};

use super::{Run, Runner};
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
        let control = self.source.control();
        if let Some(fact) = control.and_then(|control| control.hear(member, report, members, real))
        {
            self.run.recorder.record(Record::Fact(fact));
            self.source.learn(fact);
        }
    }

    pub(super) fn settle(&mut self, result: OrderResult) {
        let sent = self.run.executor.outstanding.remove(&result.id);
        let request = sent.filter(|order| order.is_request);
        if let Some(request) = request {
            self.latest_due_answered = self.latest_due_answered.max(request.due);
        }
        let Some((operation, expected)) =
            self.source
                .finish(&result, request.is_some(), &mut self.run)
        else {
            return;
        };
        let (world, mode) = (self.run.plan.world, self.run.plan.mode);
        let foreseen = expected.map(|expected| expected.took + self.lookup_delay(&operation));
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
            self.run.note_response(
                self.source.control(),
                asked,
                (operation.surrogate, peer),
                sent.due,
                done,
            );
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
        if let Some(entry) = Entry::of((&operation).into(), ending, &world.network) {
            self.run.recorder.enter(match mode.is_live() {
                true => entry.apart_from_facts(operation.access.size),
                false => entry,
            });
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

impl Run<'_> {
    /// Tells the policy and the gauges of a request that was `due` on the controller's clock, and has
    /// just ended. `done` is `None` for a failure.
    pub fn note_response(
        &mut self,
        control: Option<&mut LiveControl>,
        request: &Request,
        (surrogate, peer): (SurrogateId, Option<Peer>),
        due: Nanos,
        done: Option<Completion>,
    ) {
        if let Some(control) = control {
            control.responded(
                request,
                done.map(|done| (done.served.outcome, done.response)),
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
                done.served,
            );
            gauges.add_response(
                request.time,
                Flight {
                    during: due..now,
                    response: done.response,
                    foreseen: done.foreseen,
                    parts,
                    joined: (done.served.outcome == Outcome::Joined).then_some(place),
                },
            );
        }
    }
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
