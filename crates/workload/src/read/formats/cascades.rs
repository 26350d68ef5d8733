//! A requests file with a cascade on each line.

use tailcast_input::{Lines, Numerals, TimeUnit, Times, counted, value};
use tailcast_model::{DAY, InputError, Kind, Nanos, Request};

use super::{cascade_line, mostly, share_paths, texts};
use crate::read::draft::Source;
use crate::read::intake::Intake;
use crate::read::record::refusal;

/// Times before this are counted from the trace's start, or in a larger unit than seconds.
const A_YEAR: Nanos = 365 * DAY;

pub fn read(intake: &mut Intake, mut lines: Lines) -> Result<(), InputError> {
    if mostly(texts(lines.sample()?), share_paths::is_line) {
        return share_paths::read(intake, lines);
    }
    let (earlier, mut has_seeds, mut latest) = (intake.cascades, None, 0);
    intake.each_line(lines, |intake, line, number| {
        intake.cascades += 1;
        let file = &mut intake.file;
        let events = events(line, &mut has_seeds, &mut file.times, &file.numerals);
        let Some(events) = file.sift(events, number)? else {
            return Ok(());
        };
        (0..events.len())
            .for_each(|nth| intake.show(number, Some(intake.draft.requests.len() + nth), None));
        let draft = &mut *intake.draft;
        let object = draft.object(&intake.cascades.to_string(), Source::Requests);
        for (position, (time, user)) in events.into_iter().enumerate() {
            latest = latest.max(time);
            let request = Request {
                time,
                user: draft.user(user, Source::Requests),
                object,
                kind: Some(if position == 0 {
                    Kind::Post
                } else {
                    Kind::Share
                }),
                parent: None,
            };
            draft.requests.push(request);
        }
        Ok(())
    })?;
    let cascades = counted(intake.cascades - earlier, "cascade");
    let mut note = format!(
        "is read as {cascades}, one to a line, whose objects are numbered from {}",
        earlier + 1
    );
    if has_seeds == Some(true) {
        note += ". Each line's first user has no time, and posts at the time of its earliest share";
    }
    intake.note(&note);
    if latest < A_YEAR && intake.draft.settings.time_unit == TimeUnit::Auto {
        intake.note("has times that are no dates, and they are read as seconds; set workload.time_unit if they are hours or days");
    }
    Ok(())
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
    let user = |text| value::id(text).map_err(|fault| refusal("user", text, fault));
    let mut events = Vec::with_capacity(cascade.events.len() + 1);
    for (name, text) in cascade.events {
        let time = times
            .read(text, numerals)
            .map_err(|fault| refusal("time", text, fault))?;
        events.push((time, user(name)?));
    }
    events.sort_by_key(|&(time, _)| time);
    if let Some(seed) = cascade.seed {
        events.insert(0, (events[0].0, user(seed)?));
    }
    *has_seeds = Some(cascade.seed.is_some());
    Ok(events)
}
