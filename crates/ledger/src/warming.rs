//! What `tailcast warm` has done, and what its holdout shows of that.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};
use tailcast_model::mix;

/// Objects are summed up in this many lots by their hash, so that memory is bounded. Lots are as independent as objects are.
const LOTS: usize = 1_024;
/// With fewer lots than this on a side, or with fewer than half as many that carry its weight, there is no interval.
const LEAST_LOTS: f64 = 20.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warming {
    pub is_dry_run: bool,
    /// All lines, those that could not be read, and those that were demand.
    pub lines: u64,
    pub bad_lines: u64,
    pub requests: u64,
    /// Of those requests: how many were logged without a cache's status, and without a time.
    pub without_status: u64,
    pub without_time: u64,
    /// Copies that were made, that were given up to spare a cache, and that failed.
    pub copies: u64,
    pub dropped: u64,
    pub failed: u64,
    /// The journal had come to its limit, so the other results are of only the first requests.
    pub is_cut_short: bool,
    pub holdout: Option<Holdout>,
}

/// Warmed objects beside held-out ones. A figure that the logs do not give is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holdout {
    pub percent: f64,
    pub warmed_requests: u64,
    pub held_out_requests: u64,
    pub hit_percent: Option<Contrast>,
    pub response_ms: Option<Contrast>,
    /// The bytes that misses and copies pulled, in percent of those delivered.
    pub pulled_percent: Option<Contrast>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contrast {
    pub warmed: f64,
    pub held_out: f64,
    /// The 95% interval of the first less the second. It is `None` where there is too little data.
    pub interval: Option<[f64; 2]>,
}

impl Warming {
    /// Sentences on what the figures leave out.
    pub fn notes(&self) -> Vec<String> {
        let Self {
            lines,
            bad_lines,
            requests,
            without_status,
            without_time,
            copies,
            dropped,
            failed,
            ..
        } = self;
        let fate = if self.is_dry_run {
            "would have been made, had this not been a dry run"
        } else {
            "were made"
        };
        let all = format!(
            "Of {lines} lines, {requests} were demand, and {bad_lines} could not be read. {copies} copies {fate}; {dropped} were dropped to spare a cache, and {failed} failed."
        );
        let more = [
            (*without_status > 0).then(|| format!("{without_status} requests were logged with no cache status, so their hits are modelled. The holdout leaves them out.")),
            (*without_time > 0).then(|| format!("{without_time} requests were logged with no response time, and count as 0 ms. The holdout leaves them out.")),
            self.is_cut_short.then(|| "The journal came to its limit, so only these counts and the holdout are of the whole run.".to_owned()),
        ];
        [all]
            .into_iter()
            .chain(more.into_iter().flatten())
            .collect()
    }
}

impl Holdout {
    pub const HEADINGS: [&str; 4] = [
        "from the logs",
        "warmed",
        "held out",
        "difference, with its 95% interval",
    ];

    /// A sentence to go above the table.
    pub fn lead(&self) -> String {
        format!(
            "{}% of the objects, chosen by hash, were held out and never warmed. They had {} requests, and the others {}.",
            self.percent, self.held_out_requests, self.warmed_requests
        )
    }

    /// The cells below [`Holdout::HEADINGS`].
    pub fn rows(&self) -> [[String; 4]; 3] {
        let figures = [
            ("hit ratio, %", self.hit_percent),
            ("response time, ms", self.response_ms),
            ("bytes pulled, % of delivered", self.pulled_percent),
        ];
        figures.map(|(name, contrast)| {
            let Some(Contrast {
                warmed,
                held_out,
                interval,
            }) = contrast
            else {
                return [name, "", "", "not logged on both sides yet"].map(str::to_owned);
            };
            let difference = match interval {
                None => "too little data to tell".to_owned(),
                Some([low, high]) => {
                    let doubt = if low <= 0.0 && high >= 0.0 {
                        ", which may be none"
                    } else {
                        ""
                    };
                    format!("{:+.1} ({low:+.1} to {high:+.1}){doubt}", warmed - held_out)
                }
            };
            [
                name.to_owned(),
                format!("{warmed:.1}"),
                format!("{held_out:.1}"),
                difference,
            ]
        })
    }
}

/// Adds up what the logs say of the two sides.
pub struct Trial {
    percent: f64,
    seed: u64,
    requests: [u64; 2],
    /// By side and lot: each of the three ratios' numerator and denominator.
    sides: [Vec<[[f64; 2]; 3]>; 2],
}

impl Trial {
    pub fn new(percent: f64, seed: u64) -> Self {
        Self {
            percent,
            seed,
            requests: [0; 2],
            sides: [(); 2].map(|()| vec![Default::default(); LOTS]),
        }
    }

    /// `hash` is that of the object's name, so a restart holds out the same ones.
    pub fn holds_out(percent: f64, seed: u64, hash: u64) -> bool {
        (mix(hash ^ mix(seed)) as f64) < percent / 100.0 * u64::MAX as f64
    }

    /// Takes a request that was a hit or not, with its time in ms, where its line tells of those.
    pub fn add_request(&mut self, hash: u64, is_hit: Option<bool>, took: Option<f64>) {
        self.requests[usize::from(Self::holds_out(self.percent, self.seed, hash))] += 1;
        let [hits, times, _] = self.lot(hash);
        add(hits, is_hit.map(|is_hit| [100.0 * f64::from(is_hit), 1.0]));
        add(times, took.map(|took| [took, 1.0]));
    }

    pub fn add_bytes(&mut self, hash: u64, pulled: u64, delivered: u64) {
        add(
            &mut self.lot(hash)[2],
            Some([100.0 * pulled as f64, delivered as f64]),
        );
    }

    /// `None` if nothing is held out.
    pub fn holdout(&self) -> Option<Holdout> {
        let [hit_percent, response_ms, pulled_percent] = [0, 1, 2].map(|figure| {
            let [warmed, held_out] = self
                .sides
                .each_ref()
                .map(|lots| Ratio::of(lots.iter().map(|lot| lot[figure])));
            Some(warmed?.against(held_out?))
        });
        (self.percent > 0.0).then_some(Holdout {
            percent: self.percent,
            warmed_requests: self.requests[0],
            held_out_requests: self.requests[1],
            hit_percent,
            response_ms,
            pulled_percent,
        })
    }

    fn lot(&mut self, hash: u64) -> &mut [[f64; 2]; 3] {
        &mut self.sides[usize::from(Self::holds_out(self.percent, self.seed, hash))]
            [hash as usize % LOTS]
    }
}

fn add(sums: &mut [f64; 2], more: Option<[f64; 2]>) {
    let [above, below] = more.unwrap_or_default();
    *sums = [sums[0] + above, sums[1] + below];
}

#[derive(Clone, Copy)]
struct Ratio {
    value: f64,
    /// By the jackknife, which leaves out one lot at a time.
    variance: f64,
    lots: f64,
    /// How many lots of equal weight would tell as much (Kish).
    effective_lots: f64,
}

impl Ratio {
    fn of(lots: impl Iterator<Item = [f64; 2]>) -> Option<Self> {
        let lots = Vec::from_iter(lots.filter(|lot| *lot != [0.0; 2]));
        let [above, below] = [0, 1].map(|at| lots.iter().map(|lot| lot[at]).sum::<f64>());
        let (value, count) = (above / below, lots.len() as f64);
        let squares = lots
            .iter()
            .map(|lot| ((above - lot[0]) / (below - lot[1]) - value).powi(2));
        (below > 0.0).then(|| Self {
            value,
            variance: squares.sum::<f64>() * (count - 1.0) / count,
            lots: count,
            effective_lots: below * below / lots.iter().map(|lot| lot[1] * lot[1]).sum::<f64>(),
        })
    }

    fn against(self, held_out: Self) -> Contrast {
        let (lots, effective) = (
            self.lots.min(held_out.lots),
            self.effective_lots.min(held_out.effective_lots),
        );
        let student = StudentsT::new(0.0, 1.0, effective - 1.0)
            .ok()
            .filter(|_| lots >= LEAST_LOTS && effective >= LEAST_LOTS / 2.0);
        let half = student
            .map(|student| student.inverse_cdf(0.975) * (self.variance + held_out.variance).sqrt());
        let difference = self.value - held_out.value;
        Contrast {
            warmed: self.value,
            held_out: held_out.value,
            interval: half.map(|half| [difference - half, difference + half]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An object has up to 200 requests. It misses four times, or once if it is warmed.
    fn requests_and_hits(object: u64, is_warmed: bool) -> (u64, u64) {
        let requests = 4 + 196 / (1 + mix(object) % 60);
        (requests, requests - if is_warmed { 1 } else { 4 })
    }

    fn contrast(objects: u64, seed: u64) -> Contrast {
        let mut trial = Trial::new(30.0, seed);
        for object in 0..objects {
            let (requests, hits) =
                requests_and_hits(object, !Trial::holds_out(30.0, seed, mix(!object)));
            (0..requests).for_each(|nth| trial.add_request(mix(!object), Some(nth < hits), None));
        }
        let holdout = trial.holdout().unwrap();
        assert_eq!(holdout.response_ms, None);
        holdout.hit_percent.unwrap()
    }

    #[test]
    fn the_interval_covers_the_true_gain_nineteen_times_in_twenty_and_few_objects_give_none() {
        let requests: u64 = (0..600)
            .map(|object| requests_and_hits(object, true).0)
            .sum();
        let gain = 100.0 * 3.0 * 600.0 / requests as f64;
        let covers = |seed: &u64| {
            contrast(600, *seed)
                .interval
                .is_some_and(|[low, high]| low <= gain && gain <= high)
        };
        let covered = (0..400).filter(covers).count();
        assert!((368..=394).contains(&covered), "{covered}");
        assert_eq!(contrast(30, 1).interval, None);
    }
}
