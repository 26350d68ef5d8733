//! Bounds what the gateway holds for clients that are not taking their bytes.
//!
//! While a response waits for its client, it leaves its source here, which goes on filling its window.
//! If those windows add up to too much, the sources that have waited longest are dropped.

use std::any::Any;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::lock;

/// A source that cannot be taken up again counts as having waited this much less, as its client would be cut off.
const REPRIEVE: Duration = Duration::from_secs(10);

type Place = (Instant, u64);

pub struct Stalls {
    /// `serve.buffers`.
    most_bytes: u64,
    room: Mutex<Room>,
}

#[derive(Default)]
struct Room {
    /// Each with the most bytes that it can hold.
    sources: BTreeMap<Place, (u64, Box<dyn Any + Send>)>,
    bytes: u64,
    entered: u64,
}

/// Dropping it drops the source.
pub struct Waiting<'a, T> {
    stalls: &'a Stalls,
    place: Place,
    source: PhantomData<T>,
}

impl Stalls {
    pub fn new(most_bytes: u64) -> Self {
        Self {
            most_bytes,
            room: Mutex::default(),
        }
    }

    pub fn wait<T: Any + Send>(&self, source: T, bytes: u64, can_resume: bool) -> Waiting<'_, T> {
        let mut room = lock(&self.room);
        while room.bytes + bytes > self.most_bytes
            && let Some((_, (freed, _))) = room.sources.pop_first()
        {
            room.bytes -= freed;
        }
        (room.bytes, room.entered) = (room.bytes + bytes, room.entered + 1);
        let place = (
            Instant::now() + REPRIEVE * u32::from(!can_resume),
            room.entered,
        );
        room.sources.insert(place, (bytes, Box::new(source)));
        Waiting {
            stalls: self,
            place,
            source: PhantomData,
        }
    }

    fn take(&self, place: Place) -> Option<Box<dyn Any + Send>> {
        let mut room = lock(&self.room);
        let (bytes, source) = room.sources.remove(&place)?;
        room.bytes -= bytes;
        Some(source)
    }
}

impl<T: Any> Waiting<'_, T> {
    /// `None` if the source has been dropped meanwhile.
    pub fn reclaim(self) -> Option<T> {
        Some(*self.stalls.take(self.place)?.downcast().ok()?)
    }
}

impl<T> Drop for Waiting<'_, T> {
    fn drop(&mut self) {
        self.stalls.take(self.place);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_waiting_source_that_can_resume_makes_room() {
        let stalls = Stalls::new(30);
        let waiting = [
            ("private", false),
            ("first", true),
            ("second", true),
            ("third", true),
        ]
        .map(|(name, can_resume)| stalls.wait(name, 10, can_resume));
        assert_eq!(
            waiting.map(Waiting::reclaim),
            [Some("private"), None, Some("second"), Some("third")]
        );
        drop(stalls.wait("left", 10, true));
        assert_eq!(lock(&stalls.room).bytes, 0);
    }
}
