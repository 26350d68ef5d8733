//! A workload from its four tables.

mod assemble;
mod draft;
mod remarks;
mod tables;
mod users;

use std::path::Path;

use tailcast_model::{InputError, Workload};
use tailcast_network::{GroupPlan, Zones};
use tailcast_scenario::WorkloadSettings;

use draft::Draft;

pub fn workload(
    requests: &Path,
    settings: &WorkloadSettings,
    groups: &[GroupPlan],
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Workload, InputError> {
    let mut draft = Draft::default();
    if let Some(path) = &settings.users {
        draft.read_users(path, &Zones::new(groups), settings.unknown_zones)?;
    }
    if let Some(path) = &settings.objects {
        draft.read_objects(path)?;
    }
    draft.read_requests(requests)?;
    // Last, as it is the largest: a fault in the others is reported sooner.
    if let Some(path) = &settings.follows {
        draft.read_follows(path)?;
    }
    notes.append(&mut draft.notes);
    Ok(draft.assemble(settings, groups, seed, notes))
}
