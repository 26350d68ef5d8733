//! Tells the journal, the live page and the user what has happened.

use std::ops::Range;

use tailcast_model::{FactKind, Host, Nanos, Request, Served, SurrogateId};
use tailcast_recorder::{Entry, Record};
use tailcast_report::{Completion, RequestRecord, write_atomically};

use super::{JOURNAL_EVERY, Logs, Phase, Run};
use crate::warm::objects::Known;

/// The results are made from the journal in memory, so it takes no more requests than this.
const MOST_RECORDED: usize = 5_000_000;

impl<'a> Logs<'a> {
    pub(super) fn record_request(
        &mut self,
        (request, known, wanted): (Request, Known, Range<u64>),
        surrogate: SurrogateId,
        served: Served,
        response: Nanos,
        run: &mut Run<'a>,
    ) {
        let (bytes, index, host) = (
            wanted.end - wanted.start,
            self.recorded,
            Host::Surrogate(surrogate),
        );
        let done = Completion {
            served,
            response,
            modelled: response,
            buffering: response,
            foreseen: None,
        };
        self.board
            .add_request(self.plan.world.network.site_of(host), Some(&done), bytes);
        self.board.add_delivery(request.time, host, bytes);
        if !known.is_held_out {
            self.control
                .responded(&request, false, Some((served.outcome, response)));
        }
        self.warming.is_cut_short = index >= MOST_RECORDED;
        self.recorded += 1;
        self.record(Entry::Asked(request).into(), run);
        if bytes < known.facts.size {
            self.record(
                Record::Part {
                    index,
                    bytes: wanted,
                },
                run,
            );
        }
        let record = RequestRecord {
            index,
            surrogate,
            peer: None,
            bytes,
            result: Ok(done),
        };
        self.record(
            Entry::PartRequest {
                record,
                wanted: bytes,
                relayed: 0,
                excused: false,
            }
            .into(),
            run,
        );
    }

    /// The policy counts the pulls that it hears of against its budget, so it hears of none that `is_held_out`.
    pub(super) fn take_facts(&mut self, is_held_out: bool, run: &mut Run<'a>) {
        let mut facts = std::mem::take(&mut self.models.facts);
        for fact in facts.drain(..) {
            if !is_held_out || fact.kind.pull().is_none() {
                self.control.learn(fact);
            }
            // The bill needs to know what the caches held at its start.
            if self.phase != Phase::Relearning || matches!(fact.kind, FactKind::Grew(_)) {
                self.board.add_fact(fact);
                self.record(Record::Fact(fact), run);
            }
        }
        self.models.facts = facts;
    }

    pub fn sum_up(&mut self, run: &mut Run<'a>) {
        self.publish(run);
        self.warming
            .notes()
            .iter()
            .for_each(|note| (self.say)(note));
    }

    /// Gives the running totals to the live page and to `warming.json`, and at times to the journal.
    pub fn publish(&mut self, run: &mut Run<'a>) {
        self.settle_misses(run.now());
        self.warming.holdout = self.trial.holdout();
        self.board.note_warming(self.warming.clone());
        self.published_at[0] = run.now();
        let has_grown = self.warming.lines > self.journalled_lines + self.journalled_lines / 100;
        if self.phase == Phase::Ending
            || has_grown
            || run.now() - self.published_at[1] >= JOURNAL_EVERY
        {
            (self.published_at[1], self.journalled_lines) = (run.now(), self.warming.lines);
            run.recorder
                .record(Record::Warming(self.warming.clone().into()));
        }
        let json = format!("{:#}\n", serde_json::json!(self.warming));
        let written = write_atomically(&self.folder.join("warming.json"), json.as_bytes());
        if let Err(error) = written.and_then(|()| Ok(self.copies.flush()?)) {
            self.cannot_write(&error, run);
        }
    }

    pub(super) fn cannot_write(&self, error: &dyn std::fmt::Display, run: &mut Run<'a>) {
        run.recorder.mark_ended(
            format!("cannot write in {}: {error}", self.folder.display()),
            "free some disk space, or choose another --out",
        );
    }

    pub(super) fn record(&self, record: Record, run: &mut Run<'a>) {
        if !self.warming.is_cut_short {
            run.recorder.record(record);
        }
    }

    pub(super) fn tell_once(&mut self, surrogate: SurrogateId, what: &'static str, first: &str) {
        if self.told_of.insert((surrogate, what)) {
            let name = self.plan.world.network.name_of(Host::Surrogate(surrogate));
            (self.say)(&format!(
                "{what}. The first at {name}: {}",
                first.escape_debug()
            ));
        }
    }
}
