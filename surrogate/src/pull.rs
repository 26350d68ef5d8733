//! Brings an object from another server.

use std::sync::Arc;

use bytes::Bytes;
use tailcast_model::{Alone, Detour, Host};
use tailcast_proto::Source;
use tailcast_wire::{Failure, Fetch, Retrieval, Retriever};
use tokio::sync::watch;
use tonic::{Code, Status};

use crate::actor::ShelfHandle;
use crate::content::{Progress, Supplier, Whole};

/// The pull to make if the object turns out to be absent.
pub struct PullPlan {
    pub source: Host,
    pub fetch: Fetch,
    pub fallbacks: Vec<Source>,
    pub alone: Alone,
    pub is_copy: bool,
}

pub struct Puller {
    pub name: String,
    pub retriever: Retriever,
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
            supplier: Supplier {
                source: plan.source,
                detour: Detour::default(),
            },
            spans: Vec::new(),
            kept: Vec::new(),
            failure: None,
        });
        let puller = self.clone();
        tokio::spawn(async move {
            let mut retrieval = puller
                .retriever
                .retrieve(plan.source, plan.fetch, None, &plan.fallbacks)
                .alone(plan.alone)
                .unwatched(plan.is_copy);
            if let Err(Failure { error, scripted }) =
                puller.pull(&plan, &mut retrieval, &progress, &shelf).await
            {
                let source = retrieval.source().number();
                let failure = format!("{} could not pull from host {source}: {error}", puller.name);
                if !scripted {
                    tracing::warn!(object = plan.fetch.object.0, "{failure}");
                }
                shelf.pull_ended(plan.fetch.object, None).await;
                let code = if scripted {
                    Code::Aborted
                } else {
                    Code::FailedPrecondition
                };
                progress
                    .send_modify(|progress| progress.failure = Some(Status::new(code, failure)));
            }
        });
        reader
    }

    async fn pull(
        &self,
        plan: &PullPlan,
        retrieval: &mut Retrieval<'_>,
        progress: &watch::Sender<Progress>,
        shelf: &ShelfHandle,
    ) -> Result<(), Failure> {
        loop {
            let received = retrieval.next().await?;
            let supplier = Supplier {
                source: retrieval.source(),
                detour: Detour {
                    bypassed: false,
                    ..retrieval.detour()
                },
            };
            // A copy, as the chunk would keep the whole of the socket's buffer alive.
            let kept = self
                .keep_bytes
                .then(|| Bytes::copy_from_slice(&received.data));
            if received.is_last {
                // The shelf hears first, so that whatever follows these responses finds it whole.
                let whole = Whole {
                    supplier,
                    complete_at: received.span.last,
                    kept: progress
                        .borrow()
                        .kept
                        .iter()
                        .cloned()
                        .chain(kept.clone())
                        .collect(),
                };
                shelf.pull_ended(plan.fetch.object, Some(whole)).await;
            }
            progress.send_modify(|progress| {
                progress.supplier = supplier;
                progress.spans.push(received.span);
                progress.kept.extend(kept);
            });
            if received.is_last {
                return Ok(());
            }
        }
    }
}
