//! What a role tells its controller while it works.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tailcast_model::{nanos, stall_behind};
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{CacheReport, Located, OrderResult, Pulse, Report, Results, Stall};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::session::send;

const NEWS_PER_MESSAGE: usize = 1_024;

/// By surrogate, object and slice: a surrogate has at most one pull of a slice under way.
type Lookups = HashMap<(u32, u32, u32), oneshot::Sender<Located>>;

enum News {
    Result(OrderResult),
    Cache(CacheReport),
    Pulse(Pulse),
    /// Nothing more follows.
    End,
}

/// What the next pulse will tell.
#[derive(Default)]
struct Noted {
    pulse: Pulse,
    /// Each stall, with the moment at which it ended.
    stalls: Vec<(Stall, Instant)>,
}

impl Noted {
    /// `period` is the time between such events, in which a stall can begin unseen.
    fn note_stall(&mut self, late: i64, period: Duration, is_lookup: bool) {
        if let Some(length) = stall_behind(late, nanos(period)) {
            self.stalls.push((
                Stall {
                    ago: 0,
                    length,
                    is_lookup,
                },
                Instant::now(),
            ));
        }
    }
}

/// Sends results and cache reports to the controller, in order and in batches. Once the session is
/// over they are dropped, and the controller counts what it never heard.
#[derive(Clone)]
pub struct Reporter {
    news: mpsc::Sender<News>,
    lookups: Arc<Mutex<Lookups>>,
    /// `None` in a run that has no heartbeat.
    noted: Arc<Mutex<Option<Noted>>>,
}

impl Reporter {
    /// News waits `linger` for more to share a message with.
    pub(crate) fn start(reports: mpsc::Sender<Report>, linger: Duration) -> (Self, JoinHandle<()>) {
        let (news, mailbox) = mpsc::channel(NEWS_PER_MESSAGE);
        let reporter = Self {
            news,
            lookups: Arc::default(),
            noted: Arc::default(),
        };
        (
            reporter,
            tokio::spawn(send_batches(mailbox, reports, linger)),
        )
    }

    pub async fn report(&self, result: OrderResult) {
        let _ = self.news.send(News::Result(result)).await;
    }

    pub async fn report_cache(&self, report: CacheReport) {
        let _ = self.news.send(News::Cache(report)).await;
    }

    /// Notes that something which was due at `due` is being done now.
    pub fn note_lateness(&self, due: Instant) {
        self.note_beat(due, Duration::ZERO);
    }

    /// As [`Reporter::note_lateness`], for a timer that beats once a `period`.
    pub(crate) fn note_beat(&self, due: Instant, period: Duration) {
        if let Some(noted) = &mut *self.noted() {
            let late = nanos(due.elapsed());
            noted.pulse.lateness.push(late);
            noted.note_stall(late, period, false);
        }
    }

    /// Notes that the process has had no time to spare for so long, which counts as a stall.
    pub(crate) fn note_busy(&self, length: Duration) {
        if let Some(noted) = &mut *self.noted() {
            noted.note_stall(nanos(length), Duration::ZERO, false);
        }
    }

    pub(crate) fn has_noted_stall(&self) -> bool {
        self.noted()
            .as_ref()
            .is_some_and(|noted| !noted.stalls.is_empty())
    }

    /// Sends what has been noted. The first call begins the noting.
    pub(crate) async fn report_pulse(&self) {
        let noted = self.noted().replace(Noted::default());
        if let Some(Noted { pulse, stalls }) = noted {
            let dated = |(stall, ended): (Stall, Instant)| Stall {
                ago: nanos(ended.elapsed()),
                ..stall
            };
            let pulse = Pulse {
                unopened: tailcast_transport::take_unopened(),
                stalls: stalls.into_iter().map(dated).collect(),
                ..pulse
            };
            let _ = self.news.send(News::Pulse(pulse)).await;
        }
    }

    /// Reports a miss, and waits for the directory's answer.
    pub async fn locate(&self, miss: CacheReport) -> Option<Located> {
        let (answer, answered) = oneshot::channel();
        self.lookups()
            .insert((miss.surrogate, miss.object, miss.index), answer);
        let asked = Instant::now();
        self.report_cache(miss).await;
        let located = answered.await.ok()?;
        if let Some(noted) = &mut *self.noted() {
            let late = nanos(asked.elapsed()) - located.delay;
            noted.pulse.lookups.push(late);
            noted.note_stall(late, Duration::ZERO, true);
        }
        Some(located)
    }

    pub(crate) fn pass_on(&self, located: Located) {
        if let Some(asker) =
            self.lookups()
                .remove(&(located.surrogate, located.object, located.index))
        {
            let _ = asker.send(located);
        }
    }

    pub(crate) async fn close(&self) {
        if self.has_noted_stall() {
            self.report_pulse().await;
        }
        let _ = self.news.send(News::End).await;
    }

    fn noted(&self) -> MutexGuard<'_, Option<Noted>> {
        self.noted.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lookups(&self) -> MutexGuard<'_, Lookups> {
        self.lookups.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn send_batches(
    mut mailbox: mpsc::Receiver<News>,
    reports: mpsc::Sender<Report>,
    linger: Duration,
) {
    let mut is_over = false;
    while !is_over && let Some(first) = mailbox.recv().await {
        if !linger.is_zero() {
            tokio::time::sleep(linger).await;
        }
        let waiting = std::iter::from_fn(|| mailbox.try_recv().ok());
        let mut batch = Results::default();
        for news in [first].into_iter().chain(waiting).take(NEWS_PER_MESSAGE) {
            match news {
                News::Result(result) => batch.results.push(result),
                News::Cache(report) => batch.cache_reports.push(report),
                News::Pulse(pulse) => batch.pulses.push(pulse),
                News::End => is_over = true,
            }
        }
        send(&reports, Reported::Results(batch)).await;
    }
}
