use tailcast_model::Nanos;

use crate::{Link, Span};

/// One transfer's progress over one link.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    free_at: Nanos,
}

impl Flow {
    pub fn starting_at(start: Nanos) -> Self {
        Self { free_at: start }
    }

    /// When the next chunk, which reaches the link during `arriving`, may ask for its turn.
    /// Calling [`Flow::cross`] at that time and no sooner is what makes sharing fair.
    pub fn ready_at(&self, arriving: Span) -> Nanos {
        self.free_at.max(arriving.first)
    }

    /// Books the chunk's turn. Bytes cut through: an idle link adds no time to a chunk that is
    /// still arriving, but cannot finish before it has arrived.
    #[inline]
    pub fn cross(&mut self, link: &mut Link, arriving: Span, bytes: u32) -> Span {
        let booked = link.book(self.ready_at(arriving), bytes);
        self.free_at = booked.last.max(arriving.last);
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
