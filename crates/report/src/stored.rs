//! A run's folder: writing it, and reading it back.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tailcast_model::InputError;

use crate::FORMAT;
use crate::{Details, Extras, Results, Summary, VideoDetails, write_atomically};

const LABEL: &str = "run.json";
const DETAILS: &str = "details.json";
const SUMMARY: &str = "summary.json";

/// A run's place in its sweep.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Label {
    pub name: String,
    /// From 0, among the sweep's `runs`, over all shards.
    pub position: usize,
    pub runs: usize,
    /// The varied keys, which are the same for all runs of a sweep, with this run's values.
    pub varied: Vec<(String, String)>,
    /// Every key that has a value.
    pub settings: BTreeMap<String, String>,
    /// Checksums of the workload and the network as loaded, which tell when an input file has changed.
    pub workload_checksum: u32,
    pub network_checksum: u32,
}

#[derive(Clone, Debug)]
pub struct RunResult {
    pub label: Label,
    pub summary: Summary,
    pub details: Details,
}

impl Label {
    pub fn checksums(&self) -> [u32; 2] {
        [self.workload_checksum, self.network_checksum]
    }

    /// Returns `None` where the run's folder has no label yet.
    pub fn read(run_folder: &Path) -> Result<Option<Self>, InputError> {
        let path = run_folder.join(LABEL);
        path.exists().then(|| read_json(&path)).transpose()
    }

    pub fn write_to(&self, run_folder: &Path) -> anyhow::Result<()> {
        write_json(&run_folder.join(LABEL), serde_json::to_string_pretty(self)?)
    }
}

/// As [`write_run`], for a run that has no results beyond its summary.
pub fn write_outcome(
    run_folder: &Path,
    summary: &Summary,
    details: &Details,
) -> anyhow::Result<()> {
    write_run(run_folder, &summary.clone().into(), details)
}

/// Reads `summary.json` as it stands, with none of the migrations of [`RunResult::read`].
pub fn read_results(run_folder: &Path) -> Result<Results, InputError> {
    read_json(&run_folder.join(SUMMARY))
}

/// Reads those fields of `summary.json` and `details.json`.
pub fn read_extras(run_folder: &Path) -> Result<Extras, InputError> {
    #[derive(Deserialize)]
    struct MoreDetails {
        video: Option<Arc<VideoDetails>>,
        #[serde(default)]
        site_response_ms: Vec<Option<f64>>,
    }
    let mut extras: Extras = read_json(&run_folder.join(SUMMARY))?;
    let more: MoreDetails = read_json(&run_folder.join(DETAILS))?;
    (extras.video_details, extras.site_response_ms) = (more.video, more.site_response_ms);
    Ok(extras)
}

/// The summary goes last, as it is what marks the run as ended.
pub fn write_run(run_folder: &Path, results: &Results, details: &Details) -> anyhow::Result<()> {
    #[derive(Serialize)]
    struct AllDetails<'a> {
        #[serde(flatten)]
        details: &'a Details,
        #[serde(skip_serializing_if = "Option::is_none")]
        video: Option<&'a VideoDetails>,
        site_response_ms: &'a [Option<f64>],
    }
    let details = AllDetails {
        details,
        video: results.extras.video_details.as_deref(),
        site_response_ms: &results.extras.site_response_ms,
    };
    write_json(&run_folder.join(DETAILS), serde_json::to_string(&details)?)?;
    write_json(
        &run_folder.join(SUMMARY),
        serde_json::to_string_pretty(results)?,
    )
}

impl RunResult {
    /// `None` for a run that never reached its end.
    pub fn read(run_folder: &Path) -> Result<Option<Self>, InputError> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }

        let summary = run_folder.join(SUMMARY);
        if !summary.exists() {
            return Ok(None);
        }
        let Versioned { format } = read_json(&summary)?;
        if format > FORMAT {
            let cause = format!("it is of format {format}, and this tailcast reads up to {FORMAT}");
            return Err(InputError::new(cause, "use a newer tailcast").in_file(&summary));
        }
        let run = Self {
            summary: read_json(&summary)?,
            label: read_json(&run_folder.join(LABEL))?,
            details: read_json(&run_folder.join(DETAILS))?,
        };
        Ok(Some(run.migrated()))
    }

    /// Fills in what an earlier release did not write.
    fn migrated(mut self) -> Self {
        let Summary {
            availability,
            completed,
            requests,
            ..
        } = &mut self.summary;
        *availability = (*requests > 0).then(|| *completed as f64 / *requests as f64);
        for (key, default) in [
            ("workload.methods", "GET"),
            ("workload.statuses", "200 203 206 304"),
            ("workload.query_strings", "keep"),
            ("workload.sizes", "largest"),
            ("workload.request_rate", "10.0"),
            ("faults.deadline", "1 s"),
            ("faults.detection", "10 s"),
            ("network.links", "booked"),
            ("network.client_connections", "warm"),
            ("network.server_connections", "warm"),
            ("network.loss", "0%"),
            ("network.queue", "100 ms"),
            ("policy.copy_on", "auto"),
            ("policy.push_to", "everywhere"),
            ("policy.prediction_threshold", "0.0"),
            ("policy.knows_readers", "false"),
            ("policy.equal_copies", "false"),
            ("policy.budget", "15%"),
            ("policy.use_graph", "true"),
            ("policy.fill_time", "4 h"),
            ("policy.fill_objects", "20"),
            ("policy.region_rtt", "40 ms"),
        ] {
            self.label
                .settings
                .entry(key.to_owned())
                .or_insert_with(|| default.to_owned());
        }
        let settings = &mut self.label.settings;
        if settings.contains_key("workload.synthetic.users") {
            for (key, default) in [
                ("model", "cascades"),
                ("reads_per_day", "10.0"),
                ("equal_sizes", "false"),
            ] {
                settings
                    .entry(format!("workload.synthetic.{key}"))
                    .or_insert_with(|| default.to_owned());
            }
        }
        // The two fields came together.
        if self.summary.serving_servers.is_none() {
            self.summary.foresight = self.unrecorded_foresight().map(str::to_owned);
        }
        self
    }

    /// Under the policies that there were before runs recorded it.
    fn unrecorded_foresight(&self) -> Option<&'static str> {
        let is = |key: &str, value: &str| {
            self.label
                .settings
                .get(key)
                .is_some_and(|setting| setting == value)
        };
        let classes = &self.summary.by_popularity;
        let views_foretell = classes.long_tail.completed + classes.popular.completed > 0
            && !is("workload.synthetic.views_correlation", "0.0");
        match self.summary.context.policy.as_str() {
            "oracle" => Some("later requests"),
            "tailgate" if is("policy.information", "perfect-reads") => Some("later requests"),
            "popular-items" if views_foretell => Some("each object's final views"),
            _ => None,
        }
    }
}

fn write_json(path: &Path, json: String) -> anyhow::Result<()> {
    write_atomically(path, (json + "\n").as_bytes())
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, InputError> {
    let refuse = |cause: String| {
        InputError::new(
            cause,
            "restore the file, or delete its folder and make the run again",
        )
        .in_file(path)
    };
    let json = std::fs::read(path).map_err(|error| refuse(format!("cannot read it: {error}")))?;
    serde_json::from_slice(&json).map_err(|error| {
        refuse(format!("not as tailcast wrote it: {error}")).at_line(error.line() as u64)
    })
}
