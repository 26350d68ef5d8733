//! Limits the work released each second to what the machine can time accurately.

use tailcast_model::{MILLISECOND, Nanos, SECOND, Tally};

use crate::room::has_room;

/// Rates are in transfers of two chunks a second.
const FIRST_RATE: f64 = 1_000.0;
/// Between machines, most of the first pulls also pay for a TLS handshake.
const FIRST_RATE_BETWEEN_MACHINES: f64 = 250.0;
const LOWEST_RATE: f64 = 100.0;
const BITS_PER_TRANSFER: f64 = 8.0 * 131_072.0;
/// The load on a real path at which transfers seldom queue for it.
const PATH_SHARE_WITHOUT_QUEUES: f64 = 0.25;
/// Each late response takes this share off the rate, and each of the others adds a little. The two
/// balance where `LATE_SHARE` of the responses are late, which leaves the verdict's 1% a margin.
const CUT: f64 = 0.03;
const LATE_SHARE: f64 = 0.006;
/// The aim while the run as a whole has had more than that.
const LATE_SHARE_IN_ARREARS: f64 = 0.002;
/// The aim while the run has [room to spare](has_room). Most late responses are within the verdict.
const LATE_SHARE_IN_CREDIT: f64 = 0.02;
/// The same balance for responses that are only slow, of which the verdict allows half.
const SLOW_SHARE: f64 = 1.0 / 3.0;
/// One stall makes many responses late, and says no more about the rate than a few would.
const MOST_CUTS_PER_ROUND: u32 = 8;
/// With no late response to its name, the rate grows this much faster.
const OPENING_HASTE: f64 = 5.0;
/// How long after the rate last held work back it still counts as being in use.
const IN_USE_FOR: Nanos = 250 * MILLISECOND;
/// The controller's timer ticks once a millisecond, and must not lose the time between ticks.
const CREDIT: Nanos = 2 * MILLISECOND;

/// Over real TCP, each strained moment takes this share off the rate, and so many calm ones add it.
const STRAIN_CUT: f64 = 0.1;
/// Where the machine is half idle at this rate, a lower one would not make it any more punctual.
const UNSTRAINING_RATE: f64 = 250.0;
/// Past this the rate is cut in any case, as the switch can fill one core of a half idle machine.
const SEVERE_STRAIN: f64 = 2.5;
const CALM_PER_STRAINED: f64 = 5.0;

pub struct Governor {
    rate: f64,
    lowest_rate: f64,
    free_at: Nanos,
    spent: Nanos,
    /// When work last had to wait for its turn.
    limited_at: Option<Nanos>,
    responses: u64,
    late: u64,
    tally: Tally,
    /// A round is the late responses that were released before the first of them was heard of.
    round_began: Nanos,
    cuts_in_round: u32,
    /// Late responses are not this run's doing, so slowing down would not help.
    pub is_blameless: bool,
}

impl Default for Governor {
    fn default() -> Self {
        Self {
            rate: FIRST_RATE,
            lowest_rate: LOWEST_RATE,
            free_at: 0,
            spent: 0,
            limited_at: None,
            responses: 0,
            late: 0,
            tally: Tally::default(),
            round_began: 0,
            cuts_in_round: 0,
            is_blameless: false,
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

    /// For a run whose transfers may all have to cross a real path of this rate.
    pub fn fit_to_path(&mut self, bits_per_second: f64) {
        let capacity = (bits_per_second / BITS_PER_TRANSFER).max(1.0);
        self.rate = self.rate.min(capacity).min(FIRST_RATE_BETWEEN_MACHINES);
        self.lowest_rate = self.lowest_rate.min(PATH_SHARE_WITHOUT_QUEUES * capacity);
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn free_at(&self) -> Nanos {
        self.free_at
    }

    pub fn spent(&self) -> Nanos {
        self.spent
    }

    pub fn time_for(&self, transfers: f64) -> Nanos {
        (transfers / self.rate * SECOND as f64) as Nanos
    }

    pub fn spend(&mut self, transfers: f64, now: Nanos) {
        if self.free_at > now - CREDIT {
            self.limited_at = Some(now);
        }
        let time = self.time_for(transfers);
        self.spent += time;
        self.free_at = self.free_at.max(now - CREDIT) + time;
    }

    /// Learns from a response that was due at `due`.
    pub fn observe(&mut self, due: Nanos, modelled: Nanos, overhead: Nanos, now: Nanos) {
        let allowance = self.tally.add(modelled, overhead);
        self.responses += u64::from(!self.is_blameless);
        let change = if overhead > allowance.tail * 3 / 5 && !self.is_blameless {
            self.cut_for_late(due, now)
        } else if overhead > allowance.median * 3 / 4 {
            -CUT * LATE_SHARE * (1.0 - SLOW_SHARE) / SLOW_SHARE
        } else if self.is_in_use(now) {
            // Only a rate that is in use has shown that it is safe.
            CUT * self.growth()
        } else {
            0.0
        };
        self.rate = (self.rate * (1.0 + change)).max(self.lowest_rate);
    }

    /// Takes the place of [`Governor::observe`] where responses have no modelled time to be late for.
    /// `strain` is the latest lateness, as a multiple of a calm machine's.
    pub fn note_strain(&mut self, strain: f64, now: Nanos) {
        let is_noise = self.is_blameless && self.rate < UNSTRAINING_RATE;
        let change = if strain > SEVERE_STRAIN {
            -2.0 * STRAIN_CUT
        } else if strain > 1.0 {
            if is_noise { 0.0 } else { -STRAIN_CUT }
        } else if self.is_in_use(now) {
            STRAIN_CUT / CALM_PER_STRAINED
        } else {
            0.0
        };
        self.rate = (self.rate * (1.0 + change)).max(self.lowest_rate);
    }

    fn cut_for_late(&mut self, due: Nanos, now: Nanos) -> f64 {
        self.late += 1;
        if due >= self.round_began {
            (self.round_began, self.cuts_in_round) = (now, 0);
        }
        self.cuts_in_round += 1;
        if self.cuts_in_round <= MOST_CUTS_PER_ROUND {
            -CUT
        } else {
            0.0
        }
    }

    fn is_in_use(&self, now: Nanos) -> bool {
        self.limited_at.is_some_and(|then| now - then < IN_USE_FOR)
    }

    fn growth(&self) -> f64 {
        if self.late == 0 || self.is_blameless {
            OPENING_HASTE * LATE_SHARE
        } else if has_room(&self.tally) {
            LATE_SHARE_IN_CREDIT
        } else if self.late as f64 > LATE_SHARE * self.responses as f64 {
            LATE_SHARE_IN_ARREARS
        } else {
            LATE_SHARE
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MICROSECOND, mix};

    use super::*;

    /// Releases so many transfers at the limit, each of 10 ms and the overhead that `machine` gives the
    /// nth. Returns the mean rate, and the overheads.
    fn drive(
        governor: &mut Governor,
        count: u64,
        mut machine: impl FnMut(u64, &mut Governor) -> Nanos,
    ) -> (f64, Vec<Nanos>) {
        let (began, mut now) = (governor.free_at(), governor.free_at());
        let overheads = Vec::from_iter((0..count).map(|nth| {
            now = governor.free_at().max(now);
            governor.spend(1.0, now);
            let overhead = machine(nth, governor);
            governor.observe(now, 10 * MILLISECOND, overhead, now);
            overhead
        }));
        (
            count as f64 * SECOND as f64 / (now - began) as f64,
            overheads,
        )
    }

    /// Runs against a machine whose responses are late whenever the rate passes `capacity`.
    fn settle(governor: &mut Governor, capacity: f64) -> f64 {
        drive(governor, 20_000, |_, governor| {
            match governor.rate() > capacity {
                true => 8 * MILLISECOND,
                false => 100 * MICROSECOND,
            }
        });
        governor.rate() / capacity
    }

    /// The chance grows with the rate, to 0.6% at 2,000 a second and 2% at 2,700. `noise` comes on top.
    fn is_late(nth: u64, governor: &Governor, noise: f64) -> bool {
        let chance = noise + 0.006 * (governor.rate() / 2_000.0).powi(4);
        (mix(nth) as f64) < chance * u64::MAX as f64
    }

    #[test]
    fn the_rate_follows_what_the_machine_can_do() {
        let mut governor = Governor::default();
        for capacity in [3_000.0, 400.0, 1_500.0] {
            let share = settle(&mut governor, capacity);
            assert!((0.75..1.06).contains(&share), "{share} of {capacity}");
        }
    }

    #[test]
    fn it_holds_late_responses_to_their_share_but_does_not_crawl_for_the_fault_of_others() {
        let run = |noise: f64, is_blameless: bool| {
            let (rate, overheads) = drive(&mut Governor::default(), 200_000, |nth, governor| {
                governor.is_blameless = is_blameless && governor.rate() < 1_500.0;
                Nanos::from(is_late(nth, governor, noise)) * 8 * MILLISECOND
            });
            (
                rate,
                overheads.iter().filter(|&&overhead| overhead > 0).count() as f64 / 200_000.0,
            )
        };
        let (rate, late) = run(0.0, false);
        assert!(
            (1_700.0..2_100.0).contains(&rate) && late < 0.0065,
            "{rate} {late}"
        );
        assert!(run(0.03, false).0 < 200.0);
        assert!(run(0.03, true).0 > 1_400.0);
    }

    #[test]
    fn responses_that_are_late_but_within_the_verdict_allow_a_higher_rate() {
        let settled = |overhead| {
            let machine =
                |nth, governor: &mut Governor| Nanos::from(is_late(nth, governor, 0.0)) * overhead;
            drive(&mut Governor::default(), 200_000, machine).0
        };
        let (within, past) = (settled(4 * MILLISECOND), settled(6 * MILLISECOND));
        assert!((2_500.0..2_800.0).contains(&within), "{within}");
        assert!(past < 2_100.0, "{past}");
    }

    #[test]
    fn the_higher_rate_never_costs_the_verdict_its_mean_or_its_median() {
        // As in one queue: overhead is exponential, and its mean is 0.5 ms at 5,000 a second.
        let (_, mut overheads) = drive(&mut Governor::default(), 200_000, |nth, governor| {
            let draw = -(mix(nth + 1) as f64 / u64::MAX as f64).ln();
            (draw * 100.0 * governor.rate()) as Nanos
        });
        overheads.sort_unstable();
        let mean = overheads.iter().sum::<Nanos>() / 200_000;
        assert!((300..450).contains(&(mean / MICROSECOND)), "{mean}");
        assert!(overheads[100_000] < 350 * MICROSECOND);
    }

    #[test]
    fn a_narrow_real_path_lets_the_rate_fall_further() {
        let mut governor = Governor::default();
        governor.fit_to_path(100.0 * BITS_PER_TRANSFER);
        assert_eq!(governor.rate(), 100.0);
        assert!((0.75..1.06).contains(&settle(&mut governor, 50.0)));
    }

    #[test]
    fn a_wide_real_path_lowers_only_the_first_rate() {
        let mut governor = Governor::default();
        governor.fit_to_path(1e11);
        assert_eq!(governor.rate(), FIRST_RATE_BETWEEN_MACHINES);
        assert!((0.75..1.06).contains(&settle(&mut governor, 3_000.0)));
    }

    #[test]
    fn mild_strain_on_an_idle_machine_lowers_the_rate_only_so_far() {
        let settled = |strain| {
            let mut governor = Governor {
                is_blameless: true,
                ..Governor::default()
            };
            (0..100).for_each(|_| governor.note_strain(strain, 0));
            governor.rate()
        };
        assert_eq!([settled(1.0), settled(3.0)], [FIRST_RATE, LOWEST_RATE]);
        assert!((0.9 * UNSTRAINING_RATE..UNSTRAINING_RATE).contains(&settled(1.5)));
    }

    #[test]
    fn an_unused_rate_is_not_raised() {
        let mut governor = Governor::default();
        for second in 1..1_000 {
            governor.spend(100.0, second * SECOND);
            governor.observe(second * SECOND, 10 * MILLISECOND, 0, second * SECOND);
        }
        assert_eq!(governor.rate(), FIRST_RATE);
    }
}
