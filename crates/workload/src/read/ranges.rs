//! Which bytes of its object a request asks for, and what that tells of the object's size.

use std::ops::Range;
use std::path::Path;

use rustc_hash::FxHashMap;
use tailcast_input::value::{Fault, Parsed};
use tailcast_input::{Numerals, counted, fold, quoted};
use tailcast_model::{InputError, ObjectId};

use super::Draft;
use super::http::{NOT_MODIFIED, PARTIAL_CONTENT};
use super::record::{Cells, Field};
use crate::MAX_OBJECT_BYTES;

/// What a request asks for, before its object's size is settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    start: Start,
    /// The most that it takes from there on.
    most: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Start {
    At(u64),
    BeforeEnd(u64),
}

impl Part {
    /// As in HTTP, a range ends where its object does.
    pub fn within(self, size: u64) -> Range<u64> {
        let start = match self.start {
            Start::At(offset) if offset < size => offset,
            Start::At(_) => return 0..0,
            Start::BeforeEnd(bytes) => size - bytes.clamp(1, size),
        };
        start..size.min(start.saturating_add(self.most))
    }
}

/// What one record says of a request that does not take its whole object.
#[derive(Clone, Copy)]
pub struct Ranged {
    pub part: Part,
    /// The object's size, if the record tells it.
    pub whole: Option<u64>,
    /// The object has at least this many bytes.
    pub reach: u64,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// A table's own offset and length, which must lie within the object.
    Columns,
    /// The reply's word, which must too.
    Reply,
    /// What the client asked for, which may go past the end.
    Request,
}

/// The range that goes farthest into an object.
struct Farthest<'p> {
    ranged: Ranged,
    place: (&'p Path, u64),
    /// Some record with a range has told the object's size.
    has_whole: bool,
}

#[derive(Default)]
pub struct Ranges<'p> {
    /// Each with its request's position in the draft.
    pub parts: Vec<(usize, Part)>,
    farthest: FxHashMap<ObjectId, Farthest<'p>>,
    not_modified: usize,
    /// The requests with the status 206 whose records do not say which bytes they got.
    without_offsets: usize,
}

impl<'p> Ranges<'p> {
    /// `size` is the record's. In a log it counts the reply's bytes, unless it `is_whole`.
    pub fn read(
        &mut self,
        cell: &Cells,
        status: Option<u16>,
        (size, is_whole): (Option<u64>, bool),
        numerals: &Numerals,
    ) -> Result<Option<Ranged>, InputError> {
        if status == Some(NOT_MODIFIED) {
            self.not_modified += 1;
            let part = Part {
                start: Start::At(0),
                most: 0,
            };
            return Ok(Some(Ranged {
                part,
                whole: None,
                reach: 0,
                origin: Origin::Request,
            }));
        }
        let size = size.filter(|&size| size > 0);
        let ranged = match cell.record[Field::RangeEnd] {
            None => in_columns(cell, size, numerals)?,
            Some(_) => None,
        };
        let ranged = match ranged {
            // A server may ignore a range, and then answers 200.
            None if status.is_none_or(|status| status == PARTIAL_CONTENT) => {
                in_headers(cell, (size, is_whole), numerals)?
            }
            other => other,
        };
        self.without_offsets += usize::from(ranged.is_none() && status == Some(PARTIAL_CONTENT));
        Ok(ranged)
    }

    /// Takes the request at this position of the draft, from this line of a file.
    pub fn add(
        &mut self,
        request: usize,
        object: ObjectId,
        ranged: Ranged,
        place: (&'p Path, u64),
    ) {
        self.parts.push((request, ranged.part));
        if ranged.reach > 0 {
            let farthest = self.farthest.entry(object).or_insert(Farthest {
                ranged,
                place,
                has_whole: false,
            });
            farthest.has_whole |= ranged.whole.is_some();
            if ranged.reach > farthest.ranged.reach {
                (farthest.ranged, farthest.place) = (ranged, place);
            }
        }
    }
}

impl Draft<'_> {
    /// Refuses a range past the end of its object, and lengthens an object whose end is not known.
    pub fn settle_ranges(&mut self) -> Result<(), InputError> {
        let mut all = Vec::from_iter(std::mem::take(&mut self.ranges.farthest));
        all.sort_unstable_by_key(|(object, farthest)| (farthest.place, *object));
        let mut lengthened = 0;
        for (
            object,
            Farthest {
                ranged,
                place: (path, line),
                has_whole,
            },
        ) in all
        {
            let facts = self.objects.facts(object.0);
            let is_listed = facts
                .listed
                .as_ref()
                .is_some_and(|listed| listed.size.value().is_some());
            let in_columns = ranged.origin == Origin::Columns;
            let size = facts.size().unwrap_or(if in_columns {
                self.settings.object_size
            } else {
                0
            });
            let is_stated = is_listed || has_whole || (in_columns && facts.size().is_some());
            if ranged.reach <= size || (is_stated && ranged.origin == Origin::Request) {
                continue;
            }
            if is_stated {
                let name = quoted(self.objects.name(object.0));
                return Err(past_the_end(ranged.reach, size, &name)
                    .in_file(path)
                    .at_line(line));
            }
            (facts.logged_size, lengthened) = (ranged.reach, lengthened + 1);
        }

        let Ranges {
            not_modified,
            without_offsets,
            ..
        } = self.ranges;
        self.notes.extend((not_modified > 0).then(|| {
            format!("The trace keeps {} with the status 304. Each visits its cache, and delivers no body.", counted(not_modified, "request"))
        }));
        self.warnings.extend((without_offsets > 0).then(|| format!(
            "The trace keeps {} with the status 206 and no offsets, and each is taken for its whole object. Hits are \
             therefore overstated, and the origin's bytes understated. Log the reply's Content-Range \
             ($sent_http_content_range in nginx), or CloudFront's sc-range-start and sc-range-end.",
            counted(without_offsets, "request")
        )));
        self.warnings.extend((lengthened > 0).then(|| format!(
            "No whole size is given for {} that ranges are read from, so each is taken to end where its farthest \
             range does. Unless cache.slice is set, that understates the origin's bytes. Log the reply's Content-Range, \
             or list the sizes in workload.objects.",
            counted(lengthened, "object")
        )));
        Ok(())
    }
}

/// Whether a field of this name holds the object's size even where a reply has only a range of it.
pub fn names_whole_size(name: &str) -> bool {
    ["objectsize", "objsize", "filesize"].contains(&fold(name).as_str())
}

fn past_the_end(reach: u64, size: u64, object: &str) -> InputError {
    InputError::new(
        format!("the range ends after {reach} bytes, and {object} has only {size}"),
        "shorten the range, or give the size of the whole object and not that of the range",
    )
}

fn bytes(text: &str, numerals: &Numerals) -> Parsed<u64> {
    Some(numerals.whole(text)?)
        .filter(|&bytes| bytes <= MAX_OBJECT_BYTES)
        .ok_or(Fault {
            problem: "is not from 0 to 1 TiB",
            remedy: "give a number of bytes, or leave the cell empty",
        })
}

/// A missing offset is 0, and a missing length goes to the end.
fn in_columns(
    cell: &Cells,
    size: Option<u64>,
    numerals: &Numerals,
) -> Result<Option<Ranged>, InputError> {
    let read = |field| cell.known(field, |text| bytes(text, numerals));
    let (offset, length) = match (read(Field::Offset)?, read(Field::Length)?) {
        (None, None) => return Ok(None),
        (offset, length) => (offset.unwrap_or(0), length),
    };
    let reach = offset + length.unwrap_or(1);
    if let Some(size) = size.or(Some(MAX_OBJECT_BYTES)).filter(|&size| reach > size) {
        return Err(past_the_end(reach, size, "its object"));
    }
    let part = Part {
        start: Start::At(offset),
        most: length.unwrap_or(u64::MAX),
    };
    Ok(Some(Ranged {
        part,
        whole: size,
        reach,
        origin: Origin::Columns,
    }))
}

fn in_headers(
    cell: &Cells,
    (size, is_whole): (Option<u64>, bool),
    numerals: &Numerals,
) -> Result<Option<Ranged>, InputError> {
    let (stated, of_reply) = if is_whole { (size, None) } else { (None, size) };
    let first_and_last = || {
        let [first, last] = [Field::Offset, Field::RangeEnd].map(|field| cell.record.known(field));
        asked_between(first?, last.unwrap_or(""))
    };
    let (asked, whole, origin) = match cell.known(Field::ContentRange, content_range)?.flatten() {
        Some((part, whole)) => (part, whole.or(stated), Origin::Reply),
        None => match first_and_last().or_else(|| range_header(cell.record.known(Field::Range)?)) {
            Some(part) => (part, stated, Origin::Request),
            None => return Ok(None),
        },
    };
    // A player asks for all the rest of a film, and hangs up once it has enough.
    let sent = cell
        .known(Field::Sent, |text| numerals.whole(text))?
        .filter(|&sent| sent > 0);
    let announced = asked.most.min(of_reply.unwrap_or(u64::MAX));
    let known = if origin == Origin::Reply {
        asked.most
    } else {
        announced
    };
    let reach = match asked.start {
        Start::At(offset) if known > MAX_OBJECT_BYTES => offset + 1,
        Start::At(offset) => offset + known,
        Start::BeforeEnd(_) => known,
    };
    let part = Part {
        most: announced.min(sent.unwrap_or(u64::MAX)),
        ..asked
    };
    Ok(Some(Ranged {
        part,
        whole,
        reach: reach.min(MAX_OBJECT_BYTES),
        origin,
    }))
}

/// Clients send anything here, so what cannot be read is no error. Nor can several ranges be placed.
fn range_header(text: &str) -> Option<Part> {
    // Akamai logs it without its unit.
    let (first, last) = text.trim().trim_start_matches("bytes=").split_once('-')?;
    asked_between(first.trim(), last.trim())
}

/// Either end may be empty, as in the header `Range`.
fn asked_between(first: &str, last: &str) -> Option<Part> {
    let offset = || {
        first
            .parse()
            .ok()
            .filter(|&offset| offset < MAX_OBJECT_BYTES)
    };
    Some(match (first, last) {
        ("", bytes) => {
            let bytes = bytes.parse().ok()?;
            Part {
                start: Start::BeforeEnd(bytes),
                most: bytes,
            }
        }
        (_, "") => Part {
            start: Start::At(offset()?),
            most: u64::MAX,
        },
        (_, last) => {
            let most = last
                .parse::<u64>()
                .ok()?
                .checked_sub(offset()?)?
                .saturating_add(1);
            Part {
                start: Start::At(offset()?),
                most,
            }
        }
    })
}

/// Gives the part and the whole size, or `None` for the `bytes */N` of a refusal.
fn content_range(text: &str) -> Parsed<Option<(Part, Option<u64>)>> {
    let read = || {
        // W3C's logs write a space as a plus sign.
        let rest = text
            .trim()
            .strip_prefix("bytes")?
            .trim_start_matches([' ', '+', '='])
            .trim_start_matches("%20");
        let (range, whole) = rest.split_once('/')?;
        if range == "*" {
            return Some(None);
        }
        let (first, last) = range.split_once('-')?;
        let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
        let whole = if whole == "*" {
            None
        } else {
            Some(
                whole
                    .parse()
                    .ok()
                    .filter(|&whole| whole <= MAX_OBJECT_BYTES)?,
            )
        };
        let is_within = first <= last && last < whole.unwrap_or(MAX_OBJECT_BYTES);
        is_within.then(|| {
            Some((
                Part {
                    start: Start::At(first),
                    most: last - first + 1,
                },
                whole,
            ))
        })
    };
    read().ok_or(Fault {
        problem: "is not a range within an object of at most 1 TiB",
        remedy: "give one such as bytes 0-999/5000, or ignore them all with content_range=none in workload.requests_columns",
    })
}
