//! Shows logged requests and posts to the policy and to the models.

use std::ops::Range;

use tailcast_control::{Order, Task};
use tailcast_model::{
    Host, Kind, MILLISECOND, Nanos, Outcome, Request, SECOND, SurrogateId, UserId,
};
use tailcast_recorder::Entry;
use tailcast_warm::{Batch, Posted};
use tailcast_workload::{CacheStatus, Logged};

use super::{Logs, Phase, Run};
use crate::warm::Seat;
use crate::warm::objects::Known;

/// A post's objects are known only once its cache has been asked for them all.
const SIZE_PATIENCE: Nanos = 120 * SECOND;
const MOST_UNSIZED: usize = 100_000;

impl<'a> Logs<'a> {
    pub(super) fn take_lines(&mut self, batch: Batch, run: &mut Run<'a>) {
        let (seat, time) = (self.seats[batch.cache], self.trace_time(run));
        self.warming.lines += batch.lines;
        self.warming.bad_lines += batch.bad_lines;
        if let Some(fault) = batch.fault {
            self.tell_once(seat.surrogate, "Bad lines are counted and skipped", &fault);
        }
        batch
            .logged
            .iter()
            .for_each(|logged| self.take_line(seat, logged, time, run));
    }

    pub(super) fn take_line(
        &mut self,
        seat: Seat,
        logged: &Logged,
        time: Nanos,
        run: &mut Run<'a>,
    ) {
        let was_held = logged.status.map(|status| status == CacheStatus::Hit);
        if logged.is_head {
            if was_held == Some(false)
                && self.phase != Phase::Relearning
                && self.unsized_misses.len() < MOST_UNSIZED
            {
                self.unsized_misses.push_back((run.now(), logged.clone()));
            }
            return;
        }
        let known = self.know(&logged.target, logged.size, time, run);
        if was_held == Some(true) && !known.is_warmable {
            self.objects.allow_warming(&logged.target, true);
        }
        let wanted = logged.bytes(known.facts.size);
        if self.phase != Phase::Relearning {
            self.warming.requests += 1;
            self.warming.without_status += u64::from(was_held.is_none());
            self.warming.without_time += u64::from(logged.took.is_none());
            self.trial.add_request(
                known.facts.hash,
                was_held,
                logged.took.map(|took| took as f64 / MILLISECOND as f64),
            );
            if let Some(was_held) = was_held {
                let pulled = if was_held {
                    0
                } else {
                    self.bytes_around(wanted.clone(), known)
                };
                self.trial
                    .add_bytes(known.facts.hash, pulled, wanted.end - wanted.start);
            }
        }
        let request = Request {
            time,
            user: seat.guest,
            object: known.id,
            kind: Some(Kind::View),
            parent: None,
        };
        self.take_request(
            (request, known, wanted),
            seat.surrogate,
            (was_held, logged.took),
            run,
        );
    }

    /// A `HEAD` is no demand, but its miss has pulled bytes, and those are mostly ours to answer for.
    pub(super) fn settle_misses(&mut self, now: Nanos) {
        for (time, logged) in std::mem::take(&mut self.unsized_misses) {
            match self.objects.peek(&logged.target) {
                Some(known)
                    if self.phase == Phase::Ending
                        || !self.under_way.contains_key(&known.facts.hash) =>
                {
                    let first = logged.bytes(known.facts.size).start;
                    self.trial.add_bytes(
                        known.facts.hash,
                        self.bytes_around(first..first, known),
                        0,
                    );
                }
                _ if now - time < SIZE_PATIENCE => self.unsized_misses.push_back((time, logged)),
                _ => {}
            }
        }
    }

    /// To the policy, a post is its user's request. No user has waited for it, so what the poster's cache has
    /// pulled for it counts as copies. Returns the hashes of its objects.
    pub(super) fn take_post(
        &mut self,
        (user, kind, posted): (UserId, Kind, Posted),
        run: &mut Run<'a>,
    ) -> Vec<u64> {
        let time = self.trace_time(run);
        let mut know = |it: &Posted| {
            let known = self.know(&it.target, it.size.unwrap_or(0), time, run);
            if it.size.is_some() {
                self.objects.allow_warming(&it.target, true);
            }
            known
        };
        let all = Vec::from_iter(
            [&posted]
                .into_iter()
                .chain(&posted.companions)
                .map(|it| (know(it), it)),
        );
        let (known, companions) = (all[0].0, &all[1..]);
        let needed = |(known, it): &(Known, &Posted)| {
            (
                known.id,
                it.bytes
                    .clone()
                    .map(|bytes| bytes.start..bytes.end.min(known.facts.size))
                    .filter(|bytes| !bytes.is_empty()),
            )
        };
        if !companions.is_empty() {
            self.control
                .plane
                .bundle(known.id, companions.iter().map(needed).collect());
        }
        let request = Request {
            time,
            user,
            object: known.id,
            kind: Some(kind),
            parent: None,
        };
        // It belongs to the workload, and has no result.
        self.record(Entry::Asked(request).into(), run);
        self.recorded += 1;
        let orders = self.show_policy(&request, known, 0..0, run);
        if let Some(served) = orders
            .iter()
            .find(|order| matches!(order.task, Task::Serve { .. }))
        {
            for (known, it) in all
                .iter()
                .filter(|(_, it)| it.was_asked || self.warming.is_dry_run)
                .collect::<Vec<_>>()
            {
                self.add_copy(
                    (served.surrogate, time),
                    (&it.target, *known),
                    vec![(0, it.was_held)],
                    run,
                );
            }
            self.control.responded(&request, false, None);
        }
        self.send(orders, run);
        all.iter().map(|(known, _)| known.facts.hash).collect()
    }

    /// It never sees a held-out object, so that none of its budget goes there.
    fn show_policy(
        &mut self,
        request: &Request,
        known: Known,
        wanted: Range<u64>,
        run: &mut Run<'a>,
    ) -> Vec<Order> {
        self.wake_by(request.time, run);
        let mut orders = Vec::new();
        if !known.is_held_out {
            self.control.request(request, Some(wanted), &mut orders);
        }
        orders
    }

    fn take_request(
        &mut self,
        (request, known, wanted): (Request, Known, Range<u64>),
        surrogate: SurrogateId,
        (was_held, took): (Option<bool>, Option<Nanos>),
        run: &mut Run<'a>,
    ) {
        let orders = self.show_policy(&request, known, wanted.clone(), run);
        // In a dry run the caches lack the copies, so their word would undo those in the models.
        let correction = was_held.filter(|&was_held| was_held || !self.warming.is_dry_run);
        let visit = self.visit_of(surrogate, known, request.time, correction);
        let mut served = self.models.visit(visit, self.slices_of(wanted.clone())).0;
        served.outcome = was_held.map_or(served.outcome, |was_held| {
            if was_held {
                Outcome::Hit
            } else {
                Outcome::Miss
            }
        });
        served.source = match (served.outcome, served.source) {
            (Outcome::Hit, _) => Host::Surrogate(surrogate),
            (_, Host::Surrogate(own)) if own == surrogate => Host::Origin,
            (_, source) => source,
        };
        if self.phase != Phase::Relearning {
            self.record_request(
                (request, known, wanted),
                surrogate,
                served,
                took.unwrap_or(0),
                run,
            );
        }
        self.take_facts(known.is_held_out, run);
        self.send(orders, run);
    }

    pub(super) fn know(
        &mut self,
        target: &str,
        size: u64,
        time: Nanos,
        run: &mut Run<'a>,
    ) -> Known {
        let found = self.objects.find(target, size);
        if found.is_new {
            self.control
                .names
                .served
                .insert(found.known.id, target.to_owned());
            self.record(
                Entry::Catalogued {
                    name: target.to_owned(),
                    object: found.known.facts,
                }
                .into(),
                run,
            );
        }
        if let Some(gone) = found.gone {
            self.models
                .forget(gone, [time, self.control.plane.timeline().of(time)]);
            self.take_facts(false, run);
            let forgotten = self.control.purge(gone, time);
            if !forgotten.is_empty() {
                self.board.forget(&|object| forgotten.contains(&object));
            }
        }
        found.known
    }

    /// A request with no body still visits its first slice.
    fn slices_of(&self, bytes: Range<u64>) -> Range<u32> {
        let slicing = self.plan.config.caching.slicing;
        slicing.index_at(bytes.start)..slicing.index_at(bytes.end.max(bytes.start + 1) - 1) + 1
    }

    /// What a miss of these bytes pulls.
    fn bytes_around(&self, bytes: Range<u64>, known: Known) -> u64 {
        let (slicing, slices) = (self.plan.config.caching.slicing, self.slices_of(bytes));
        slicing.span_of(slices.end - 1, known.facts.size).end
            - slicing.span_of(slices.start, known.facts.size).start
    }
}
