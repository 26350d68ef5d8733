//! Score, dScore and content_dist, which the paper names and does not define.

use rustc_hash::FxHashMap;
use tailcast_model::{DAY, GroupId, Nanos, UserId};

const HALF_LIVES: [Nanos; 2] = [7 * DAY, DAY];

#[derive(Default)]
pub(super) struct Signals {
    /// The reactions to each user, as of the latest, decayed by each half-life.
    reactions: FxHashMap<UserId, (Nanos, [f64; 2])>,
    requests_by_category: FxHashMap<(GroupId, u16), u64>,
    requests: FxHashMap<GroupId, u64>,
}

impl Signals {
    fn reactions(&self, user: UserId, now: Nanos) -> [f64; 2] {
        let Some((then, counts)) = self.reactions.get(&user) else {
            return [0.0; 2];
        };
        [0, 1].map(|nth| counts[nth] * libm::exp2((then - now) as f64 / HALF_LIVES[nth] as f64))
    }

    pub fn add_reaction(&mut self, to: UserId, now: Nanos) {
        self.reactions
            .insert(to, (now, self.reactions(to, now).map(|count| count + 1.0)));
    }

    pub fn add_request(&mut self, group: GroupId, category: u16) {
        *self
            .requests_by_category
            .entry((group, category))
            .or_default() += 1;
        *self.requests.entry(group).or_default() += 1;
    }

    /// Score and dScore. At a steady rate the week's count is seven times the day's, and dScore 0.
    pub fn influence(&self, user: UserId, followers: usize, now: Nanos) -> (f64, f64) {
        let [week, day] = self.reactions(user, now);
        (
            libm::log1p(followers as f64) + libm::log1p(week),
            libm::log1p(7.0 * day) - libm::log1p(week),
        )
    }

    /// The share of the group's requests so far that were in other categories.
    pub fn content_distance(&self, group: GroupId, category: Option<u16>) -> f64 {
        let Some(category) = category else { return 0.0 };
        let alike = self.requests_by_category.get(&(group, category));
        1.0 - alike.map_or(0.0, |&alike| alike as f64 / self.requests[&group] as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signals_follow_their_definitions() {
        let (mut signals, user, group) = (Signals::default(), UserId(0), GroupId(0));
        (0..6).for_each(|_| signals.add_reaction(user, 0));
        // After a week, 6 reactions count as 3 by the week and 6/128 by the day.
        let (score, trend) = signals.influence(user, 9, 7 * DAY);
        assert!((score - 40f64.ln()).abs() < 1e-12);
        assert!((trend - ((1.0 + 42.0 / 128.0) / 4f64).ln()).abs() < 1e-12);

        [3, 3, 3, 5]
            .into_iter()
            .for_each(|category| signals.add_request(group, category));
        assert_eq!(
            [Some(3), Some(5), Some(7), None]
                .map(|category| signals.content_distance(group, category)),
            [0.25, 0.75, 1.0, 0.0]
        );
    }
}
