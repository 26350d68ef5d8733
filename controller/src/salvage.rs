//! Makes a run's results from its journal, after its controller has died.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context as _;
use tailcast_model::SECOND;
use tailcast_report::{Context, RequestRecord};
use tailcast_scenario::Scenario;
use tailcast_workload::World;

use crate::books::Books;
use crate::journal::{self, Entry};

/// Writes `requests.csv` and an `incomplete` summary. Returns false if the replay had not begun.
pub fn salvage(
    run_folder: &Path,
    scenario: &Scenario,
    world: &World,
    cause: String,
) -> anyhow::Result<bool> {
    let mut entries = journal::read(run_folder)
        .with_context(|| format!("cannot read the journal in {}", run_folder.display()))?;
    let Some(Entry::Opened(context, seating)) = entries.next() else {
        journal::remove(run_folder);
        return Ok(false);
    };
    journal::release_reserve(run_folder);
    let _ = std::fs::remove_file(run_folder.join("requests.csv"));
    let mut books = Books::open(run_folder, scenario, world)?;
    books.enter(Entry::Opened(context.clone(), seating));

    let (mut unanswered, mut wall) = (BTreeMap::new(), 0);
    for entry in entries {
        match entry {
            Entry::Clock(now) => wall = now,
            Entry::Sent {
                index,
                surrogate,
                due,
            } => drop(unanswered.insert(index, (surrogate, due))),
            Entry::Request { ref record, .. } => drop(unanswered.remove(&record.index)),
            _ => {}
        }
        books.enter(entry);
    }
    books.mark_ended(
        cause,
        "see the controller's log, and check for a lack of memory",
    );
    for (index, (surrogate, _)) in unanswered.into_iter().filter(|(_, (_, due))| *due <= wall) {
        let result = Err("the controller died first".to_owned());
        let record = RequestRecord {
            index,
            surrogate,
            peer: None,
            bytes: 0,
            result,
        };
        books.enter(Entry::Request {
            record,
            scripted: false,
        });
    }
    books.close(Context {
        wall_s: Some(wall as f64 / SECOND as f64),
        ..*context
    })?;
    Ok(true)
}
