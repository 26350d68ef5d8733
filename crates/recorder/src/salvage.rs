//! Makes a run's results from its journal, as after its controller has died.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context as _;
use tailcast_model::SECOND;
use tailcast_report::{Context, RequestRecord};
use tailcast_scenario::{Config, Scenario};
use tailcast_workload::World;

use crate::journal::{read_records, release_reserve, remove_journal};
use crate::{DurableRecorder, Entry, Record};

/// The failure of a served request that is no fault of the CDN's.
pub const CLIENT_LEFT: &str = "the client left before its first byte";

/// Writes the logs and a summary, which is `incomplete` for `cause` unless the journal was
/// closed. Returns false if the replay had not begun.
pub fn salvage(
    run_folder: &Path,
    scenario: &Scenario,
    world: &World,
    cause: String,
) -> anyhow::Result<bool> {
    salvage_config(run_folder, &scenario.into(), world, cause)
}

/// As [`salvage`], with every key.
pub fn salvage_config(
    run_folder: &Path,
    config: &Config,
    world: &World,
    cause: String,
) -> anyhow::Result<bool> {
    let mut records = read_records(run_folder)
        .with_context(|| format!("cannot read the journal in {}", run_folder.display()))?;
    let Some(Record::Entry(Entry::Opened(context, seating))) = records.next() else {
        remove_journal(run_folder);
        return Ok(false);
    };
    release_reserve(run_folder);
    for log in ["requests.csv", "sessions.csv"] {
        let _ = std::fs::remove_file(run_folder.join(log));
    }
    let mut recorder = DurableRecorder::of_config(run_folder, config, world)?;
    recorder.enter(Entry::Opened(context.clone(), seating));

    let (mut unanswered, mut wall, mut is_closed) = (BTreeMap::new(), 0, false);
    for record in records {
        if let Record::Segment { record, .. } = &record
            && record.is_last
        {
            unanswered.remove(&record.request.index);
        }
        let Record::Entry(entry) = record else {
            recorder.record(record);
            continue;
        };
        match entry {
            Entry::Clock(now) => wall = now,
            Entry::Sent {
                index,
                surrogate,
                due,
            } => drop(unanswered.insert(index, (surrogate, due))),
            Entry::Request { ref record, .. } | Entry::PartRequest { ref record, .. } => {
                unanswered.remove(&record.index);
            }
            Entry::Closed => is_closed = true,
            _ => {}
        }
        recorder.enter(entry);
    }
    if !is_closed {
        recorder.mark_ended(cause, "see the run's logs, and check for a lack of memory");
    }
    // Only a gateway closes its journal, and it answers for every request whose client waited.
    let failure = if is_closed {
        CLIENT_LEFT
    } else {
        "the controller died first"
    };
    for (index, (surrogate, _)) in unanswered.into_iter().filter(|(_, (_, due))| *due <= wall) {
        let result = Err(failure.to_owned());
        let record = RequestRecord {
            index,
            surrogate,
            peer: None,
            bytes: 0,
            result,
        };
        recorder.enter(Entry::Request {
            record,
            scripted: is_closed,
        });
    }
    recorder.close(Context {
        wall_s: Some(wall as f64 / SECOND as f64),
        ..*context
    })?;
    Ok(true)
}
