//! Brings an object from another server.

use std::sync::Arc;

use bytes::Bytes;
use tailcast_model::{Alone, Detour, Fact, Host, Occasion, Pull};
use tailcast_process::Reporter;
use tailcast_proto::cache_report::Kind;
use tailcast_proto::{CacheReport, RealObject, Source};
use tailcast_wire::{Ask, Failure, Fetch, Received, Retrieval, Retriever};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::Status;

use crate::cache::{CacheHandle, PullEnd};
use crate::content::{Progress, Supplier, Whole};

/// The pull to make if the object turns out to be absent.
pub struct PullPlan {
    pub occasion: Occasion,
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
    pub name: String,
    pub retriever: Retriever,
    pub keep_bytes: bool,
    /// The way to the directory, under live control.
    pub directory: Option<Reporter>,
    /// The directory has only one answer, which every request brings with it.
    pub misses_go_home: bool,
    pub tasks: TaskTracker,
    /// Once this is cancelled, each pull ends, and tells how far it had come.
    pub stopping: CancellationToken,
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
        self.tasks.spawn(self.clone().pull(plan, progress, cache));
        reader
    }

    /// Under planned control the controller has the simulator's facts, and is spared these.
    pub async fn report(&self, fact: Fact) {
        if let Some(directory) = &self.directory {
            directory.report_cache(fact.into()).await;
        }
    }

    async fn pull(
        self: Arc<Self>,
        mut plan: PullPlan,
        progress: watch::Sender<Progress>,
        cache: CacheHandle,
    ) {
        self.stopping
            .run_until_cancelled(self.locate(&mut plan))
            .await;
        let mut retrieval = self
            .retriever
            .retrieve(plan.source, plan.fetch, None, &plan.fallbacks)
            .real(plan.real.as_ref())
            .alone(plan.alone)
            .unwatched(plan.is_copy)
            .untimed(plan.is_untimed);
        let mut pull = Pull::new(plan.source, 0, plan.fetch.start, plan.is_copy);
        let failure = loop {
            match self.stopping.run_until_cancelled(retrieval.next()).await {
                Some(Ok(received)) => {
                    (pull.source, pull.ended_at) = (retrieval.source(), received.span.last);
                    pull.bytes += received.data.len() as u64;
                    let supplier = Supplier {
                        source: pull.source,
                        detour: Detour {
                            bypassed: false,
                            ..retrieval.detour()
                        },
                    };
                    self.pass_on(&received, supplier, (&plan, pull), &progress, &cache)
                        .await;
                    if received.is_last {
                        return;
                    }
                }
                Some(Err(failure)) => break self.status_of(failure, &retrieval, &plan),
                None => break Status::aborted(format!("{} was told to stop", self.name)),
            }
        };
        cache.pull_ended(plan.end(pull, None)).await;
        progress.send_modify(|progress| progress.failure = Some(failure));
    }

    /// What to tell those who read from a pull that has failed.
    fn status_of(
        &self,
        Failure { error, scripted }: Failure,
        retrieval: &Retrieval,
        plan: &PullPlan,
    ) -> Status {
        let source = retrieval.source().number();
        let failure = format!("{} could not pull from host {source}: {error}", self.name);
        if scripted {
            return Status::aborted(failure);
        }
        tracing::warn!(object = plan.fetch.object.0, "{failure}");
        match retrieval.has_changed() {
            true => Status::new(RealObject::CHANGED_CODE, failure),
            false => Status::failed_precondition(failure),
        }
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
        let miss = CacheReport::new(Kind::Missed, plan.occasion);
        if let Some(located) = directory.locate(miss).await
            && let Some((first, rest)) = located.sources.split_first()
        {
            (plan.source, plan.fallbacks) = (Host::from_number(first.host), rest.to_vec());
            plan.fetch.ask = Ask::of_server(first.uploaded);
            plan.fetch.one_way = first.one_way;
            plan.fetch.asked_at += located.delay;
        }
    }

    /// Gives a chunk to the responses that stream from the pull.
    async fn pass_on(
        &self,
        received: &Received,
        supplier: Supplier,
        (plan, pull): (&PullPlan, Pull),
        progress: &watch::Sender<Progress>,
        cache: &CacheHandle,
    ) {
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
            cache.pull_ended(plan.end(pull, Some(whole))).await;
        }
        progress.send_modify(|progress| {
            progress.supplier = supplier;
            progress.spans.push(received.span);
            progress.kept.extend(kept);
        });
    }
}

impl PullPlan {
    fn end(&self, pull: Pull, whole: Option<Whole>) -> PullEnd {
        PullEnd {
            began: self.occasion,
            size: self.fetch.size,
            pull,
            whole,
        }
    }
}
