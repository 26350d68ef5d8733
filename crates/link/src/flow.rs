use tailcast_model::Nanos;

use crate::{Link, Reservation, SlowStart, Span};

/// One transfer's progress over one link.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    free_at: Nanos,
    /// The part of a chunk that earlier turns earned and could not send.
    credit: f32,
    slow_start: Option<SlowStart>,
}

impl Flow {
    pub fn starting_at(start: Nanos) -> Self {
        Self {
            free_at: start,
            credit: 0.0,
            slow_start: None,
        }
    }

    /// For a sender, whose window then limits it as well as its link.
    pub fn in_slow_start(self, slow_start: Option<SlowStart>) -> Self {
        Self { slow_start, ..self }
    }

    /// When the last byte that it has booked is through.
    #[inline]
    pub fn free_at(&self) -> Nanos {
        self.free_at
    }

    /// When the next chunk, which reaches the link during `arriving`, may ask for its turn.
    /// Calling [`Flow::cross`] at that time and no sooner is what makes sharing fair.
    pub fn ready_at(&self, arriving: Span) -> Nanos {
        self.free_at.max(arriving.first)
    }

    /// Books as many of the `waiting` chunks as the reservation allows in one turn: at least one.
    pub fn take_turn(
        &mut self,
        link: &mut Link,
        reservation: Reservation,
        waiting: impl Iterator<Item = (Span, u32)>,
    ) -> Vec<Span> {
        let mut waiting = waiting.peekable();
        let Some(ready) = waiting.peek().map(|(arriving, _)| self.ready_at(*arriving)) else {
            return Vec::new();
        };
        let earned = link.turns.length_for(reservation, ready) + f64::from(self.credit);
        self.credit = earned.fract() as f32;
        let spans = waiting
            .take(earned as usize)
            .map(|(arriving, bytes)| self.cross(link, arriving, bytes))
            .collect();
        link.turns.record(
            reservation,
            Span {
                first: ready,
                last: self.free_at,
            },
        );
        spans
    }

    /// Books the chunk's turn. Bytes cut through: an idle link adds no time to a chunk that is
    /// still arriving, but cannot finish before it has arrived.
    #[inline]
    pub fn cross(&mut self, link: &mut Link, arriving: Span, bytes: u32) -> Span {
        let booked = link.book(self.ready_at(arriving), bytes);
        self.free_at = booked.last.max(arriving.last);
        if let Some(slow_start) = &mut self.slow_start {
            self.free_at = self.free_at.max(slow_start.send(link, booked.first, bytes));
        }
        Span {
            first: booked.first,
            last: self.free_at,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slower_of_two_links_sets_the_pace() {
        let arriving = Span {
            first: 100,
            last: 200,
        };
        let cross = |bits| Flow::starting_at(0).cross(&mut Link::new(bits), arriving, 100);
        assert_eq!(cross(8_000_000_000), arriving);
        assert_eq!(cross(80_000_000_000), arriving);
        assert_eq!(
            cross(4_000_000_000),
            Span {
                first: 100,
                last: 300
            }
        );
    }
}
