//! The requests, follows and objects tables.

use std::path::Path;

use tailcast_input::value::{self, Fault, Parsed};
use tailcast_input::{Layout, Lines, Numerals, Table, Times, quoted};
use tailcast_model::{InputError, Kind, Request, UserId};
use tailcast_scenario::Edges;

use super::Draft;
use super::columns::*;
use super::draft::Source;
use super::sieve::Sieve;
use crate::MAX_OBJECT_BYTES;
use crate::names::Batch;

const MAX_CATEGORIES: usize = 1 << 16;

impl<'p> Draft<'p> {
    pub fn read_objects(&mut self, path: &'p Path) -> Result<(), InputError> {
        let layout = Layout {
            usual_orders: &[&["object"]],
            map: self.settings.objects_columns.as_ref(),
            map_setting: Some("workload.objects_columns"),
        };
        let (mut table, [object], [size, views, category]) = Table::read(
            self.open(path)?,
            [LISTED_OBJECT],
            [SIZE, VIEWS, CATEGORY],
            layout,
        )?;
        let (mut sieve, numerals) = self.begin(&table);
        while let Some(row) = table.next_row_or_fault()? {
            let cells = row.and_then(|row| {
                Ok((
                    row.required(object, value::id)?,
                    row.optional(size, |text| object_size(text, &numerals))?,
                    row.optional(views, |text| numerals.whole(text))?,
                    row.optional(category, value::name)?,
                    row,
                ))
            });
            let Some((name, size, views, category, row)) =
                sieve.sift(cells, numerals.is_unsettled())?
            else {
                continue;
            };
            let category = category.map(|name| self.categories.number(name));
            if self.categories.len() > MAX_CATEGORIES {
                return Err(row.error(
                    format!("there are more than {MAX_CATEGORIES} categories"),
                    "merge them, or set workload.objects_columns = \"category=none\"",
                ));
            }
            let (object, place) = (self.object(name, Source::Objects), (path, row.line()));
            let facts = self.objects.facts(object.0);
            facts.size.state(size, "size", name, place)?;
            facts.views.state(views, "views", name, place)?;
            facts.category.state(category, "category", name, place)?;
            if ["total", "totals", "sum", "grand total"]
                .iter()
                .any(|word| name.eq_ignore_ascii_case(word))
            {
                let cause = format!(
                    "the object {} is never requested, and looks like a row of totals",
                    quoted(name)
                );
                self.totals = Some((object, row.error(cause, "delete the row")));
            }
        }
        self.end(&table, sieve)
    }

    /// As an object, a row of totals would double the catalogue, and every cache that is a share of it.
    pub fn refuse_totals(&mut self) -> Result<(), InputError> {
        match self.totals.take() {
            Some((object, error))
                if self.requests.iter().all(|request| request.object != object) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    pub fn read_requests(&mut self, lines: Lines<'p>, times: &mut Times) -> Result<(), InputError> {
        let path = lines.path();
        let layout = Layout {
            usual_orders: &[&["time", "user", "object"]],
            map: self.settings.requests_columns.as_ref(),
            map_setting: Some("workload.requests_columns"),
        };
        let (mut table, [time, user, object], [kind, parent, size]) =
            Table::read(lines, [TIME, USER, OBJECT], [KIND, PARENT, SIZE], layout)?;
        times.heed_table(
            &table.heading(time).unwrap_or_default(),
            table.ignores("date"),
        );
        let (mut sieve, numerals) = self.begin(&table);
        while let Some(row) = table.next_row_or_fault()? {
            let cells = row.and_then(|row| {
                Ok((
                    row.required(time, |text| times.read(text, &numerals))?,
                    row.required(user, value::id)?,
                    row.required(object, value::id)?,
                    row.optional(kind, request_kind)?,
                    row.optional(parent, value::id)?,
                    row.optional(size, |text| object_size(text, &numerals))?,
                    row.line(),
                ))
            });
            let awaits_setting = times.is_unsettled() || numerals.is_unsettled();
            let Some((time, user, name, kind, parent, size, line)) =
                sieve.sift(cells, awaits_setting)?
            else {
                continue;
            };
            let object = self.object(name, Source::Requests);
            self.objects
                .facts(object.0)
                .size
                .state(size, "size", name, (path, line))?;
            let request = Request {
                time,
                user: self.user(user, Source::Requests),
                object,
                kind,
                parent: parent.map(|name| self.user(name, Source::Parents)),
            };
            self.requests.push(request);
        }
        self.end(&table, sieve)
    }

    pub fn read_follows(&mut self, path: &'p Path) -> Result<(), InputError> {
        let layout = Layout {
            usual_orders: &[&["follower", "followee"]],
            map: self.settings.follows_columns.as_ref(),
            map_setting: Some("workload.follows_columns"),
        };
        let (mut table, [follower, followee], []) =
            Table::read(self.open(path)?, [FOLLOWER, FOLLOWEE], [], layout)?;
        let (mut sieve, _) = self.begin(&table);
        let mut batch = Batch::default();
        while let Some(row) = table.next_row_or_fault()? {
            let cells = row.and_then(|row| {
                Ok((
                    row.required(follower, value::id)?,
                    row.required(followee, value::id)?,
                ))
            });
            let Some((first, second)) = sieve.sift(cells, false)? else {
                continue;
            };
            batch.push(first);
            batch.push(second);
            if batch.is_full() {
                self.add_edges(&mut batch);
            }
        }
        self.add_edges(&mut batch);
        if self.edges.is_empty() {
            self.notes
                .push("The follows file has no rows, so nobody follows anybody.".to_owned());
        }
        let says_undirected = |comment: &String| comment.to_lowercase().contains("undirected");
        if self.settings.edges != Edges::Undirected && table.comments().iter().any(says_undirected)
        {
            self.notes.push(
                "The follows file calls its graph undirected, but each row is read as one edge; set workload.edges = \"undirected\" to read it as two.".to_owned(),
            );
        }
        self.end(&table, sieve)
    }

    /// The batch holds the two ends of each edge in turn.
    fn add_edges(&mut self, batch: &mut Batch) {
        for ends in self
            .users
            .number_all(batch, Source::Follows as u8)
            .chunks(2)
        {
            let (first, second) = (UserId(ends[0]), UserId(ends[1]));
            match self.settings.edges {
                Edges::Directed => self.edges.push((first, second)),
                Edges::Reversed => self.edges.push((second, first)),
                Edges::Undirected => self.edges.extend([(first, second), (second, first)]),
            }
        }
    }

    pub fn begin(&self, table: &Table<'p>) -> (Sieve<'p>, Numerals) {
        (
            Sieve::new(table.path(), self.settings.bad_rows),
            Numerals::new(self.settings.decimal_mark, table.has_semicolons()),
        )
    }

    pub fn end(&mut self, table: &Table, sieve: Sieve) -> Result<(), InputError> {
        self.notes.extend(table.notes());
        self.skipped_rows += sieve.finish(&mut self.notes)?;
        Ok(())
    }
}

fn object_size(text: &str, numerals: &Numerals) -> Parsed<u64> {
    Some(numerals.whole(text)?)
        .filter(|bytes| (1..=MAX_OBJECT_BYTES).contains(bytes))
        .ok_or(Fault {
            problem: "is not from 1 byte to 1 TiB",
            remedy: "give the size in bytes, or leave the cell empty to use workload.object_size",
        })
}

fn request_kind(text: &str) -> Parsed<Kind> {
    let kinds = [
        ("post", Kind::Post),
        ("share", Kind::Share),
        ("view", Kind::View),
        ("tweet", Kind::Post),
        ("retweet", Kind::Share),
        ("repost", Kind::Share),
        ("reshare", Kind::Share),
    ];
    let found = kinds
        .into_iter()
        .find(|(name, _)| text.eq_ignore_ascii_case(name));
    found.map(|(_, kind)| kind).ok_or(Fault {
        problem: "is not post, share or view",
        remedy: "use one of the three, or ignore the column with kind=none in workload.requests_columns",
    })
}
