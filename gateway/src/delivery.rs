//! Brings bytes of an object to a group over its link, and accounts for them.

use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tailcast_ledger::{Completion, RequestRecord};
use tailcast_link::Chunks;
use tailcast_model::{Host, Kind, Nanos, Served, UserId, nanos};
use tailcast_proto::Part;
use tailcast_recorder::{CLIENT_LEFT, Entry};
use tailcast_transport::TransferError;
use tailcast_wire::OperationClock;
use tokio::sync::oneshot;
use tokio_stream::Stream;

use crate::catalogue::Known;
use crate::reply::Refusal;
use crate::{Call, Notice, Routed, Shared};

/// Why a delivery gives no more.
pub struct Broken {
    pub error: TransferError,
    /// The origin no longer has this version of the object.
    pub has_changed: bool,
}

/// Each piece comes when its last byte is due, with how the request has been met so far.
pub type Pieces = Pin<Box<dyn Stream<Item = Result<(Bytes, Served), Broken>> + Send>>;

/// A request that the policy has seen. However it ends, dropping it records it.
pub struct Delivery {
    shared: Arc<Shared>,
    known: Arc<Known>,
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
        known: Arc<Known>,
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

    pub fn start(mut self) -> Pieces {
        let (shared, mut order) = (self.shared.clone(), std::mem::take(&mut self.routed.order));
        let clock = OperationClock::reading_at(shared.began, 0);
        if self.wanted != (0..self.known.size) {
            let slicing = order.part.as_ref().map(Part::slicing).unwrap_or_default();
            order.part = Some(Part::of(self.wanted.clone(), slicing));
        }
        Box::pin(async_stream::try_stream! {
            let (hosts, start) = (shared.options.world.network.surrogates.len() + 1, clock.instant_of(order.start));
            let retriever = &shared.retrievers[order.group as usize];
            let mut retrieval = retriever.request(&mut order, clock, shared.chunk, shared.timeout);
            // The time before `start` went in asking the origin what the object is.
            let (mut own_account, mut waited_on_others) = (None, start.saturating_duration_since(self.arrived));
            loop {
                let received = retrieval.next().await;
                let received = received.map_err(|failure| self.fail(failure.error, retrieval.has_changed()))?;
                own_account = received.served.and_then(|served| served.to_model(hosts)).or(own_account);
                let served = match own_account.filter(|_| !retrieval.detour().bypassed) {
                    // Surrogates report their evictions themselves.
                    Some(served) => Served { evictions: 0, ..served },
                    None => Served::bypassing(retrieval.source(), retrieval.detour()),
                };
                let due = clock.instant_of(received.span.last);
                shared.timer.sleep_until(due).await;

                let given_at = Instant::now();
                self.add(received.data.len() as u64, served, given_at, due.saturating_duration_since(start) + waited_on_others);
                yield (received.data, served);
                if received.is_last {
                    break;
                }
                waited_on_others += given_at.elapsed();
            }
        })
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

    fn fail(&mut self, error: TransferError, has_changed: bool) -> Broken {
        let failure = error.to_string();
        if has_changed {
            self.shared
                .catalogue
                .purge(&self.known.path, Some(self.known.id));
        } else {
            tracing::warn!(
                path = self.known.path.as_str(),
                "a request failed: {failure}"
            );
        }
        self.failure = Some((failure, has_changed));
        Broken { error, has_changed }
    }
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
