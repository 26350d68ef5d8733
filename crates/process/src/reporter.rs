//! What a role tells its controller while it works.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tailcast_model::nanos;
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{CacheReport, Located, OrderResult, Pulse, Report, Results};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::session::send;

const NEWS_PER_MESSAGE: usize = 1_024;

/// By surrogate and object: a surrogate has at most one pull of an object under way.
type Lookups = HashMap<(u32, u32), oneshot::Sender<Located>>;

enum News {
    Result(OrderResult),
    Cache(CacheReport),
    Pulse(Pulse),
    /// Nothing more follows.
    End,
}

/// Sends results and cache reports to the controller, in order and in batches. Once the session is
/// over they are dropped, and the controller counts what it never heard.
#[derive(Clone)]
pub struct Reporter {
    news: mpsc::Sender<News>,
    lookups: Arc<Mutex<Lookups>>,
    /// What the next pulse will tell. `None` in a run that has no heartbeat.
    pulse: Arc<Mutex<Option<Pulse>>>,
}

impl Reporter {
    /// News waits `linger` for more to share a message with.
    pub(crate) fn start(reports: mpsc::Sender<Report>, linger: Duration) -> (Self, JoinHandle<()>) {
        let (news, mailbox) = mpsc::channel(NEWS_PER_MESSAGE);
        let reporter = Self {
            news,
            lookups: Arc::default(),
            pulse: Arc::default(),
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
        if let Some(pulse) = &mut *self.pulse() {
            pulse.lateness.push(nanos(due.elapsed()));
        }
    }

    /// Sends what has been noted. The first call begins the noting.
    pub(crate) async fn report_pulse(&self) {
        let noted = self.pulse().replace(Pulse::default());
        if let Some(noted) = noted {
            let unopened = tailcast_transport::take_unopened();
            let _ = self
                .news
                .send(News::Pulse(Pulse { unopened, ..noted }))
                .await;
        }
    }

    /// Reports a miss, and waits for the directory's answer.
    pub async fn locate(&self, miss: CacheReport) -> Option<Located> {
        let (answer, answered) = oneshot::channel();
        self.lookups().insert((miss.surrogate, miss.object), answer);
        let asked = Instant::now();
        self.report_cache(miss).await;
        let located = answered.await.ok()?;
        if let Some(pulse) = &mut *self.pulse() {
            pulse.lookups.push(nanos(asked.elapsed()) - located.delay);
        }
        Some(located)
    }

    pub(crate) fn pass_on(&self, located: Located) {
        if let Some(asker) = self.lookups().remove(&(located.surrogate, located.object)) {
            let _ = asker.send(located);
        }
    }

    pub(crate) async fn close(&self) {
        let _ = self.news.send(News::End).await;
    }

    fn pulse(&self) -> MutexGuard<'_, Option<Pulse>> {
        self.pulse.lock().unwrap_or_else(PoisonError::into_inner)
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
