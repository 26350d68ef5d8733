//! The runs of a sweep, in an order that loads and ranks each workload once.

use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use tailcast_model::InputError;
use tailcast_report::Label;
use tailcast_scenario::{Config, NamedConfig};
use tailcast_workload::World;

use crate::progress::watched;

/// Every `of`-th run, from the `nth` on, counting from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    nth: usize,
    of: usize,
}

impl Shard {
    pub const ALL: Shard = Shard { nth: 1, of: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(nth, of): (&str, &str)| {
            Some(Shard {
                nth: nth.parse().ok()?,
                of: of.parse().ok()?,
            })
        };
        let shard = text
            .split_once('/')
            .and_then(parse)
            .filter(|shard| (1..=shard.of).contains(&shard.nth));
        shard.ok_or("write K/N with K from 1 to N, as in 2/8")
    }
}

struct Loaded {
    world: World,
    workload_checksum: u32,
}

/// Shared by the jobs of one workload, and freed with the last of them.
struct Slot {
    config: Config,
    loaded: OnceLock<Result<Loaded, InputError>>,
}

pub struct Job {
    pub run: NamedConfig,
    pub position: usize,
    runs: usize,
    slot: Arc<Slot>,
}

pub fn jobs(runs: &[NamedConfig], shard: Shard) -> Vec<Job> {
    let mut groups: Vec<Vec<Job>> = Vec::new();
    for (position, run) in runs
        .iter()
        .enumerate()
        .skip(shard.nth - 1)
        .step_by(shard.of)
    {
        let job = |slot| Job {
            run: run.clone(),
            position,
            runs: runs.len(),
            slot,
        };
        match groups.iter_mut().find(|group| {
            let loaded = &group[0].slot.config;
            loaded.shares_workload_with(&run.config) && loaded.video == run.config.video
        }) {
            Some(group) => group.push(job(group[0].slot.clone())),
            None => groups.push(vec![job(Arc::new(Slot {
                config: run.config.clone(),
                loaded: OnceLock::new(),
            }))]),
        }
    }
    groups.into_iter().flatten().collect()
}

impl Job {
    pub fn shares_workload_with(&self, other: &Job) -> bool {
        Arc::ptr_eq(&self.slot, &other.slot)
    }

    /// The first job to ask loads the workload, and the others wait for it.
    pub fn world(&self) -> Result<World, InputError> {
        let world = &self.loaded()?.world;
        if self.run.config.scenario.network == self.slot.config.scenario.network {
            Ok(world.clone())
        } else {
            world.on_network(
                &self.run.config.scenario.network,
                self.run.config.scenario.seed,
            )
        }
    }

    pub fn label(&self, world: &World) -> Result<Label, InputError> {
        Ok(Label {
            name: self.run.name.clone(),
            position: self.position,
            runs: self.runs,
            varied: self.run.varied.clone(),
            settings: self.run.config.settings().collect(),
            workload_checksum: self.loaded()?.workload_checksum,
            network_checksum: world.network_checksum(),
        })
    }

    fn loaded(&self) -> Result<&Loaded, InputError> {
        let loaded = self.slot.loaded.get_or_init(|| {
            let world = watched(|watch| tailcast_workload::load_config(&self.slot.config, watch))?;
            Ok(Loaded {
                workload_checksum: world.workload_checksum(),
                world,
            })
        });
        loaded.as_ref().map_err(Clone::clone)
    }
}
