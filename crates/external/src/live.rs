//! A policy that is consulted as requests happen.

use std::collections::VecDeque;

use tailcast_model::{
    GroupId, InputError, Nanos, Network, Object, Outcome, Request, SurrogateId, Workload,
};
use tailcast_policy::{Audiences, ScriptedCopy};
use tailcast_proto::{Batch, Event, Eviction, Response};
use tailcast_scenario::Scenario;
use tailcast_transport::Boxed;

use crate::call::Call;
use crate::messages::{self, seconds};

/// The most requests that may wait to be shown to a policy.
const MOST_WAITING: usize = 1 << 16;
/// Keeps a batch well under gRPC's usual limit of 4 MiB.
const MOST_REPORTS_PER_BATCH: usize = 1 << 10;

/// An object as a policy is told of it.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub name: &'a str,
    pub facts: &'a Object,
}

/// A copy that a policy has asked for.
pub struct Wish {
    pub copy: ScriptedCopy,
    /// The request that it answers.
    pub request: Request,
}

/// The user's own policy under live control. What it is told waits until it has answered the last
/// batch.
pub struct LivePolicy<'a> {
    call: Call,
    workload: &'a Workload,
    network: &'a Network,
    audiences: Audiences<'a>,
    waiting: VecDeque<(Request, Event)>,
    responses: Vec<Response>,
    evictions: Vec<Eviction>,
    /// The requests of the unanswered batch, and the number of the first.
    asked: Vec<Request>,
    first_asked: usize,
}

impl<'a> LivePolicy<'a> {
    /// Opens the call with a batch of no events, to learn whether the policy wants reports.
    pub fn open(
        scenario: &'a Scenario,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Boxed<'a, Result<Self, InputError>> {
        Box::pin(async move {
            let mut call = Call::connect(scenario).await?;
            call.send(Batch {
                start: Some(messages::start(scenario.seed, network)),
                ..Batch::default()
            });
            let answer = call.answer().await?;
            call.copies(answer, network.groups.len())?;
            Ok(Self {
                call,
                workload,
                network,
                audiences: Audiences::new(&workload.graph, &workload.user_groups),
                waiting: VecDeque::new(),
                responses: Vec::new(),
                evictions: Vec::new(),
                asked: Vec::new(),
                first_asked: 0,
            })
        })
    }

    pub fn wants_reports(&self) -> bool {
        self.call.wants_reports()
    }

    /// Whether it has yet to answer something that it was told.
    pub fn is_busy(&self) -> bool {
        self.call.is_awaiting_answer()
    }

    /// Takes every request, in order.
    pub fn tell_request(&mut self, request: &Request, object: Shown) {
        let event = messages::event(
            request,
            object.facts,
            object.name,
            self.workload,
            &mut self.audiences,
        );
        self.waiting.push_back((*request, event));
        self.send_if_free();
    }

    /// `ended` is the outcome and the response time, or `None` for a failure.
    pub fn tell_response(
        &mut self,
        time: Nanos,
        group: GroupId,
        object: &str,
        ended: Option<(Outcome, Nanos)>,
    ) {
        if self.wants_reports() {
            self.responses.push(Response {
                time_s: seconds(time),
                object: object.to_owned(),
                group: group.0,
                outcome: ended
                    .map_or("failed", |(outcome, _)| outcome.name())
                    .to_owned(),
                response_s: ended.map_or(0.0, |(_, took)| seconds(took)),
            });
            self.send_if_free();
        }
    }

    pub fn tell_eviction(&mut self, time: Nanos, surrogate: SurrogateId, object: Shown) {
        if self.wants_reports() {
            let is_served_there = |&group: &u32| {
                self.network.surrogate_for(GroupId(group), object.facts) == surrogate
            };
            self.evictions.push(Eviction {
                time_s: seconds(time),
                object: object.name.to_owned(),
                groups: (0..self.network.groups.len() as u32)
                    .filter(is_served_there)
                    .collect(),
            });
            self.send_if_free();
        }
    }

    /// Waits for its next answer. Safe to cancel.
    pub async fn next_wishes(&mut self) -> Result<Vec<Wish>, InputError> {
        let answer = self.call.answer().await?;
        if self.waiting.len() > MOST_WAITING {
            let cause = format!("has fallen more than {MOST_WAITING} requests behind");
            return Err(self
                .call
                .fault(&cause, "make it quicker, or send requests more slowly"));
        }
        let copies = self
            .call
            .copies(answer, self.network.groups.len())?
            .into_iter();
        let wish = |copy: ScriptedCopy| Wish {
            copy,
            request: self.asked[copy.request - self.first_asked],
        };
        let wishes = copies.map(wish).collect();
        self.send_if_free();
        Ok(wishes)
    }

    /// Lets it hear the rest, and ends the call.
    pub async fn end(&mut self) -> Result<(), InputError> {
        while self.is_busy() {
            self.next_wishes().await?;
        }
        self.call.end().await
    }

    fn send_if_free(&mut self) {
        let has_news = self.waiting.len() + self.responses.len() + self.evictions.len() > 0;
        if self.is_busy() || !has_news {
            return;
        }
        let length = messages::batch_length(self.waiting.iter().map(|(request, _)| request.object));
        let (asked, events) = self.waiting.drain(..length).unzip();
        self.first_asked += std::mem::replace(&mut self.asked, asked).len();
        self.call.send(Batch {
            start: None,
            events,
            responses: take_some(&mut self.responses),
            evictions: take_some(&mut self.evictions),
        });
    }
}

fn take_some<T>(reports: &mut Vec<T>) -> Vec<T> {
    reports
        .drain(..reports.len().min(MOST_REPORTS_PER_BATCH))
        .collect()
}
