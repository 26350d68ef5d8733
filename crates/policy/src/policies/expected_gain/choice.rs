//! Which copy of a slice, if any, is most worth its price.

use std::array::from_fn;

use super::hawkes::{ByScale, dot};
use super::holdings::Turnover;
use super::penalties::Source;
use super::pools::Pools;
use super::regions::{ByRegion, total};

/// A pool whose site has the slice already gains about this share of what another would.
const BESIDE_A_HOLDER: f32 = 0.1;

/// The chance of at least one request, where this many are expected. Demand is bursty, so the count is
/// taken as geometric, and not as Poisson.
#[inline]
pub(super) fn chance(requests: f32) -> f32 {
    requests / (1.0 + requests)
}

/// The requests that one slice is yet to get.
#[derive(Default)]
pub(super) struct Demand {
    /// By pool. One that holds the slice expects none.
    pub direct: Vec<f32>,
    /// How many sites are expected to miss it.
    misses: ByRegion,
    /// By region: the site where a copy would do most, and the requests of its busiest pool.
    candidates: Vec<Option<(usize, f32)>>,
}

impl Demand {
    /// Call it once `direct` is set.
    pub fn sum_up(&mut self, regions: &[Vec<usize>], pools: &Pools) {
        self.candidates.resize(regions.len(), None);
        (0..regions.len()).for_each(|region| self.sum_up_region(region, regions, pools));
    }

    /// Takes a pool out of the running.
    pub fn settle(&mut self, choice: &Choice, regions: &[Vec<usize>], pools: &Pools) {
        self.direct[choice.pool] = 0.0;
        self.sum_up_region(choice.region, regions, pools);
    }

    #[inline]
    fn sum_up_region(&mut self, region: usize, regions: &[Vec<usize>], pools: &Pools) {
        let (mut misses, mut best, mut candidate) = (0.0, 0.0, None);
        for &site in &regions[region] {
            let (mut sum, mut most, mut least) = (0.0, 0.0, f32::MAX);
            for &direct in &self.direct[pools.at_site[site].clone()] {
                sum += direct;
                most = if direct > most { direct } else { most };
                least = if direct < least { direct } else { least };
            }
            misses += chance(sum);
            let worth = if least == 0.0 {
                BESIDE_A_HOLDER * most
            } else {
                most
            };
            if worth > best {
                (best, candidate) = (worth, Some((site, most)));
            }
        }
        (self.misses[region], self.candidates[region]) = (misses, candidate);
    }
}

/// What a copy to one pool would come to. All but `fresh` are in seconds of wait.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    /// How much longer than a hit a miss there would take.
    pub penalty: f32,
    /// What the copy must save if nobody uses it, in a quiet bin.
    pub price: f32,
    /// The share of a cause that fades before the copy expires, at each time scale.
    pub fresh: ByScale,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub region: usize,
    pub site: usize,
    pub pool: usize,
    /// The share of the demand that comes while the copy lasts.
    pub reach: f32,
    /// The chance that nobody at the pool uses it.
    pub wasted: f32,
    /// Both in seconds.
    pub gain: f32,
    pub cost: f32,
}

/// One slice's situation.
pub(super) struct Situation<'a> {
    pub demand: &'a Demand,
    pub pools: &'a Pools,
    pub turnovers: &'a [Turnover],
    pub size: f32,
    /// With a `reach`, the share of the demand that comes within it.
    pub timing: &'a ByScale,
    /// What each site's surrogates would be as a source, and what misses draw on now.
    pub sources: &'a [Source],
    pub current: &'a Source,
    /// The share of a miss's delay that a user waits.
    pub awaited: f32,
    /// No offer's price is less.
    pub least_waste: f32,
}

impl Situation<'_> {
    /// Asks for the offers only of the pools that have a hope.
    pub fn best_copy(&self, offer_of: impl Fn(usize) -> Offer) -> Option<Choice> {
        let Demand {
            direct,
            misses,
            candidates,
        } = self.demand;
        // No copy can save more than every site's whole first miss, and most requests end here.
        let at_stake = total(from_fn(|region| {
            misses[region] * self.current.penalties[region]
        }));
        let mut best: Option<Choice> = None;
        for (region, candidate) in candidates.iter().enumerate() {
            let Some((site, most)) = *candidate else {
                continue;
            };
            let ever = chance(most);
            let may_pay = |gain: f32| self.awaited * gain > (1.0 - ever) * self.least_waste;
            if !may_pay(at_stake) {
                continue;
            }
            // A copy shortens the first miss of every site that it is now the closest to, and its own
            // pool's is then no miss at all.
            let shortened = self.current.saving(&self.sources[site], misses);
            let left = self.current.penalty_with(&self.sources[site], region);
            if !may_pay(shortened + ever * left) {
                continue;
            }
            // The busiest pool may keep a copy too briefly, or lose too much by it.
            let waste_in = |pool: usize| self.size * self.turnovers[pool].eviction_price();
            let merit = |pool: usize| {
                direct[pool] * dot(&self.turnovers[pool].reach, self.timing)
                    / (self.least_waste + waste_in(pool))
            };
            let lacking = self.pools.at_site[site]
                .clone()
                .rev()
                .filter(|&pool| direct[pool] > 0.0);
            let Some((_, pool)) = lacking
                .map(|pool| (merit(pool), pool))
                .max_by(|one, other| one.0.total_cmp(&other.0))
            else {
                continue;
            };
            let offer = offer_of(pool);
            let lasting =
                from_fn(|scale| self.turnovers[pool].reach[scale].min(offer.fresh[scale]));
            let reach = dot(&lasting, self.timing).min(1.0);
            let at_site: f32 = direct[self.pools.at_site[site].clone()].iter().sum();
            let (there, avoided) = (
                chance(reach * direct[pool]),
                offer.penalty - (self.current.penalties[region] - left),
            );
            let gain = self.awaited
                * (shortened * chance(reach * at_site) / chance(at_site) + there * avoided);
            let cost = (1.0 - there) * (offer.price + waste_in(pool));
            if gain > cost && best.is_none_or(|best| gain * best.cost > best.gain * cost) {
                best = Some(Choice {
                    region,
                    site,
                    pool,
                    reach,
                    gain,
                    cost,
                    wasted: 1.0 - there,
                });
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{DAY, GroupId};

    use super::*;

    /// Three sites of one pool each. The first holds the slice; the others are 100 ms from it, and
    /// 10 ms from each other.
    fn best(direct: [f32; 3], waste: f32, awaited: f32, turnover: &Turnover) -> Option<Choice> {
        let source = |penalties: [f32; 3]| {
            let penalties = from_fn(|region| penalties.get(region).copied().unwrap_or(0.0));
            Source {
                penalties,
                ranks: penalties,
                dearest: 0.1,
            }
        };
        let sources = [[0.0, 0.1, 0.1], [0.1, 0.0, 0.01], [0.1, 0.01, 0.0]].map(source);
        let pools = Pools::one_at_each_site(vec![GroupId(0); 3]);
        let mut demand = Demand {
            direct: direct.into(),
            ..Demand::default()
        };
        demand.sum_up(&[vec![0], vec![1], vec![2]], &pools);
        let situation = Situation {
            demand: &demand,
            pools: &pools,
            turnovers: &vec![turnover.clone(); 3],
            size: 1.0,
            timing: &from_fn(|scale| f32::from(scale == 0)),
            sources: &sources,
            current: &sources[0],
            awaited,
            least_waste: waste,
        };
        situation.best_copy(|_| Offer {
            penalty: 0.1,
            price: waste,
            fresh: [1.0; 8],
        })
    }

    #[test]
    fn a_copy_must_buy_its_likely_waste_and_its_evictions_with_its_own_and_its_neighbours_savings()
    {
        let mut turnover = Turnover::default();
        turnover.look_ahead(DAY);
        // Chances of a half and a fifth: 50 ms at its own site and 18 next door, for half its price.
        let demand = [0.0, 1.0, 0.25];
        let choice = best(demand, 0.1, 1.0, &turnover).unwrap();
        assert_eq!(choice.pool, 1);
        assert!((choice.gain - 0.068).abs() < 1e-6 && (choice.cost - 0.05).abs() < 1e-6);
        let pays = |price, awaited| best(demand, price, awaited, &turnover).is_some();
        assert!(pays(0.135, 1.0) && !pays(0.137, 1.0));
        assert!(pays(0.0135, 0.1) && !pays(0.0137, 0.1));

        turnover.note_eviction(1, DAY);
        turnover.note_regret(0.04);
        assert!(best(demand, 0.1, 1.0, &turnover).is_none());
    }
}
