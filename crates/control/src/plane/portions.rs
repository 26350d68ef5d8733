//! How much a copy takes: which of its object's slices, and which other objects.

use std::ops::Range;

use rustc_hash::FxHashMap;
use tailcast_model::{Nanos, ObjectId, Request, Slice, SurrogateId};

use super::ControlPlane;

pub(super) struct Portions {
    /// What one cache holds.
    capacity: u64,
    /// By manifest: the objects that go wherever it is copied.
    companions: FxHashMap<ObjectId, Vec<ObjectId>>,
    /// The objects of which a copy needs only these bytes.
    parts: FxHashMap<ObjectId, Range<u64>>,
    /// The slices that the policy has chosen for its latest copy of an object to a surrogate.
    chosen: FxHashMap<(ObjectId, SurrogateId), Box<[u32]>>,
}

impl Portions {
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            companions: FxHashMap::default(),
            parts: FxHashMap::default(),
            chosen: FxHashMap::default(),
        }
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.companions.retain(|&object, _| !is_gone(object));
        self.parts.retain(|&object, _| !is_gone(object));
        self.chosen.retain(|&(object, _), _| !is_gone(object));
    }
}

impl ControlPlane<'_> {
    /// From now on, a copy of the object to that surrogate takes these slices, which ascend.
    pub fn choose_portion(&mut self, object: ObjectId, surrogate: SurrogateId, slices: Vec<u32>) {
        if self.cuts_objects() {
            self.portions
                .chosen
                .insert((object, surrogate), slices.into());
        }
    }

    pub(super) fn forget_portion(&mut self, object: ObjectId, surrogate: SurrogateId) {
        self.portions.chosen.remove(&(object, surrogate));
    }

    /// As [`ControlPlane::choose_portion`] was last told.
    #[inline]
    pub fn portion_of(&self, object: ObjectId, surrogate: SurrogateId) -> Option<&[u32]> {
        self.portions
            .chosen
            .get(&(object, surrogate))
            .map(AsRef::as_ref)
    }

    /// From now on, each copy of `manifest` brings copies of these objects. Where caches keep slices, one
    /// with a range brings only the slices of that.
    pub fn bundle(&mut self, manifest: ObjectId, companions: Vec<(ObjectId, Option<Range<u64>>)>) {
        let Portions {
            companions: all,
            parts,
            ..
        } = &mut self.portions;
        all.insert(
            manifest,
            companions.iter().map(|(object, _)| *object).collect(),
        );
        parts.extend(
            companions
                .into_iter()
                .filter_map(|(object, bytes)| Some((object, bytes?))),
        );
    }

    #[inline]
    pub(super) fn companions_of(&self, object: ObjectId) -> &[ObjectId] {
        match self.portions.companions.is_empty() {
            true => &[],
            false => self
                .portions
                .companions
                .get(&object)
                .map_or(&[], Vec::as_slice),
        }
    }

    /// Whether caches keep objects in several slices, as they do a video's segments.
    #[inline]
    pub fn cuts_objects(&self) -> bool {
        self.layout.caching.slicing.bytes().is_some() || self.layout.videos.is_some()
    }

    /// Whether a pull of this slice counts towards `network.server_limit`, to which a session is one download.
    #[inline]
    pub(super) fn is_a_download(&self, slice: Slice) -> bool {
        self.layout.videos.is_none() || slice.index == 0
    }

    /// The bytes of one slice.
    #[inline]
    pub fn size_of(&self, slice: Slice) -> u64 {
        self.layout.size_of(slice, self.objects)
    }

    /// The bytes that a copy needs of an object that is no video, from its first slice to its last.
    pub fn bytes_to_copy(&self, object: ObjectId, surrogate: SurrogateId) -> Range<u64> {
        let (slicing, size) = (self.layout.caching.slicing, self.objects.get(object).size);
        match self
            .portion_of(object, surrogate)
            .and_then(|slices| slices.first().zip(slices.last()))
        {
            Some((&first, &last)) => {
                slicing.span_of(first, size).start..slicing.span_of(last, size).end
            }
            None => self
                .portions
                .parts
                .get(&object)
                .filter(|_| slicing.bytes().is_some())
                .cloned()
                .unwrap_or(0..size),
        }
    }

    /// The first slice from `from` on that a copy of the object to `surrogate` takes.
    #[inline]
    pub fn slice_to_copy(
        &self,
        object: ObjectId,
        surrogate: SurrogateId,
        from: u32,
    ) -> Option<u32> {
        let next = match self
            .portion_of(object, surrogate)
            .or(self.layout.prefix.as_deref())
        {
            Some(slices) => *slices.get(slices.partition_point(|&index| index < from))?,
            None => from,
        };
        let Some(videos) = &self.layout.videos else {
            let (bytes, slicing) = (
                self.bytes_to_copy(object, surrogate),
                self.layout.caching.slicing,
            );
            return (slicing.index_at(bytes.start).max(next)..=slicing.index_at(bytes.end - 1))
                .next();
        };
        (next < videos.of(object).slices()).then_some(next)
    }

    /// All the slices that a copy of the object to `surrogate` takes, in order.
    pub fn slices_to_copy(
        &self,
        object: ObjectId,
        surrogate: SurrogateId,
    ) -> impl Iterator<Item = Slice> {
        let indices =
            std::iter::successors(self.slice_to_copy(object, surrogate, 0), move |index| {
                self.slice_to_copy(object, surrogate, index + 1)
            });
        indices.map(move |index| Slice::new(object, index))
    }

    /// The slices that a live copy, ordered at the trace time `time`, takes. A request that begins at that
    /// surrogate just then brings its own first slice, and the copy would only race it. `ranges` are the
    /// requests', and may be empty.
    pub fn slices_beside_requests(
        &self,
        object: ObjectId,
        surrogate: SurrogateId,
        time: Nanos,
        (requests, ranges): (&[Request], &[Range<u64>]),
    ) -> impl Iterator<Item = Slice> {
        let from = requests.partition_point(|request| request.time < time);
        let is_there = move |request: &Request| {
            request.object == object
                && self.surrogate_for(self.workload.group_of(request.user), object, time)
                    == surrogate
        };
        let first_slice = move |nth: usize| {
            let offset = ranges.get(nth).map_or(0, |range| range.start);
            self.layout.caching.slicing.index_at(offset)
        };
        let is_brought = move |slice: &Slice| {
            // A request that a peer serves brings nothing.
            self.keeps_every_miss
                && self.tracker.is_none()
                && (from..)
                    .zip(&requests[from..])
                    .take_while(|(_, request)| request.time == time)
                    .any(|(nth, request)| is_there(request) && first_slice(nth) == slice.index)
        };
        self.slices_to_copy(object, surrogate)
            .skip_while(is_brought)
    }

    /// Whether a copy of this video is larger than a cache, so that its segments would only push each other
    /// out. A surrogate cannot see that, as it meets them one by one.
    #[inline]
    pub fn outgrows_cache(&self, object: ObjectId, surrogate: SurrogateId) -> bool {
        let (capacity, slices) = (self.portions.capacity, || {
            self.slices_to_copy(object, surrogate)
        });
        self.layout.videos.is_some()
            && self.objects.get(object).size > capacity
            && slices().map(|slice| self.size_of(slice)).sum::<u64>() > capacity
    }
}
