//! When the chunks of one response count as having arrived.

use tailcast_link::{Chunks, Span};
use tailcast_model::{LinkKind, MICROSECOND, Nanos};
use tailcast_proto::Chunk;

use crate::shaped::ShapedFlow;
use crate::{OperationClock, ShapedLink};

/// A chunk that takes no longer than this to read had been waiting in the socket.
const AT_ONCE: Nanos = 200 * MICROSECOND;

/// One response's use of its receiver's downlink.
pub(crate) struct Intake {
    flow: ShapedFlow,
    links: LinkKind,
    one_way: Nanos,
    /// Nothing competes for its turns, so it need not wait to book them.
    pub is_alone: bool,
    pub has_slow_starts: bool,
    /// For an untimed copy: when all of it counts as having come.
    pub untimed_at: Option<Nanos>,
    /// When the last chunk was passed on.
    ready_since: Nanos,
}

impl Intake {
    pub fn new(
        downlink: &ShapedLink,
        clock: OperationClock,
        one_way: Nanos,
        horizon: Nanos,
        asked_at: Nanos,
    ) -> Self {
        Self {
            flow: downlink.join(clock, asked_at, horizon),
            links: downlink.kind,
            one_way,
            is_alone: false,
            has_slow_starts: false,
            untimed_at: None,
            ready_since: Nanos::MIN,
        }
    }

    /// Takes a chunk that has just been read. Its last byte may still be ahead on the clock.
    pub async fn land(&mut self, chunk: &Chunk) -> Span {
        if let Some(at) = self.untimed_at {
            return Span {
                first: at,
                last: at,
            };
        }
        let bytes = chunk.data.len() as u32;
        match self.links {
            LinkKind::Booked => {
                let (first, last) = (chunk.first_byte, chunk.last_byte);
                let landing = Span { first, last }.delayed(self.one_way);
                match self.is_alone {
                    true => self.flow.book(landing, bytes),
                    false => self.flow.cross(landing, bytes).await,
                }
            }
            LinkKind::Packet => {
                let now = self.flow.clock.now();
                Span {
                    first: now,
                    last: now,
                }
            }
            LinkKind::Native => {
                let has_just_come =
                    self.flow.clock.now() > self.ready_since.saturating_add(AT_ONCE);
                let turn = self.flow.cap(bytes, has_just_come).await;
                self.ready_since = self.flow.clock.now();
                turn
            }
        }
    }

    /// When playback can start, if it is during the chunk at `index`.
    pub fn buffered_at(&self, chunks: Chunks, index: usize, landed: Span) -> Option<Nanos> {
        match self.has_slow_starts && self.links == LinkKind::Booked {
            true => self.flow.buffered_in_rounds(chunks, index, landed),
            false => chunks.buffered_at(index, landed),
        }
    }
}
