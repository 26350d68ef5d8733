//! What surrogates have done. The directory and the metrics both learn of it from these facts.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Host, Nanos, ObjectId, Outcome, Slice, SurrogateId};

/// One thing that a surrogate has done with one slice of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fact {
    pub occasion: Occasion,
    pub kind: FactKind,
}

/// The surrogate and the slice that a [`Fact`] is about, and when the operation that caused it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Occasion {
    pub surrogate: SurrogateId,
    pub object: ObjectId,
    /// The slice's position in the object.
    pub index: u32,
    /// The operation's time in the trace.
    pub time: Nanos,
    /// When the operation came to this slice, on the run's timeline.
    pub start: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FactKind {
    /// A pull brought the whole slice, and the cache keeps it.
    Stored(Pull),
    /// A pull brought the whole slice, and the cache does not keep it.
    Pulled(Pull),
    /// A pull failed, was stopped or gave up its source, perhaps after some bytes had come.
    Abandoned(Pull),
    Evicted,
    Discarded,
    Refused {
        reason: Refusal,
        is_copy: bool,
    },
    /// An operation found the slice past its time to live.
    Expired,
    /// The cache has come to hold this many bytes more, or fewer.
    Grew(i64),
    /// A request was the first to use a slice of the copy that was ordered at this time of the trace.
    UsedCopy {
        ordered_at: Nanos,
        bytes: u64,
    },
}

/// What a pull had brought when it ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pull {
    pub source: Host,
    pub bytes: u64,
    /// When its last byte arrives, on the run's timeline.
    pub ended_at: Nanos,
    /// A copy order began it, and not a miss.
    pub is_copy: bool,
    /// When what it brought expires, on the run's timeline.
    pub expires_at: Option<Nanos>,
    /// How the source met it, if it was asked as a shield.
    pub at_shield: Option<Outcome>,
}

/// Why a surrogate will not pull an object that it lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Refusal {
    TooLarge,
    /// A pull of real bytes holds them until it ends, so the pulls under way must fit the cache too.
    NoRoom,
    /// A miss that will not be kept is pulling the object. The copy can be tried again after it.
    BehindMiss,
}

impl Occasion {
    #[inline]
    pub fn new(surrogate: SurrogateId, slice: impl Into<Slice>, time: Nanos, start: Nanos) -> Self {
        let Slice { object, index } = slice.into();
        Self {
            surrogate,
            object,
            index,
            time,
            start,
        }
    }

    #[inline]
    pub fn slice(self) -> Slice {
        Slice::new(self.object, self.index)
    }

    #[inline]
    pub fn fact(self, kind: FactKind) -> Fact {
        Fact {
            occasion: self,
            kind,
        }
    }
}

impl FactKind {
    /// The pull that has ended, in whatever way, if this tells of one.
    pub fn pull(self) -> Option<Pull> {
        match self {
            Self::Stored(pull) | Self::Pulled(pull) | Self::Abandoned(pull) => Some(pull),
            _ => None,
        }
    }
}

impl Pull {
    #[inline]
    pub fn new(source: Host, bytes: u64, ended_at: Nanos, is_copy: bool) -> Self {
        Self {
            source,
            bytes,
            ended_at,
            is_copy,
            expires_at: None,
            at_shield: None,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooLarge => "the object is larger than the cache",
            Self::NoRoom => "the pulls under way leave no room for the object",
            Self::BehindMiss => "a miss that will not be kept is pulling the object",
        })
    }
}
