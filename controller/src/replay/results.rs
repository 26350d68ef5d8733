//! Takes in how each operation ended.

use std::ops::Range;

use tailcast_model::{Host, Nanos, Network, Redirection, Served};
use tailcast_pacer::Expected;
use tailcast_proto::OrderResult;
use tailcast_recorder::{Ending, Entry};
use tailcast_report::Completion;
use tailcast_sim::{Operation, Purpose};
use tailcast_workload::World;

use super::Replay;
use crate::instrument::Gauges;
use crate::members::State;

/// `foreseen` is the simulator's response time.
pub fn ending_of(result: OrderResult, foreseen: Option<Nanos>, network: &Network) -> Ending {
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
    Ending {
        bytes: result.bytes,
        result: served.map(completion).ok_or(result.failure),
        scripted: result.scripted,
    }
}

impl Replay<'_> {
    pub(super) fn settle(&mut self, result: OrderResult) {
        let request = self
            .outstanding
            .remove(&result.id)
            .filter(|order| order.is_request);
        if let Some(request) = &request {
            self.latest_due_answered = self.latest_due_answered.max(request.due);
        }
        let timed = request.is_some() && result.served.is_some();
        let times = timed.then_some((result.modelled, result.measured));
        let overrun = self.pacer.overrun(result.id, self.now());
        if let Some((operation, foreseen)) = self.pacer.finished(result.id, times, self.now()) {
            if overrun.is_some_and(|overrun| self.would_have_met(&operation, overrun)) {
                self.gauges.iter_mut().for_each(Gauges::add_overrun);
            }
            self.record(&operation, foreseen, result);
        }
    }

    fn record(&mut self, operation: &Operation, foreseen: Option<Expected>, result: OrderResult) {
        let world = self.plan.world;
        let took = foreseen.map(|foreseen| foreseen.took + self.lookup_delay(operation));
        let ending = ending_of(result, took, &world.network);
        let done = ending.result.as_ref().ok();
        // Requests that race may swap which of them is the first to use a copy.
        let gist = |served: Served| (served.outcome, served.source, served.evictions);
        if done
            .zip(foreseen)
            .is_some_and(|(done, foreseen)| gist(done.served) != gist(foreseen.served))
        {
            tracing::debug!(?operation, ?done, ?foreseen, "unforeseen");
            self.recorder.enter(Entry::Unforeseen);
        }
        if let (Some(live), Purpose::Request { index, .. }) = (&mut self.live, operation.purpose) {
            let ended = done.map(|done| (done.served.outcome, done.response));
            live.control
                .responded(&world.workload.requests[index], ended);
        }
        let entry = Entry::of(operation.into(), ending, &world.network);
        // The progress bar's total leaves out needless copies.
        self.operations_ended +=
            u64::from(entry.is_some() || matches!(operation.purpose, Purpose::Switch(_)));
        entry
            .into_iter()
            .for_each(|entry| self.recorder.enter(entry));
    }

    /// Whether the trace has a request for the operation's object, or to its surrogate, `during` this
    /// stretch of the timeline.
    fn would_have_met(&self, operation: &Operation, during: Range<Nanos>) -> bool {
        let World {
            workload, network, ..
        } = self.plan.world;
        // At the fast pace, the timeline is the trace's time since its first request.
        let position = |time| {
            workload
                .requests
                .partition_point(|request| request.time - workload.requests[0].time < time)
        };
        workload.requests[position(during.start)..position(during.end)]
            .iter()
            .any(|request| {
                let (group, object) = (
                    workload.group_of(request.user),
                    &workload.objects[request.object.index()],
                );
                request.object == operation.access.object
                    || network.surrogate_for(group, object) == operation.surrogate
            })
    }

    /// What asking a live directory adds to the simulator's time.
    fn lookup_delay(&self, operation: &Operation) -> Nanos {
        let asker = self
            .members
            .playing_host(Host::Surrogate(operation.surrogate), State::Working);
        let asks =
            self.live.is_some() && self.plan.scenario.network.redirection != Redirection::Origin;
        let asker = asker.filter(|_| asks && operation.pulls_from.is_some());
        asker.map_or(0, |id| {
            self.plan.real.lookup_delay(&self.members.get(id).machine)
        })
    }
}
