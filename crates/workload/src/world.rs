use serde::{Deserialize, Serialize};
use tailcast_model::{InputError, Network, Workload};
use tailcast_network::Geography;
use tailcast_scenario::{Scenario, WorkloadSettings};

use crate::{MAX_OBJECT_BYTES, read, synthetic};

/// What a run replays, and where.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct World {
    pub network: Network,
    pub workload: Workload,
    /// Sentences for the user on what was assumed.
    pub notes: Vec<String>,
}

/// Depends only on the scenario's seed, workload and network.
pub fn load(scenario: &Scenario) -> Result<World, InputError> {
    let (settings, seed) = (&scenario.workload, scenario.seed);
    check(settings)?;
    let geography = Geography::load(&scenario.network)?;
    let (groups, mut notes) = (&geography.groups, geography.notes.clone());
    let workload = match (&settings.synthetic, &settings.requests) {
        (Some(shape), _) => {
            synthetic::generate(shape, settings.object_size, groups, seed, &mut notes)?
        }
        (None, Some(requests)) => read::workload(requests, settings, groups, seed, &mut notes)?,
        (None, None) => {
            return Err(InputError::new(
                "the scenario has no requests",
                "set workload.requests to a CSV file, or add a [workload.synthetic] table",
            ));
        }
    };
    let catalogue_bytes = workload
        .objects
        .iter()
        .try_fold(0, |sum: u64, object| sum.checked_add(object.size));
    if catalogue_bytes.is_none() {
        return Err(InputError::new(
            "the objects add up to more than 2^64 bytes",
            "use fewer or smaller objects",
        ));
    }
    let network = geography.network(&scenario.network, &workload.user_groups);
    Ok(World {
        network,
        workload,
        notes,
    })
}

fn check(settings: &WorkloadSettings) -> Result<(), InputError> {
    if !(1..=MAX_OBJECT_BYTES).contains(&settings.object_size) {
        let cause = format!(
            "{} bytes is not a size from 1 byte to 1 TiB",
            settings.object_size
        );
        return Err(InputError::new(cause, "give a size such as \"128 KiB\"")
            .given_in("workload.object_size"));
    }
    let files = [
        &settings.requests,
        &settings.follows,
        &settings.users,
        &settings.objects,
    ];
    if settings.synthetic.is_some() && files.iter().any(|file| file.is_some()) {
        return Err(InputError::new(
            "the workload names files and is also synthetic",
            "remove either the files or the [workload.synthetic] table",
        ));
    }
    Ok(())
}
