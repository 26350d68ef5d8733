//! One user group: a downlink, and the requests that share it.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tailcast_model::{Connections, Nanos, Served, nanos};
use tailcast_process::Reporter;
use tailcast_proto::{Actor, Order, OrderResult};
use tailcast_transport::ConnectionPool;
use tailcast_wire::{Failure, KeptConnection, OperationClock, PreciseTimer, Retriever};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::last_mile::LastMile;
use crate::players::Players;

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
    /// Only a run with video has these.
    pub players: Option<Players>,
}

pub struct GroupHandle(mpsc::Sender<(Order, Instant)>);

impl GroupHandle {
    pub fn start(actor: Actor, shared: Arc<Shared>) -> Self {
        let (orders, mut mailbox) = mpsc::channel(MAILBOX);
        let group = Arc::new(Group {
            retriever: Retriever::for_group(&actor, shared.pool.clone(), shared.deadline),
            connections: actor.connections().into(),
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

pub struct Group {
    name: String,
    retriever: Retriever,
    /// The state of the connection on which a request, or a session, begins.
    pub connections: Connections,
    pub shared: Arc<Shared>,
}

/// A response whose last byte has arrived.
pub struct Arrived<L> {
    /// By the stopwatch. It is taken only for a player.
    pub first_byte: Nanos,
    pub kept: Option<KeptConnection>,
    /// This ends once the pulls that the request began have.
    pub lingering: L,
}

impl Group {
    async fn request(self: Arc<Self>, mut order: Order, due: Instant) {
        let shared = &self.shared;
        if !self.wait_until(due).await {
            return;
        }
        let stopwatch = if shared.open_loop {
            shared.reporter.note_lateness(due);
            due
        } else {
            Instant::now()
        };
        if let Some((session, players)) = order
            .viewer
            .and_then(|viewer| viewer.session)
            .zip(shared.players.as_ref())
        {
            return players.play(&self, order, session, stopwatch).await;
        }
        let has_part = order.part.is_some();
        let (mut result, arrived) = self.fetch(&mut order, stopwatch, None).await;
        if let Some(arrived) = arrived.filter(|_| has_part) {
            shared.stopping.run_until_cancelled(arrived.lingering).await;
            result.lingered = nanos(stopwatch.elapsed()) - result.measured;
        }
        shared.reporter.report(result).await;
    }

    /// Returns false if the run stops first.
    pub async fn wait_until(&self, due: Instant) -> bool {
        self.shared
            .stopping
            .run_until_cancelled(self.shared.timer.sleep_until(due))
            .await
            .is_some()
    }

    /// Makes one request, and times it from `stopwatch`. Only its result is returned if it fails.
    pub async fn fetch(
        &self,
        order: &mut Order,
        stopwatch: Instant,
        kept: Option<KeptConnection>,
    ) -> (
        OrderResult,
        Option<Arrived<impl Future<Output = ()> + use<>>>,
    ) {
        let mut result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        let arrived = self.download(order, stopwatch, kept, &mut result).await.map_err(|error| {
   if !error.scripted {
    tracing::warn!(group = self.name, host = order.surrogate, object = order.object, %error, "request failed");
   }
   (result.failure, result.scripted) = (error.to_string(), error.scripted);
  });
        (result, arrived.ok())
    }

    async fn download(
        &self,
        order: &mut Order,
        stopwatch: Instant,
        kept: Option<KeptConnection>,
        result: &mut OrderResult,
    ) -> Result<Arrived<impl Future<Output = ()> + use<>>, Failure> {
        let (shared, start) = (&self.shared, order.start);
        let clock = OperationClock::reading_at(stopwatch, start).in_lane(order.lane());
        let read_at = |time| async move {
            shared.timer.sleep_until(clock.instant_of(time)).await;
            nanos(stopwatch.elapsed())
        };
        let mut last_mile = shared
            .players
            .as_ref()
            .and_then(|players| LastMile::of(order, players, shared.chunk));
        let mut timeout = shared.timeout;
        if let Some(last_mile) = &last_mile {
            timeout += last_mile.longest_silence;
            read_at(start + last_mile.wait).await;
        }
        let mut download = self.retriever.request(order, clock, shared.chunk, timeout);
        if let Some(last_mile) = &last_mile {
            download = download.of_player(last_mile.connection, kept, last_mile.at_switch);
        }

        let (mut first_chunk, mut buffered_at) = (None, None);
        let last = loop {
            let mut received = {
                // Bytes may queue at a viewer's link for seconds, and the next must take their turns meanwhile.
                let mut next = pin!(download.next());
                tokio::select! {
                 biased;
                 time = read_at(buffered_at.unwrap_or_default()), if buffered_at.is_some() => {
                  (result.buffering, buffered_at) = (time, None);
                  next.await
                 }
                 received = &mut next => received,
                }?
            };
            let bytes = received.data.len() as u64;
            result.bytes += bytes;
            if download.detour().bypassed {
                result.relayed += bytes;
            }
            let at_group = received.span.last;
            if let Some(last_mile) = &mut last_mile {
                last_mile.pass(&mut received);
                if first_chunk.is_none() {
                    first_chunk = Some((read_at(received.span.first).await, bytes));
                }
            }
            buffered_at = buffered_at.or(received.buffered_at);
            if let Some(time) = buffered_at.take_if(|time| *time <= at_group || received.is_last) {
                result.buffering = read_at(time).await;
            }
            if received.is_last {
                break received;
            }
        };
        let bypassed = download
            .detour()
            .bypassed
            .then(|| Served::bypassing(download.source(), download.detour()).into());
        let (kept, lingering) = (
            download.keep_connection().filter(|_| last_mile.is_some()),
            download.linger(),
        );
        drop(last.data);
        result.measured = read_at(last.span.last).await;
        result.modelled = last.span.last - start;
        result.served = bypassed.or(last.served);
        let first_byte = last_mile.zip(first_chunk).map_or(0, |(last_mile, first)| {
            last_mile.first_byte(first, result.measured)
        });
        Ok(Arrived {
            first_byte,
            kept,
            lingering,
        })
    }
}
