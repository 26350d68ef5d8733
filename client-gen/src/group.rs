//! One user group: a downlink, and the requests that share it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tailcast_model::{Host, ObjectId};
use tailcast_proto::{Actor, Order, OrderResult};
use tailcast_wire::{
    Ask, Download, Fetch, OperationClock, Peers, PreciseTimer, Reporter, ShapedLink, TransferError,
    nanos,
};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

const MAILBOX: usize = 256;

/// What the groups of one process have in common.
pub struct Shared {
    pub peers: Peers,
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
            name: actor.name,
            downlink: ShapedLink::new(actor.bits_per_second),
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
    downlink: ShapedLink,
    shared: Arc<Shared>,
}

impl Group {
    async fn request(self: Arc<Self>, order: Order, due: Instant) {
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
            due
        } else {
            Instant::now()
        };
        let mut result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        if let Err(error) = self.download(order, stopwatch, &mut result).await {
            tracing::warn!(group = self.name, host = order.surrogate, object = order.object, %error, "request failed");
            result.failure = error.to_string();
        }
        shared.reporter.report(result).await;
    }

    async fn download(
        &self,
        order: Order,
        stopwatch: Instant,
        result: &mut OrderResult,
    ) -> Result<(), TransferError> {
        let shared = &self.shared;
        let clock = OperationClock::reading_at(stopwatch, order.start);
        let fetch = Fetch {
            object: ObjectId(order.object),
            size: order.size,
            chunk: shared.chunk,
            ask: order.peer.map_or(
                if order.uploaded {
                    Ask::Upload
                } else {
                    Ask::Cache
                },
                Ask::Peer,
            ),
            weight: order.weight,
            clock,
            start: order.start,
            asked_at: order.start,
            one_way: order.one_way,
            horizon: order.horizon,
            timeout: shared.timeout,
        };
        let surrogate = shared.peers.channel(Host::from_number(order.surrogate))?;
        let mut download = Download::open(surrogate, &self.downlink, fetch, order.visit).await?;
        loop {
            let received = download.next().await?;
            result.bytes += received.data.len() as u64;
            if let Some(buffered_at) = received.buffered_at {
                shared
                    .timer
                    .sleep_until(clock.instant_of(buffered_at))
                    .await;
                result.buffering = nanos(stopwatch.elapsed());
            }
            if received.is_last {
                drop((download, received.data));
                shared
                    .timer
                    .sleep_until(clock.instant_of(received.span.last))
                    .await;
                result.measured = nanos(stopwatch.elapsed());
                result.modelled = received.span.last - order.start;
                result.served = received.served;
                return Ok(());
            }
        }
    }
}
