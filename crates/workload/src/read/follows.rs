//! The follows file.

use std::path::Path;

use tailcast_input::{ColumnMap, Layout, Table, value};
use tailcast_model::{InputError, UserId};
use tailcast_scenario::Edges;

use super::Draft;
use super::columns::{FOLLOWEE, FOLLOWER};
use super::draft::Source;
use super::formats::{konect, matrix_market};
use crate::names::Batch;

/// What an edge list's first lines say of it.
pub struct Declaration {
    pub format: &'static str,
    pub is_symmetric: bool,
    pub rows: Option<u64>,
}

impl<'p> Draft<'p> {
    pub fn read_follows(&mut self, path: &'p Path) -> Result<(), InputError> {
        let mut lines = self.open(path)?;
        let declared = match matrix_market::declaration(&mut lines)? {
            None => konect::declaration(&mut lines)?,
            found => found,
        };
        let first_two = ColumnMap::by_position(&[("follower", 0), ("followee", 1)]);
        let layout = Layout {
            usual_orders: &[&["follower", "followee"]],
            map: (self.settings.follows_columns.as_ref()).or(declared.as_ref().map(|_| &first_two)),
            map_setting: Some("workload.follows_columns"),
        };
        let (mut table, [follower, followee], []) =
            Table::read(lines, [FOLLOWER, FOLLOWEE], [], layout)?;
        let (mut sieve, _) = self.begin(&table);
        if let Some(declared) = &declared {
            self.heed(declared, &table);
        }
        let (mut batch, mut rows) = (Batch::default(), 0);
        while let Some(row) = table.next_row_or_fault()? {
            rows += 1;
            let cells = row.and_then(|row| {
                Ok((
                    row.required(follower, value::id)?,
                    row.required(followee, value::id)?,
                    row.line(),
                ))
            });
            let Some((first, second, line)) = sieve.sift(cells, false)? else {
                continue;
            };
            batch.push(first);
            batch.push(second);
            if batch.is_full() {
                self.add_edges(&mut batch);
                self.foresee(line, size_of::<(UserId, UserId)>())?;
            }
        }
        self.add_edges(&mut batch);
        if let Some(promised) = declared.and_then(|declared| declared.rows)
            && promised != rows
        {
            return Err(InputError::new(
                format!("the size line promises {promised} entries, but the file has {rows}"),
                "copy the file again, or correct that line",
            )
            .in_file(path));
        }
        if self.edges.is_empty() {
            self.notes
                .push("The follows file has no rows, so nobody follows anybody.".to_owned());
        }
        let says_undirected = |comment: &String| comment.to_lowercase().contains("undirected");
        if self.direction != Edges::Undirected && table.comments().iter().any(says_undirected) {
            self.notes.push(
                "The follows file calls its graph undirected, but each row is read as one edge; set workload.edges = \"undirected\" to read it as two.".to_owned(),
            );
        }
        self.end(&table, sieve)
    }

    fn heed(&mut self, declared: &Declaration, table: &Table) {
        let mut note = format!("{} is read as {}", table.path().display(), declared.format);
        if declared.is_symmetric {
            self.direction = Edges::Undirected;
            note += ". It calls itself symmetric, so each row is an edge both ways";
        }
        if table.unread().next().is_some() {
            note += ". Only its first two columns are read, so an edge counts whatever its weight or sign";
        }
        self.notes.push(note + ".");
    }

    /// The batch holds the two ends of each edge in turn.
    fn add_edges(&mut self, batch: &mut Batch) {
        for ends in self
            .users
            .number_all(batch, Source::Follows as u8)
            .chunks(2)
        {
            let (first, second) = (UserId(ends[0]), UserId(ends[1]));
            match self.direction {
                Edges::Directed => self.edges.push((first, second)),
                Edges::Reversed => self.edges.push((second, first)),
                Edges::Undirected => self.edges.extend([(first, second), (second, first)]),
            }
        }
    }
}
