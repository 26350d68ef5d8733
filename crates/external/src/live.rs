//! A policy that is consulted as requests happen.

use std::collections::VecDeque;

use tailcast_control::{Act, Deed};
use tailcast_model::{
    Annex, GroupId, InputError, Nanos, Network, ObjectId, Outcome, Request, SurrogateId, Workload,
};
use tailcast_policy::{Audiences, ScriptedCopy, SegmentSeen};
use tailcast_proto::{Batch, Event, Eviction, Playback, Response};
use tailcast_scenario::Scenario;
use tailcast_transport::Boxed;

use crate::answers::{Asked, Interpreter, batch_length};
use crate::call::Call;
use crate::messages::{self, Shown, Subject};

/// The most requests that may wait to be shown to a policy.
const MOST_WAITING: usize = 1 << 16;
/// Keeps a batch well under gRPC's usual limit of 4 MiB.
const MOST_REPORTS_PER_BATCH: usize = 1 << 10;
/// The released functions are not told an object's id.
const NO_OBJECT: ObjectId = ObjectId(u32::MAX);

/// A copy that a policy has asked for.
pub struct Wish {
    pub copy: ScriptedCopy,
    /// The request that it answers.
    pub request: Request,
}

/// What a policy is still to be told of.
#[derive(Default)]
pub(crate) struct Reports {
    pub responses: Vec<Response>,
    pub evictions: Vec<Eviction>,
    pub segments: Vec<Playback>,
}

impl Reports {
    pub fn is_empty(&self) -> bool {
        self.responses.is_empty() && self.evictions.is_empty() && self.segments.is_empty()
    }

    /// A batch with the earliest of them.
    pub fn take_some(&mut self) -> Batch {
        fn some<T>(reports: &mut Vec<T>) -> Vec<T> {
            reports
                .drain(..reports.len().min(MOST_REPORTS_PER_BATCH))
                .collect()
        }
        Batch {
            responses: some(&mut self.responses),
            evictions: some(&mut self.evictions),
            segments: some(&mut self.segments),
            ..Batch::default()
        }
    }
}

/// The user's own policy under live control. What it is told waits until it has answered the last
/// batch.
pub struct LivePolicy<'a> {
    call: Call,
    subject: Subject<'a>,
    audiences: Audiences<'a>,
    interpreter: Interpreter,
    waiting: VecDeque<(Request, Event)>,
    reports: Reports,
    /// The requests of the unanswered batch, and the position and time of the latest that has been sent.
    asked: Vec<Request>,
    latest: Option<(usize, Nanos)>,
}

impl<'a> LivePolicy<'a> {
    /// Opens the call with a batch of no events, to learn whether the policy wants reports.
    pub fn open(
        scenario: &'a Scenario,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Boxed<'a, Result<Self, InputError>> {
        Self::about(Subject::new(
            &scenario.into(),
            (workload, &Annex::default()),
            network,
        ))
    }

    /// As [`LivePolicy::open`], with every key.
    pub fn about(subject: Subject<'a>) -> Boxed<'a, Result<Self, InputError>> {
        Box::pin(async move {
            let mut call = Call::connect(&subject.config.scenario).await?;
            call.send(Batch {
                start: Some(subject.start()),
                ..Batch::default()
            });
            let audiences = Audiences::new(&subject.workload.graph, &subject.workload.user_groups);
            let mut policy = Self {
                call,
                subject,
                audiences,
                interpreter: Interpreter::default(),
                waiting: VecDeque::new(),
                reports: Reports::default(),
                asked: Vec::new(),
                latest: None,
            };
            policy.next_deeds().await?;
            Ok(policy)
        })
    }

    pub fn wants_reports(&self) -> bool {
        self.call.terms().wants_reports
    }

    /// Whether it has yet to answer something that it was told.
    pub fn is_busy(&self) -> bool {
        self.call.is_awaiting_answer()
    }

    /// Takes every request, in order.
    pub fn tell_request(&mut self, request: &Request, object: Shown) {
        self.waiting.push_back((
            *request,
            self.subject.event(request, object, &mut self.audiences),
        ));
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
        self.tell_response_for(time, group, (NO_OBJECT, object), ended);
    }

    /// As [`LivePolicy::tell_response`], with the object's id.
    pub fn tell_response_for(
        &mut self,
        time: Nanos,
        group: GroupId,
        object: (ObjectId, &str),
        ended: Option<(Outcome, Nanos)>,
    ) {
        self.report(|reports, _| {
            reports
                .responses
                .push(messages::response(time, group, object, ended))
        });
    }

    pub fn tell_eviction(&mut self, time: Nanos, surrogate: SurrogateId, object: Shown) {
        self.tell_eviction_of(time, surrogate, (NO_OBJECT, object));
    }

    /// As [`LivePolicy::tell_eviction`], with the object's id.
    pub fn tell_eviction_of(
        &mut self,
        time: Nanos,
        surrogate: SurrogateId,
        object: (ObjectId, Shown),
    ) {
        self.report(|reports, subject| {
            reports
                .evictions
                .push(subject.eviction(time, surrogate, object))
        });
    }

    pub fn tell_segment(&mut self, seen: SegmentSeen) {
        self.report(|reports, subject| reports.segments.extend(subject.playback(seen)));
    }

    /// Waits for its next answer. Safe to cancel.
    pub async fn next_deeds(&mut self) -> Result<Vec<Deed>, InputError> {
        let deeds = self.hear().await?;
        self.send_if_free();
        Ok(deeds)
    }

    /// As [`LivePolicy::next_deeds`], for a caller that can only copy the objects of the batch's requests.
    pub async fn next_wishes(&mut self) -> Result<Vec<Wish>, InputError> {
        let deeds = self.hear().await?;
        let first = self
            .latest
            .map_or(0, |(latest, _)| latest + 1 - self.asked.len());
        let wish = |deed: Deed| {
            let request = *self
                .asked
                .get(deed.request.checked_sub(first)?)
                .filter(|request| deed.act == Act::Copy && request.object == deed.object)?;
            Some(Wish {
                copy: ScriptedCopy {
                    request: deed.request,
                    group: deed.group,
                    delay: deed.time - request.time,
                },
                request,
            })
        };
        let wishes = deeds
            .into_iter()
            .map(wish)
            .collect::<Option<_>>()
            .ok_or_else(crate::beyond_a_script)?;
        self.send_if_free();
        Ok(wishes)
    }

    /// Lets it hear the rest, and ends the call.
    pub async fn end(&mut self) -> Result<(), InputError> {
        while self.is_busy() {
            self.next_deeds().await?;
        }
        self.call.end().await
    }

    async fn hear(&mut self) -> Result<Vec<Deed>, InputError> {
        let answer = self.call.answer().await?;
        if self.waiting.len() > MOST_WAITING {
            let cause = format!("has fallen more than {MOST_WAITING} requests behind");
            return Err(self
                .call
                .fault(&cause, "make it quicker, or send requests more slowly"));
        }
        let asked = Asked {
            requests: &self.asked,
            latest: self.latest,
            is_stale: self.call.terms().staleness.is_some(),
        };
        self.interpreter
            .deeds(answer, &asked, &self.subject)
            .map_err(|cause| self.call.nonsense(&cause))
    }

    fn report(&mut self, add: impl FnOnce(&mut Reports, &Subject)) {
        if self.wants_reports() {
            add(&mut self.reports, &self.subject);
            self.send_if_free();
        }
    }

    fn send_if_free(&mut self) {
        if self.is_busy() || (self.waiting.is_empty() && self.reports.is_empty()) {
            return;
        }
        let length = batch_length(
            self.waiting.iter().map(|(request, _)| request),
            self.call.terms().staleness,
        );
        let events;
        (self.asked, events) = self.waiting.drain(..length).unzip();
        if let Some(last) = self.asked.last() {
            self.latest = Some((
                self.latest
                    .map_or(length - 1, |(latest, _)| latest + length),
                last.time,
            ));
        }
        self.call.send(Batch {
            events,
            ..self.reports.take_some()
        });
    }
}
