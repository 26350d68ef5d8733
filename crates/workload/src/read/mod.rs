//! A workload from its files.

mod addresses;
mod assemble;
mod bare_columns;
mod collector;
mod columns;
mod draft;
mod follows;
mod formats;
mod http;
mod intake;
mod live;
mod logs;
mod objects;
mod overlap;
mod preview;
mod ranges;
mod record;
mod remarks;
mod sieve;
mod sites;
mod sizes;
mod split_time;
mod table;
mod trace;
mod users;
mod watching;

use tailcast_model::{Annex, InputError, Workload};
use tailcast_network::{GroupPlan, Zones};
use tailcast_scenario::Config;

use draft::Draft;
pub use live::{CacheStatus, LogReader, Logged};
use sites::Sites;

use crate::video::Given;

/// The columns of durations and watch times are read only if it `has_video`, as a log may mean other things by them.
pub fn workload(
    config: &Config,
    has_video: bool,
    groups: &[GroupPlan],
    (notes, first_requests): (&mut Vec<String>, &mut Vec<[String; 3]>),
) -> Result<(Workload, Annex, Given), InputError> {
    let (settings, seed) = (&config.scenario.workload, config.scenario.seed);
    let traces = settings.request_files()?;
    let mut draft = Draft::new(settings, config.log_format.as_deref(), has_video);
    let zones = Zones::new(groups);
    let addresses = settings
        .geoip
        .as_deref()
        .map(addresses::Database::open)
        .transpose()?;
    if let Some(path) = &settings.users {
        draft.read_users(path, &zones)?;
    }
    if let Some(path) = &settings.objects {
        draft.read_objects(path)?;
    }
    if !traces.is_empty() {
        draft.read_traces(&traces, &zones, Sites::new(groups, &zones, seed))?;
    }
    *first_requests = draft.first_requests();
    draft.refuse_totals()?;
    // Last, as it is the largest: a fault in the others is reported sooner.
    if let Some(path) = &settings.follows {
        draft.read_follows(path)?;
    }
    if let Some(addresses) = addresses {
        addresses.place_users(&mut draft, &zones)?;
    }
    notes.append(&mut draft.notes);
    Ok(draft.assemble(groups, seed, notes))
}
