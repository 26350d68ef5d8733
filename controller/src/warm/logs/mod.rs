//! The caches' logs and users' posts as a source.

mod copying;
mod requests;
mod totals;

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tailcast_control::Deed;
use tailcast_gateway::Board;
use tailcast_model::{Additions, InputError, Nanos, SECOND, SurrogateId};
use tailcast_report::{Trial, Warming};
use tailcast_warm::{Batch, Demand, Models, Visit};
use tailcast_workload::Logged;
use tokio::sync::{mpsc, oneshot};

use super::copies::CopiesSoFar;
use super::executor::Warmers;
use super::objects::{Known, Objects};
use super::posts::Posts;
use super::{Say, Seat, WarmOptions};
use crate::live::LiveControl;
use crate::runner::Plan;
use crate::source::Source;
use crate::status::Status;

const PUBLISH_EVERY: Nanos = SECOND;
/// The journal is given the running totals this often, unless they grow fast.
const JOURNAL_EVERY: Nanos = 10 * SECOND;

type Run<'a> = crate::runner::Run<'a, Warmers>;

pub enum Input {
    Lines(Batch),
    Posts(Posts),
    Deeds(Result<Vec<Deed>, InputError>),
}

/// A poster who waits for the copies of these objects.
struct Poster {
    hashes: HashSet<u64>,
    unmade: Vec<String>,
    reply: oneshot::Sender<Vec<String>>,
}

/// What the policy is shown, and what becomes of its orders.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// It is shown the past, and its orders are ignored.
    Relearning,
    Warming,
    Ending,
}

pub struct Logs<'a> {
    plan: Plan<'a>,
    control: LiveControl<'a>,
    models: Models,
    objects: Objects<'a>,
    demand: Demand,
    posts: mpsc::UnboundedReceiver<Posts>,
    seats: Vec<Seat>,
    phase: Phase,
    /// The surrogates to which each object is being copied. An object goes by its hash, as its id changes with its size.
    under_way: HashMap<u64, Vec<SurrogateId>>,
    /// The `HEAD`s that have missed, each with its time, until the sizes of their objects are known.
    unsized_misses: VecDeque<(Nanos, Logged)>,
    posters: Vec<Poster>,
    trial: Trial,
    warming: Warming,
    recorded: usize,
    /// When the totals were last given to the live page, and to the journal.
    published_at: [Nanos; 2],
    journalled_lines: u64,
    board: Arc<Board>,
    copies: CopiesSoFar,
    folder: PathBuf,
    say: Say<'a>,
    /// The caches whose first bad line, and whose first failure, the user has been told of.
    told_of: HashSet<(SurrogateId, &'static str)>,
}

impl<'a> Logs<'a> {
    pub(super) fn new(
        plan: Plan<'a>,
        options: WarmOptions,
        (control, models, additions): (LiveControl<'a>, Models, &'a Additions),
        (demand, posts, seats): (Demand, mpsc::UnboundedReceiver<Posts>, Vec<Seat>),
        (board, folder, say): (Arc<Board>, &Path, Say<'a>),
    ) -> anyhow::Result<Self> {
        let mut warming = Warming::default();
        warming.is_dry_run = options.dry_run;
        Ok(Self {
            plan,
            control,
            models,
            demand,
            posts,
            seats,
            warming,
            board,
            say,
            objects: Objects::new(plan, additions, options.holdout),
            phase: Phase::Relearning,
            under_way: HashMap::new(),
            unsized_misses: VecDeque::new(),
            posters: Vec::new(),
            trial: Trial::new(options.holdout, plan.config.scenario.seed),
            recorded: 0,
            published_at: [-JOURNAL_EVERY; 2],
            journalled_lines: 0,
            copies: CopiesSoFar::create(folder)?,
            folder: folder.to_owned(),
            told_of: HashSet::new(),
        })
    }

    /// Shows the policy and the models these requests, which are in order of time, and in no result.
    pub fn relearn(&mut self, past: Vec<(usize, Logged)>, run: &mut Run<'a>) {
        let zero = self.control.plane.timeline().trace_time(0);
        if !past.is_empty() {
            (self.say)(&format!(
                "The policy relearns from {} requests.",
                past.len()
            ));
        }
        for (cache, logged) in past {
            self.take_line(
                self.seats[cache],
                &logged,
                logged.time.map_or(zero, |time| time.min(zero)),
                run,
            );
        }
        self.wake_by(zero, run);
        self.phase = Phase::Warming;
    }

    pub async fn read_to_the_end(&mut self, run: &mut Run<'a>) {
        self.phase = Phase::Ending;
        self.demand.end();
        while let Some(batch) = self.demand.next().await {
            self.take_lines(batch, run);
        }
    }

    fn visit_of(
        &self,
        surrogate: SurrogateId,
        known: Known,
        time: Nanos,
        was_held: Option<bool>,
    ) -> Visit {
        let (plane, start) = (&self.control.plane, self.control.plane.timeline().of(time));
        let mut visit = Visit::new(surrogate, known.id, known.facts.size, [time, start]);
        (visit.was_held, visit.shield) = (was_held, plane.shield_of(known.id, surrogate, start));
        visit
    }

    fn trace_time(&self, run: &Run) -> Nanos {
        self.control.plane.timeline().trace_time(run.now())
    }
}

impl<'a> Source<'a, Warmers> for Logs<'a> {
    type Input = Input;

    fn control(&mut self) -> Option<&mut LiveControl<'a>> {
        Some(&mut self.control)
    }

    fn release(&mut self, run: &mut Run<'a>) -> Option<Nanos> {
        self.wake_by(self.trace_time(run), run);
        let is_settled = |poster: &mut Poster| {
            poster.reply.is_closed()
                || (!self.control.awaits_policy()
                    && !poster
                        .hashes
                        .iter()
                        .any(|hash| self.under_way.contains_key(hash)))
        };
        for poster in self.posters.extract_if(.., is_settled) {
            let _ = poster.reply.send(poster.unmade);
        }
        let plane = &self.control.plane;
        plane.next_wake().map(|time| plane.timeline().of(time))
    }

    fn is_used_up(&self) -> bool {
        false
    }

    async fn next_input(&mut self) -> Input {
        tokio::select! {
            biased;
            deeds = self.control.next_deeds() => Input::Deeds(deeds),
            Some(posts) = self.posts.recv() => Input::Posts(posts),
            Some(batch) = self.demand.next() => Input::Lines(batch),
        }
    }

    fn take_input(&mut self, input: Input, run: &mut Run<'a>) {
        match input {
            Input::Lines(batch) => self.take_lines(batch, run),
            Input::Posts(Posts { posts, reply }) => {
                let hashes = posts
                    .into_iter()
                    .flat_map(|post| self.take_post(post, run))
                    .collect();
                self.posters.push(Poster {
                    hashes,
                    unmade: Vec::new(),
                    reply,
                });
            }
            Input::Deeds(Ok(deeds)) => {
                let now = self.trace_time(run);
                deeds
                    .iter()
                    .for_each(|deed| self.control.plane.book(deed, now));
            }
            Input::Deeds(Err(error)) => run.recorder.mark_ended(error.cause, &error.remedy),
        }
    }

    fn checkpoint(&mut self, run: &mut Run<'a>) -> Status {
        if run.now() - self.published_at[0] >= PUBLISH_EVERY {
            self.publish(run);
        }
        Status::Progress {
            operations: self.warming.requests,
            rate: 0,
        }
    }
}
