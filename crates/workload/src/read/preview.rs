//! The first requests as they were understood, so that a user sees a misreading at once.

use std::path::Path;

use jiff::Timestamp;
use tailcast_input::quoted;
use tailcast_model::{DAY, Nanos, format_seconds};

use super::Draft;

const SHOWN: usize = 3;
/// An earlier time counts from the trace's start, and not from 1970.
const EARLIEST_DATE: Nanos = 3_650 * DAY;

#[derive(Default)]
pub struct Preview<'p>(Vec<Shown<'p>>);

struct Shown<'p> {
    place: (&'p Path, u64),
    text: String,
    /// Its position in the draft, once it has one.
    request: Option<usize>,
    site: Option<String>,
}

impl<'p> Preview<'p> {
    pub fn is_full(&self) -> bool {
        self.0.len() == SHOWN
    }

    pub fn add(
        &mut self,
        place: (&'p Path, u64),
        text: Option<&str>,
        request: Option<usize>,
        site: Option<&str>,
    ) {
        self.0.push(Shown {
            place,
            text: text.unwrap_or("(binary)").to_owned(),
            request,
            site: site.map(str::to_owned),
        });
    }

    /// For a reader that holds its requests back until every file is read.
    pub fn settle(&mut self, place: (&Path, u64), request: usize) {
        if let Some(shown) = self.0.iter_mut().find(|shown| {
            shown.request.is_none() && shown.place.1 == place.1 && shown.place.0 == place.0
        }) {
            shown.request = Some(request);
        }
    }
}

impl Draft<'_> {
    /// As [`World::first_requests`](crate::World::first_requests) gives them.
    pub fn first_requests(&mut self) -> Vec<[String; 3]> {
        let shown = std::mem::take(&mut self.preview.0);
        let describe = |Shown {
                            place: (path, line),
                            text,
                            request,
                            site,
                        }: Shown| {
            let (position, request) = (request?, *self.requests.get(request?)?);
            let date = Timestamp::from_nanosecond(request.time.into())
                .ok()
                .filter(|_| request.time >= EARLIEST_DATE);
            let size = self.objects.facts(request.object.0).size();
            let part = self
                .ranges
                .parts
                .iter()
                .take_while(|(at, _)| *at <= position)
                .find(|(at, _)| *at == position);
            let bytes = part.zip(size).map(|((_, part), size)| part.within(size));
            let facts = [
                Some(format!(
                    "time {}",
                    date.map_or_else(
                        || format_seconds(request.time) + " s",
                        |date| date.to_string()
                    )
                )),
                Some(format!("user {}", quoted(self.users.name(request.user.0)))),
                request.kind.map(|kind| format!("{kind:?}").to_lowercase()),
                Some(format!("object {:?}", self.objects.name(request.object.0))),
                Some(size.map_or("of no known size".to_owned(), |size| {
                    format!("of {size} bytes")
                })),
                bytes.map(|bytes| {
                    format!(
                        "{} bytes from offset {}",
                        bytes.end - bytes.start,
                        bytes.start
                    )
                }),
                request
                    .parent
                    .map(|parent| format!("shared from {}", quoted(self.users.name(parent.0)))),
                site.map(|site| format!("at {}", quoted(&site))),
            ];
            let file = path.file_name().unwrap_or_default().display();
            Some([
                format!("{file}, line {line}"),
                text,
                Vec::from_iter(facts.into_iter().flatten()).join(", "),
            ])
        };
        shown.into_iter().filter_map(describe).collect()
    }
}
