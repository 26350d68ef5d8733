//! Reads the files of requests in turn, each by the reader of its format.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use tailcast_input::{Lines, Unpacked, counted};
use tailcast_model::InputError;
use tailcast_network::Zones;
use tailcast_scenario::{BadRows, TraceFormat};

use super::formats::tweets::Posts;
use super::formats::{self, bluesky, cascades, ids, json_lines, mastodon};
use super::formats::{oracle_general, tweet};
use super::intake::Intake;
use super::logs::folding::Folding;
use super::logs::looks::{may_log_a_request, mostly};
use super::logs::{LineLog, wrapping_of};
use super::sites::Sites;
use super::{Draft, remarks, table};

impl<'p> Draft<'p> {
    /// `paths` is not empty.
    pub fn read_traces(
        &mut self,
        paths: &'p [PathBuf],
        zones: &Zones,
        sites: Sites,
    ) -> Result<(), InputError> {
        let mut intake = Intake::new(self, &paths[0], sites);
        let (mut posts, mut notes) = (Posts::default(), FileNotes::default());
        let earlier = std::mem::take(&mut intake.draft.notes);
        for (at, path) in paths.iter().enumerate() {
            let file = intake.draft.unpack(path)?;
            match read_file(&mut intake, file, &mut posts)? {
                Content::Lines => {}
                // A log that was just rotated has nothing in it yet.
                Content::Empty if paths.len() > 1 => intake.note("is empty"),
                Content::Empty => {
                    return Err(InputError::new(
                        "the file is empty",
                        "name a log or a CSV file that has requests",
                    )
                    .in_file(path));
                }
            }
            intake.end_file(paths.get(at + 1).unwrap_or(path))?;
            notes.add(path, intake.draft.notes.drain(..));
        }
        intake.draft.notes = [earlier, notes.finish()].concat();
        posts.add_to(intake.draft, zones)?;
        intake.finish()?;
        if paths.len() > 1 {
            let files = counted(paths.len(), "file");
            self.notes
                .push(format!("The requests come from {files}, merged by time."));
        }
        self.notes.extend(remarks::on_one_client(self));
        Ok(())
    }
}

/// A format is told by so many lines, from the first request on. A container's start-up may have far more.
const JUDGED_LINES: usize = 200;
const GLANCED_LINES: usize = 5_000;

enum Content {
    Empty,
    Lines,
}

fn read_file<'p>(
    intake: &mut Intake<'_, 'p>,
    file: Unpacked<'p>,
    posts: &mut Posts<'p>,
) -> Result<Content, InputError> {
    let (purpose, path) = (intake.purpose(), file.path());
    let is_binary = match purpose.settings.format {
        TraceFormat::Auto => purpose.log_format.is_none() && oracle_general::is_it(file.head()),
        given => given == TraceFormat::OracleGeneral,
    };
    if is_binary && !file.head().is_empty() {
        return oracle_general::read(intake, file).map(|()| Content::Lines);
    }
    let mut lines = intake.draft.decode(file)?;
    let first_lines = lines.glance(GLANCED_LINES)?;
    let first_request = first_lines
        .iter()
        .position(|line| may_log_a_request(line))
        .unwrap_or(0);
    let start = if first_request < JUDGED_LINES / 2 {
        0
    } else {
        first_request
    };
    let texts = Vec::from_iter(
        first_lines[start..]
            .iter()
            .map(|line| line.trim())
            .filter(|line| !line.is_empty())
            .take(JUDGED_LINES),
    );
    let wrapping = wrapping_of(&texts, purpose);
    let insides = wrapping.insides(&texts);
    let insides = Vec::from_iter(insides.iter().map(String::as_str));

    let log = LineLog::of(&insides, purpose).map_err(|error| match purpose.log_format {
        Some(_) => error,
        None => error.in_file(path).at_line(first_request as u64 + 1),
    })?;
    {
        let mut collector = intake.file.collector.borrow_mut();
        collector.folding = first_lines
            .iter()
            .find(|line| !line.trim().is_empty())
            .is_some_and(|line| log.is_none() && Folding::is_needed(line))
            .then(Folding::default);
        collector.expects_json =
            log.is_none() && insides.iter().any(|line| line.starts_with("{\""));
        collector.skips_bad_rows = purpose.settings.bad_rows == BadRows::Skip;
        collector.recent = (!intake.draft.preview.is_full()).then(VecDeque::new);
        collector.wrapping = wrapping;
    }
    lines.filter(intake.file.collector.clone());
    if texts.is_empty() && lines.look_ahead(first_lines.len() + 1)?.len() == first_lines.len() {
        return Ok(Content::Empty);
    }
    // Servers log whatever bytes their clients send.
    if mostly(&insides, |line| {
        line.starts_with('{') && may_log_a_request(line)
    }) {
        lines.escape_stray_bytes();
    }
    let has_requests = mostly(&insides, |line| {
        !line.starts_with('{') && line.contains(" HTTP/")
    });
    let read = match log {
        Some(log) => log.read(intake, lines),
        None => read_other(intake, lines, posts).map_err(|mut error| {
            if has_requests {
                error.remedy = format!("if this is an access log, paste your server's format into workload.log_format; if it is a table, {}", error.remedy);
            }
            error
        }),
    };
    read.map(|()| Content::Lines)
}

fn read_other<'p>(
    intake: &mut Intake<'_, 'p>,
    mut lines: Lines<'p>,
    posts: &mut Posts<'p>,
) -> Result<(), InputError> {
    let settings = intake.draft.settings;
    let format = match settings.format {
        TraceFormat::Auto => formats::recognise(&mut lines, settings)?,
        given => given,
    };
    match format {
        TraceFormat::JsonLines => json_lines::read(intake, lines),
        TraceFormat::Ids => ids::read(intake, lines),
        TraceFormat::Cascades => cascades::read(intake, lines),
        TraceFormat::Tweets => posts.read(intake, lines, "tweet", tweet::parse),
        TraceFormat::Mastodon => posts.read(intake, lines, "Mastodon post", mastodon::parse),
        TraceFormat::Bluesky => posts.read(intake, lines, "Bluesky post", bluesky::parse),
        _ => table::read(intake, lines),
    }
}

/// Says once what a month of rotated logs would say thirty times.
#[derive(Default)]
struct FileNotes(Vec<FileNote>);

struct FileNote {
    text: String,
    without_name: String,
    more_files: usize,
}

impl FileNotes {
    fn add(&mut self, path: &Path, notes: impl Iterator<Item = String>) {
        let of_earlier_files = self.0.len();
        for text in notes {
            let without_name = text.replace(&path.display().to_string(), "");
            let mut earlier = self.0[..of_earlier_files].iter_mut();
            match earlier.find(|note| note.without_name == without_name) {
                Some(note) => note.more_files += 1,
                None => self.0.push(FileNote {
                    text,
                    without_name,
                    more_files: 0,
                }),
            }
        }
    }

    fn finish(self) -> Vec<String> {
        let sentence = |note: FileNote| match note.more_files {
            0 => note.text,
            more => format!(
                "{} The same holds for {}.",
                note.text,
                counted(more, "more file")
            ),
        };
        self.0.into_iter().map(sentence).collect()
    }
}
