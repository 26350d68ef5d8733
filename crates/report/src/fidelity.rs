//! Judges whether a run's measured times are the network's or the machine's.

use std::collections::BTreeMap;

use tailcast_model::{Allowance, Host, Nanos, Network, SurrogateId, to_millis};

use crate::spread::Times;
use crate::{Fidelity, Verdict};

#[derive(Default)]
pub struct Judge {
    overheads: Times,
    responses: u64,
    over_median: u64,
    over_tail: BTreeMap<SurrogateId, u64>,
    worst_stall: Option<(Nanos, SurrogateId)>,
    /// The first thing that went wrong, and its remedy.
    incomplete: Option<(String, String)>,
    pub unforeseen: u64,
}

impl Judge {
    pub fn add(&mut self, surrogate: SurrogateId, measured: Nanos, modelled: Nanos) {
        let (overhead, allowance) = (measured - modelled, Allowance::for_response(modelled));
        self.overheads.add(overhead);
        self.responses += 1;
        self.over_median += u64::from(overhead > allowance.median);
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

    pub fn fidelity(&self, network: &Network) -> Fidelity {
        let (verdict, reasons) = match (&self.incomplete, self.overload(network)) {
            (Some(reasons), _) => (Verdict::Incomplete, Some(reasons.clone())),
            (None, Some(cause)) => (
                Verdict::Overloaded,
                Some((cause, OVERLOAD_REMEDY.to_owned())),
            ),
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

    fn overload(&self, network: &Network) -> Option<String> {
        let name = |id| network.name_of(Host::Surrogate(id));
        let percent = |count| 100.0 * count as f64 / self.responses as f64;
        let over_tail: u64 = self.over_tail.values().sum();
        if let Some((overhead, surrogate)) = self.worst_stall {
            Some(format!(
                "a process stalled: a response from {} took {:.0} ms longer than its links allow",
                name(surrogate),
                to_millis(overhead)
            ))
        } else if over_tail * 100 > self.responses {
            let culprit = self
                .over_tail
                .iter()
                .find(|(_, late)| **late * 2 > over_tail);
            Some(format!(
                "{:.1}% of responses took over 5 ms and 10% longer than their links allow, where 1% may{}",
                percent(over_tail),
                culprit
                    .map(|(id, _)| format!("; most came from {}", name(*id)))
                    .unwrap_or_default()
            ))
        } else if self.over_median * 2 > self.responses {
            Some(format!(
                "{:.1}% of responses took over 0.5 ms and 2% longer than their links allow, where half may",
                percent(self.over_median)
            ))
        } else {
            None
        }
    }
}

const OVERLOAD_REMEDY: &str = "stop other work on the machine, or give the run more cores; at the realtime pace, \
    lower replay.speedup or use the fast pace";
