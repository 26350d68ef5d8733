//! Counts the bytes that a surrogate has in memory, which a slow response keeps there after their eviction.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;

#[derive(Default)]
pub struct Memory(Arc<AtomicU64>);

struct Counted(Box<[u8]>, Arc<AtomicU64>);

impl Memory {
    /// A copy, as the chunk would keep the whole of the socket's buffer alive.
    pub fn keep(&self, chunk: &[u8]) -> Bytes {
        self.0.fetch_add(chunk.len() as u64, Ordering::Relaxed);
        Bytes::from_owner(Counted(chunk.into(), self.0.clone()))
    }

    pub fn bytes(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.1.fetch_sub(self.0.len() as u64, Ordering::Relaxed);
    }
}
