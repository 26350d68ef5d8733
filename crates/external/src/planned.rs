//! A policy that is consulted about a whole trace, before any real request is made.

use std::collections::VecDeque;
use std::ops::Range;

use tailcast_control::Deed;
use tailcast_model::{InputError, Nanos};
use tailcast_policy::Audiences;
use tailcast_proto::Batch;
use tailcast_sim::Transcript;

use crate::answers::{Asked, Interpreter, batch_length};
use crate::call::Call;
use crate::messages::Subject;
use crate::model::Model;

/// A policy that hears no reports cannot change what it is sent, so this many batches may be on their way to it.
const MOST_UNANSWERED: usize = 128;

struct Dialogue<'a> {
    call: Call,
    subject: &'a Subject<'a>,
    audiences: Audiences<'a>,
    interpreter: Interpreter,
    /// The positions of each unanswered batch's requests.
    unanswered: VecDeque<Range<usize>>,
    requests_sent: usize,
    deeds: Vec<Deed>,
}

pub async fn converse(subject: &Subject<'_>) -> Result<Transcript, InputError> {
    let workload = subject.workload;
    let mut dialogue = Dialogue {
        call: Call::connect(&subject.config.scenario).await?,
        subject,
        audiences: Audiences::new(&workload.graph, &workload.user_groups),
        interpreter: Interpreter::default(),
        unanswered: VecDeque::new(),
        requests_sent: 0,
        deeds: Vec::new(),
    };
    // Its terms are known only once it has answered, and one request suits any.
    dialogue.send(
        workload.requests.len().min(1),
        Batch {
            start: Some(subject.start()),
            ..Batch::default()
        },
    );
    dialogue.hear(None).await?;
    let wants_reports = dialogue.call.terms().wants_reports;
    match wants_reports {
        true => dialogue.beside_the_simulator().await?,
        false => dialogue.ahead_of_its_answers().await?,
    }
    dialogue.call.end().await?;
    Ok(match wants_reports {
        true => Transcript::of_deeds(dialogue.deeds),
        false => Transcript::of_answers(dialogue.deeds, &workload.requests),
    })
}

impl Dialogue<'_> {
    /// Sends `batch` with the next so many requests in it.
    fn send(&mut self, count: usize, batch: Batch) {
        let (subject, positions) = (self.subject, self.requests_sent..self.requests_sent + count);
        let events = subject.workload.requests[positions.clone()]
            .iter()
            .map(|request| {
                subject.event(request, subject.shown(request.object), &mut self.audiences)
            });
        self.call.send(Batch {
            events: events.collect(),
            ..batch
        });
        self.requests_sent = positions.end;
        self.unanswered.push_back(positions);
    }

    /// `now` is the trace's time, if that is later than the latest request.
    async fn hear(&mut self, now: Option<Nanos>) -> Result<(), InputError> {
        let answer = self.call.answer().await?;
        let (positions, requests, terms) = (
            self.unanswered.pop_front().unwrap_or_default(),
            &self.subject.workload.requests,
            self.call.terms(),
        );
        let latest = positions
            .end
            .checked_sub(1)
            .map(|latest| (latest, now.unwrap_or(requests[latest].time)));
        let asked = Asked {
            requests: &requests[positions],
            latest,
            is_stale: terms.wants_reports || terms.staleness.is_some(),
        };
        self.deeds.extend(
            self.interpreter
                .deeds(answer, &asked, self.subject)
                .map_err(|cause| self.call.nonsense(&cause))?,
        );
        Ok(())
    }

    /// 0 at the trace's end.
    fn next_length(&self, staleness: Option<Nanos>) -> usize {
        batch_length(
            self.subject.workload.requests[self.requests_sent..].iter(),
            staleness,
        )
    }

    async fn ahead_of_its_answers(&mut self) -> Result<(), InputError> {
        loop {
            match self.next_length(self.call.terms().staleness) {
                count @ 1.. if self.unanswered.len() < MOST_UNANSWERED => {
                    self.send(count, Batch::default())
                }
                _ if self.unanswered.is_empty() => return Ok(()),
                _ => self.hear(None).await?,
            }
        }
    }

    /// The policy hears of all that the simulator has done by each batch's last request. Between batches, it hears
    /// of each report once that is as stale as it allows.
    async fn beside_the_simulator(&mut self) -> Result<(), InputError> {
        let (requests, staleness) = (
            &self.subject.workload.requests,
            self.call.terms().staleness.unwrap_or(0),
        );
        let mut model = Model::new(self.subject)?;
        let (timeline, mut booked) = (model.timeline, 0);
        let patience = timeline.of(timeline.zero + staleness);
        model.begin_requests(self.requests_sent);
        while let Some(next) = requests.get(self.requests_sent) {
            self.deeds[booked..]
                .iter()
                .for_each(|deed| model.simulator.book(deed));
            booked = self.deeds.len();
            let (count, now) = match model.run_to_a_report(timeline.of(next.time), patience) {
                // Rounded up, as nothing can be done in the past.
                Some(due) => (
                    0,
                    timeline.trace_time(due)
                        + Nanos::from(timeline.of(timeline.trace_time(due)) < due),
                ),
                None => {
                    let count = self.next_length(Some(staleness));
                    model.begin_requests(self.requests_sent + count);
                    (count, requests[self.requests_sent + count - 1].time)
                }
            };
            let mut reports = model.reports_by(timeline.of(now));
            self.send(count, reports.take_some());
            self.hear(Some(now)).await?;
            while !reports.is_empty() {
                self.send(0, reports.take_some());
                self.hear(Some(now)).await?;
            }
        }
        Ok(())
    }
}
