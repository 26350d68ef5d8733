//! `tailcast rank`.

use std::io::{ErrorKind, Write};

use tailcast_model::{InputError, Workload};
use tailcast_report::text_cell;
use tailcast_scenario::Config;
use tailcast_testbed::watched;
use tailcast_workload::Scores;

pub fn print(config: &Config) -> anyhow::Result<()> {
    let (world, scores) =
        watched(|watch| tailcast_workload::load_config_with_scores(config, watch))?;
    let workload = world.workload;
    if workload.graph.edge_count() == 0 {
        return Err(InputError::new(
            "there is no follower graph to rank",
            "name one in workload.follows",
        )
        .into());
    }
    for note in &world.notes {
        let _ = writeln!(std::io::stderr(), "note: {note}");
    }
    match write_scores(&workload, &scores) {
        // As in `tailcast rank … | head`.
        Err(error) if matches!(error.kind(), csv::ErrorKind::Io(io) if io.kind() == ErrorKind::BrokenPipe) => {
            Ok(())
        }
        written => Ok(written?),
    }
}

/// The authority is the one that the policies use, so the users file's where it gives one.
fn write_scores(workload: &Workload, scores: &Scores) -> csv::Result<()> {
    let (names, authority) = (&workload.user_names, &workload.authority);
    let mut out = csv::Writer::from_writer(std::io::stdout().lock());
    out.write_record(["user", "authority", "hub", "lobby"])?;
    for user in tailcast_workload::by_authority(workload) {
        out.serialize((
            text_cell(names.get(user)),
            authority[user],
            scores.hub[user],
            scores.lobby[user],
        ))?;
    }
    Ok(out.flush()?)
}
