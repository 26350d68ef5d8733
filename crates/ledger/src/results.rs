//! All of `summary.json`. [`Summary`] is released and gains no field, so new results go here.

use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tailcast_model::Holdups;

use crate::{Cost, Layers, Summary, VideoDetails, VideoResults, Warming};

/// A run's [`Summary`], with the results that have come since. A run leaves out those that it lacks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(flatten)]
    pub extras: Extras,
    /// Only over real TCP.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holdups: Option<Holdups>,
    /// Only under live control, where a surrogate has refused anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refused: Option<Refused>,
    /// Only under `tailcast serve`, where there were any such answers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub passed: Option<Passed>,
}

/// The results of an extended run that tables and sentences show beside those of its [`Summary`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extras {
    /// Only under `[video]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub video: Option<VideoResults>,
    /// The simulator's figures for the same sessions, beside measured ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub twin_video: Option<VideoResults>,
    /// It is kept in `details.json`.
    #[serde(skip)]
    pub video_details: Option<Arc<VideoDetails>>,
    /// The mean response at each of [`crate::Details::sites`]. It is kept in `details.json`.
    #[serde(skip)]
    pub site_response_ms: Vec<Option<f64>>,
    /// The one of a simulated run's warnings that is its policy's own.
    #[serde(skip)]
    pub warning_of_policy: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layers: Option<Layers>,
    /// How often a slice was found past its time to live. Only where anything has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expired: Option<u64>,
    /// Only where there are prices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cost: Option<Cost>,
    /// Only under `tailcast warm`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warming: Option<Warming>,
}

/// The operations for whose object a surrogate had no room.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refused {
    pub copies: u64,
    /// These went on to another server.
    pub requests: u64,
}

/// The origin's answers that no cache may keep. No other figure counts them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Passed {
    pub answers: u64,
    pub bytes: u64,
}

impl Results {
    pub fn new(summary: Summary, extras: Extras) -> Self {
        Self {
            extras,
            ..summary.into()
        }
    }

    /// Sentences on what the summary's own figures do not show.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> + use<> {
        let refused = self.refused.map(|Refused { copies, requests }| {
            format!("Surrogates had no room for the objects of some operations, and refused them: {copies} of the copies, and {requests} of the requests. Raise cache.size.")
        });
        let passed = self.passed.map(|Passed { answers, bytes }| {
            format!("Answers that no cache may keep passed straight through, and are in no other figure: {answers}, with {bytes} bytes from the origin.")
        });
        refused.into_iter().chain(passed)
    }
}

impl From<Summary> for Results {
    fn from(summary: Summary) -> Self {
        Self {
            summary,
            extras: Extras::default(),
            holdups: None,
            refused: None,
            passed: None,
        }
    }
}

impl Deref for Results {
    type Target = Summary;

    fn deref(&self) -> &Summary {
        &self.summary
    }
}
