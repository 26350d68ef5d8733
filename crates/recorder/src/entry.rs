use serde::{Deserialize, Serialize};
use tailcast_model::{
    Annex, DirectoryUse, Host, Instrument, Nanos, Network, ObjectId, Outcome, Peer, Request,
    Segment, SurrogateId, Workload,
};
use tailcast_report::{Completion, Context, CopyRecord, RequestRecord, Seating, SegmentRecord};
use tailcast_sim::{Operation, Purpose};

use crate::Record;

/// One thing that happened in a run.
#[derive(Serialize, Deserialize)]
pub enum Entry {
    Opened(Box<Context>, Seating),
    /// The replay's wall time.
    Clock(Nanos),
    /// A request is on its way to its client, which will make it at `due`.
    Sent {
        index: usize,
        surrogate: SurrogateId,
        due: Nanos,
    },
    Request {
        record: RequestRecord,
        scripted: bool,
    },
    Copy(CopyRecord),
    Discard(Nanos),
    Unforeseen,
    Incomplete {
        cause: String,
        remedy: String,
    },
    Ended {
        cause: String,
        remedy: String,
    },
    /// The directory's counts so far.
    Directory(DirectoryUse),
    /// What the switch and the roles have measured of themselves so far.
    Instrument(Box<Instrument>),

    // The rest came with served traffic, which has no trace, and asks for parts of objects.
    /// The next object of the catalogue.
    Catalogued {
        name: String,
        object: tailcast_model::Object,
    },
    /// The next request.
    Asked(Request),
    /// See [`tailcast_report::Ledger::add_part_request`]. An `excused` failure is not the CDN's.
    PartRequest {
        record: RequestRecord,
        wanted: u64,
        relayed: u64,
        excused: bool,
    },
    MissPull {
        time: Nanos,
        object: ObjectId,
        surrogate: SurrogateId,
        source: Host,
    },
    Eviction(Nanos),
    /// Nothing is missing from the journal.
    Closed,
}

/// What the results need to know of an operation.
#[derive(Clone, Copy)]
pub struct Subject {
    purpose: Purpose,
    surrogate: SurrogateId,
    time: Nanos,
    object: ObjectId,
    pub size: u64,
    peer: Option<Peer>,
}

impl Subject {
    /// How long after its request's time in the trace it began, as a session's later segments do.
    #[inline]
    pub fn after(&self, workload: &Workload) -> Nanos {
        match self.purpose {
            Purpose::Request { index, .. } => self.time - workload.requests[index].time,
            _ => 0,
        }
    }

    /// The bytes that its request asks for, or else the size of its object.
    pub fn wanted(&self, annex: &Annex) -> u64 {
        let range = match self.purpose {
            Purpose::Request { index, .. } => annex.ranges.get(index),
            _ => None,
        };
        range.map_or(self.size, |range| range.end - range.start)
    }
}

impl From<&Operation> for Subject {
    #[inline]
    fn from(operation: &Operation) -> Self {
        Self {
            purpose: operation.purpose,
            surrogate: operation.surrogate,
            time: operation.access.time,
            object: operation.access.object,
            size: operation.access.size,
            peer: operation.via.peer(),
        }
    }
}

/// How an operation ended.
pub struct Ending {
    /// The payload that arrived.
    pub bytes: u64,
    /// Or why it failed. Only a request's times matter.
    pub result: Result<Completion, String>,
    /// A scripted fault explains whatever went wrong.
    pub scripted: bool,
}

impl Entry {
    /// The same entry without its pulls and its evictions, for a run that counts those from the
    /// surrogates' facts. A request `wanted` so many bytes, and had `relayed` from another server than its own.
    pub fn apart_from_facts(self, wanted: u64, relayed: u64) -> Record {
        match self {
            Entry::Request {
                mut record,
                scripted,
            } => {
                record
                    .result
                    .iter_mut()
                    .for_each(|done| done.served.evictions = 0);
                Entry::PartRequest {
                    record,
                    wanted,
                    relayed,
                    excused: scripted,
                }
                .into()
            }
            Entry::Copy(copy) => Record::Copy(copy),
            other => other.into(),
        }
    }

    /// As [`Entry::apart_from_facts`], for a request that is one segment of a session, and was made so long
    /// `after` the session's start.
    #[inline]
    pub fn of_segment(self, segment: Segment, after: Nanos, relayed: u64, is_last: bool) -> Record {
        match self.apart_from_facts(0, relayed) {
            Record::Entry(Entry::PartRequest {
                record, excused, ..
            }) => Record::Segment {
                record: SegmentRecord::new(record, segment, after, relayed, is_last),
                excused,
            },
            other => other,
        }
    }

    /// `None` for an operation that changed nothing.
    #[inline]
    pub fn of(subject: Subject, ending: Ending, network: &Network) -> Option<Self> {
        let Subject {
            purpose,
            surrogate,
            time,
            object,
            peer,
            ..
        } = subject;
        let Ending {
            bytes,
            result,
            scripted,
        } = ending;
        match (purpose, result) {
            (Purpose::Request { index, .. }, result) => {
                let record = RequestRecord {
                    index,
                    surrogate,
                    peer,
                    bytes,
                    result,
                };
                Some(Entry::Request { record, scripted })
            }
            (Purpose::Switch(_), _) => None,
            (_, Ok(done)) if done.served.outcome == Outcome::Hit => None,
            (Purpose::Copy, Ok(Completion { served, .. })) => Some(Entry::Copy(CopyRecord {
                time,
                object,
                surrogate,
                bytes,
                served,
            })),
            (Purpose::Discard, Ok(_)) => Some(Entry::Discard(time)),
            (_, Err(failure)) => (!scripted).then(|| Entry::Incomplete {
                cause: format!(
                    "an order to {} failed: {failure}",
                    network.name_of(Host::Surrogate(surrogate))
                ),
                remedy: "see the logs".to_owned(),
            }),
        }
    }
}
