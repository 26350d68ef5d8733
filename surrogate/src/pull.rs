//! Brings an object from another server.

use std::sync::Arc;

use tailcast_model::{Host, Nanos};
use tailcast_wire::{Download, Fetch, Peers, ShapedLink, TransferError};
use tokio::sync::watch;

use crate::actor::ShelfHandle;
use crate::content::{Progress, Whole};

/// The pull to make if the object turns out to be absent.
#[derive(Clone, Copy)]
pub struct PullPlan {
    pub source: Host,
    pub fetch: Fetch,
    pub one_way_to_origin: Nanos,
}

pub struct Puller {
    pub name: String,
    pub peers: Arc<Peers>,
    pub downlink: ShapedLink,
    pub keep_bytes: bool,
}

impl Puller {
    /// The pull is a task of its own, so it ends even if the request that began it goes away.
    pub fn start(
        self: &Arc<Self>,
        plan: PullPlan,
        shelf: ShelfHandle,
    ) -> watch::Receiver<Progress> {
        let (progress, reader) = watch::channel(Progress {
            source: plan.source,
            spans: Vec::new(),
            kept: Vec::new(),
            failure: None,
        });
        let puller = self.clone();
        tokio::spawn(async move {
            if let Err(error) = puller.pull(plan, &progress, &shelf).await {
                let source = progress.borrow().source.number();
                let failure = format!("{} could not pull from host {source}: {error}", puller.name);
                tracing::warn!(object = plan.fetch.object.0, "{failure}");
                shelf.pull_ended(plan.fetch.object, None).await;
                progress.send_modify(|progress| progress.failure = Some(failure));
            }
        });
        reader
    }

    async fn pull(
        &self,
        plan: PullPlan,
        progress: &watch::Sender<Progress>,
        shelf: &ShelfHandle,
    ) -> Result<(), TransferError> {
        let mut download = match self.open(plan.source, plan.fetch).await {
            // The holder evicted it in the instant since the controller chose. The trip there counts.
            Err(TransferError::NotHeld) if plan.source != Host::Origin => {
                progress.send_modify(|progress| progress.source = Host::Origin);
                let asked_at = plan.fetch.asked_at + 2 * plan.fetch.one_way;
                self.open(
                    Host::Origin,
                    Fetch {
                        asked_at,
                        one_way: plan.one_way_to_origin,
                        ..plan.fetch
                    },
                )
                .await?
            }
            opened => opened?,
        };
        loop {
            let received = download.next().await?;
            let kept = self.keep_bytes.then_some(received.data);
            if received.is_last {
                // The shelf hears first, so that whatever follows these responses finds it whole.
                let whole = {
                    let progress = progress.borrow();
                    let kept = progress.kept.iter().cloned().chain(kept.clone()).collect();
                    Whole {
                        source: progress.source,
                        complete_at: received.span.last,
                        kept,
                    }
                };
                shelf.pull_ended(plan.fetch.object, Some(whole)).await;
            }
            progress.send_modify(|progress| {
                progress.spans.push(received.span);
                progress.kept.extend(kept);
            });
            if received.is_last {
                return Ok(());
            }
        }
    }

    async fn open(&self, source: Host, fetch: Fetch) -> Result<Download, TransferError> {
        Download::open(self.peers.channel(source)?, &self.downlink, fetch, None).await
    }
}
