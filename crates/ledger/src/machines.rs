//! The real machines of a run that had several, and which of them added the overhead.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tailcast_model::{Allowance, Host, Nanos, SurrogateId};

use crate::spread::Times;
use crate::{Completion, Spread};

/// Over a shorter round trip, slow start is over within a response's allowance.
const WIDE_AREA_MS: f64 = 2.0;
/// The percentage of the excess overhead that must have crossed such paths for them to be its cause.
const MOSTLY: i128 = 80;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    pub name: String,
    pub surrogates: u64,
    /// How many responses this machine's surrogates were asked for.
    pub responses: u64,
    pub overhead_ms: Spread,
}

/// As measured before the replay.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RealPath {
    pub from: String,
    pub to: String,
    pub rtt_ms: f64,
    pub bits_per_second: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Seating {
    pub machines: Vec<String>,
    /// By host number, a position in `machines`.
    pub by_host: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct Blame {
    seating: Seating,
    overheads: Vec<(u64, Times)>,
    /// Overhead past the allowance, by the machines of the surrogate and of the bytes' source.
    excess: BTreeMap<(usize, usize), i128>,
}

impl Blame {
    pub fn new(seating: Seating) -> Self {
        let overheads = seating
            .machines
            .iter()
            .map(|_| (0, Times::to_digits(3)))
            .collect();
        Self {
            seating,
            overheads,
            excess: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, surrogate: SurrogateId, completion: &Completion) {
        let machine = |host: Host| self.seating.by_host.get(host.index()).copied();
        let Some((own, source)) =
            machine(Host::Surrogate(surrogate)).zip(machine(completion.served.source))
        else {
            return;
        };
        let overhead: Nanos = completion.response - completion.modelled;
        let (responses, overheads) = &mut self.overheads[own];
        *responses += 1;
        overheads.add(overhead);
        let excess = overhead - Allowance::for_response(completion.modelled).median;
        if excess > 0 {
            *self.excess.entry((own, source)).or_default() += i128::from(excess);
        }
    }

    /// For a response that has no overhead to tell of.
    pub fn count(&mut self, surrogate: SurrogateId) {
        if let Some(&machine) = self.seating.by_host.get(Host::Surrogate(surrogate).index()) {
            self.overheads[machine].0 += 1;
        }
    }

    /// Names the real network, if the excess is in what crossed long paths and not in what stayed on
    /// its machine.
    pub fn distance(&self, paths: &[RealPath]) -> Option<String> {
        let machines = &self.seating.machines;
        let (mut far, mut longest) = (0, 0.0f64);
        for (&(own, source), excess) in &self.excess {
            let crossed =
                |path: &&RealPath| path.from == machines[source] && path.to == machines[own];
            if let Some(path) = paths
                .iter()
                .find(crossed)
                .filter(|path| path.rtt_ms >= WIDE_AREA_MS)
            {
                (far, longest) = (far + excess, longest.max(path.rtt_ms));
            }
        }
        let percent = (100 * far).checked_div(self.excess.values().sum())?;
        (percent >= MOSTLY).then(|| {
            format!("{percent}% of the excess crossed the real network, with round trips of up to {longest:.0} ms, where TCP takes longer than booked links allow")
        })
    }

    /// A slow machine delays what it serves and what others pull from it, so the culprit is the
    /// one that has a part in most of the excess. Where two share all of that, it may be their path.
    pub fn culprit(&self) -> Option<String> {
        let part = |machine: usize| -> i128 {
            let involved = self
                .excess
                .iter()
                .filter(|((own, source), _)| *own == machine || *source == machine);
            involved.map(|(_, excess)| excess).sum()
        };
        let mut parts: Vec<_> = (0..self.seating.machines.len())
            .map(|machine| (part(machine), &self.seating.machines[machine]))
            .collect();
        parts.sort_unstable_by(|one, other| other.cmp(one));
        let all: i128 = self.excess.values().sum();
        match parts[..] {
            [(first, one), (second, other), ..] if all > 0 && first == second => {
                Some(format!("hosts {one} and {other}, or the path between them"))
            }
            [(part, name), ..] if all > 0 => Some(format!(
                "host {name}, which had a part in {}% of the excess",
                100 * part / all
            )),
            _ => None,
        }
    }

    pub fn machines(&self) -> Vec<Machine> {
        let machine =
            |(nth, (name, (responses, overheads))): (usize, (&String, &(u64, Times)))| Machine {
                name: name.clone(),
                surrogates: self
                    .seating
                    .by_host
                    .iter()
                    .skip(1)
                    .filter(|&&machine| machine == nth)
                    .count() as u64,
                responses: *responses,
                overhead_ms: overheads.spread(),
            };
        self.seating
            .machines
            .iter()
            .zip(&self.overheads)
            .enumerate()
            .map(machine)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MILLISECOND, Outcome, Served};

    use super::*;

    /// Each late response is given by the numbers of its surrogate and its source.
    fn blame(late: &[(u32, u32)]) -> Blame {
        let mut blame = Blame::new(Seating {
            machines: ["a", "b", "c"].map(str::to_owned).into(),
            by_host: vec![0, 0, 1, 2],
        });
        for &(surrogate, source) in late {
            let served = Served::plainly(Outcome::Miss, Host::from_number(source));
            let completion = Completion {
                served,
                response: 20 * MILLISECOND,
                modelled: 10 * MILLISECOND,
                buffering: 0,
                foreseen: None,
            };
            blame.add(SurrogateId(surrogate - 1), &completion);
        }
        blame
    }

    fn culprit(late: &[(u32, u32)]) -> Option<String> {
        blame(late).culprit()
    }

    #[test]
    fn a_long_path_is_named_only_if_what_stayed_on_its_machine_was_on_time() {
        let path = |rtt_ms| RealPath {
            from: "a".into(),
            to: "c".into(),
            rtt_ms,
            bits_per_second: 1,
        };
        let distance = |late: &[_], rtt_ms| blame(late).distance(&[path(rtt_ms)]);
        assert!(
            distance(&[(3, 0)], 150.0)
                .unwrap()
                .contains("100% of the excess")
        );
        assert_eq!(distance(&[(3, 0)], 0.2), None);
        assert_eq!(distance(&[(3, 0), (3, 3)], 150.0), None);
        assert_eq!(distance(&[], 150.0), None);
    }

    #[test]
    fn the_machine_behind_most_late_responses_is_named() {
        assert_eq!(culprit(&[]), None);
        assert!(
            culprit(&[(1, 2), (3, 2), (3, 2), (2, 2)])
                .unwrap()
                .starts_with("host b, which had a part in 100%")
        );
        assert!(
            culprit(&[(3, 0), (1, 3)])
                .unwrap()
                .starts_with("hosts c and a")
        );
    }
}
