//! A scenario with the keys that have come since. [`Scenario`] and its tables are released, and gain
//! no field or variant, so every new setting goes here.

use tailcast_model::{Annex, Caching, InputError, Nanos, Prices, Redirection, Slicing};

use crate::{BudgetOf, Requests, Run, Scenario, VideoSettings};

/// Everything that defines one run.
///
/// It does not dereference to its [`Scenario`], as the new settings would then be dropped unseen
/// wherever one is taken.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Config {
    pub scenario: Scenario,
    /// `workload.log_format`, as the user wrote it.
    pub log_format: Option<String>,
    /// This is `network.redirection = "closest"`, under which the scenario's own is `Cooperative`.
    pub prefers_closer_origin: bool,
    /// `network.shields`, as the names of sites.
    pub shields: Vec<String>,
    pub caching: Caching,
    pub prices: Prices,
    pub video: Option<VideoSettings>,
    /// `policy.prefix`: a copy of a video takes only so much of its beginning.
    pub prefix: Option<Nanos>,
    pub budget_of: BudgetOf,
    /// `serve.objects` and `serve.buffers`, where they are set.
    pub served_objects: Option<u32>,
    pub serving_buffers: Option<u64>,
}

/// One of a sweep's runs. It is a [`Run`] with a [`Config`] in place of its scenario.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedConfig {
    /// Unique among the runs, and safe as a directory's name.
    pub name: String,
    /// Each varied key and its value here, as the user wrote it but without quotes.
    pub varied: Vec<(String, String)>,
    pub config: Config,
}

impl Config {
    /// Whether the run is *extended*: it has video, ranges, slices, shields, expiry, `cache.min_uses` or prices.
    /// An operation's account cannot tell all that happens in such a run, so it is counted from facts.
    pub fn is_extended(&self, annex: &Annex) -> bool {
        self.caching != Caching::default()
            || self.video.is_some()
            || annex.videos.is_some()
            || !self.shields.is_empty()
            || !annex.ranges.is_empty()
            || !annex.ttls.is_empty()
            || self.has_prices(annex)
    }

    pub fn has_prices(&self, annex: &Annex) -> bool {
        self.prices.has_any() || !annex.site_prices.is_empty()
    }

    /// Shields replace `network.redirection`. No surrogate then pulls from another that merely holds the
    /// object, as under `"origin"`.
    pub fn redirection(&self) -> Redirection {
        match self.shields.is_empty() {
            true => self.scenario.network.redirection,
            false => Redirection::Origin,
        }
    }

    /// Whether a client whose surrogate fails asks only the object's home. Another holder may lack some
    /// of the slices, and a shield serves only surrogates and its own users.
    pub fn clients_bypass_to_home(&self) -> bool {
        !self.shields.is_empty() || self.cuts_objects()
    }

    /// Whether caches keep objects in several slices, as they do a video's segments.
    pub fn cuts_objects(&self) -> bool {
        self.caching.slicing != Slicing::NONE || self.video.is_some()
    }

    /// Finds a key that cannot go with `[video]`, or without it. Served traffic has real players.
    pub(crate) fn conflict(&self, requests: Requests) -> Option<(&'static str, InputError)> {
        let (key, cause, remedy) = match self.video {
            _ if requests == Requests::Optional => return None,
            None if self.prefix.is_some() => (
                "policy.prefix",
                "only a video has first seconds",
                "add a [video] table, or remove policy.prefix",
            ),
            Some(_) if self.caching.slicing != Slicing::NONE => (
                "cache.slice",
                "under [video] each segment is cached whole, and on its own",
                "remove cache.slice; for smaller pieces, lower video.segment",
            ),
            Some(_) if self.scenario.peers.cache_objects > 0 => (
                "peers.cache_objects",
                "peers serve whole objects, and under [video] a viewer has only some segments",
                "set peers.cache_objects = 0, or remove [video]",
            ),
            _ => return None,
        };
        Some((key, InputError::new(format!("{key}: {cause}"), remedy)))
    }

    /// The time to live on the run's timeline, of an object that may have its `own`.
    #[inline]
    pub fn ttl_on_timeline(&self, own: Option<Nanos>) -> Option<Nanos> {
        let (ttl, speedup) = (
            own.or(self.caching.ttl)?,
            self.scenario.replay.effective_speedup(),
        );
        Some(if speedup == 1.0 {
            ttl
        } else {
            (ttl as f64 / speedup) as Nanos
        })
    }

    /// As [`Scenario::shares_workload_with`], with the key that says how a log is read.
    pub fn shares_workload_with(&self, other: &Self) -> bool {
        self.scenario.shares_workload_with(&other.scenario) && self.log_format == other.log_format
    }

    /// The same new settings around another scenario. The format of a log does not go on to other requests.
    pub fn with_scenario(&self, scenario: Scenario) -> Self {
        Self {
            log_format: self.log_format.clone().filter(|_| {
                scenario.workload.requests == self.scenario.workload.requests
                    && scenario.workload.format == self.scenario.workload.format
            }),
            scenario,
            ..self.clone()
        }
    }
}

impl From<&Scenario> for Config {
    fn from(scenario: &Scenario) -> Self {
        Self {
            scenario: scenario.clone(),
            ..Self::default()
        }
    }
}

impl From<&Run> for NamedConfig {
    fn from(run: &Run) -> Self {
        Self {
            name: run.name.clone(),
            varied: run.varied.clone(),
            config: (&run.scenario).into(),
        }
    }
}

/// Refuses a setting that a [`Scenario`] cannot hold, as the run would silently go without it.
impl TryFrom<NamedConfig> for Run {
    type Error = InputError;

    fn try_from(
        NamedConfig {
            name,
            varied,
            config,
        }: NamedConfig,
    ) -> Result<Self, InputError> {
        let held = Vec::from_iter(config.scenario.settings());
        let lost = config.settings().find(|setting| !held.contains(setting));
        match lost {
            None => Ok(Self {
                name,
                varied,
                scenario: config.scenario,
            }),
            Some((key, value)) => Err(InputError::new(
                format!(
                    "this program reads its scenarios as a release did that had no {key} = {value:?}"
                ),
                "remove that setting, or have the program call `tailcast_scenario::open_configs`",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Requests, Source, open, open_configs, resolve};

    #[test]
    fn a_new_setting_survives_being_written_and_is_refused_where_it_would_be_lost() {
        let sets = ["policy.name=pull", "network.redirection=closest"].map(str::to_owned);
        let runs = open_configs("quickstart".as_ref(), &[], &sets, &[], Requests::Needed).unwrap();
        assert!(runs[0].config.prefers_closer_origin);
        let text = runs[0].config.to_toml();
        assert!(text.contains("redirection = \"closest\""), "{text}");

        let written = Source::BuiltIn {
            name: "",
            text: &text,
        };
        for refusal in [
            open("quickstart".as_ref(), &sets, &[]),
            resolve(written, &[], &[]),
        ] {
            assert!(
                refusal
                    .unwrap_err()
                    .cause
                    .contains("network.redirection = \"closest\"")
            );
        }
        let overridden = resolve(
            written,
            &["network.redirection=cooperative".to_owned()],
            &[],
        )
        .unwrap();
        assert_eq!(
            Config::from(&overridden[0].scenario).to_toml(),
            text.replace("\"closest\"", "\"cooperative\"")
        );
    }
}
