use std::ops::Index;

use crate::{Object, ObjectId};

/// Objects that become known while a CDN runs. Readers may hold it while it grows.
#[derive(Debug, Default)]
pub struct Additions(boxcar::Vec<Object>);

impl Additions {
    /// Objects are numbered from 0 in the order in which they are added.
    pub fn add(&self, object: Object) -> ObjectId {
        ObjectId(self.0.push(object) as u32)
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
    /// How many objects it has now.
    pub fn count(&self) -> usize {
        match self {
            Catalogue::Fixed(objects) => objects.len(),
            Catalogue::Growing(additions) => additions.0.count(),
        }
    }
}

impl Index<ObjectId> for Catalogue<'_> {
    type Output = Object;

    #[inline]
    fn index(&self, object: ObjectId) -> &Object {
        match self {
            Catalogue::Fixed(objects) => &objects[object.index()],
            Catalogue::Growing(additions) => &additions.0[object.index()],
        }
    }
}
