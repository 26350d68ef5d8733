//! Eviction schemes, a file each. One whose order changes only when an entry is used needs just a
//! [`ranked::Rank`].

mod fifo;
mod gdsf;
mod lfu;
mod lru;
mod ranked;
mod s3_fifo;
mod sieve;
mod size;
mod size_adjusted;

use std::fmt::Debug;

use dyn_clone::DynClone;
use tailcast_model::{Eviction, ObjectId};

use crate::entry::{Access, Entries, Entry};
use ranked::Ranked;

/// An order over a cache's entries. The cache reports every change to them.
pub(crate) trait Scheme: Debug + DynClone + Send + Sync {
    fn insert(&mut self, entry: &Entry);

    /// The entry was used.
    fn update(&mut self, before: &Entry, after: &Entry);

    fn remove(&mut self, entry: &Entry);

    /// The entry to give up for `incoming`, unless there are none. The cache then removes it.
    fn victim(&mut self, incoming: &Access, entries: &Entries) -> Option<ObjectId>;
}

dyn_clone::clone_trait_object!(Scheme);

pub(crate) fn build(eviction: Eviction, capacity: u64) -> Box<dyn Scheme> {
    match eviction {
        Eviction::Lru => Box::new(Ranked::<lru::Lru>::new()),
        Eviction::Lfu => Box::new(Ranked::<lfu::Lfu>::new()),
        Eviction::Size => Box::new(Ranked::<size::Size>::new()),
        Eviction::SizeAdjusted => Box::new(size_adjusted::SizeAdjusted::new()),
        Eviction::Fifo => Box::new(Ranked::<fifo::Fifo>::new()),
        Eviction::Sieve => Box::<sieve::Sieve>::default(),
        Eviction::S3Fifo => Box::new(s3_fifo::S3Fifo::new(capacity)),
        Eviction::Gdsf => Box::<gdsf::Gdsf>::default(),
    }
}
