//! Judges whether a run's measured times are the network's or the machine's.

use std::collections::BTreeMap;

use tailcast_model::{
    Holdups, Host, Instrument, MILLISECOND, Nanos, Network, PlaybackHoldups, SurrogateId, Tally,
    to_millis,
};

use crate::machines::Blame;
use crate::spread::Times;
use crate::{Completion, Fidelity, RealPath, Verdict, instrument};

/// Overhead cannot show a link that was shared wrongly, as it is measured against the same
/// bookings. The simulator's times can. The floor lets a few racing transfers swap turns.
const DRIFT_SHARE: f64 = 0.05;
const DRIFT_FLOOR: Nanos = 50 * MILLISECOND;
/// The directory and the policy follow the plan, so a run that strays from it is not the CDN that
/// was asked for. One operation in this many may, as racing transfers can swap their outcomes.
const OPERATIONS_PER_UNFORESEEN: u64 = 100;

#[derive(Default)]
pub struct Judge {
    overheads: Times,
    tally: Tally,
    foreseen_total: f64,
    over_tail: BTreeMap<SurrogateId, u64>,
    worst_stall: Option<(Nanos, SurrogateId)>,
    /// The first thing that went wrong, and its remedy.
    incomplete: Option<(String, String)>,
    /// Requests, copies and discards, those of the warm-up included.
    pub operations: u64,
    pub unforeseen: u64,
    pub blame: Blame,
    pub stolen_share: Option<f64>,
    /// Over real TCP, where there are no bookings to measure an overhead against.
    pub instrument: Option<Instrument>,
    pub holdups: Option<Holdups>,
    /// Sessions against their bookings. Over real TCP, `holdups` has its own.
    pub playback: PlaybackHoldups,
}

impl Judge {
    pub fn add(&mut self, surrogate: SurrogateId, completion: &Completion) {
        if self.instrument.is_some() {
            return self.blame.count(surrogate);
        }
        let &Completion {
            response: measured,
            modelled,
            foreseen,
            ..
        } = completion;
        self.foreseen_total += foreseen.unwrap_or(modelled) as f64;
        let overhead = measured - modelled;
        let allowance = self.tally.add(modelled, overhead);
        self.overheads.add(overhead);
        self.blame.add(surrogate, completion);
        if overhead > allowance.tail {
            *self.over_tail.entry(surrogate).or_default() += 1;
        }
        if overhead > allowance.stall {
            self.worst_stall = self.worst_stall.max(Some((overhead, surrogate)));
        }
    }

    pub fn mark_incomplete(&mut self, cause: String, remedy: &str) {
        self.incomplete.get_or_insert((cause, remedy.to_owned()));
    }

    /// What ended the run goes before whatever else had gone wrong.
    pub fn mark_ended(&mut self, cause: String, remedy: &str) {
        let earlier = self
            .incomplete
            .take()
            .map(|(earlier, _)| format!("; before that, {earlier}"));
        self.mark_incomplete(cause + &earlier.unwrap_or_default(), remedy);
    }

    /// `shortfall` says how native links fell short of their rate, if they did.
    pub fn fidelity(
        &self,
        network: &Network,
        paths: &[RealPath],
        shortfall: Option<(String, String)>,
    ) -> Fidelity {
        let playback = if self.instrument.is_some() {
            self.holdups.as_ref().map(|holdups| holdups.playback)
        } else {
            Some(self.playback)
        };
        let overload = self
            .overload(network)
            .or_else(|| playback?.overload())
            .map(|cause| self.explain(cause, paths));
        let distortion = || {
            instrument::distortion(
                self.instrument.as_ref()?,
                self.holdups.as_ref(),
                self.operations,
            )
        };
        let (verdict, reasons) =
            match (&self.incomplete, overload.or_else(distortion).or(shortfall)) {
                (Some(reasons), _) => (Verdict::Incomplete, Some(reasons.clone())),
                (None, Some(reasons)) => (Verdict::Overloaded, Some(reasons)),
                (None, None) => (Verdict::Trusted, None),
            };
        let (cause, remedy) = reasons.unzip();
        Fidelity {
            verdict,
            cause,
            remedy,
            overhead_ms: self.overheads.spread(),
            unforeseen: self.unforeseen,
        }
    }

    /// Says whose fault an overload is, and gives its remedy.
    fn explain(&self, cause: String, paths: &[RealPath]) -> (String, String) {
        let (cause, remedy) = match (self.blame.distance(paths), self.blame.culprit()) {
            (Some(distance), _) => {
                let mean = self.overheads.spread().mean.unwrap_or_default();
                (
                    format!("overhead adds {mean:.2} ms to the mean response, and {distance}"),
                    DISTANCE_REMEDY,
                )
            }
            (None, Some(culprit)) => (format!("{cause}; see {culprit}"), HOST_REMEDY),
            (None, None) => (cause, OVERLOAD_REMEDY),
        };
        match self.stolen_share {
            Some(stolen) => (
                format!(
                    "{cause}; the hypervisor kept this virtual machine waiting for {:.1}% of its time",
                    100.0 * stolen
                ),
                format!("use dedicated cores, or try at a quieter time; also, {remedy}"),
            ),
            None => (cause, remedy.to_owned()),
        }
    }

    fn overload(&self, network: &Network) -> Option<String> {
        if let Some(measured) = &self.instrument {
            return instrument::overload(measured, self.holdups.as_ref());
        }
        let name = |id| network.name_of(Host::Surrogate(id));
        let Tally {
            responses,
            past_median,
            past_tail: over_tail,
            modelled,
            ..
        } = self.tally;
        let percent = |count| percent_rounded_up(count, responses);
        let mean_overhead = self.overheads.spread().mean?;
        let drift = modelled - self.foreseen_total;
        if let Some((overhead, surrogate)) = self.worst_stall {
            Some(format!(
                "a process stalled: a response from {} took {:.0} ms longer than its links allow",
                name(surrogate),
                to_millis(overhead)
            ))
        } else if over_tail * 100 > responses {
            let culprit = self
                .over_tail
                .iter()
                .find(|(_, late)| **late * 2 > over_tail);
            Some(format!(
                "{:.2}% of responses took over 5 ms and 10% longer than their links allow, where 1% may{}",
                percent(over_tail),
                culprit
                    .map(|(id, _)| format!("; most came from {}", name(*id)))
                    .unwrap_or_default()
            ))
        } else if past_median * 2 > responses {
            Some(format!(
                "{:.2}% of responses took over 0.5 ms and 2% longer than their links allow, where half may",
                percent(past_median)
            ))
        } else if self.tally.mean_overhead() > self.tally.mean_allowance() {
            Some(format!(
                "overhead adds {mean_overhead:.2} ms to the mean response, where 0.5 ms or 2% may"
            ))
        } else if drift.abs() > (self.foreseen_total * DRIFT_SHARE).max(DRIFT_FLOOR as f64) {
            Some(format!(
                "links were shared out of turn: their bookings differ from the simulator's by {:+.1}% of the mean response",
                100.0 * drift / self.foreseen_total
            ))
        } else if self.unforeseen * OPERATIONS_PER_UNFORESEEN > self.operations {
            Some(format!(
                "{:.2}% of requests and copies had another outcome, source or eviction than planned, where 1% may",
                percent_rounded_up(self.unforeseen, self.operations.max(1))
            ))
        } else {
            None
        }
    }
}

const OVERLOAD_REMEDY: &str = "stop other work on the machine, or give the run more cores; at the realtime pace, \
    lower replay.speedup or use the fast pace";

const DISTANCE_REMEDY: &str = "set network.links = \"native\", under which the real network's TCP is the result and not overhead";

const HOST_REMEDY: &str =
    "stop other work there, or give it fewer sites; check its bandwidth in the report";

/// To two places, so that a share just past its limit does not read as the limit.
pub(crate) fn percent_rounded_up(count: u64, of: u64) -> f64 {
    (10_000 * count).div_ceil(of) as f64 / 100.0
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MICROSECOND, Outcome, Served, SiteId, Surrogate};

    use super::*;

    /// Judges 1,000 responses modelled at 10 ms, of which `late` have `overhead` microseconds.
    fn verdict(late: usize, overhead: Nanos, foreseen_micros: Nanos) -> Verdict {
        judged(Judge::default(), late, overhead, foreseen_micros).verdict
    }

    fn judged(mut judge: Judge, late: usize, overhead: Nanos, foreseen_micros: Nanos) -> Fidelity {
        let network = Network {
            sites: Vec::new(),
            groups: Vec::new(),
            surrogates: vec![Surrogate {
                name: "Oslo-1".to_owned(),
                site: SiteId(0),
                bandwidth: 1,
            }],
            origin_site: SiteId(0),
            origin_bandwidth: 1,
            site_paths: Vec::new(),
        };
        let served = Served::plainly(Outcome::Miss, Host::Origin);
        let modelled = 10 * MILLISECOND;
        for nth in 0..1_000 {
            let response = modelled
                + if nth < late {
                    overhead * MICROSECOND
                } else {
                    0
                };
            let foreseen = Some(foreseen_micros * MICROSECOND);
            judge.add(
                SurrogateId(0),
                &Completion {
                    buffering: 0,
                    served,
                    response,
                    modelled,
                    foreseen,
                },
            );
        }
        judge.fidelity(&network, &[], None)
    }

    #[test]
    fn a_run_that_strays_from_its_plan_is_not_trusted_though_it_is_on_time() {
        let straying = |unforeseen| {
            let judge = Judge {
                operations: 2_000,
                unforeseen,
                ..Judge::default()
            };
            judged(judge, 0, 0, 10_000)
        };
        assert_eq!(straying(20).verdict, Verdict::Trusted);
        let Fidelity { verdict, cause, .. } = straying(21);
        assert_eq!(verdict, Verdict::Overloaded);
        assert!(cause.unwrap().starts_with("1.05% of requests and copies"));
    }

    #[test]
    fn a_share_just_past_its_limit_reads_as_past_it() {
        assert_eq!(percent_rounded_up(10_001, 1_000_000), 1.01);
        assert_eq!(percent_rounded_up(14, 1_000), 1.4);
    }

    #[test]
    fn an_overload_tells_of_stolen_time() {
        let judge = Judge {
            stolen_share: Some(0.084),
            ..Judge::default()
        };
        let (cause, remedy) = judge.explain("late".to_owned(), &[]);
        assert!(
            cause.starts_with("late; the hypervisor") && cause.contains("8.4%"),
            "{cause}"
        );
        assert!(remedy.starts_with("use dedicated cores"), "{remedy}");
        assert_eq!(Judge::default().explain("late".to_owned(), &[]).0, "late");
    }

    #[test]
    fn each_limit_is_met_at_its_edge_and_missed_past_it() {
        let edges = [
            ((500, 501, 10_000), (501, 501, 10_000)),
            ((10, 5_001, 10_000), (11, 5_001, 10_000)),
            ((5, 100_000, 10_000), (5, 101_000, 10_000)),
            ((1, 500_000, 10_000), (1, 500_001, 10_000)),
            ((0, 0, 10_500), (0, 0, 10_600)),
        ];
        for (within, past) in edges {
            assert_eq!(
                verdict(within.0, within.1, within.2),
                Verdict::Trusted,
                "{within:?}"
            );
            assert_eq!(
                verdict(past.0, past.1, past.2),
                Verdict::Overloaded,
                "{past:?}"
            );
        }
    }
}
