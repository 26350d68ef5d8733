use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tailcast_model::{Annex, InputError, Network, Workload};
use tailcast_network::Geography;
use tailcast_scenario::{Config, NetworkSettings, Scenario, VideoSettings, WorkloadSettings};

use crate::ranking::{self, Scores, Watch};
use crate::{MAX_OBJECT_BYTES, read, synthetic, video};

/// What a run replays, and where.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct World {
    pub network: Network,
    pub workload: Arc<Workload>,
    /// Sentences for the user on what was assumed.
    pub notes: Vec<String>,
    /// How many of the notes, from the first, are about the network.
    network_notes: usize,
    pub(crate) annex: Annex,
    first_requests: Vec<[String; 3]>,
}

impl World {
    /// The ranges, times to live, videos and sites' prices that the input files give.
    pub fn annex(&self) -> &Annex {
        &self.annex
    }

    /// For each of the first few that were read: its file and line, that line's text, and what it was taken to mean.
    pub fn first_requests(&self) -> &[[String; 3]] {
        &self.first_requests
    }

    fn ranked(mut self, watch: Watch) -> Self {
        let workload = Arc::make_mut(&mut self.workload);
        if workload.authority.is_empty() {
            workload.authority = ranking::authority(&workload.graph, &mut self.notes, watch);
        }
        self
    }

    /// The same workload on a network that has the same groups.
    pub fn on_network(&self, settings: &NetworkSettings, seed: u64) -> Result<World, InputError> {
        let (geography, links) = Geography::load_with_links(settings, seed)?;
        let mut annex = self.annex.clone();
        annex.site_prices = links.site_prices().to_vec();
        Ok(World {
            annex,
            network: geography.network(&links, &self.workload.user_groups),
            workload: self.workload.clone(),
            first_requests: self.first_requests.clone(),
            notes: [
                &geography.notes,
                &links.notes,
                &self.notes[self.network_notes..],
            ]
            .concat(),
            network_notes: geography.notes.len() + links.notes.len(),
        })
    }
}

/// Depends only on the scenario's seed, workload and network.
pub fn load(scenario: &Scenario) -> Result<World, InputError> {
    load_watched(scenario, &|_| {})
}

/// As [`load`], telling `watch` how far it is.
pub fn load_watched(scenario: &Scenario, watch: Watch) -> Result<World, InputError> {
    load_config(&scenario.into(), watch)
}

/// As [`load_watched`], with the videos and viewers of a `[video]` table.
pub fn load_config(config: &Config, watch: Watch) -> Result<World, InputError> {
    need_requests(&config.scenario)?;
    Ok(load_unranked(config, config.video.as_ref(), watch)?.ranked(watch))
}

/// As [`load`] and then [`crate::rank`], but with one run of HITS for both.
pub fn load_with_scores(scenario: &Scenario, watch: Watch) -> Result<(World, Scores), InputError> {
    load_config_with_scores(&scenario.into(), watch)
}

/// As [`load_with_scores`], with the newer keys.
pub fn load_config_with_scores(
    config: &Config,
    watch: Watch,
) -> Result<(World, Scores), InputError> {
    need_requests(&config.scenario)?;
    let mut world = load_unranked(config, None, watch)?;
    let mut notes = Vec::new();
    let scores = ranking::rank_watched(&world.workload.graph, &mut notes, watch);
    if world.workload.authority.is_empty() {
        world.notes.append(&mut notes);
        Arc::make_mut(&mut world.workload).authority = scores.authority.clone();
    }
    Ok((world, scores))
}

fn need_requests(scenario: &Scenario) -> Result<(), InputError> {
    if scenario.workload.synthetic.is_none() && scenario.workload.requests.is_none() {
        return Err(InputError::new(
            "the scenario has no requests",
            "set workload.requests to a log or a CSV file, or add a [workload.synthetic] table",
        ));
    }
    Ok(())
}

/// The users, graph and network of a scenario that may have no requests. It leaves out any that it has.
pub fn load_audience(scenario: &Scenario) -> Result<World, InputError> {
    load_audience_of(&scenario.into())
}

/// As [`load_audience`], with the newer keys.
pub fn load_audience_of(config: &Config) -> Result<World, InputError> {
    let mut world = load_unranked(config, None, &|_| {})?.ranked(&|_| {});
    Arc::make_mut(&mut world.workload).requests = Vec::new();
    world.annex.ranges = Arc::default();
    world
        .notes
        .retain(|note| !world.annex.warnings.contains(note));
    world.annex.warnings.clear();
    Ok(world)
}

/// The authority is empty, unless the users file gives it.
fn load_unranked(
    config: &Config,
    video: Option<&VideoSettings>,
    watch: Watch,
) -> Result<World, InputError> {
    let (scenario, mut first_requests) = (&config.scenario, Vec::new());
    let (settings, seed) = (&scenario.workload, scenario.seed);
    check(settings)?;
    let (geography, links) = Geography::load_with_links(&scenario.network, seed)?;
    let (groups, mut notes) = (
        &geography.groups,
        [&geography.notes[..], &links.notes].concat(),
    );
    watch(if settings.synthetic.is_some() {
        "generating the workload"
    } else {
        "reading the workload"
    });
    let (mut workload, mut annex, given) = match &settings.synthetic {
        Some(shape) => (
            synthetic::generate(shape, settings.object_size, groups, seed, &mut notes)?,
            Annex::default(),
            video::Given::default(),
        ),
        None => read::workload(
            config,
            video.is_some(),
            groups,
            (&mut notes, &mut first_requests),
        )?,
    };
    if let Some(video) = video {
        video::add(video, seed, &given, (&mut workload, &mut annex), &mut notes)?;
    }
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
    let network = geography.network(&links, &workload.user_groups);
    annex.site_prices = links.site_prices().to_vec();
    Ok(World {
        annex,
        network,
        workload: Arc::new(workload),
        first_requests,
        notes,
        network_notes: geography.notes.len() + links.notes.len(),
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
