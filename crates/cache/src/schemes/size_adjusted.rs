//! The largest size × accesses since the last use goes first, then the least recently used.
//!
//! Each score is a line over the turns, so the order changes even while no entry does. A kinetic
//! tournament keeps it exact: every match records its winner and the first turn at which that
//! might change, and an eviction replays only the matches that are due.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use slab::Slab;
use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entries, Entry};

const ROOT: usize = 1;
const AT_ONCE: u64 = 0;
const NEVER: u64 = u64::MAX;

#[derive(Clone, Debug)]
pub(super) struct SizeAdjusted {
    players: Slab<Player>,
    seats: FxHashMap<ObjectId, usize>,
    /// A binary tree whose length is a power of two. Node `n` is played between `2n` and `2n + 1`,
    /// and the player in seat `s` is the leaf numbered `matches.len() + s`.
    matches: Vec<Match>,
    /// The highest turn seen.
    now: u64,
}

#[derive(Clone, Copy, Debug)]
struct Player {
    object: ObjectId,
    size: u64,
    last_turn: u64,
}

#[derive(Clone, Copy, Debug)]
struct Match {
    winning_seat: Option<usize>,
    /// The first turn at which this result, or any below it, may be wrong.
    replay_at: u64,
}

const UNPLAYED: Match = Match {
    winning_seat: None,
    replay_at: AT_ONCE,
};

impl Player {
    fn strength(&self, now: u64) -> impl Ord {
        let score = u128::from(self.size) * u128::from(now - self.last_turn);
        (score, Reverse((self.last_turn, self.object)))
    }

    /// A turn after `now` and no later than the one at which `loser` overtakes.
    fn safe_until(&self, loser: &Player, now: u64) -> u64 {
        if loser.size <= self.size {
            return NEVER;
        }
        let offset = |player: &Player| u128::from(player.size) * u128::from(player.last_turn);
        let crossing = (offset(loser) - offset(self)) / u128::from(loser.size - self.size);
        u64::try_from(crossing)
            .unwrap_or(NEVER)
            .max(now.saturating_add(1))
    }
}

impl SizeAdjusted {
    pub fn new() -> Self {
        Self {
            players: Slab::new(),
            seats: FxHashMap::default(),
            matches: vec![UNPLAYED; 2],
            now: 0,
        }
    }

    fn void_matches_of(&mut self, seat: usize) {
        let mut node = (self.matches.len() + seat) / 2;
        // The matches above a void one are void already.
        while node >= ROOT && self.matches[node].replay_at != AT_ONCE {
            self.matches[node].replay_at = AT_ONCE;
            node /= 2;
        }
    }

    fn result(&mut self, node: usize) -> Match {
        if let Some(seat) = node.checked_sub(self.matches.len()) {
            let winning_seat = self.players.contains(seat).then_some(seat);
            return Match {
                winning_seat,
                replay_at: NEVER,
            };
        }
        if self.matches[node].replay_at <= self.now {
            let (left, right) = (self.result(2 * node), self.result(2 * node + 1));
            self.matches[node] = self.play(left, right);
        }
        self.matches[node]
    }

    fn play(&self, left: Match, right: Match) -> Match {
        let replay_at = left.replay_at.min(right.replay_at);
        let (Some(a), Some(b)) = (left.winning_seat, right.winning_seat) else {
            return Match {
                winning_seat: left.winning_seat.or(right.winning_seat),
                replay_at,
            };
        };
        let strength = |seat: usize| self.players[seat].strength(self.now);
        let (winner, loser) = if strength(a) > strength(b) {
            (a, b)
        } else {
            (b, a)
        };
        let safe_until = self.players[winner].safe_until(&self.players[loser], self.now);
        Match {
            winning_seat: Some(winner),
            replay_at: replay_at.min(safe_until),
        }
    }
}

impl Scheme for SizeAdjusted {
    fn insert(&mut self, entry: &Entry) {
        let Entry {
            object,
            size,
            last_turn,
            ..
        } = *entry;
        let seat = self.players.insert(Player {
            object,
            size,
            last_turn,
        });
        self.seats.insert(object, seat);
        self.now = self.now.max(last_turn);
        if seat >= self.matches.len() {
            self.matches = vec![UNPLAYED; (seat + 1).next_power_of_two()];
        }
        self.void_matches_of(seat);
    }

    fn update(&mut self, _: &Entry, after: &Entry) {
        let seat = self.seats[&after.object];
        self.players[seat].last_turn = after.last_turn;
        self.now = self.now.max(after.last_turn);
        self.void_matches_of(seat);
    }

    fn remove(&mut self, entry: &Entry) {
        if let Some(seat) = self.seats.remove(&entry.object) {
            self.players.remove(seat);
            self.void_matches_of(seat);
        }
    }

    fn victim(&mut self, incoming: &Access, _: &Entries) -> Option<ObjectId> {
        self.now = self.now.max(incoming.turn);
        let seat = self.result(ROOT).winning_seat?;
        Some(self.players[seat].object)
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{Cascade, mix};

    use super::*;

    #[test]
    fn an_eviction_replays_few_matches_when_all_sizes_differ() {
        const HELD: u32 = 4_096;
        const EVICTIONS: u32 = 2_000;
        let access = |number: u32| Access {
            object: ObjectId(number),
            size: 1 + (mix(number.into()) >> 24),
            time: 0,
            turn: number.into(),
            cascade: Cascade {
                began: 0,
                latest: 0,
            },
        };
        let mut scheme = SizeAdjusted::new();
        (0..HELD).for_each(|number| scheme.insert(&Entry::new(&access(number))));
        scheme.victim(&access(HELD), &Entries::default());

        let mut replayed = 0;
        for incoming in (HELD..HELD + EVICTIONS).map(access) {
            let due = |game: &&Match| game.replay_at <= incoming.turn;
            replayed += scheme.matches[ROOT..].iter().filter(due).count() as u32;
            let victim = scheme.victim(&incoming, &Entries::default()).unwrap();
            scheme.remove(&Entry::new(&access(victim.0)));
            scheme.insert(&Entry::new(&incoming));
        }
        assert!(replayed / EVICTIONS < 3 * HELD.ilog2(), "{replayed}");
    }
}
