//! Which copy of an object, if any, is most worth its price.

use super::hawkes::{Forecast, dot};
use super::holdings::Turnover;
use super::penalties::Source;
use super::pools::Pools;

/// The chance of at least one request, where this many are expected. Demand is bursty, so the count is
/// taken as geometric, and not as Poisson.
#[inline]
fn chance(requests: f32) -> f32 {
    requests / (1.0 + requests)
}

/// One object's situation. Pools that hold it expect no direct requests.
pub(super) struct Situation<'a> {
    pub pools: &'a Pools,
    pub turnovers: &'a [Turnover],
    pub forecast: &'a Forecast,
    pub shares: &'a [f32],
    /// What each site's surrogates would be as a source, and what misses draw on now.
    pub sources: &'a [Source],
    pub current: &'a Source,
    pub size: f32,
    /// Seconds of wait for each byte.
    pub price: f32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub pool: usize,
    /// The chance that the copy is used at all, even by a request that a later copy could have served.
    pub chance: f32,
    /// Both in seconds.
    pub gain: f32,
    pub cost: f32,
}

impl Situation<'_> {
    /// `chances` is kept for its allocation.
    pub fn best_copy(&self, chances: &mut Vec<f32>) -> Option<Choice> {
        let direct = &self.forecast.direct;
        chances.clear();
        chances.extend(
            self.pools
                .at_site
                .iter()
                .map(|pools| chance(direct[pools.clone()].iter().sum())),
        );
        // No copy can save more than every site's whole first miss, and most requests end here.
        let at_stake: f32 = chances
            .iter()
            .zip(&self.current.penalties)
            .map(|(chance, penalty)| chance * penalty)
            .sum();
        let may_pay = |&(site, _): &(usize, _)| {
            chances[site] > 0.0 && at_stake > (1.0 - chances[site]) * self.size * self.price
        };
        let mut best: Option<Choice> = None;
        for (site, pools) in self.pools.at_site.iter().enumerate().filter(may_pay) {
            // A copy shortens the first miss of every site that it is now the closest to, and its own
            // pool's is then no miss at all.
            let shortened = self.current.saving(&self.sources[site], chances);
            let avoided = self.current.penalty_with(&self.sources[site], site);
            let at_site = chances[site] / (1.0 - chances[site]).max(1e-6);
            if shortened + chances[site] * avoided <= (1.0 - chances[site]) * self.size * self.price
            {
                continue;
            }
            for pool in pools.clone().filter(|&pool| direct[pool] > 0.0) {
                let turnover = &self.turnovers[pool];
                let reach = dot(&turnover.reach, &self.forecast.timing).min(1.0);
                let there = chance(reach * direct[pool]);
                let gain = shortened * chance(reach * at_site) / chances[site] + there * avoided;
                let cost = (1.0 - there) * self.size * (self.price + turnover.eviction_price());
                if gain > cost && best.is_none_or(|best| gain * best.cost > best.gain * cost) {
                    let used =
                        chance(reach * (direct[pool] + self.forecast.indirect * self.shares[pool]));
                    best = Some(Choice {
                        pool,
                        chance: used,
                        gain,
                        cost,
                    });
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{DAY, GroupId};

    use super::*;

    /// Three sites of one pool each. The first holds the object; the others are 100 ms from it, and
    /// 10 ms from each other.
    fn best(direct: [f32; 3], price: f32, turnover: &Turnover) -> Option<Choice> {
        let source = |penalties: [f32; 3]| Source {
            penalties: penalties.into(),
            ranks: penalties.into(),
        };
        let sources = [[0.0, 0.1, 0.1], [0.1, 0.0, 0.01], [0.1, 0.01, 0.0]].map(source);
        let mut timing = [0.0; 8];
        timing[0] = 1.0;
        let situation = Situation {
            pools: &Pools::one_at_each_site(vec![GroupId(0); 3]),
            turnovers: &vec![turnover.clone(); 3],
            forecast: &Forecast {
                direct: direct.into(),
                indirect: 0.0,
                timing,
            },
            shares: &[0.0; 3],
            sources: &sources,
            current: &sources[0],
            size: 1.0,
            price,
        };
        situation.best_copy(&mut Vec::new())
    }

    #[test]
    fn a_copy_must_buy_its_likely_waste_and_its_evictions_with_its_own_and_its_neighbours_savings()
    {
        let mut turnover = Turnover::default();
        turnover.look_ahead(DAY);
        // Chances of a half and a fifth: 50 ms at its own site and 18 next door, for half a byte.
        let demand = [0.0, 1.0, 0.25];
        let choice = best(demand, 0.1, &turnover).unwrap();
        assert_eq!((choice.pool, choice.chance), (1, 0.5));
        assert!((choice.gain - 0.068).abs() < 1e-6 && (choice.cost - 0.05).abs() < 1e-6);
        assert!(
            best(demand, 0.135, &turnover).is_some() && best(demand, 0.137, &turnover).is_none()
        );

        turnover.note_eviction(1, DAY);
        turnover.note_regret(0.04);
        assert!(best(demand, 0.1, &turnover).is_none());
    }
}
