//! A viewer's own link, whose rate and latency change with time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Nanos, SECOND};

/// A stretch of an [`AccessTrace`] in which nothing changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AccessStep {
    pub length: Nanos,
    /// It may be 0.
    pub bits_per_second: f64,
    /// The round trip that the link adds.
    pub latency: Nanos,
}

impl AccessStep {
    pub fn new(length: Nanos, bits_per_second: f64, latency: Nanos) -> Self {
        Self {
            length,
            bits_per_second,
            latency,
        }
    }

    fn bits_in(self, time: Nanos) -> f64 {
        self.bits_per_second * time as f64 / SECOND as f64
    }
}

/// Steps that repeat for ever. A *position* is a time since the first step began, in any loop.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccessTrace {
    steps: Vec<AccessStep>,
    /// By step: when it ends, and the bits that the link has carried by then.
    ends: Vec<(Nanos, f64)>,
    has_one_latency: bool,
}

impl AccessTrace {
    /// Below this mean rate, a segment would take hours.
    pub const LEAST_RATE: f64 = 1_000.0;

    /// Returns `None` if the steps take no time, or carry less than [`AccessTrace::LEAST_RATE`].
    pub fn new(mut steps: Vec<AccessStep>) -> Option<Self> {
        steps.retain(|step| step.length > 0);
        let (mut ends, mut end) = (Vec::with_capacity(steps.len()), (0 as Nanos, 0.0));
        for step in &steps {
            end = (
                end.0.checked_add(step.length)?,
                end.1 + step.bits_in(step.length),
            );
            ends.push(end);
        }
        let latency = steps.first()?.latency;
        let trace = Self {
            has_one_latency: steps.iter().all(|step| step.latency == latency),
            steps,
            ends,
        };
        (trace.mean_rate() >= Self::LEAST_RATE).then_some(trace)
    }

    pub fn steps(&self) -> &[AccessStep] {
        &self.steps
    }

    /// How long one loop lasts.
    pub fn length(&self) -> Nanos {
        self.ends[self.ends.len() - 1].0
    }

    /// In bits a second.
    pub fn mean_rate(&self) -> f64 {
        self.bits_in_a_loop() * SECOND as f64 / self.length() as f64
    }

    /// The position by which `bytes` have crossed that began to at the position `from`.
    pub fn carry(&self, from: Nanos, bytes: u64) -> Nanos {
        let (within, at) = self.locate(from);
        let (step, (end, bits_by_end)) = (self.steps[at], self.ends[at]);
        let (bits, left_in_step) = (8.0 * bytes as f64, step.bits_in(end - within));
        let time_for = |bits: f64, step: AccessStep| {
            (bits * SECOND as f64 / step.bits_per_second).round() as Nanos
        };
        if bits <= left_in_step {
            return from.saturating_add(time_for(bits, step));
        }
        // The bits are counted from the loop's beginning, and the last of them ends a loop or falls within one.
        let reached = bits_by_end + (bits - left_in_step);
        let loops = (reached / self.bits_in_a_loop()).ceil() - 1.0;
        let rest = (reached - loops * self.bits_in_a_loop())
            .clamp(f64::MIN_POSITIVE, self.bits_in_a_loop());
        let last = self.ends.partition_point(|&(_, carried)| carried < rest);
        let (end, carried) = self.ends[last];
        let ends_within = end - time_for(carried - rest, self.steps[last]);
        let in_loops = (loops as Nanos).saturating_mul(self.length());
        (from - within)
            .saturating_add(in_loops)
            .saturating_add(ends_within)
            .max(from)
    }

    /// The positions for which the rate at `position` holds, and that rate in bits a second.
    pub fn rate_at(&self, position: Nanos) -> (Range<Nanos>, f64) {
        let (within, at) = self.locate(position);
        let end = (position - within).saturating_add(self.ends[at].0);
        (
            end - self.steps[at].length..end,
            self.steps[at].bits_per_second,
        )
    }

    /// The latency of a request that sets out at `position`. As in Sabre, one that outlasts its step
    /// waits out the remaining share at the next step's latency.
    pub fn latency_at(&self, position: Nanos) -> Nanos {
        if self.has_one_latency {
            return self.steps[0].latency;
        }
        let (mut waited, mut share_left) = (0, 1.0);
        loop {
            let (within, at) = self.locate(position + waited);
            let (latency, left_in_step) = (self.steps[at].latency as f64, self.ends[at].0 - within);
            if share_left * latency <= left_in_step as f64 {
                return waited + (share_left * latency).round() as Nanos;
            }
            share_left -= left_in_step as f64 / latency;
            waited += left_in_step;
        }
    }

    /// The longest that the link can take over `bytes`, to within two steps.
    pub fn longest_for(&self, bytes: u64) -> Nanos {
        let after = |(step, &(end, _)): (&AccessStep, &(Nanos, f64))| {
            self.carry(end, bytes) - end + step.length
        };
        self.steps
            .iter()
            .zip(&self.ends)
            .map(after)
            .max()
            .unwrap_or(0)
    }

    fn bits_in_a_loop(&self) -> f64 {
        self.ends[self.ends.len() - 1].1
    }

    /// The position within its loop, and the step there.
    fn locate(&self, position: Nanos) -> (Nanos, usize) {
        let within = position.rem_euclid(self.length());
        (within, self.ends.partition_point(|&(end, _)| end <= within))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::MILLISECOND;

    /// Each step has milliseconds, kbit/s, and milliseconds of latency.
    fn trace(steps: &[(Nanos, u32, Nanos)]) -> Option<AccessTrace> {
        let step = |&(length, rate, latency): &(Nanos, u32, Nanos)| {
            AccessStep::new(
                length * MILLISECOND,
                1e3 * f64::from(rate),
                latency * MILLISECOND,
            )
        };
        AccessTrace::new(steps.iter().map(step).collect())
    }

    #[test]
    fn bytes_wait_out_a_silence_and_go_on_in_the_next_loop() {
        let trace = trace(&[(1_000, 8, 0), (3_000, 0, 0)]).unwrap();
        assert_eq!(trace.carry(0, 500), SECOND / 2);
        assert_eq!(trace.carry(0, 1_000), SECOND);
        assert_eq!(trace.carry(0, 2_000), 5 * SECOND);
        assert_eq!(trace.carry(2 * SECOND, 0), 2 * SECOND);
        assert_eq!(trace.carry(6 * SECOND, 2_250), 16 * SECOND + SECOND / 4);
    }

    #[test]
    fn a_trace_that_carries_nothing_is_refused() {
        assert_eq!(trace(&[]), None);
        assert_eq!(trace(&[(1_000, 0, 0), (0, 5_000, 0)]), None);
    }

    #[test]
    fn a_latency_that_outlasts_its_step_is_shared_with_the_next() {
        let trace = trace(&[(1_000, 8, 100), (1_000, 8, 20)]).unwrap();
        assert_eq!(trace.latency_at(0), 100 * MILLISECOND);
        assert_eq!(trace.latency_at(950 * MILLISECOND), 60 * MILLISECOND);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn it_agrees_with_a_count_of_each_millisecond(
            steps in prop::collection::vec((1..50 as Nanos, prop_oneof![Just(0u32), 100..5_000u32]), 1..8),
            from in 0..1_000 as Nanos,
            bytes in 1..50_000u64,
        ) {
            let Some(trace) = trace(&Vec::from_iter(steps.iter().map(|&(length, rate)| (length, rate, 0)))) else { return Ok(()) };
            let by_millisecond = steps.iter().flat_map(|&(length, rate)| std::iter::repeat_n(u64::from(rate), length as usize));
            let mut bits = 0;
            let last = by_millisecond.cycle().skip(from as usize).position(|more| { bits += more; bits >= 8 * bytes }).unwrap() as Nanos;
            let ended = trace.carry(from * MILLISECOND, bytes) - from * MILLISECOND;
            prop_assert!((last * MILLISECOND..=(last + 1) * MILLISECOND).contains(&ended), "{ended} ns, and not in millisecond {last}");
        }
    }
}
