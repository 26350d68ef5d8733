//! Limits the work released each second to what the machine can time accurately.

use tailcast_model::{Allowance, MILLISECOND, Nanos, SECOND};

/// Rates are in transfers of two chunks a second.
const FIRST_RATE: f64 = 1_000.0;
const LOWEST_RATE: f64 = 100.0;
const SPEED_UP: f64 = 1.05;
const SLOW_DOWN: f64 = 0.8;
const SAMPLES_PER_DECISION: u32 = 200;
/// The controller's timer ticks once a millisecond, and must not lose the time between ticks.
const CREDIT: Nanos = 2 * MILLISECOND;

#[derive(Default)]
struct Samples {
    count: u32,
    /// Above most of what the verdict allows the median.
    slow: u32,
    /// Above half of what it allows the 99th percentile.
    late: u32,
}

pub struct Governor {
    rate: f64,
    free_at: Nanos,
    samples: Samples,
    /// The time that work has been charged since the last decision, and when that was.
    spent: Nanos,
    decided_at: Nanos,
    slowed_at: Nanos,
}

impl Default for Governor {
    fn default() -> Self {
        Self {
            rate: FIRST_RATE,
            free_at: 0,
            samples: Samples::default(),
            spent: 0,
            decided_at: 0,
            slowed_at: 0,
        }
    }
}

impl Governor {
    pub fn starting_at(rate: f64) -> Self {
        Self {
            rate,
            ..Self::default()
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn free_at(&self) -> Nanos {
        self.free_at
    }

    pub fn time_for(&self, transfers: f64) -> Nanos {
        (transfers / self.rate * SECOND as f64) as Nanos
    }

    pub fn spend(&mut self, transfers: f64, now: Nanos) {
        let time = self.time_for(transfers);
        self.free_at = self.free_at.max(now - CREDIT) + time;
        self.spent += time;
    }

    /// Learns from a response that was due at `due`.
    pub fn observe(&mut self, due: Nanos, modelled: Nanos, overhead: Nanos, now: Nanos) {
        // Work released before the last slow-down says nothing about the present rate.
        if due < self.slowed_at {
            return;
        }
        let allowance = Allowance::for_response(modelled);
        let samples = &mut self.samples;
        samples.count += 1;
        samples.slow += u32::from(overhead > allowance.median * 3 / 4);
        samples.late += u32::from(overhead > allowance.tail / 2);

        if samples.late > SAMPLES_PER_DECISION / 100 || samples.slow > SAMPLES_PER_DECISION / 3 {
            self.rate = (self.rate * SLOW_DOWN).max(LOWEST_RATE);
            self.slowed_at = now;
        } else if samples.count < SAMPLES_PER_DECISION {
            return;
        } else if samples.late == 0 && self.spent >= (now - self.decided_at) * 3 / 4 {
            // Only a rate that is in use has shown that it is safe.
            self.rate *= SPEED_UP;
        }
        self.samples = Samples::default();
        (self.spent, self.decided_at) = (0, now);
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::MICROSECOND;

    use super::*;

    /// Runs against a machine whose responses are late whenever the rate passes `capacity`.
    fn settle(governor: &mut Governor, now: &mut Nanos, capacity: f64) -> f64 {
        for _ in 0..20_000 {
            *now = governor.free_at().max(*now);
            governor.spend(1.0, *now);
            let overhead = if governor.rate() > capacity {
                8 * MILLISECOND
            } else {
                100 * MICROSECOND
            };
            governor.observe(*now, 10 * MILLISECOND, overhead, *now);
        }
        governor.rate() / capacity
    }

    #[test]
    fn the_rate_follows_what_the_machine_can_do() {
        let (mut governor, mut now) = (Governor::default(), 0);
        for capacity in [3_000.0, 400.0, 1_500.0] {
            let share = settle(&mut governor, &mut now, capacity);
            assert!((0.75..1.06).contains(&share), "{share} of {capacity}");
        }
    }

    #[test]
    fn an_unused_rate_is_not_raised() {
        let mut governor = Governor::default();
        for second in 0..1_000 {
            governor.spend(100.0, second * SECOND);
            governor.observe(second * SECOND, 10 * MILLISECOND, 0, second * SECOND);
        }
        assert_eq!(governor.rate(), FIRST_RATE);
    }
}
