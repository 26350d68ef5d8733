//! A requests file with a cascade on each line.

use tailcast_input::value::{self, Fault};
use tailcast_input::{Lines, Numerals, Times, counted, quoted};
use tailcast_model::{InputError, Kind, Nanos, Request};

use super::draft::Source;
use super::sieve::Sieve;
use super::trace::is_blank_or_comment;
use super::{Draft, cascade_line};

impl<'p> Draft<'p> {
    pub fn read_cascades(
        &mut self,
        mut lines: Lines<'p>,
        times: &mut Times,
    ) -> Result<(), InputError> {
        let numerals = Numerals::new(self.settings.decimal_mark, false);
        let mut sieve = Sieve::new(lines.path(), self.settings.bad_rows);
        let (mut count, mut has_seeds) = (0, None);
        while lines.advance()? {
            if is_blank_or_comment(lines.text()) {
                continue;
            }
            count += 1;
            let events = events(lines.text(), &mut has_seeds, times, &numerals);
            let events = events.map_err(|error| lines.blame(error));
            let Some(events) =
                sieve.sift(events, times.is_unsettled() || numerals.is_unsettled())?
            else {
                continue;
            };
            let object = self.object(&count.to_string(), Source::Requests);
            for (position, (time, user)) in events.into_iter().enumerate() {
                let request = Request {
                    time,
                    user: self.user(user, Source::Requests),
                    object,
                    kind: Some(if position == 0 {
                        Kind::Post
                    } else {
                        Kind::Share
                    }),
                    parent: None,
                };
                self.requests.push(request);
            }
        }
        let seeds = match has_seeds {
            Some(true) => {
                " Each line's first user has no time, and posts at the time of its earliest share."
            }
            _ => "",
        };
        self.notes.push(format!(
            "{} is read as {}, one to a line, whose objects are numbered from 1.{seeds}",
            lines.path().display(),
            counted(count, "cascade")
        ));
        self.notes.extend(lines.note());
        self.skipped_rows += sieve.finish(&mut self.notes)?;
        Ok(())
    }
}

/// In order of time. `has_seeds` is what the earlier lines showed.
fn events<'a>(
    line: &'a str,
    has_seeds: &mut Option<bool>,
    times: &mut Times,
    numerals: &Numerals,
) -> Result<Vec<(Nanos, &'a str)>, InputError> {
    let refuse = |cause| {
        let remedy = "write `user time,user time,…`, `user,time user,time …` or `user time user time …`, \
                      or set workload.format = \"table\" if this is one";
        InputError::new(cause, remedy)
    };
    let cascade = cascade_line::parse(line)
        .ok_or_else(|| refuse("the line is not a cascade of users and times"))?;
    // With one word lost, times would be read as users and users as times.
    if has_seeds.is_some_and(|has_seeds| has_seeds != cascade.seed.is_some()) {
        return Err(refuse(
            "the line has a word more or less than the pattern of the cascades above it",
        ));
    }
    let blame = |role: &str, text: &str, fault: Fault| {
        InputError::new(
            format!("the {role} {} {}", quoted(text), fault.problem),
            fault.remedy,
        )
    };
    let user = |text| value::id(text).map_err(|fault| blame("user", text, fault));
    let mut events = Vec::with_capacity(cascade.events.len() + 1);
    for (name, text) in cascade.events {
        let time = times
            .read(text, numerals)
            .map_err(|fault| blame("time", text, fault))?;
        events.push((time, user(name)?));
    }
    events.sort_by_key(|&(time, _)| time);
    if let Some(seed) = cascade.seed {
        events.insert(0, (events[0].0, user(seed)?));
    }
    *has_seeds = Some(cascade.seed.is_some());
    Ok(events)
}
