//! Numbers the slices that one surrogate has met, as its cache knows only objects.

use rustc_hash::FxHashMap;
use tailcast_model::{ObjectId, Slice};

/// An object's first slice goes by the object's own number. Later ones are numbered downwards from the
/// highest there is, and keep their numbers, as some eviction schemes remember what they have evicted.
#[derive(Clone, Default)]
pub(crate) struct Keys {
    /// Each list is in order of the slices, which is nearly always the order in which they are met.
    by_object: FxHashMap<ObjectId, Vec<(u32, ObjectId)>>,
    later_slices: Vec<Slice>,
    /// The numbers that have been given up.
    free: Vec<ObjectId>,
}

impl Keys {
    /// Gives the slice a number, unless it has one.
    #[inline]
    pub fn assign(&mut self, slice: Slice) -> ObjectId {
        if slice.index == 0 {
            return slice.object;
        }
        let keys = self.by_object.entry(slice.object).or_default();
        let at = position_in(keys, slice.index).unwrap_or_else(|at| {
            let key = self.free.pop().unwrap_or_else(|| {
                self.later_slices.push(slice);
                ObjectId(u32::MAX - (self.later_slices.len() as u32 - 1))
            });
            self.later_slices[(u32::MAX - key.0) as usize] = slice;
            keys.insert(at, (slice.index, key));
            at
        });
        keys[at].1
    }

    #[inline]
    pub fn find(&self, slice: Slice) -> Option<ObjectId> {
        match slice.index {
            0 => Some(slice.object),
            index => {
                let keys = self.by_object.get(&slice.object)?;
                Some(keys[position_in(keys, index).ok()?].1)
            }
        }
    }

    #[inline]
    pub fn slice_of(&self, key: ObjectId) -> Slice {
        let later = self.later_slices.get((u32::MAX - key.0) as usize);
        later.copied().unwrap_or(key.into())
    }

    /// How many later slices have a number.
    pub fn count(&self) -> usize {
        self.later_slices.len() - self.free.len()
    }

    /// Gives up the numbers of the later slices that are not `needed`.
    pub fn retain(&mut self, needed: impl Fn(ObjectId) -> bool) {
        self.by_object.retain(|_, keys| {
            self.free.extend(
                keys.extract_if(.., |(_, key)| !needed(*key))
                    .map(|(_, key)| key),
            );
            !keys.is_empty()
        });
    }

    /// The numbers of an object's slices, in their order.
    pub fn all_of(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        let later = self.by_object.get(&object).into_iter().flatten();
        [object].into_iter().chain(later.map(|&(_, key)| key))
    }
}

#[inline]
fn position_in(keys: &[(u32, ObjectId)], index: u32) -> Result<usize, usize> {
    keys.binary_search_by_key(&index, |&(index, _)| index)
}
