use std::collections::BTreeSet;

/// An operation's place in the trace's order at one cache, and the turns that it must follow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ticket {
    pub turn: u64,
    /// Every turn below this one goes first.
    pub after_all_below: u64,
    /// So does this one, which put the object in the cache.
    pub after_turn: Option<u64>,
}

/// Lets operations into a cache in an order that gives the trace's result, whichever way they
/// race over the sockets.
#[derive(Debug)]
pub struct Turnstile<T> {
    all_passed_below: u64,
    passed_above: BTreeSet<u64>,
    waiting: Vec<(Ticket, T)>,
}

impl<T> Default for Turnstile<T> {
    fn default() -> Self {
        Self {
            all_passed_below: 0,
            passed_above: BTreeSet::new(),
            waiting: Vec::new(),
        }
    }
}

impl<T> Turnstile<T> {
    pub fn arrive(&mut self, ticket: Ticket, visitor: T) {
        self.waiting.push((ticket, visitor));
    }

    /// Whether all the predecessors of `ticket` have passed.
    pub fn admits(&self, ticket: Ticket) -> bool {
        ticket.after_all_below <= self.all_passed_below
            && ticket.after_turn.is_none_or(|turn| self.has_passed(turn))
    }

    /// The next visitor that it admits.
    pub fn next_through(&mut self) -> Option<T> {
        self.next_through_if(|_| true)
    }

    /// As [`Turnstile::next_through`], among the visitors that are ready.
    pub fn next_through_if(&mut self, is_ready: impl Fn(&T) -> bool) -> Option<T> {
        let position = self
            .waiting
            .iter()
            .position(|(ticket, visitor)| self.admits(*ticket) && is_ready(visitor))?;
        let (ticket, visitor) = self.waiting.remove(position);
        self.mark_passed(ticket.turn);
        Some(visitor)
    }

    /// Stops waiting for the predecessors of `ticket`, which were lost on the way.
    pub fn give_up_waiting(&mut self, ticket: Ticket) {
        self.all_passed_below = self.all_passed_below.max(ticket.after_all_below);
        self.passed_above = self.passed_above.split_off(&self.all_passed_below);
        self.close_up();
        if let Some(turn) = ticket.after_turn {
            self.mark_passed(turn);
        }
    }

    fn has_passed(&self, turn: u64) -> bool {
        turn < self.all_passed_below || self.passed_above.contains(&turn)
    }

    fn mark_passed(&mut self, turn: u64) {
        if turn >= self.all_passed_below {
            self.passed_above.insert(turn);
            self.close_up();
        }
    }

    fn close_up(&mut self) {
        while self.passed_above.remove(&self.all_passed_below) {
            self.all_passed_below = self.all_passed_below.saturating_add(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrive(
        turnstile: &mut Turnstile<u64>,
        turn: u64,
        below: u64,
        after: Option<u64>,
    ) -> Vec<u64> {
        turnstile.arrive(
            Ticket {
                turn,
                after_all_below: below,
                after_turn: after,
            },
            turn,
        );
        std::iter::from_fn(|| turnstile.next_through()).collect()
    }

    #[test]
    fn visitors_wait_only_for_their_predecessors() {
        let mut turnstile = Turnstile::default();
        assert_eq!(arrive(&mut turnstile, 4, 4, None), []);
        assert_eq!(arrive(&mut turnstile, 3, 0, Some(1)), []);
        assert_eq!(arrive(&mut turnstile, 2, 0, None), [2]);
        assert_eq!(arrive(&mut turnstile, 1, 0, None), [1, 3]);
        assert_eq!(arrive(&mut turnstile, 0, 0, None), [0, 4]);
    }

    #[test]
    fn a_lost_turn_delays_one_visitor_and_not_all_later_ones() {
        let mut turnstile = Turnstile::default();
        assert_eq!(arrive(&mut turnstile, 1, 1, Some(0)), []);
        turnstile.give_up_waiting(Ticket {
            turn: 1,
            after_all_below: 1,
            after_turn: Some(0),
        });
        assert_eq!(turnstile.next_through(), Some(1));
        assert_eq!(arrive(&mut turnstile, 2, 2, None), [2]);
        assert_eq!(arrive(&mut turnstile, 0, 0, None), [0]);
    }
}
