//! Feeds a trace to the live control plane, one request at a time.

use std::ops::Range;

use tailcast_control::Deed;
use tailcast_control::{Event, Order};
use tailcast_external::LivePolicy;
use tailcast_model::{Catalogue, InputError, Nanos, Request};
use tailcast_pacer::{Decider, NextStep};
use tailcast_scenario::{Config, RunMode};
use tailcast_sim::{Faults, Transcript, Watched};
use tailcast_workload::World;

use crate::live::LiveControl;

/// A live control plane's way through a trace.
pub struct LiveTrace<'a> {
    pub control: LiveControl<'a>,
    requests: &'a [Request],
    /// Empty unless some request asks for a range.
    ranges: &'a [Range<u64>],
    next_request: usize,
    /// The trace time of the latest decision.
    decided_until: Nanos,
    /// At the fast pace the trace waits for an external policy, whose speed then plays no part.
    waits_for_policy: bool,
    /// What an external policy has asked for, so that the simulator can be given the same.
    script: Vec<Deed>,
}

impl<'a> LiveTrace<'a> {
    pub fn new(
        config: &Config,
        mode: RunMode,
        world: &'a World,
        faults: &Faults,
        external: Option<LivePolicy<'a>>,
    ) -> Result<Self, InputError> {
        let (requests, objects) = (
            &world.workload.requests,
            Catalogue::Fixed(&world.workload.objects),
        );
        Ok(Self {
            control: LiveControl::new(config, world, objects, faults, requests[0].time, external)?,
            requests,
            ranges: &world.annex().ranges,
            next_request: 0,
            decided_until: requests[0].time,
            waits_for_policy: !mode.is_open_loop(),
            script: Vec::new(),
        })
    }

    /// `reached` is where the run's timeline has got to, if it has not waited for these.
    pub fn grant(&mut self, deeds: &[Deed], reached: Option<Nanos>) {
        let reached = reached.map_or(Nanos::MIN, |time| {
            self.control.plane.timeline().trace_time(time)
        });
        for deed in deeds {
            self.control
                .plane
                .book(deed, reached.max(self.decided_until));
            self.script.push(deed.clone());
        }
    }

    /// Ends the call to an external policy, if there is one, and returns all that it asked for.
    pub async fn end(&mut self) -> Result<Option<Transcript>, InputError> {
        let had_policy = self.control.end_external().await?;
        Ok(had_policy
            .then(|| Transcript::of_answers(std::mem::take(&mut self.script), self.requests)))
    }

    /// What the policy plans for after the last request is never done.
    fn next_wake(&self) -> Option<Nanos> {
        let until = self.requests[self.next_request.min(self.requests.len() - 1)].time;
        self.control.plane.next_wake().filter(|&time| time <= until)
    }
}

impl Decider for LiveTrace<'_> {
    fn next_step(&self) -> NextStep {
        let request = self
            .requests
            .get(self.next_request)
            .map(|request| request.time);
        let next = self.next_wake().or(request);
        if self.control.awaits_policy() && (self.waits_for_policy || next.is_none()) {
            return NextStep::Unknown;
        }
        next.map_or(NextStep::Never, |time| {
            NextStep::At(self.control.plane.timeline().of(time))
        })
    }

    fn portion_of(&self, copy: &Order) -> Option<&[u32]> {
        self.control.plane.portion_of(copy.object, copy.surrogate)
    }

    fn watch(&mut self, segment: Watched) {
        let request = &self.requests[segment.request];
        self.control
            .note_segment(request, segment.sent, segment.asked_at, segment.wait);
    }

    fn decide(&mut self, orders: &mut Vec<Order>) {
        if let Some(time) = self.next_wake() {
            self.decided_until = time;
            self.control.plane.handle(Event::TimePassed, orders);
        } else if let Some(request) = self.requests.get(self.next_request) {
            self.control
                .request(request, self.ranges.get(self.next_request).cloned(), orders);
            (self.next_request, self.decided_until) = (self.next_request + 1, request.time);
        }
    }
}
