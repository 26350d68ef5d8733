//! How much a copy takes: which of its object's slices, and which other objects.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tailcast_model::{Nanos, ObjectId, Request, Slice, SurrogateId, Videos};

use super::ControlPlane;

#[derive(Default)]
pub(super) struct Portions {
    videos: Option<Arc<Videos>>,
    /// The slices that a copy takes of any video that has them, ascending. Without it, a copy takes all.
    prefix: Option<Vec<u32>>,
    /// What one cache holds.
    capacity: u64,
    /// By manifest: the objects that go wherever it is copied.
    companions: FxHashMap<ObjectId, Vec<ObjectId>>,
    /// The objects of which a copy needs only these bytes.
    parts: FxHashMap<ObjectId, Range<u64>>,
}

impl ControlPlane<'_> {
    /// For a run whose objects are videos, in caches of `capacity` bytes. A copy takes the slices of
    /// `prefix`, which ascend from 0, or without one all.
    pub fn with_videos(
        mut self,
        videos: Arc<Videos>,
        prefix: Option<Vec<u32>>,
        capacity: u64,
    ) -> Self {
        self.portions = Portions {
            videos: Some(videos),
            prefix,
            capacity,
            ..self.portions
        };
        self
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
        self.slicing.bytes().is_some() || self.portions.videos.is_some()
    }

    /// Whether a pull of this slice counts towards `network.server_limit`, to which a session is one download.
    #[inline]
    pub(super) fn is_a_download(&self, slice: Slice) -> bool {
        self.portions.videos.is_none() || slice.index == 0
    }

    /// The bytes of one slice.
    #[inline]
    pub fn size_of(&self, slice: Slice) -> u64 {
        match &self.portions.videos {
            Some(videos) => videos.of(slice.object).size_of(slice.index),
            None => self
                .slicing
                .size_of(slice.index, self.objects[slice.object].size),
        }
    }

    /// The bytes that a copy needs of an object that is no video.
    pub fn bytes_to_copy(&self, object: ObjectId) -> Range<u64> {
        let part = self
            .portions
            .parts
            .get(&object)
            .filter(|_| self.slicing.bytes().is_some());
        part.cloned().unwrap_or(0..self.objects[object].size)
    }

    /// The first slice from `from` on that a copy of the object takes.
    #[inline]
    pub fn slice_to_copy(&self, object: ObjectId, from: u32) -> Option<u32> {
        let Some(videos) = &self.portions.videos else {
            let bytes = self.bytes_to_copy(object);
            return (self.slicing.index_at(bytes.start).max(from)
                ..=self.slicing.index_at(bytes.end - 1))
                .next();
        };
        let next = match &self.portions.prefix {
            Some(prefix) => *prefix.get(prefix.partition_point(|&index| index < from))?,
            None => from,
        };
        (next < videos.of(object).slices()).then_some(next)
    }

    /// All the slices that a copy of the object takes, in order.
    pub fn slices_to_copy(&self, object: ObjectId) -> impl Iterator<Item = Slice> {
        let indices = std::iter::successors(self.slice_to_copy(object, 0), move |index| {
            self.slice_to_copy(object, index + 1)
        });
        indices.map(move |index| Slice::new(object, index))
    }

    /// The slices that a live copy, ordered at the trace time `time`, takes of a video. A session that begins at
    /// that surrogate just then brings the first one itself, and the copy would only race it.
    pub fn slices_beside_sessions(
        &self,
        object: ObjectId,
        surrogate: SurrogateId,
        time: Nanos,
        requests: &[Request],
    ) -> impl Iterator<Item = Slice> {
        let from_then = &requests[requests.partition_point(|request| request.time < time)..];
        let is_there = |request: &Request| {
            request.object == object
                && self.surrogate_for(self.workload.group_of(request.user), object, time)
                    == surrogate
        };
        let is_brought = self.portions.videos.is_some()
            && self.keeps_every_miss
            && from_then
                .iter()
                .take_while(|request| request.time == time)
                .any(is_there);
        self.slices_to_copy(object)
            .filter(move |slice| slice.index > 0 || !is_brought)
    }

    /// Whether a copy of this video is larger than a cache, so that its segments would only push each other
    /// out. A surrogate cannot see that, as it meets them one by one.
    #[inline]
    pub fn outgrows_cache(&self, object: ObjectId) -> bool {
        let Portions {
            videos, capacity, ..
        } = &self.portions;
        videos.is_some()
            && self.objects[object].size > *capacity
            && self
                .slices_to_copy(object)
                .map(|slice| self.size_of(slice))
                .sum::<u64>()
                > *capacity
    }
}
