use std::ops::Index;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::{Object, ObjectId};

/// Stands for an object that has been forgotten, of which a late report may still tell.
const FORGOTTEN: Object = Object {
    size: 1,
    views: None,
    category: None,
    hash: 0,
};

/// Objects that become known while a CDN runs. Readers may hold it while it grows.
#[derive(Debug, Default)]
pub struct Additions {
    lasting: boxcar::Vec<Object>,
    /// It takes the place of `lasting` where objects may be forgotten.
    passing: Option<Mutex<Passing>>,
}

#[derive(Debug, Default)]
struct Passing {
    objects: FxHashMap<ObjectId, Object>,
    added: u32,
}

impl Additions {
    /// One whose objects can be forgotten. It cannot lend them out, so read it with [`Catalogue::get`].
    pub fn forgetful() -> Self {
        Self {
            passing: Some(Mutex::default()),
            ..Self::default()
        }
    }

    /// Objects are numbered from 0 in the order in which they are added.
    pub fn add(&self, object: Object) -> ObjectId {
        let Some(mut passing) = self.passing() else {
            return ObjectId(self.lasting.push(object) as u32);
        };
        let id = ObjectId(passing.added);
        passing.added += 1;
        passing.objects.insert(id, object);
        id
    }

    /// Its number is never given to another. This does nothing unless it is [`Additions::forgetful`].
    pub fn forget(&self, object: ObjectId) {
        self.passing()
            .map(|mut passing| passing.objects.remove(&object));
    }

    fn passing(&self) -> Option<MutexGuard<'_, Passing>> {
        let locked = self.passing.as_ref()?.lock();
        Some(locked.unwrap_or_else(PoisonError::into_inner))
    }

    fn find(&self, object: ObjectId) -> Option<Object> {
        match self.passing() {
            Some(passing) => passing.objects.get(&object).copied(),
            None => Some(self.lasting[object.index()]),
        }
    }
}

/// The objects of a run, by number.
#[derive(Clone, Copy, Debug)]
pub enum Catalogue<'a> {
    /// Known before the run, as a trace's are.
    Fixed(&'a [Object]),
    Growing(&'a Additions),
}

impl Catalogue<'_> {
    /// How many objects it has had so far.
    pub fn count(&self) -> usize {
        match self {
            Catalogue::Fixed(objects) => objects.len(),
            Catalogue::Growing(additions) => additions
                .passing()
                .map_or(additions.lasting.count(), |passing| passing.added as usize),
        }
    }

    #[inline]
    pub fn get(&self, object: ObjectId) -> Object {
        match self {
            Catalogue::Fixed(objects) => objects[object.index()],
            Catalogue::Growing(additions) => additions.find(object).unwrap_or(FORGOTTEN),
        }
    }

    #[inline]
    pub fn has_forgotten(&self, object: ObjectId) -> bool {
        matches!(self, Catalogue::Growing(additions) if additions.find(object).is_none())
    }
}

/// It panics for [`Additions::forgetful`].
impl Index<ObjectId> for Catalogue<'_> {
    type Output = Object;

    #[inline]
    fn index(&self, object: ObjectId) -> &Object {
        match self {
            Catalogue::Fixed(objects) => &objects[object.index()],
            Catalogue::Growing(additions) => additions
                .lasting
                .get(object.index())
                .expect("a catalogue that forgets is read with `get`"),
        }
    }
}

/// Something for each object: in an array for those that are known before the run, and in a map for later
/// ones, so that these can be forgotten.
#[derive(Clone, Debug, Default)]
pub struct ByObject<T> {
    first: Vec<T>,
    later: FxHashMap<ObjectId, T>,
}

impl<T: Clone + Default> ByObject<T> {
    pub fn new(known: usize) -> Self {
        Self {
            first: vec![T::default(); known],
            later: FxHashMap::default(),
        }
    }

    #[inline]
    pub fn get(&self, object: ObjectId) -> Option<&T> {
        self.first
            .get(object.index())
            .or_else(|| self.later.get(&object))
    }

    #[inline]
    pub fn entry(&mut self, object: ObjectId) -> &mut T {
        match self.first.get_mut(object.index()) {
            Some(value) => value,
            None => self.later.entry(object).or_default(),
        }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (ObjectId, &mut T)> {
        let later = self
            .later
            .iter_mut()
            .map(|(&object, value)| (object, value));
        (0..).map(ObjectId).zip(&mut self.first).chain(later)
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.later.retain(|&object, _| !is_gone(object));
    }
}
