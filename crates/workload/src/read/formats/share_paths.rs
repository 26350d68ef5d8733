//! The cascades of DeepHawkes and CasFlow: `id root time count 1:0 1/2:60 1/2/3:200`. A path leads
//! from the root to a user who shared, and is followed by the time since the post.

use tailcast_input::{Lines, TimeUnit, value};
use tailcast_model::{InputError, Kind, Nanos, Request};

use crate::read::draft::Source;
use crate::read::intake::{FileReading, Intake};
use crate::read::record::refusal;

struct Cascade<'a> {
    id: &'a str,
    root: &'a str,
    posted: &'a str,
    /// Each with its delay.
    paths: Vec<(&'a str, &'a str)>,
}

fn parse(line: &str) -> Option<Cascade<'_>> {
    let mut words = line.split_ascii_whitespace();
    let (id, root, posted) = (words.next()?, words.next()?, words.next()?);
    words.next()?.parse::<u64>().ok()?;
    let paths: Vec<_> = words
        .map(|word| word.rsplit_once(':'))
        .collect::<Option<_>>()?;
    let is_path = |(path, delay): &(&str, &str)| {
        !path.split('/').any(str::is_empty) && delay.parse::<f64>().is_ok()
    };
    (!paths.is_empty() && paths.iter().all(is_path)).then_some(Cascade {
        id,
        root,
        posted,
        paths,
    })
}

pub fn is_line(line: &str) -> bool {
    let starts_at_root = |cascade: Cascade| {
        let mut starts = cascade
            .paths
            .iter()
            .filter_map(|(path, _)| path.split('/').next());
        starts.any(|start| start == cascade.root)
            || cascade.paths.iter().any(|(path, _)| path.contains('/'))
    };
    parse(line).is_some_and(starts_at_root)
}

/// A time, a user, and whom they shared from.
type Event<'a> = (Nanos, &'a str, Option<&'a str>);

fn events<'a>(
    line: &'a str,
    file: &mut FileReading,
    unit: TimeUnit,
) -> Result<(&'a str, Vec<Event<'a>>), InputError> {
    let cascade = parse(line).ok_or_else(|| {
        InputError::new(
            "the line is not a cascade of paths",
            "write `id root time count root:0 root/user:delay …`",
        )
    })?;
    let id = |noun, text| value::id(text).map_err(|fault| refusal(noun, text, fault));
    // The citations that CasFlow publishes have dates, and delays in days.
    if unit == TimeUnit::Auto
        && !cascade
            .posted
            .parse()
            .is_ok_and(|seconds: f64| seconds < 1e10)
    {
        return Err(InputError::new(
            "the post's time is not in seconds, so the unit of the delays is not known",
            "set workload.time_unit, such as to \"d\" or \"s\"",
        ));
    }
    let posted = file.times.read(cascade.posted, &file.numerals);
    let posted = posted.map_err(|fault| refusal("time", cascade.posted, fault))?;
    let mut events = Vec::new();
    if cascade.paths.iter().all(|(path, _)| path.contains('/')) {
        events.push((posted, id("user", cascade.root)?, None));
    }
    for (path, delay) in cascade.paths {
        let time = file
            .times
            .read_after(posted, delay)
            .map_err(|fault| refusal("delay", delay, fault))?;
        let mut users = path.rsplit('/').map(|user| id("user", user));
        let (user, parent) = (users.next().transpose()?, users.next().transpose()?);
        events.extend(user.map(|user| (time, user, parent)));
    }
    events.sort_by_key(|&(time, _, parent)| (time, parent.is_some()));
    Ok((id("object", cascade.id)?, events))
}

pub fn read(intake: &mut Intake, lines: Lines) -> Result<(), InputError> {
    super::announce(
        intake,
        "cascades of paths, in the form of DeepHawkes and CasFlow",
    );
    intake.each_line(lines, |intake, line, number| {
        let events = events(line, &mut intake.file, intake.draft.settings.time_unit);
        let Some((id, events)) = intake.file.sift(events, number)? else {
            return Ok(());
        };
        (0..events.len())
            .for_each(|nth| intake.show(number, Some(intake.draft.requests.len() + nth), None));
        let draft = &mut *intake.draft;
        let object = draft.object(id, Source::Requests);
        for (time, user, parent) in events {
            let request = Request {
                time,
                user: draft.user(user, Source::Requests),
                object,
                kind: Some(parent.map_or(Kind::Post, |_| Kind::Share)),
                parent: parent.map(|name| draft.user(name, Source::Requests)),
            };
            draft.requests.push(request);
        }
        Ok(())
    })
}
