//! One user group: a downlink, and the requests that share it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tailcast_model::{Nanos, Served, nanos};
use tailcast_process::Reporter;
use tailcast_proto::{Actor, Order, OrderResult};
use tailcast_transport::ConnectionPool;
use tailcast_wire::{Failure, OperationClock, PreciseTimer, Retriever};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

const MAILBOX: usize = 256;

/// What the groups of one process have in common.
pub struct Shared {
    pub pool: Arc<ConnectionPool>,
    pub deadline: Nanos,
    pub timer: PreciseTimer,
    pub reporter: Reporter,
    pub tasks: TaskTracker,
    pub stopping: CancellationToken,
    pub chunk: u32,
    pub timeout: Duration,
    pub open_loop: bool,
}

pub struct GroupHandle(mpsc::Sender<(Order, Instant)>);

impl GroupHandle {
    pub fn start(actor: Actor, shared: Arc<Shared>) -> Self {
        let (orders, mut mailbox) = mpsc::channel(MAILBOX);
        let group = Arc::new(Group {
            retriever: Retriever::for_group(&actor, shared.pool.clone(), shared.deadline),
            name: actor.name,
            shared,
        });
        tokio::spawn(async move {
            while let Some((order, due)) = mailbox.recv().await {
                group.shared.tasks.spawn(group.clone().request(order, due));
            }
        });
        Self(orders)
    }

    pub async fn request(&self, order: Order, due: Instant) {
        // The actor ends only when this handle is dropped.
        let _ = self.0.send((order, due)).await;
    }
}

struct Group {
    name: String,
    retriever: Retriever,
    shared: Arc<Shared>,
}

impl Group {
    async fn request(self: Arc<Self>, mut order: Order, due: Instant) {
        let shared = &self.shared;
        if shared
            .stopping
            .run_until_cancelled(shared.timer.sleep_until(due))
            .await
            .is_none()
        {
            return;
        }
        let stopwatch = if shared.open_loop {
            shared.reporter.note_lateness(due);
            due
        } else {
            Instant::now()
        };
        let mut result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        if let Err(error) = self.download(&mut order, stopwatch, &mut result).await {
            if !error.scripted {
                tracing::warn!(group = self.name, host = order.surrogate, object = order.object, %error, "request failed");
            }
            (result.failure, result.scripted) = (error.to_string(), error.scripted);
        }
        shared.reporter.report(result).await;
    }

    async fn download(
        &self,
        order: &mut Order,
        stopwatch: Instant,
        result: &mut OrderResult,
    ) -> Result<(), Failure> {
        let shared = &self.shared;
        let clock = OperationClock::reading_at(stopwatch, order.start).in_lane(order.lane());
        let (start, has_part) = (order.start, order.part.is_some());
        let mut download = self
            .retriever
            .request(order, clock, shared.chunk, shared.timeout);
        loop {
            let received = download.next().await?;
            result.bytes += received.data.len() as u64;
            if download.detour().bypassed {
                result.relayed += received.data.len() as u64;
            }
            if let Some(buffered_at) = received.buffered_at {
                shared
                    .timer
                    .sleep_until(clock.instant_of(buffered_at))
                    .await;
                result.buffering = nanos(stopwatch.elapsed());
            }
            if received.is_last {
                let bypassed = download
                    .detour()
                    .bypassed
                    .then(|| Served::bypassing(download.source(), download.detour()).into());
                let download = has_part.then_some(download);
                drop(received.data);
                shared
                    .timer
                    .sleep_until(clock.instant_of(received.span.last))
                    .await;
                result.measured = nanos(stopwatch.elapsed());
                result.modelled = received.span.last - start;
                result.served = bypassed.or(received.served);
                if let Some(mut download) = download {
                    shared.stopping.run_until_cancelled(download.linger()).await;
                    result.lingered = nanos(stopwatch.elapsed()) - result.measured;
                }
                return Ok(());
            }
        }
    }
}
