//! Brings a slice from another server.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tailcast_model::{Alone, Detour, Fact, FactKind, Host, Nanos, Occasion, Outcome, Pull};
use tailcast_process::Reporter;
use tailcast_proto::cache_report::Kind;
use tailcast_proto::{CacheReport, Part, RealObject, Source, Visit};
use tailcast_wire::{Ask, Failure, Fetch, Received, Retrieval, Retriever};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::Status;

use crate::cache::{CacheHandle, PullEnd};
use crate::content::{Progress, Supplier, Whole};
use crate::memory::Memory;

/// Once it is told to stop, a pull of real bytes goes on for this long. It may be that of a range which
/// has had its answer, and the origin would have sent it all to any cache that kept running.
const GRACE: Duration = Duration::from_secs(1);

/// The pull to make if the slice turns out to be absent.
pub struct PullPlan {
    pub occasion: Occasion,
    pub source: Host,
    pub fetch: Fetch,
    /// The slice's size.
    pub size: u64,
    /// Only a pull of an extended run names its bytes.
    pub part: Option<Part>,
    /// For a source that is a shield.
    pub at_shield: Option<Visit>,
    pub ttl: Option<Nanos>,
    /// The simulator has found the slice absent, and no pull of it under way.
    pub is_foreseen: bool,
    /// The last turn that shares this pull in the simulator.
    pub last_joiner: Option<u64>,
    pub fallbacks: Vec<Source>,
    pub real: Option<RealObject>,
    pub alone: Alone,
    pub is_copy: bool,
    /// It is a copy that reads ahead of a request.
    pub is_ahead: bool,
    pub is_untimed: bool,
}

/// What all the pulls of one surrogate share.
pub struct Puller {
    pub name: String,
    pub retriever: Retriever,
    pub keep_bytes: bool,
    pub memory: Memory,
    /// It is `None` where the controller counts no facts.
    pub controller: Option<Reporter>,
    /// Otherwise each visit brings the only answer that the directory has.
    pub asks_directory: bool,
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
                expires_at: None,
            },
            began: plan.fetch.start,
            spans: Vec::new(),
            kept: Vec::new(),
            failure: None,
        });
        self.tasks.spawn(self.clone().pull(plan, progress, cache));
        reader
    }

    pub async fn report(&self, fact: Fact) {
        if let Some(controller) = &self.controller {
            controller.report_cache(fact.into()).await;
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
        let grace = if plan.real.is_some() {
            GRACE
        } else {
            Duration::ZERO
        };
        let mut stopped = pin!(async {
            self.stopping.cancelled().await;
            tokio::time::sleep(grace).await;
        });
        let (at_shield, part) = (plan.at_shield.take(), plan.part.take());
        let has_shield = at_shield.is_some();
        let mut retrieval = self
            .retriever
            .retrieve(plan.source, plan.fetch, at_shield, &plan.fallbacks)
            .part(part)
            .real(plan.real.as_ref())
            .alone(plan.alone)
            .unwatched(plan.is_copy)
            .untimed(plan.is_untimed);
        let mut pull = Pull::new(plan.source, 0, plan.fetch.start, plan.is_copy);
        let mut behind_shield = None;
        let failure = loop {
            let received = tokio::select! {
                biased;
                received = retrieval.next() => received,
                () = &mut stopped => break Status::aborted(format!("{} was told to stop", self.name)),
            };
            let received = match received {
                Ok(received) => received,
                Err(failure) => break self.status_of(failure, &retrieval, &plan),
            };
            if retrieval.source() != pull.source {
                if pull.bytes > 0 {
                    self.report(plan.occasion.fact(FactKind::Abandoned(pull)))
                        .await;
                }
                (pull.source, pull.bytes, pull.at_shield, behind_shield) =
                    (retrieval.source(), 0, None, None);
            }
            if let Some(account) = received
                .served
                .filter(|_| has_shield && !retrieval.detour().bypassed)
            {
                pull.at_shield = account.outcome().to_model();
                behind_shield = (pull.at_shield != Some(Outcome::Hit))
                    .then(|| Host::from_number(account.source));
            }
            let afresh = plan.ttl.map(|ttl| plan.fetch.start.saturating_add(ttl));
            pull.expires_at = pull
                .expires_at
                .into_iter()
                .chain(retrieval.expires_at().or(afresh))
                .min();
            (pull.bytes, pull.ended_at) =
                (pull.bytes + received.data.len() as u64, received.span.last);
            let supplier = Supplier {
                source: behind_shield.unwrap_or(pull.source),
                detour: Detour {
                    bypassed: false,
                    ..retrieval.detour()
                },
                expires_at: pull.expires_at,
            };
            self.pass_on(&received, supplier, (&plan, pull), &progress, &cache)
                .await;
            if received.is_last {
                return;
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

    /// Under live control, asks the directory where to pull a miss from. A copy order says so itself,
    /// but only of an object that is neither sliced nor a video.
    async fn locate(&self, plan: &mut PullPlan) {
        let is_told = plan.is_copy
            && plan
                .part
                .as_ref()
                .is_none_or(|part| part.slice == 0 && part.segments.is_empty());
        let Some(directory) = self
            .controller
            .as_ref()
            .filter(|_| self.asks_directory && !is_told)
        else {
            return;
        };
        let miss = CacheReport {
            is_copy: plan.is_copy,
            ..CacheReport::new(Kind::Missed, plan.occasion)
        };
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
        let kept = self.keep_bytes.then(|| self.memory.keep(&received.data));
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
            size: self.size,
            last_joiner: self.last_joiner.filter(|_| whole.is_some()),
            clock: self.fetch.clock,
            pull,
            whole,
        }
    }
}
