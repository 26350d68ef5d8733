//! Synthetic content: a function of object and offset.
//!
//! Every object is a window on one endless, periodic run of noise. That is compiled in, so all
//! processes share its pages, making a chunk copies nothing, and checking one is a `memcmp`.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use tailcast_link::MAX_CHUNK;
use tailcast_model::{ObjectId, mix};

/// A prime, so that no usual chunk size is a multiple of the period.
const PERIOD_WORDS: usize = 65_521;
const PERIOD: u64 = PERIOD_WORDS as u64 * 8;
/// The start is repeated at the end, so that any chunk is one slice.
const WORDS: usize = PERIOD_WORDS + MAX_CHUNK as usize / 8;

static NOISE: [[u8; 8]; WORDS] = {
    let mut words = [[0; 8]; WORDS];
    let mut index = 0;
    while index < WORDS {
        words[index] = mix((index % PERIOD_WORDS) as u64).to_le_bytes();
        index += 1;
    }
    words
};

static SENT: AtomicU64 = AtomicU64::new(0);

pub fn count_sent(bytes: u32) {
    SENT.fetch_add(bytes.into(), Ordering::Relaxed);
}

/// The payload that this process has given to its sockets.
pub fn sent() -> u64 {
    SENT.load(Ordering::Relaxed)
}

/// The bytes of `object` in `range`, which is at most [`MAX_CHUNK`] long.
pub fn make(object: ObjectId, range: Range<u64>) -> Bytes {
    let start = ((mix(object.0.into()) % PERIOD + range.start % PERIOD) % PERIOD) as usize;
    Bytes::from_static(&NOISE.as_flattened()[start..][..(range.end - range.start) as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_depend_on_object_and_offset_and_not_on_the_cut() {
        let object = ObjectId(7);
        let cut_every = |step: u64| -> Vec<u8> {
            let starts = (0..1_200_000).step_by(step as usize);
            starts
                .flat_map(|start| make(object, start..start + step))
                .collect()
        };
        assert!(cut_every(120_000) == cut_every(1_000));
        assert_ne!(make(object, 0..64), make(ObjectId(8), 0..64));
        assert_ne!(make(object, 0..64), make(object, 65_536..65_600));
    }
}
