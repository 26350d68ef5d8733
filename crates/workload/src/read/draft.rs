use std::path::Path;

use tailcast_input::{
    Column, Lines, Numerals, Ration, Scout, Table, Unpacked, multiple_in, quoted,
};
use tailcast_model::{GroupId, InputError, Nanos, ObjectId, Request, UserId};
use tailcast_scenario::{Edges, WorkloadSettings};

use super::formats::double_colon;
use super::preview::Preview;
use super::ranges::Ranges;
use super::sieve::Sieve;
use crate::names::Register;

/// Enough to show that a file is all rows, and read in about a second.
const LINES_TO_GO_BY: u64 = 1 << 20;
const LINES_OF_PREAMBLE: u64 = 200;

/// What the files say, with users and objects numbered as they were met.
pub struct Draft<'p> {
    pub settings: &'p WorkloadSettings,
    pub log_format: Option<&'p str>,
    pub has_video: bool,
    pub preview: Preview<'p>,
    pub users: Register<UserFacts<'p>>,
    pub objects: Register<ObjectFacts<'p>>,
    pub categories: Register<()>,
    pub edges: Vec<(UserId, UserId)>,
    /// As the follows file declares, or else the user.
    pub direction: Edges,
    pub requests: Vec<Request>,
    pub ranges: Ranges<'p>,
    /// The requests that say how long they are watched, by their position.
    pub watched: Vec<(usize, Nanos)>,
    /// An object that is an error unless somebody requests it.
    pub totals: Option<(ObjectId, InputError)>,
    pub skipped_rows: u64,
    pub notes: Vec<String>,
    /// The notes that could make a result meaningless.
    pub warnings: Vec<String>,
    ration: Ration,
    /// That of the file being read, until it has been sent ahead.
    pub scout: Option<Scout<'p>>,
    /// The requests and the edges that earlier files gave.
    earlier_rows: usize,
}

#[derive(Default)]
pub struct UserFacts<'p> {
    pub group: Stated<'p, GroupId>,
    /// By the user's address, or by the site that served them. `group` comes first.
    pub likely_group: Option<GroupId>,
    pub authority: Stated<'p, f64>,
}

#[derive(Default)]
pub struct ObjectFacts<'p> {
    /// In the requests; 0 if they give none.
    pub logged_size: u64,
    /// The longest in the requests; 0 if they give none.
    pub logged_duration: Nanos,
    /// Boxed, as a log has millions of objects and no objects file.
    pub listed: Option<Box<Listing<'p>>>,
}

impl ObjectFacts<'_> {
    pub fn size(&self) -> Option<u64> {
        let listed = self.listed.as_ref().and_then(|listed| listed.size.value());
        listed.or((self.logged_size > 0).then_some(self.logged_size))
    }

    pub fn views(&self) -> Option<u64> {
        self.listed.as_ref()?.views.value()
    }

    pub fn ttl(&self) -> Option<Nanos> {
        self.listed.as_ref()?.ttl.value()
    }

    pub fn duration(&self) -> Option<Nanos> {
        let listed = self
            .listed
            .as_ref()
            .and_then(|listed| listed.duration.value());
        listed.or((self.logged_duration > 0).then_some(self.logged_duration))
    }

    pub fn category(&self) -> Option<u32> {
        self.listed.as_ref()?.category.value()
    }
}

/// What the objects file says of one object.
#[derive(Default)]
pub struct Listing<'p> {
    pub size: Stated<'p, u64>,
    pub views: Stated<'p, u64>,
    pub category: Stated<'p, u32>,
    pub ttl: Stated<'p, Nanos>,
    pub duration: Stated<'p, Nanos>,
}

/// Where an id was met, as one bit of a set.
#[derive(Clone, Copy)]
pub enum Source {
    Requests = 1,
    Parents = 2,
    Follows = 4,
    Users = 8,
    Objects = 16,
}

impl Source {
    pub const ALL: [Self; 5] = [
        Self::Requests,
        Self::Parents,
        Self::Follows,
        Self::Users,
        Self::Objects,
    ];

    pub fn is_in(self, sources: u8) -> bool {
        sources & self as u8 != 0
    }

    pub fn key(self) -> &'static str {
        match self {
            Self::Requests | Self::Parents => "requests",
            Self::Follows => "follows",
            Self::Users => "users",
            Self::Objects => "objects",
        }
    }
}

impl<'p> Draft<'p> {
    pub fn new(
        settings: &'p WorkloadSettings,
        log_format: Option<&'p str>,
        has_video: bool,
    ) -> Self {
        Self {
            settings,
            log_format,
            has_video,
            preview: Preview::default(),
            users: Register::default(),
            objects: Register::default(),
            categories: Register::default(),
            edges: Vec::new(),
            direction: settings.edges,
            requests: Vec::new(),
            ranges: Ranges::default(),
            watched: Vec::new(),
            totals: None,
            skipped_rows: 0,
            notes: Vec::new(),
            warnings: Vec::new(),
            ration: Ration::default(),
            scout: None,
            earlier_rows: 0,
        }
    }

    /// The rows of all the files are held together, so they share one ration of memory.
    pub fn unpack(&mut self, path: &'p Path) -> Result<Unpacked<'p>, InputError> {
        let file = Unpacked::open(path)?.within(&self.ration);
        self.scout = file.scout();
        self.earlier_rows = self.requests.len() + self.edges.len();
        Ok(file)
    }

    /// Refuses early a file that has too many lines, if all up to `line` have become rows of
    /// `row_bytes`. Where lines are left out, those ahead may be too, and only reading can tell.
    pub fn foresee(&mut self, line: u64, row_bytes: usize) -> Result<(), InputError> {
        let rows = (self.requests.len() + self.edges.len() - self.earlier_rows) as u64;
        match self.scout.take_if(|_| line >= LINES_TO_GO_BY) {
            Some(scout) if rows + LINES_OF_PREAMBLE >= line => {
                // An undirected graph has two rows for each line.
                scout.foresee(line, (rows + LINES_OF_PREAMBLE) / line * row_bytes as u64)
            }
            _ => Ok(()),
        }
    }

    pub fn open(&mut self, path: &'p Path) -> Result<Lines<'p>, InputError> {
        let file = self.unpack(path)?;
        let mut lines = self.decode(file)?;
        self.choose_separator(&mut lines)?;
        Ok(lines)
    }

    pub fn decode(&self, file: Unpacked<'p>) -> Result<Lines<'p>, InputError> {
        Lines::of(file, self.settings.encoding, Some("workload.encoding"))
    }

    /// The user's separator holds only for the files that have it, as the four may differ.
    pub fn choose_separator(&self, lines: &mut Lines) -> Result<(), InputError> {
        let sample = lines.sample()?;
        let given = self.settings.separator.filter(|separator| {
            let holding = sample
                .iter()
                .filter(|line| separator.find_in(&line.text).is_some());
            2 * holding.count() >= sample.iter().filter(|line| !line.text.is_empty()).count()
        });
        if let Some(separator) = given.or_else(|| double_colon::separator(sample)) {
            lines.separate_by(separator);
        }
        Ok(())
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

    /// The multiple that a column's heading states, as `size (KB)` does.
    pub fn unit_of(&mut self, table: &Table, column: Column) -> Option<f64> {
        let heading = table.heading_as_written(column)?;
        self.unit_in(heading, table.path())
    }

    pub fn unit_in(&mut self, heading: &str, path: &Path) -> Option<f64> {
        let multiple = multiple_in(heading)?;
        let note = format!(
            "For its unit, the column {} of {} is multiplied by {multiple}.",
            quoted(heading),
            path.display()
        );
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
        Some(multiple)
    }

    pub fn user(&mut self, name: &str, source: Source) -> UserId {
        UserId(self.users.number_from(name, source as u8))
    }

    pub fn object(&mut self, name: &str, source: Source) -> ObjectId {
        ObjectId(self.objects.number_from(name, source as u8))
    }
}

/// A value that any number of rows may give, as long as they agree.
#[derive(Default)]
pub struct Stated<'p, T> {
    first: Option<(T, &'p Path, u64)>,
}

impl<'p, T: Copy + PartialEq> Stated<'p, T> {
    pub fn value(&self) -> Option<T> {
        self.first.map(|(value, ..)| value)
    }

    /// The file and the line that first gave it.
    pub fn place(&self) -> Option<(&'p Path, u64)> {
        self.first.map(|(_, path, line)| (path, line))
    }

    /// Takes the `property` of `name` from a row. An empty cell says nothing.
    pub fn state(
        &mut self,
        value: Option<T>,
        property: &str,
        name: &str,
        (file, row): (&'p Path, u64),
    ) -> Result<(), InputError> {
        let Some(value) = value else { return Ok(()) };
        let (first, path, line) = *self.first.get_or_insert((value, file, row));
        if first == value {
            return Ok(());
        }
        Err(InputError::new(
            format!(
                "this row and line {line} of {} disagree on the {property} of {}",
                path.display(),
                quoted(name)
            ),
            "make them agree, or leave one of the two empty",
        )
        .in_file(file)
        .at_line(row))
    }
}
