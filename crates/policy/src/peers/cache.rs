//! The few objects that one user keeps for others.

use crate::PeerEviction;
use tailcast_model::{DAY, Nanos, ObjectId};

use crate::coin::Coin;
use crate::trees::freshness;

pub(super) struct Kept {
    pub object: ObjectId,
    /// The user's own download, then each request served.
    pub uses: Vec<Nanos>,
    /// When the tree began that brought it.
    pub tree_began: Nanos,
    /// The share of the user's friends who had asked for its category.
    pub interested_friends: f64,
}

/// The position of the one to give up. Ties go to the oldest. `kept` is not empty.
pub(super) fn victim(kept: &[Kept], eviction: PeerEviction, now: Nanos, coin: &mut Coin) -> usize {
    let lowest = |worth: &dyn Fn(&Kept) -> f64| {
        (0..kept.len())
            .min_by(|&one, &other| worth(&kept[one]).total_cmp(&worth(&kept[other])))
            .unwrap_or(0)
    };
    match eviction {
        PeerEviction::LocalAudience => lowest(&|kept| {
            freshness((now - kept.tree_began).max(0))
                * kept.uses.len() as f64
                * kept.interested_friends
        }),
        PeerEviction::Lru => {
            lowest(&|kept| kept.uses.last().map_or(0.0, |last| (last - now) as f64))
        }
        PeerEviction::Lfu => lowest(&|kept| {
            kept.uses
                .iter()
                .rev()
                .take_while(|&&time| now - time <= DAY)
                .count() as f64
        }),
        PeerEviction::Random => coin.below(kept.len()),
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::HOUR;

    use super::*;

    #[test]
    fn each_scheme_has_its_own_victim() {
        let kept = |hours: &[Nanos], tree_hour: Nanos, interested_friends| Kept {
            object: ObjectId(0),
            uses: hours.iter().map(|hour| hour * HOUR).collect(),
            tree_began: tree_hour * HOUR,
            interested_friends,
        };
        // At hour 48 their local audiences are 2 × 0.9 / 10^1.507, 4 × 0.9 / 49^1.507 and 2 × 0.001 / 4^1.507.
        let all = [
            kept(&[40, 41], 39, 0.9),
            kept(&[1, 2, 3, 47], 0, 0.9),
            kept(&[45, 46], 45, 0.001),
        ];
        let schemes = [
            PeerEviction::Lru,
            PeerEviction::Lfu,
            PeerEviction::LocalAudience,
        ];
        assert_eq!(
            schemes.map(|scheme| victim(&all, scheme, 48 * HOUR, &mut Coin::new(1))),
            [0, 1, 2]
        );
        let mut coin = Coin::new(1);
        let drawn: std::collections::BTreeSet<_> = (0..50)
            .map(|_| victim(&all, PeerEviction::Random, 0, &mut coin))
            .collect();
        assert!(drawn.into_iter().eq(0..3));
    }
}
