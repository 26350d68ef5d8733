//! Reads the files of requests in turn, each by the reader of its format.

use std::path::{Path, PathBuf};

use tailcast_input::{Unpacked, counted};
use tailcast_model::InputError;
use tailcast_network::Zones;
use tailcast_scenario::TraceFormat;

use super::formats::tweets::Posts;
use super::formats::{self, bluesky, cascades, common_log, ids, json_lines, mastodon};
use super::formats::{oracle_general, squid, tweet, w3c};
use super::intake::Intake;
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
            // A log that was just rotated has nothing in it yet.
            if file.head().is_empty() && paths.len() > 1 {
                intake.note("is empty");
            } else {
                read_file(&mut intake, file, &mut posts)?;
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

fn read_file<'p>(
    intake: &mut Intake<'_, 'p>,
    file: Unpacked<'p>,
    posts: &mut Posts<'p>,
) -> Result<(), InputError> {
    let settings = intake.draft.settings;
    let is_binary = match settings.format {
        TraceFormat::Auto => oracle_general::is_it(file.head()),
        given => given == TraceFormat::OracleGeneral,
    };
    if is_binary {
        return oracle_general::read(intake, file);
    }
    let mut lines = intake.draft.decode(file)?;
    let format = match settings.format {
        TraceFormat::Auto => formats::recognise(&mut lines, settings)?,
        given => given,
    };
    match format {
        TraceFormat::CommonLog => common_log::read(intake, lines),
        TraceFormat::W3c => w3c::read(intake, lines),
        TraceFormat::Squid => squid::read(intake, lines),
        TraceFormat::JsonLines => json_lines::read(intake, lines),
        TraceFormat::Ids => ids::read(intake, lines),
        TraceFormat::Cascades => cascades::read(intake, lines),
        TraceFormat::Tweets => posts.read(intake, lines, "tweet", tweet::parse),
        TraceFormat::Mastodon => posts.read(intake, lines, "Mastodon post", mastodon::parse),
        TraceFormat::Bluesky => posts.read(intake, lines, "Bluesky post", bluesky::parse),
        TraceFormat::Auto | TraceFormat::Table | TraceFormat::OracleGeneral => {
            table::read(intake, lines)
        }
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
