//! Keeps an idle connection open through firewalls and proxies, and finds one that they forgot.
//!
//! A forgotten connection and a frozen server are both silent. Only a second connection can tell
//! them apart, and the difference matters: a frozen server will still read the calls that it was
//! sent, so sending them again would use its cache twice.

use std::pin::pin;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use h2::{Ping, PingPong};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

/// A call that waits this long for its answer has the connection checked.
const DOUBT_AFTER: Duration = Duration::from_millis(500);
/// How long a ping may take before a second connection is tried, and again after that has answered.
const PING_PATIENCE: Duration = Duration::from_millis(250);

/// What a connection's calls and its watcher know of its health.
pub struct Liveness {
    heard_at: Mutex<Instant>,
    doubted: Notify,
    forgotten: CancellationToken,
}

impl Liveness {
    pub fn new() -> Self {
        Self {
            heard_at: Mutex::new(Instant::now()),
            doubted: Notify::new(),
            forgotten: CancellationToken::new(),
        }
    }

    /// Any byte counts, as the answer to a ping can queue behind megabytes of payload.
    pub fn note_bytes_read(&self) {
        *self.heard_at.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }

    pub fn heard_at(&self) -> Instant {
        *self.heard_at.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the calls that still wait for an answer give up on this connection.
    pub fn declare_forgotten(&self) {
        self.forgotten.cancel();
    }

    /// The answer to a call, or `None` if the call never reached the server.
    pub async fn unless_forgotten<T>(&self, answer: impl Future<Output = T>) -> Option<T> {
        let mut answer = pin!(answer);
        // A caller whose own timeout is shorter must leave its doubt behind too.
        let mut doubt = Doubt(Some(&self.doubted));
        if let Ok(answer) = timeout(DOUBT_AFTER, &mut answer).await {
            doubt.0 = None;
            return Some(answer);
        }
        drop(doubt);
        self.forgotten.run_until_cancelled(answer).await
    }

    /// Pings whenever the connection is in doubt, or has been idle for `keepalive`. Returns a
    /// connection from `dial_and_ping` once that has answered and this one has not.
    pub async fn until_forgotten<C, F: Future<Output = Option<C>>>(
        &self,
        mut pings: PingPong,
        keepalive: Duration,
        dial_and_ping: impl Fn() -> F,
    ) -> C {
        loop {
            let last_heard = self.heard_at();
            tokio::select! {
                () = self.doubted.notified() => {}
                () = sleep_until(last_heard + keepalive) => {
                    if self.heard_at() != last_heard {
                        continue;
                    }
                }
            }
            tokio::select! {
                biased;
                // A connection that fails ends its watcher.
                Ok(_) = pings.ping(Ping::opaque()) => {}
                replacement = self.replacement(&dial_and_ping) => return replacement,
            }
        }
    }

    async fn replacement<C, F: Future<Output = Option<C>>>(&self, dial: impl Fn() -> F) -> C {
        loop {
            let last_heard = self.heard_at();
            sleep(PING_PATIENCE).await;
            let dialled_at = Instant::now();
            if self.heard_at() == last_heard
                && let Some(replacement) = dial().await
            {
                sleep(PING_PATIENCE + dialled_at.elapsed()).await;
                if self.heard_at() == last_heard {
                    return replacement;
                }
            }
        }
    }
}

/// Wakes the watcher when it is dropped, unless it has been emptied.
struct Doubt<'a>(Option<&'a Notify>);

impl Drop for Doubt<'_> {
    fn drop(&mut self) {
        self.0.inspect(|doubted| doubted.notify_one());
    }
}
