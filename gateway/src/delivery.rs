//! Brings bytes of an object to a group over its link, and accounts for them.

use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::StatusCode;
use tailcast_http::without_conditions;
use tailcast_ledger::{Completion, RequestRecord};
use tailcast_link::Chunks;
use tailcast_model::{Detour, Host, Kind, Nanos, Served, UserId, nanos};
use tailcast_proto::{Header, Order, Part};
use tailcast_recorder::{CLIENT_LEFT, Entry};
use tailcast_transport::TransferError;
use tailcast_wire::{LINK_MEMORY, OperationClock, Received};
use tokio::sync::oneshot;
use tokio_stream::{Stream, StreamExt};

use crate::lookup::Ask;
use crate::reply::Refusal;
use crate::stored::Known;
use crate::unrouted::failure_of;
use crate::{Call, Notice, Routed, Shared};

/// The rest of a response that is this short fits the buffers of its client's socket.
const NEVER_STALLS: u64 = 128 << 10;

/// Why a delivery gives no more.
pub struct Broken {
    pub error: TransferError,
    /// The origin no longer has this version of the object.
    pub has_changed: bool,
}

/// Each piece comes when its last byte is due, with how the request has been met so far.
pub type Pieces = Pin<Box<dyn Stream<Item = Result<(Bytes, Served), Broken>> + Send>>;

/// A response's chunks, each with the server that sent it, and how that came to be asked.
type Source = Pin<Box<dyn Stream<Item = Result<(Received, Host, Detour), Broken>> + Send>>;

/// A request that the policy has seen. However it ends, dropping it records it.
pub struct Delivery {
    shared: Arc<Shared>,
    known: Known,
    routed: Routed,
    /// Empty for a response with no body, which still visits its cache.
    wanted: Range<u64>,
    arrived: Instant,
    /// As of the latest piece.
    done: Option<Completion>,
    delivered: u64,
    /// How many of the delivered bytes came straight from a server other than the group's own.
    relayed: u64,
    /// Why it failed, and whether that is because the object has changed.
    failure: Option<(String, bool)>,
}

impl Delivery {
    /// The request's stopwatch runs from `arrived`.
    pub async fn route(
        shared: &Arc<Shared>,
        user: UserId,
        known: Known,
        kind: Kind,
        wanted: Range<u64>,
        arrived: Instant,
    ) -> Result<Self, Refusal> {
        let (reply, routed) = oneshot::channel();
        let _ = shared.calls.send(Call::Route {
            user,
            object: known.id,
            kind,
            reply,
        });
        Ok(Self {
            routed: routed
                .await
                .map_err(|_| Refusal::busy("the controller is stopping"))?,
            shared: shared.clone(),
            known,
            wanted,
            arrived,
            done: None,
            delivered: 0,
            relayed: 0,
            failure: None,
        })
    }

    /// An error counts as a failure, though a cache has it.
    pub fn with_status(mut self, status: StatusCode) -> Self {
        self.failure = failure_of(status).map(|failure| (failure, false));
        self
    }

    /// A pull that it begins takes its client's credentials upstream, and never those of the object's first client.
    pub fn on_behalf_of(mut self, ask: &Ask) -> Self {
        if let Some(real) = self
            .routed
            .order
            .real
            .as_mut()
            .filter(|_| !ask.is_anonymous)
        {
            real.headers = Header::list_of(&without_conditions(&ask.headers));
        }
        self
    }

    /// Records a response whose bytes have all come straight from the origin, and enough to play by `buffered`.
    pub fn note_relayed(mut self, buffered: Instant, ended: Instant) {
        let served = Served::bypassing(
            Host::Origin,
            Detour {
                bypassed: true,
                ..Detour::default()
            },
        );
        self.add(self.known.size, served, buffered, Duration::ZERO);
        self.add(0, served, ended, ended - self.arrived);
    }

    pub fn start(mut self) -> Pieces {
        let (shared, mut order) = (self.shared.clone(), std::mem::take(&mut self.routed.order));
        let (clock, length) = (
            OperationClock::reading_at(shared.began, 0),
            self.wanted.end - self.wanted.start,
        );
        if self.wanted != (0..self.known.size) {
            let slicing = order.part.as_ref().map(Part::slicing).unwrap_or_default();
            order.part = Some(Part::of(self.wanted.clone(), slicing));
        }
        let (start, spare_order) = (
            clock.instant_of(order.start),
            (length > NEVER_STALLS).then(|| Box::new(order.clone())),
        );
        let mut source = retrieve(shared.clone(), order, None);
        Box::pin(async_stream::try_stream! {
            let hosts = shared.options.world.network.surrogates.len() + 1;
            // The time before `start` went in asking the origin what the object is.
            let mut waited_on_others = start.saturating_duration_since(self.arrived);
            let (mut own_account, mut before_resuming, mut chunks) = (None, None::<Served>, 0);
            while let Some(next) = source.next().await {
                let (received, sender, detour) = next.map_err(|broken| self.fail(broken))?;
                let account = received.served.and_then(|served| served.to_model(hosts));
                own_account = account.map(|later| before_resuming.map_or(later, |earlier| earlier.then(later))).or(own_account);
                let served = match own_account.filter(|_| !detour.bypassed) {
                    // Surrogates report their evictions themselves.
                    Some(served) => Served { evictions: 0, ..served },
                    None => Served::bypassing(sender, detour),
                };
                let due = clock.instant_of(received.span.last);
                shared.timer.sleep_until(due).await;

                let given_at = Instant::now();
                self.add(received.data.len() as u64, served, given_at, due.saturating_duration_since(start) + waited_on_others);
                chunks += 1;
                if let Some(order) = spare_order.as_deref().filter(|_| !received.is_last) {
                    let waiting = shared.stalls.wait(source, shared.window.min(length - self.delivered), true);
                    yield (received.data, served);
                    source = waiting.reclaim().unwrap_or_else(|| {
                        before_resuming = own_account;
                        self.resume(order.clone(), chunks, clock.now())
                    });
                } else {
                    yield (received.data, served);
                }
                if received.is_last {
                    break;
                }
                waited_on_others += given_at.elapsed();
            }
        })
    }

    /// Asks for the chunks from `next` on, for a client that has stalled and now goes on.
    fn resume(&self, order: Order, next: usize, now: Nanos) -> Source {
        let (slicing, chunk) = (
            order.part.as_ref().map(Part::slicing).unwrap_or_default(),
            self.shared.chunk,
        );
        let count = Chunks::of_part(self.known.size, self.wanted.clone(), slicing, chunk).count();
        let order = Order {
            start: now,
            horizon: now - LINK_MEMORY,
            // A whole object that has been evicted meanwhile is not pulled again for the sake of its rest.
            visit: order.visit.filter(|_| slicing.bytes().is_some()),
            ..order
        };
        retrieve(self.shared.clone(), order, Some(next..count))
    }

    /// `allowed` is how long the links, the origin and the client itself have made it wait.
    fn add(&mut self, bytes: u64, served: Served, now: Instant, allowed: Duration) {
        let response = nanos(now - self.arrived);
        let is_buffered =
            self.delivered >= Chunks::enough_to_play(self.wanted.end - self.wanted.start);
        let buffering: Option<Nanos> = self.done.filter(|_| is_buffered).map(|done| done.buffering);
        self.done = Some(Completion {
            served,
            response,
            modelled: nanos(allowed).min(response),
            buffering: buffering.unwrap_or(response),
            foreseen: None,
        });
        self.delivered += bytes;
        self.relayed += if served.detour.bypassed { bytes } else { 0 };
    }

    fn fail(&mut self, broken: Broken) -> Broken {
        let (failure, has_changed) = (broken.error.to_string(), broken.has_changed);
        if has_changed {
            self.shared.catalogue().remove_version(&self.known.version);
        } else {
            tracing::warn!(
                path = self.known.path.as_str(),
                "a request failed: {failure}"
            );
        }
        self.failure = Some((failure, has_changed));
        broken
    }
}

/// Carries out the order, or only these `chunks` of it.
fn retrieve(shared: Arc<Shared>, mut order: Order, chunks: Option<Range<usize>>) -> Source {
    Box::pin(async_stream::try_stream! {
        let (retriever, clock) = (&shared.retrievers[order.group as usize], OperationClock::reading_at(shared.began, 0));
        let mut retrieval = retriever.request(&mut order, clock, shared.chunk, shared.timeout);
        if let Some(chunks) = chunks {
            retrieval = retrieval.chunks(chunks);
        }
        loop {
            let received = retrieval.next().await;
            let received = received.map_err(|failure| Broken { error: failure.error, has_changed: retrieval.has_changed() })?;
            yield (received, retrieval.source(), retrieval.detour());
        }
    })
}

impl Drop for Delivery {
    /// A client that leaves midway, as players do, counts as having asked for what it took.
    fn drop(&mut self) {
        let Routed {
            index,
            request,
            surrogate,
            ..
        } = self.routed;
        let (result, wanted, excused) = match (self.failure.take(), self.done) {
            (None, Some(done)) => (Ok(done), self.delivered, false),
            (None, None) => (Err(CLIENT_LEFT.to_owned()), 0, true),
            (Some((failure, has_changed)), _) => (
                Err(failure),
                self.wanted.end - self.wanted.start,
                has_changed,
            ),
        };
        if wanted < self.known.size {
            let bytes = self.wanted.start..self.wanted.start + wanted;
            self.shared.notify(Notice::Part { index, bytes });
        }
        let site = self
            .shared
            .options
            .world
            .network
            .site_of(Host::Surrogate(surrogate));
        self.shared
            .board
            .add_request(site, result.as_ref().ok(), self.delivered);
        let record = RequestRecord {
            index,
            surrogate,
            peer: None,
            bytes: self.delivered,
            result,
        };
        let entry = Box::new(Entry::PartRequest {
            record,
            wanted,
            relayed: self.relayed,
            excused,
        });
        let _ = self.shared.calls.send(Call::Responded { request, entry });
    }
}
