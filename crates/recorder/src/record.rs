use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use tailcast_model::{Fact, Holdups, Nanos, Object, ObjectId, Request};

use tailcast_report::{CopyRecord, SegmentRecord, VideoResults};

use crate::Entry;

/// Anything that is recorded of a run. [`Entry`] is released and gains no variant, so new kinds go here.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub enum Record {
    Entry(Entry),
    /// What a surrogate has reported, in a run that counts facts.
    Fact(Fact),
    /// The lateness that the requests have met so far.
    Holdups(Box<Holdups>),
    /// The next request of served traffic, as [`Entry::Asked`], where it failed before its object was
    /// known. It therefore names a path, and its `object` means nothing.
    Unserved {
        request: Request,
        path: String,
    },
    /// An answer of the origin that no cache may keep has been passed on.
    Passed {
        time: Nanos,
        bytes: u64,
    },
    /// As [`Entry::Copy`], where facts tell of its pulls and its evictions.
    Copy(CopyRecord),
    /// The served request at this position took these bytes, and not its whole object.
    Part {
        index: usize,
        bytes: Range<u64>,
    },
    /// One segment of a session. An `excused` failure is not the CDN's.
    Segment {
        record: SegmentRecord,
        excused: bool,
    },
    /// The simulator's figures for the same sessions.
    TwinVideo(Box<VideoResults>),
    /// What a live policy says of itself at the end. Its figures take the place of the simulated twin's.
    Findings {
        figures: BTreeMap<String, f64>,
        warning: Option<String>,
    },
    /// What `tailcast warm` has done so far.
    Warming(Box<tailcast_report::Warming>),
    /// The origin allows the served object to be kept for this long.
    Lifetime {
        object: ObjectId,
        lifetime: Nanos,
    },
}

impl Record {
    /// Stands for the object of a [`Record::Unserved`], of which only the path is known.
    pub fn unserved_object(path: &str) -> Object {
        Object {
            size: 0,
            views: None,
            category: None,
            hash: tailcast_workload::stable_hash(path),
        }
    }
}

impl From<Entry> for Record {
    fn from(entry: Entry) -> Self {
        Self::Entry(entry)
    }
}
