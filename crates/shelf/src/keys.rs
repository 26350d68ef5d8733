//! Numbers the slices that one surrogate has met, as its cache knows only objects.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tailcast_model::{ObjectId, Slice};

/// An object's first slice goes by the object's own number. Later ones are numbered downwards from the
/// highest there is, and keep their numbers, as some eviction schemes remember what they have evicted.
#[derive(Default)]
pub(crate) struct Keys {
    by_object: FxHashMap<ObjectId, BTreeMap<u32, ObjectId>>,
    later_slices: Vec<Slice>,
}

impl Keys {
    /// Gives the slice a number, unless it has one.
    #[inline]
    pub fn assign(&mut self, slice: Slice) -> ObjectId {
        if slice.index == 0 {
            return slice.object;
        }
        let keys = self.by_object.entry(slice.object).or_default();
        *keys.entry(slice.index).or_insert_with(|| {
            self.later_slices.push(slice);
            ObjectId(u32::MAX - (self.later_slices.len() - 1) as u32)
        })
    }

    #[inline]
    pub fn find(&self, slice: Slice) -> Option<ObjectId> {
        match slice.index {
            0 => Some(slice.object),
            index => self.by_object.get(&slice.object)?.get(&index).copied(),
        }
    }

    #[inline]
    pub fn slice_of(&self, key: ObjectId) -> Slice {
        let later = self.later_slices.get((u32::MAX - key.0) as usize);
        later.copied().unwrap_or(key.into())
    }

    /// The numbers of an object's slices, in their order.
    pub fn all_of(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        let later = self
            .by_object
            .get(&object)
            .into_iter()
            .flat_map(BTreeMap::values);
        [object].into_iter().chain(later.copied())
    }
}
