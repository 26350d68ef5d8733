//! Brings an object from another server.

use std::sync::Arc;

use bytes::Bytes;
use tailcast_model::{Alone, Detour, Host, Nanos, ObjectId, SurrogateId};
use tailcast_process::Reporter;
use tailcast_proto::cache_report::Kind;
use tailcast_proto::{CacheReport, RealObject, Source};
use tailcast_wire::{Ask, Failure, Fetch, Retrieval, Retriever};
use tokio::sync::watch;
use tonic::{Code, Status};

use crate::cache::{CacheHandle, PullEnd};
use crate::content::{Progress, Supplier, Whole};

/// The pull to make if the object turns out to be absent.
pub struct PullPlan {
    pub source: Host,
    pub fetch: Fetch,
    pub fallbacks: Vec<Source>,
    pub real: Option<RealObject>,
    pub alone: Alone,
    pub is_copy: bool,
    pub is_untimed: bool,
}

/// What all the pulls of one surrogate share.
pub struct Puller {
    pub id: SurrogateId,
    pub name: String,
    pub retriever: Retriever,
    pub keep_bytes: bool,
    /// The way to the directory, under live control.
    pub directory: Option<Reporter>,
    /// The directory has only one answer, which every request brings with it.
    pub misses_go_home: bool,
}

impl Puller {
    /// The pull is a task of its own, so it ends even if the request that began it goes away.
    pub fn start(
        self: &Arc<Self>,
        plan: PullPlan,
        cache: CacheHandle,
    ) -> watch::Receiver<Progress> {
        let (progress, reader) = watch::channel(Progress {
            supplier: Supplier {
                source: plan.source,
                detour: Detour::default(),
            },
            began: plan.fetch.start,
            spans: Vec::new(),
            kept: Vec::new(),
            failure: None,
        });
        tokio::spawn(self.clone().pull(plan, progress, cache));
        reader
    }

    /// `start` is when the operation that caused it began.
    pub fn report(&self, kind: Kind, object: ObjectId, start: Nanos) -> CacheReport {
        CacheReport {
            kind: kind.into(),
            surrogate: Host::Surrogate(self.id).number(),
            object: object.0,
            start,
            ..CacheReport::default()
        }
    }

    async fn pull(
        self: Arc<Self>,
        mut plan: PullPlan,
        progress: watch::Sender<Progress>,
        cache: CacheHandle,
    ) {
        self.locate(&mut plan).await;
        let mut retrieval = self
            .retriever
            .retrieve(plan.source, plan.fetch, None, &plan.fallbacks)
            .real(plan.real.as_ref())
            .alone(plan.alone)
            .unwatched(plan.is_copy)
            .untimed(plan.is_untimed);
        let received = self.receive(&plan, &mut retrieval, &progress, &cache).await;
        let Err(Failure { error, scripted }) = received else {
            return;
        };
        let source = retrieval.source().number();
        let failure = format!("{} could not pull from host {source}: {error}", self.name);
        if !scripted {
            tracing::warn!(object = plan.fetch.object.0, "{failure}");
        }
        cache.pull_ended(self.end_of(&plan, None)).await;
        let code = if scripted {
            Code::Aborted
        } else {
            Code::FailedPrecondition
        };
        progress.send_modify(|progress| progress.failure = Some(Status::new(code, failure)));
    }

    /// Under live control, asks the directory where to pull a miss from. A copy order says so itself.
    async fn locate(&self, plan: &mut PullPlan) {
        let Some(directory) = self
            .directory
            .as_ref()
            .filter(|_| !plan.is_copy && !self.misses_go_home)
        else {
            return;
        };
        let miss = self.report(Kind::Missed, plan.fetch.object, plan.fetch.start);
        if let Some(located) = directory.locate(miss).await
            && let Some((first, rest)) = located.sources.split_first()
        {
            (plan.source, plan.fallbacks) = (Host::from_number(first.host), rest.to_vec());
            plan.fetch.ask = Ask::of_server(first.uploaded);
            plan.fetch.one_way = first.one_way;
            plan.fetch.asked_at += located.delay;
        }
    }

    async fn receive(
        &self,
        plan: &PullPlan,
        retrieval: &mut Retrieval<'_>,
        progress: &watch::Sender<Progress>,
        cache: &CacheHandle,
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
                // The cache hears first, so that whatever follows these responses finds it whole.
                let whole = Whole {
                    supplier,
                    began: plan.fetch.start,
                    complete_at: received.span.last,
                    kept: progress
                        .borrow()
                        .kept
                        .iter()
                        .cloned()
                        .chain(kept.clone())
                        .collect(),
                };
                cache.pull_ended(self.end_of(plan, Some(whole))).await;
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

    fn end_of(&self, plan: &PullPlan, whole: Option<Whole>) -> PullEnd {
        let Fetch {
            object,
            start,
            size,
            ..
        } = plan.fetch;
        let report = CacheReport {
            is_copy: plan.is_copy,
            ..self.report(Kind::Unspecified, object, start)
        };
        PullEnd {
            report,
            size,
            whole,
        }
    }
}
