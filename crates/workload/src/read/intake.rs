//! Turns records into requests, so that every format obeys the same keys.

use std::cell::RefCell;
use std::mem;
use std::path::Path;
use std::rc::Rc;

use tailcast_input::value;
use tailcast_input::{Lines, Numerals, Target, TimeStyle, TimeUnit, Times, counted};
use tailcast_model::{GroupId, InputError, Kind, Nanos, ObjectId, Request, SECOND, UserId};
use tailcast_scenario::WorkloadSettings;

use super::Draft;
use super::collector::Collector;
use super::draft::Source;
use super::http::{self, Http};
use super::logs::roles::{Purpose, Roles};
use super::ranges::{Ranged, names_whole_size};
use super::record::{Cells, Field, Record, request_kind};
use super::sieve::Sieve;
use super::sites::Sites;
use super::sizes::{LoggedSizes, logged_size, note_on_rounding};
use super::watching;
use crate::names::Batch;

/// What holds for one file of requests.
pub struct FileReading<'p> {
    pub path: &'p Path,
    pub times: Times,
    pub numerals: Numerals,
    /// Bytes in the unit of the sizes, if they have one.
    pub size_unit: Option<f64>,
    /// A size is the object's even beside a range, and not that of the reply.
    pub has_whole_sizes: bool,
    /// The units of watch times and of durations.
    pub watch_units: [TimeUnit; 2],
    /// What a message calls a part of a line.
    pub part: &'static str,
    pub collector: Rc<RefCell<Collector>>,
    sieve: Sieve<'p>,
}

impl<'p> FileReading<'p> {
    pub fn new(path: &'p Path, settings: &WorkloadSettings) -> Self {
        Self {
            path,
            times: Times::new(TimeStyle {
                unit: settings.time_unit,
                order: settings.date_order,
                zone: settings.time_zone.clone(),
            }),
            numerals: Numerals::new(settings.decimal_mark, false),
            size_unit: None,
            has_whole_sizes: false,
            watch_units: [TimeUnit::Seconds; 2],
            part: "field",
            collector: Rc::default(),
            sieve: Sieve::new(path, settings.bad_rows),
        }
    }

    /// `None` for a bad line that is skipped.
    pub fn sift<T>(
        &mut self,
        read: Result<T, InputError>,
        line: u64,
    ) -> Result<Option<T>, InputError> {
        let read = read.map_err(|error| error.in_file(self.path).at_line(line));
        let awaits_setting = self.times.is_unsettled() || self.numerals.is_unsettled();
        self.sieve.sift(read, awaits_setting)
    }
}

/// A record that is sound and counts. Its object and its user wait in batches to be numbered.
struct Entry {
    time: Nanos,
    has_user: bool,
    kind: Option<Kind>,
    parent: Option<UserId>,
    /// 0 if this request does not tell it.
    size: Option<u64>,
    site: Option<GroupId>,
    /// Boxed, as most traces have none.
    ranged: Option<Box<Ranged>>,
    watched: Option<Nanos>,
    duration: Option<Nanos>,
}

pub struct Intake<'d, 'p> {
    pub draft: &'d mut Draft<'p>,
    pub file: FileReading<'p>,
    /// In all the files so far, since each is an object that is named by its number.
    pub cascades: usize,
    http: Http<'p>,
    sites: Sites<'d>,
    sizes: LoggedSizes,
    /// The fields that the user maps to `none`, so that they are not read.
    ignored: Vec<Field>,
    untimed: usize,
    /// Each with its line.
    entries: Vec<(Entry, u64)>,
    objects: Batch,
    users: Batch,
    name: String,
    date_and_time: String,
}

impl<'d, 'p> Intake<'d, 'p> {
    pub fn new(draft: &'d mut Draft<'p>, first: &'p Path, sites: Sites<'d>) -> Self {
        let settings = draft.settings;
        let mut intake = Self {
            draft,
            file: FileReading::new(first, settings),
            cascades: 0,
            http: Http::new(settings),
            sites,
            sizes: LoggedSizes::default(),
            ignored: Vec::new(),
            untimed: 0,
            entries: Vec::new(),
            objects: Batch::default(),
            users: Batch::default(),
            name: String::new(),
            date_and_time: String::new(),
        };
        let is_ignored = |&field: &Field| {
            field != Field::Object && intake.mapped(field) == Some(&Target::Nothing)
        };
        intake.ignored = Field::ALL.into_iter().filter(is_ignored).collect();
        intake
    }

    /// Where the user says that a field is.
    pub fn mapped(&self, field: Field) -> Option<&'p Target> {
        field.mapped_by(self.draft.settings)
    }

    pub fn purpose(&self) -> Purpose<'p> {
        let Draft {
            settings,
            log_format,
            has_video,
            ..
        } = *self.draft;
        Purpose {
            settings,
            log_format,
            has_video,
            is_live: false,
        }
    }

    /// Takes the units that the names of a log's fields state.
    pub fn adopt(&mut self, names: &[String], roles: &Roles) {
        let (name, file) = (
            |field| roles.position(field).map_or("", |at| names[at].as_str()),
            &mut self.file,
        );
        file.times.heed_table(name(Field::Time), false);
        file.size_unit = self.draft.unit_in(name(Field::Size), file.path);
        file.has_whole_sizes = names_whole_size(name(Field::Size));
        file.watch_units =
            [Field::Watched, Field::Duration].map(|field| watching::unit_under(name(field)));
    }

    /// Takes a line that a server has written about something other than a request.
    pub fn pass_over(&mut self, text: &str, line: u64) {
        self.file.collector.borrow_mut().pass_over(text, line);
    }

    /// Has a request of this line shown to the user, if it is among the first. `request` is its position in the draft.
    #[inline]
    pub fn show(&mut self, line: u64, request: Option<usize>, site: Option<&str>) {
        if !self.draft.preview.is_full() {
            let mut collector = self.file.collector.borrow_mut();
            self.draft.preview.add(
                (self.file.path, line),
                collector.text_of(line),
                request,
                site,
            );
            collector.recent.take_if(|_| self.draft.preview.is_full());
        }
    }

    /// Completes a sentence that starts with the file's name.
    pub fn note(&mut self, words: &str) {
        self.draft
            .notes
            .push(format!("{} {words}.", self.file.path.display()));
    }

    /// Hands each line that is not blank or a comment to `read`, with its number.
    pub fn each_line(
        &mut self,
        mut lines: Lines,
        mut read: impl FnMut(&mut Self, &str, u64) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        while lines.advance()? {
            if !is_blank_or_comment(lines.text()) {
                read(self, lines.text(), lines.number())?;
            }
        }
        self.draft.notes.extend(lines.note());
        self.flush()
    }

    pub fn take(
        &mut self,
        record: Result<Record, InputError>,
        line: u64,
    ) -> Result<(), InputError> {
        let mut site = None;
        if let Ok(record) = &record {
            site = record.known(Field::Site);
            if record.is_host_optional {
                self.note_host(record)?;
            }
        }
        let entry = record.and_then(|record| self.parse(record));
        if let Some(Some(entry)) = self.file.sift(entry, line)? {
            self.show(
                line,
                Some(self.draft.requests.len() + self.entries.len()),
                site,
            );
            self.entries.push((entry, line));
        }
        if self.objects.is_full() {
            self.flush()?;
            self.draft.foresee(line, size_of::<Request>())
        } else {
            Ok(())
        }
    }

    /// At a log's second host, the objects so far are given the name of its first.
    fn note_host(&mut self, record: &Record) -> Result<(), InputError> {
        if !self.ignored.contains(&Field::Host)
            && let Some(first) = self.http.note_optional_host(record)
        {
            self.flush()?;
            self.draft.objects.rename(Source::Requests as u8, |name| {
                name.starts_with('/').then(|| format!("{first}{name}"))
            });
        }
        Ok(())
    }

    /// Adds to the draft all that has been taken.
    pub fn flush(&mut self) -> Result<(), InputError> {
        let (draft, source) = (&mut *self.draft, Source::Requests as u8);
        let objects = draft.objects.number_all(&mut self.objects, source);
        let mut users = draft
            .users
            .number_all(&mut self.users, source)
            .into_iter()
            .map(UserId);
        for ((entry, line), object) in self
            .entries
            .drain(..)
            .zip(objects.into_iter().map(ObjectId))
        {
            match entry.size {
                None => {}
                Some(0) => self.sizes.unknown += 1,
                Some(size) => (self.sizes.state(draft, object, size))
                    .map_err(|error| error.in_file(self.file.path).at_line(line))?,
            }
            if let Some(ranged) = entry.ranged {
                draft.ranges.add(
                    draft.requests.len(),
                    object,
                    *ranged,
                    (self.file.path, line),
                );
            }
            draft
                .watched
                .extend(entry.watched.map(|watched| (draft.requests.len(), watched)));
            if let Some(duration) = entry.duration {
                let logged = &mut draft.objects.facts(object.0).logged_duration;
                *logged = duration.max(*logged);
            }
            let named = entry.has_user.then(|| users.next()).flatten();
            let user = self.sites.requester(draft, named, entry.site);
            draft.requests.push(Request {
                time: entry.time,
                user,
                object,
                kind: entry.kind,
                parent: entry.parent,
            });
        }
        Ok(())
    }

    /// `None` for a request whose method or status does not count.
    #[inline]
    fn parse(&mut self, mut record: Record) -> Result<Option<Entry>, InputError> {
        for &field in &self.ignored {
            record[field] = None;
        }
        let FileReading {
            times,
            numerals,
            size_unit,
            has_whole_sizes,
            watch_units: [watched_unit, duration_unit],
            part,
            ..
        } = &mut self.file;
        let cell = Cells { record, part };
        let status = cell.known(Field::Status, http::status)?;
        if !self.http.admits(&record, status) {
            return Ok(None);
        }
        let time = cell.filled(Field::Time, |clock| match record[Field::Date] {
            None => times.read(clock, numerals),
            Some(date) => {
                self.date_and_time.clear();
                self.date_and_time.extend([date, " ", clock]);
                times.read(&self.date_and_time, numerals)
            }
        })?;
        let user = cell.filled(Field::User, value::id)?;
        let target = cell.filled(Field::Object, value::id)?.unwrap_or_default();
        let (host, query) = (
            cell.known(Field::Host, value::name)?,
            cell.known(Field::Query, value::name)?,
        );
        let host = host.filter(|_| !record.is_host_optional || self.http.has_several_hosts());
        let kind = cell.optional(Field::Kind, request_kind)?;
        let parent = cell.optional(Field::Parent, value::id)?;
        let size = cell.known(Field::Size, |text| logged_size(text, *size_unit, numerals))?;
        let site = cell.known(Field::Site, value::name)?;
        let watched = cell.known(Field::Watched, |text| {
            watching::watch_time(text, *watched_unit, numerals)
        })?;
        let duration = cell
            .known(Field::Duration, |text| {
                watching::duration(text, *duration_unit, numerals)
            })?
            .flatten();
        let ranged = self
            .draft
            .ranges
            .read(&cell, status, (size, *has_whole_sizes), numerals)?;

        self.http.name(host, target, query, &mut self.name);
        self.objects.push(&self.name);
        user.inspect(|name| self.users.push(name));
        Ok(Some(Entry {
            time: time.unwrap_or_else(|| self.next_in_order()),
            has_user: user.is_some(),
            kind,
            parent: parent.map(|name| self.draft.user(name, Source::Parents)),
            size: match ranged {
                Some(ranged) => ranged.whole,
                None => record[Field::Size].map(|_| size.unwrap_or(0)),
            },
            ranged: ranged.map(Box::new),
            watched,
            duration,
            site: site.map(|name| self.sites.group(name)),
        }))
    }

    /// The time of a request that has none.
    fn next_in_order(&mut self) -> Nanos {
        let seconds = self.untimed as f64 / self.draft.settings.request_rate;
        self.untimed += 1;
        ((seconds * SECOND as f64).round() as Nanos).min(value::MAX_TIME)
    }

    /// Judges the file as a whole, and makes ready for `next`.
    pub fn end_file(&mut self, next: &'p Path) -> Result<(), InputError> {
        self.flush()?;
        let faults = self
            .file
            .collector
            .borrow_mut()
            .finish(self.file.path, &mut self.draft.notes)?;
        for fault in faults {
            self.file.sieve.sift::<()>(Err(fault), false)?;
        }
        self.draft
            .notes
            .extend(note_on_rounding(&self.file.numerals, self.file.path));
        let file = mem::replace(&mut self.file, FileReading::new(next, self.draft.settings));
        self.draft.skipped_rows += file.sieve.finish(&mut self.draft.notes)?;
        self.draft.notes.extend(file.times.finish(file.path)?);
        if (1..self.draft.requests.len()).contains(&self.untimed) {
            return Err(InputError::new(
                "some of the requests' files have times, and others have none",
                "give times in all, or leave them all out with time=none in workload.requests_columns",
            )
            .in_file(file.path));
        }
        Ok(())
    }

    pub fn finish(self) -> Result<(), InputError> {
        let on_filters = self.http.note_on_filters();
        if self.draft.requests.is_empty() {
            let error = match on_filters {
                Some(note) => InputError::new(
                    format!("no request counts. {}", note.trim_end_matches('.')),
                    "set those keys to what should count, or to \"any\"",
                ),
                None => InputError::new("the file has no requests", "add a row for each request"),
            };
            return Err(error.in_file(self.file.path));
        }
        let on_times = (self.untimed > 0).then(|| {
            format!(
                "No time is given for {}, so they come in the file's order, {} a second (workload.request_rate).",
                counted(self.untimed, "request"),
                self.draft.settings.request_rate
            )
        });
        let on_sizes = self.sizes.notes(self.draft);
        let notes = [
            on_filters,
            self.http.note_on_shields(),
            self.http.note_on_queries(),
            on_times,
        ]
        .into_iter()
        .flatten();
        self.draft
            .notes
            .extend(notes.chain(on_sizes).chain(self.sites.notes()));
        self.draft.warnings.extend(self.http.warning_on_queries());
        self.draft.settle_ranges()
    }
}

/// In the formats that are not tables.
pub fn is_blank_or_comment(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || line == "#" || line.starts_with("# ") || line.starts_with("//")
}
