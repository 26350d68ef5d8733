//! How many requests each pool will make for an object: a Hawkes process, fitted as requests come.
//!
//! Every request raises its object's rate, and the rise fades over some mixture of time scales. Each
//! later request is credited to its possible causes in proportion to their rates, and a cause's yield
//! is its credit over its exposure so far. That is expectation-maximisation, a step at a time. A cause
//! that has not faded yet counts only for the part that has, so nothing waits for a cascade to end.

use std::array::from_fn;

use tailcast_model::{Nanos, SECOND};

const SCALES: usize = 8;
/// In seconds. Each is eight times the last, from 30 s to two years.
const TIME_SCALES: ByScale = {
    let (mut scales, mut at) = ([30.0; SCALES], 1);
    while at < SCALES {
        scales[at] = 8.0 * scales[at - 1];
        at += 1;
    }
    scales
};
pub(super) type ByScale = [f32; SCALES];

/// The object's first appearance, which brings requests from anywhere.
const BIRTH: usize = 0;
/// A post or share, or a request of no known kind: the same.
const SPREAD: usize = 1;
const VIEW: usize = 2;
/// One follower of someone who spread it, who may ask from their own pool.
const FOLLOWER: usize = 3;
/// Any request, which brings more from its own pool.
const NEIGHBOUR: usize = 4;
const CAUSES: usize = 5;
type ByCause = [ByScale; CAUSES];

/// Keeps a cause that has had no credit in the running, as if it had this much.
const PRIOR_CREDIT: f32 = 0.1;
const PRIOR_YIELD: f32 = 0.01;
/// A pool's share is mostly that of about this many of the latest requests.
const LATELY: f32 = 1_000.0;
/// At 1, a cascade would never end.
const MOST_BRANCHING: f32 = 0.95;

/// What is remembered of one object.
#[derive(Default)]
pub(super) struct History {
    latest: Nanos,
    /// How much of each cause has not faded by then.
    causes: ByCause,
    /// Each pool's share of the follower and of the neighbour cause, where it has any.
    shares: Vec<(u32, [f32; 2])>,
}

/// A request, as the model sees it.
pub(super) struct Event<'a> {
    pub time: Nanos,
    pub pool: usize,
    pub spreads: bool,
    /// How many followers in which pools are shown the object.
    pub followers: &'a [(u32, f32)],
}

/// The requests that an object is yet to get.
#[derive(Default)]
pub(super) struct Forecast {
    /// By pool: those that its causes so far will bring. A later request is a chance to decide again,
    /// so these are all that a copy made now can gain over one made then.
    pub direct: Vec<f32>,
    /// Their sum.
    pub total: f32,
    /// The further requests that the direct ones will bring in turn, in all pools together.
    pub indirect: f32,
    /// With [`within`], the share of them that will have come by some time.
    pub timing: ByScale,
}

/// The share of a cause that fades within `time`, at each time scale.
pub(super) fn within(time: Nanos) -> ByScale {
    left_after(time).map(|left| (1.0 - left) as f32)
}

pub(super) struct Hawkes {
    /// The requests that one unit of each cause brings in all, at each time scale.
    yields: ByCause,
    /// The same within the horizon.
    yields_in_time: ByCause,
    /// Within the horizon: the requests that the latest requests have each caused, on average.
    branching: f32,
    /// How much of each cause has been added since the last fit, leaving out each object's first request.
    added: [f32; CAUSES],
    credits: ByCause,
    exposures: ByCause,
    /// How much of each cause has not faded by `now`, at each time scale, summed over all objects.
    unfaded: [[f64; SCALES]; CAUSES],
    faded: [[f64; SCALES]; CAUSES],
    now: Nanos,
    /// By pool: of all requests, and of the latest.
    counts: Vec<(f64, f32)>,
    shares: Vec<f32>,
    /// By pool, and all zero between calls.
    scratch: Vec<[f32; 2]>,
    pub events: u64,
}

/// The share of a cause that is left after `elapsed`, at each time scale.
#[inline]
fn left_after(elapsed: Nanos) -> [f64; SCALES] {
    let mut left = [0.0; SCALES];
    let mut share =
        libm::exp(-(elapsed.max(0) as f64) / SECOND as f64 / f64::from(TIME_SCALES[SCALES - 1]));
    // Smaller numbers count for nothing, and would slow the arithmetic down.
    for at in (0..SCALES).rev() {
        if share < 1e-9 {
            break;
        }
        left[at] = share;
        share *= share;
        share *= share;
        share *= share;
    }
    left
}

#[inline]
pub(super) fn dot(one: &ByScale, other: &ByScale) -> f32 {
    let products: ByScale = from_fn(|at| one[at] * other[at]);
    let halves: [f32; 4] = from_fn(|at| products[at] + products[at + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

impl History {
    fn fade_to(&mut self, now: Nanos) {
        let left = left_after(now - self.latest).map(|left| left as f32);
        for cause in &mut self.causes {
            *cause = from_fn(|at| {
                if cause[at] > 1e-9 {
                    cause[at] * left[at]
                } else {
                    0.0
                }
            });
        }
        self.latest = now;
    }
}

impl Hawkes {
    pub fn new(pools: usize) -> Self {
        Self {
            yields: [[PRIOR_YIELD; SCALES]; CAUSES],
            yields_in_time: ByCause::default(),
            branching: 0.0,
            added: [0.0; CAUSES],
            credits: ByCause::default(),
            exposures: ByCause::default(),
            unfaded: Default::default(),
            faded: Default::default(),
            now: Nanos::MIN / 2,
            counts: vec![(0.0, 0.0); pools],
            shares: vec![1.0 / pools as f32; pools],
            scratch: vec![[0.0; 2]; pools],
            events: 0,
        }
    }

    /// Takes every request in order.
    pub fn observe(&mut self, history: &mut History, is_first: bool, event: &Event) {
        self.events += 1;
        let counts = &mut self.counts[event.pool];
        *counts = (counts.0 + 1.0, counts.1 + 1.0);
        if is_first {
            history.latest = event.time;
        } else {
            history.fade_to(event.time);
            self.credit_causes(history, event.pool);
        }

        let mut added = [0.0; CAUSES];
        added[BIRTH] = f32::from(is_first);
        added[if event.spreads { SPREAD } else { VIEW }] = 1.0;
        (added[FOLLOWER], added[NEIGHBOUR]) =
            (event.followers.iter().map(|(_, count)| count).sum(), 1.0);
        if !is_first {
            self.added = from_fn(|cause| self.added[cause] + added[cause]);
        }
        self.mix_shares(history, event, &added);
        let left = left_after(event.time.saturating_sub(self.now));
        self.now = event.time;
        for (cause, added) in added.into_iter().enumerate() {
            history.causes[cause] = history.causes[cause].map(|unfaded| unfaded + added);
            let before = self.unfaded[cause];
            self.faded[cause] = from_fn(|at| self.faded[cause][at] + before[at] * (1.0 - left[at]));
            self.unfaded[cause] = from_fn(|at| if before[at] > 1e-9 { before[at] * left[at] } else { 0.0 } + f64::from(added));
        }
    }

    fn credit_causes(&mut self, history: &History, pool: usize) {
        let own = history
            .shares
            .iter()
            .find(|(other, _)| *other as usize == pool);
        let mut shares = [self.shares[pool]; CAUSES];
        [shares[FOLLOWER], shares[NEIGHBOUR]] = own.map_or([0.0; 2], |(_, shares)| *shares);
        let rates: ByCause = from_fn(|cause| {
            from_fn(|at| {
                shares[cause] * self.yields[cause][at] * history.causes[cause][at] / TIME_SCALES[at]
            })
        });
        let total: f32 = rates.iter().map(|rates| dot(rates, &[1.0; SCALES])).sum();
        if total > 1e-30 {
            for (credits, rates) in self.credits.iter_mut().zip(rates) {
                *credits = from_fn(|at| credits[at] + rates[at] / total);
            }
        }
    }

    /// Old and new weigh as the requests that each is yet to bring.
    fn mix_shares(&mut self, history: &mut History, event: &Event, added: &[f32; CAUSES]) {
        let [
            (kept_followers, new_followers),
            (kept_neighbours, new_neighbour),
        ] = [FOLLOWER, NEIGHBOUR].map(|cause| {
            let yields = self.yields_in_time[cause].map(|yields| yields + 1e-9);
            let (old, each) = (
                dot(&yields, &history.causes[cause]),
                dot(&yields, &[1.0; SCALES]),
            );
            let total = (old + each * added[cause]).max(1e-30);
            (old / total, each / total)
        });
        let listed = &mut history.shares;
        listed.retain_mut(|(pool, shares)| {
            *shares = [shares[0] * kept_followers, shares[1] * kept_neighbours];
            let is_kept = shares[0] + shares[1] > 1e-4;
            if is_kept {
                self.scratch[*pool as usize] = *shares;
            }
            is_kept
        });
        listed.reserve_exact((event.followers.len() + 1).saturating_sub(listed.len()));
        let followers = event
            .followers
            .iter()
            .map(|&(pool, count)| (pool, [count * new_followers, 0.0]));
        for (pool, more) in followers.chain([(event.pool as u32, [0.0, new_neighbour])]) {
            let shares = &mut self.scratch[pool as usize];
            if *shares == [0.0; 2] {
                listed.push((pool, more));
            }
            *shares = [shares[0] + more[0], shares[1] + more[1]];
        }
        for (pool, shares) in listed {
            *shares = std::mem::take(&mut self.scratch[*pool as usize]);
        }
    }

    /// Brings the yields up to date with the last `batch` requests. Only what comes within `horizon`
    /// of a request is expected of it.
    pub fn refit(&mut self, batch: u64, horizon: Nanos) {
        // Early credits came from poor yields, so they are forgotten, ever more slowly.
        let remembered = 4.0 * libm::pow(self.events as f64, 0.7);
        let kept = libm::exp(-(batch as f64) / remembered) as f32;
        let in_time = within(horizon);
        for cause in 0..CAUSES {
            let faded = std::mem::take(&mut self.faded[cause]);
            for at in 0..SCALES {
                let (credit, exposure) =
                    (&mut self.credits[cause][at], &mut self.exposures[cause][at]);
                *exposure += faded[at] as f32;
                self.yields[cause][at] =
                    (*credit + PRIOR_CREDIT) / (*exposure + PRIOR_CREDIT / PRIOR_YIELD);
                self.yields_in_time[cause][at] = self.yields[cause][at] * in_time[at];
                (*credit, *exposure) = (*credit * kept, *exposure * kept);
            }
        }

        let added = std::mem::take(&mut self.added);
        let caused: f32 = (0..CAUSES)
            .map(|cause| added[cause] * self.yields_in_time[cause].iter().sum::<f32>())
            .sum();
        self.branching +=
            (1.0 - kept) * (caused - self.branching * added[NEIGHBOUR]) / batch as f32;
        self.refit_shares(batch);
    }

    fn refit_shares(&mut self, batch: u64) {
        let lately: f32 = self.counts.iter().map(|(_, lately)| lately).sum();
        let (kept, prior) = (libm::expf(-(batch as f32) / LATELY), LATELY / 2.0);
        // The fewer pools have asked so far, the less likely is it that a new one will.
        let seen = self.counts.iter().filter(|(ever, _)| *ever > 0.0).count();
        let (pools, unseen) = (self.counts.len() as f64, 0.5 * seen as f64);
        for (share, (ever, late)) in self.shares.iter_mut().zip(&mut self.counts) {
            let usual = ((*ever + unseen / pools) / (self.events as f64 + unseen)) as f32;
            *share = (*late + prior * usual) / (lately + prior);
            *late = if *late > 1e-9 { *late * kept } else { 0.0 };
        }
    }

    /// All the requests that an object's causes are yet to bring at `now`.
    pub fn pending(&self, history: &mut History, now: Nanos) -> f32 {
        history.fade_to(now);
        (0..CAUSES)
            .map(|cause| dot(&self.yields_in_time[cause], &history.causes[cause]))
            .sum()
    }

    /// By pool: its share of the requests that come from anywhere.
    pub fn shares(&self) -> &[f32] {
        &self.shares
    }

    /// For an object that has just been observed.
    pub fn forecast(&self, history: &History, forecast: &mut Forecast) {
        let pending: [f32; CAUSES] =
            from_fn(|cause| dot(&self.yields_in_time[cause], &history.causes[cause]));
        let (anywhere, all) = (
            pending[BIRTH] + pending[SPREAD] + pending[VIEW],
            pending.iter().sum::<f32>(),
        );
        forecast.direct.clear();
        forecast
            .direct
            .extend(self.shares.iter().map(|share| anywhere * share));
        for &(pool, [followers, neighbours]) in &history.shares {
            forecast.direct[pool as usize] +=
                followers * pending[FOLLOWER] + neighbours * pending[NEIGHBOUR];
        }
        let branching = self.branching.clamp(0.0, MOST_BRANCHING);
        forecast.total = all;
        forecast.indirect = all * branching / (1.0 - branching);
        let ever = |at: usize| {
            (0..CAUSES)
                .map(|cause| self.yields[cause][at] * history.causes[cause][at])
                .sum::<f32>()
        };
        forecast.timing = from_fn(|at| ever(at) / all.max(1e-30));
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{DAY, HOUR};

    use super::*;
    use crate::coin::Coin;

    #[test]
    fn it_recovers_the_click_rate_and_the_lag_of_a_known_process() {
        // Each post is shown to 30 followers in one pool and 10 in another. One in ten clicks, after an
        // exponential lag that is one of the model's scales.
        let (mut coin, mut events) = (Coin::new(1), Vec::new());
        for object in 0..4_000 {
            let (posted, audience) = (
                object as Nanos * HOUR,
                [(1 + object as u32 % 3, 30.0), (4, 10.0)],
            );
            events.push((posted, object, 0, audience.to_vec()));
            for (pool, followers) in audience {
                for _ in 0..followers as u32 {
                    let lag = -libm::log(1.0 - coin.fraction())
                        * f64::from(TIME_SCALES[2])
                        * SECOND as f64;
                    events.extend(
                        (coin.fraction() < 0.1)
                            .then(|| (posted + lag as Nanos, object, pool, Vec::new())),
                    );
                }
            }
        }
        events.sort_by_key(|event| event.0);
        let (mut hawkes, mut histories) = (
            Hawkes::new(5),
            Vec::from_iter((0..4_000).map(|_| History::default())),
        );
        let mut forecast = Forecast::default();
        for (time, object, pool, followers) in events {
            let is_post = !followers.is_empty();
            let event = Event {
                time,
                pool: pool as usize,
                spreads: is_post,
                followers: &followers,
            };
            hawkes.observe(&mut histories[object], is_post, &event);
            hawkes.refit(1, 100 * DAY);
            if is_post {
                hawkes.forecast(&histories[object], &mut forecast);
            }
        }
        for (found, right) in forecast.direct.iter().zip([0.0, 3.0, 0.0, 0.0, 1.0]) {
            assert!((found - right).abs() < 0.25, "{:?}", forecast.direct);
        }
        let within_one_lag = dot(&forecast.timing, &within(TIME_SCALES[2] as Nanos * SECOND));
        assert!((within_one_lag - 0.632).abs() < 0.06, "{within_one_lag}");
    }
}
