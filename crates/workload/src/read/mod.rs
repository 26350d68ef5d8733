//! A workload from its files.

mod assemble;
mod cascade_line;
mod cascades;
mod columns;
mod draft;
mod json;
mod overlap;
mod remarks;
mod sieve;
mod tables;
mod trace;
mod tweet;
mod tweets;
mod users;
mod youtube;

use tailcast_model::{InputError, Workload};
use tailcast_network::{GroupPlan, Zones};
use tailcast_scenario::WorkloadSettings;

use draft::Draft;

pub fn workload(
    settings: &WorkloadSettings,
    groups: &[GroupPlan],
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Workload, InputError> {
    let mut draft = Draft::new(settings);
    let zones = Zones::new(groups);
    if let Some(path) = &settings.users {
        draft.read_users(path, &zones)?;
    }
    if let Some(path) = &settings.objects {
        draft.read_objects(path)?;
    }
    if let Some(path) = &settings.requests {
        draft.read_trace(path, &zones)?;
    }
    draft.refuse_totals()?;
    // Last, as it is the largest: a fault in the others is reported sooner.
    if let Some(path) = &settings.follows {
        draft.read_follows(path)?;
    }
    notes.append(&mut draft.notes);
    Ok(draft.assemble(groups, seed, notes))
}
