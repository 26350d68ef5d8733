//! The simulator as the source of a policy's reports.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tailcast_control::Timeline;
use tailcast_model::{FactKind, InputError, Nanos, Outcome};
use tailcast_policy::News;
use tailcast_sim::{Event, OperationId, Purpose, Simulator, Transcript};

use crate::live::Reports;
use crate::messages::{self, Subject};

/// Its times are those of the run's timeline.
pub struct Model<'a> {
    pub simulator: Simulator<'a>,
    pub timeline: Timeline,
    subject: &'a Subject<'a>,
    responses: Responses,
    /// The evictions and segments that are still to be told, and the time of the first.
    reports: Reports,
    since: Option<Nanos>,
}

impl<'a> Model<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Result<Self, InputError> {
        let Subject {
            config,
            workload,
            network,
            annex,
        } = subject;
        let mut simulator = Simulator::of_config(
            config,
            workload,
            network,
            annex,
            Some(Transcript::default()),
        )?;
        simulator.take_news();
        let timeline = Timeline {
            zero: workload.requests[0].time,
            speedup: config.scenario.replay.effective_speedup(),
        };
        Ok(Self {
            simulator,
            timeline,
            subject,
            responses: Responses::default(),
            reports: Reports::default(),
            since: None,
        })
    }

    /// Runs until so many have begun.
    pub fn begin_requests(&mut self, count: usize) {
        while self.simulator.requests_begun() < count
            && self
                .simulator
                .step(&mut |event| self.responses.observe(event))
        {}
        self.gather(
            self.timeline
                .of(self.subject.workload.requests[count - 1].time),
        );
    }

    /// Runs until some report has waited for `patience`, and returns that time. It is `None` if that is not before `until`.
    pub fn run_to_a_report(&mut self, until: Nanos, patience: Nanos) -> Option<Nanos> {
        loop {
            let earliest = self
                .responses
                .ended
                .first_key_value()
                .map(|((at, _), _)| *at)
                .into_iter()
                .chain(self.since)
                .min();
            let due = earliest
                .map(|at| at.saturating_add(patience))
                .filter(|&due| due < until);
            match self
                .simulator
                .step_until(due.unwrap_or(until), &mut |event| {
                    self.responses.observe(event)
                }) {
                Some(at) => self.gather(at),
                None => return due,
            }
        }
    }

    pub fn reports_by(&mut self, now: Nanos) -> Reports {
        let workload = self.subject.workload;
        for (request, ended) in self.responses.take_until(now) {
            let request = &workload.requests[request];
            let object = (request.object, self.subject.shown(request.object).name);
            self.reports.responses.push(messages::response(
                request.time,
                workload.group_of(request.user),
                object,
                ended,
            ));
        }
        self.since = None;
        std::mem::take(&mut self.reports)
    }

    fn gather(&mut self, now: Nanos) {
        for news in self.simulator.take_news() {
            match news {
                // A policy knows only objects, so an object's first slice stands for it.
                News::Fact(fact)
                    if matches!(
                        fact.kind,
                        FactKind::Evicted | FactKind::Discarded | FactKind::Expired
                    ) && fact.occasion.slice().index == 0 =>
                {
                    let at = fact.occasion;
                    self.reports.evictions.push(self.subject.eviction(
                        at.time,
                        at.surrogate,
                        (at.object, self.subject.shown(at.object)),
                    ));
                }
                News::Segment(seen) => self.reports.segments.extend(self.subject.playback(seen)),
                _ => continue,
            }
            self.since.get_or_insert(now);
        }
    }
}

/// A request's position, with its outcome and response time unless it has failed.
type Ended = (usize, Option<(Outcome, Nanos)>);

#[derive(Default)]
struct Responses {
    /// Each with its request's position, and its start.
    under_way: FxHashMap<OperationId, (usize, Nanos)>,
    /// By when they end. The simulator may know that beforehand, and the policy must not.
    ended: BTreeMap<(Nanos, OperationId), Ended>,
}

impl Responses {
    fn observe(&mut self, event: Event) {
        let (id, ended) = match event {
            Event::Began(operation) => {
                if let Purpose::Request { index, .. } = operation.purpose {
                    self.under_way
                        .insert(operation.id, (index, operation.start));
                }
                return;
            }
            Event::Ended {
                id, served, took, ..
            } => (id, Some((served.outcome, took))),
            Event::Failed { id, .. } => (id, None),
            _ => return,
        };
        if let Some((request, start)) = self.under_way.remove(&id) {
            self.ended.insert(
                (start + ended.map_or(0, |(_, took)| took), id),
                (request, ended),
            );
        }
    }

    fn take_until(&mut self, now: Nanos) -> impl Iterator<Item = Ended> {
        let later = self.ended.split_off(&(now + 1, 0));
        std::mem::replace(&mut self.ended, later).into_values()
    }
}
