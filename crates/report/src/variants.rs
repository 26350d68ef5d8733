//! Runs that differ only in their seed are repeats of one *variant*. This averages them, and sets
//! each variant against its baseline.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::extra_metrics::{BITRATE, COST, ExtraMetric, STALL_RATIO, START_UP};
use crate::metrics::{FROM_ORIGIN, RESPONSE};
use crate::{Extras, Mode, RunResult, Summary, Verdict, VideoDetails, signed};

const SEED: &str = "seed";

/// Reads one figure of a run.
pub type Figure<'f> = &'f dyn Fn(&Summary) -> Option<f64>;

type AnyFigure<'f> = &'f dyn Fn(&Summary, &Extras) -> Option<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the 95% confidence interval, by Student's t; `None` from one value.
    pub margin: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        let count = values.len() as f64;
        let mean = (count > 0.0).then(|| values.iter().sum::<f64>() / count)?;
        let margin = StudentsT::new(0.0, 1.0, count - 1.0).ok().map(|t| {
            let variance = values
                .iter()
                .map(|value| (value - mean) * (value - mean))
                .sum::<f64>()
                / (count - 1.0);
            // Four decimals, as in printed tables, hide differences between machines' maths libraries.
            (t.inverse_cdf(0.975) * 1e4).round() / 1e4 * (variance / count).sqrt()
        });
        Some(Self { mean, margin })
    }

    pub fn could_be_zero(self) -> bool {
        self.margin.is_some_and(|margin| self.mean.abs() <= margin)
    }
}

#[derive(Clone, Debug)]
pub struct Variant<'a> {
    pub name: String,
    /// The varied keys other than the seed.
    pub varied: Vec<(&'a str, &'a str)>,
    /// At least one.
    pub runs: Vec<&'a RunResult>,
    /// The position, among the variants, of the one that this is compared with: perhaps itself.
    /// Where `pull` runs beside other policies, it is the likest `pull`; otherwise the first variant.
    pub baseline: usize,
    /// The `oracle` variant that is most like it.
    oracle: Option<usize>,
    /// Those of each of its runs.
    extras: Vec<Extras>,
}

/// How a variant differs from its baseline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub response_percent: Option<Estimate>,
    pub hit_ratio_points: Option<Estimate>,
    pub bytes_moved_percent: Option<Estimate>,
}

/// In the order of their first runs.
pub fn variants(runs: &[RunResult]) -> Vec<Variant<'_>> {
    variants_with(runs, &[])
}

/// As [`variants`], with the extras of each run. Runs beyond the end of `extras` have none.
pub fn variants_with<'a>(runs: &'a [RunResult], extras: &[Extras]) -> Vec<Variant<'a>> {
    let mut variants: Vec<Variant> = Vec::new();
    let mut positions = HashMap::new();
    for (nth, run) in runs.iter().enumerate() {
        let varied = run.label.varied.iter().filter(|(key, _)| key != SEED);
        let varied: Vec<_> = varied
            .map(|(key, value)| (key.as_str(), value.as_str()))
            .collect();
        let position = *positions
            .entry((run.summary.context.mode, varied.clone()))
            .or_insert(variants.len());
        match variants.get_mut(position) {
            Some(variant) => variant.runs.push(run),
            None => variants.push(Variant {
                name: name_without_seed(run),
                varied,
                runs: vec![run],
                baseline: 0,
                oracle: None,
                extras: Vec::new(),
            }),
        }
        variants[position]
            .extras
            .push(extras.get(nth).cloned().unwrap_or_default());
    }
    let with_policy = |name| {
        Vec::from_iter((0..variants.len()).filter(|&position| variants[position].policy() == name))
    };
    let (pulls, oracles) = (with_policy("pull"), with_policy("oracle"));
    for position in 0..variants.len() {
        let pull = most_alike(&variants, &pulls, position).filter(|_| pulls.len() < variants.len());
        let first = variants
            .iter()
            .position(|other| other.mode() == variants[position].mode());
        variants[position].baseline = pull.or(first).unwrap_or(position);
        variants[position].oracle = most_alike(&variants, &oracles, position);
    }
    variants
}

/// A sentence for each policy among `variants` that knows something of the future.
pub fn foresight_notes(variants: &[Variant]) -> Vec<String> {
    let foreseeing: BTreeSet<_> = variants
        .iter()
        .filter_map(|variant| Some((variant.policy(), variant.foresight()?)))
        .collect();
    let note = |(policy, known)| {
        format!("† Here {policy} knows the future ({known}), which no real CDN does.")
    };
    foreseeing.into_iter().map(note).collect()
}

fn percent(new: f64, old: f64) -> Option<f64> {
    (old != 0.0).then(|| 100.0 * (new / old - 1.0))
}

fn name_without_seed(run: &RunResult) -> String {
    let RunResult { label, summary, .. } = run;
    match label.varied.iter().find(|(key, _)| key == SEED) {
        Some((_, seed)) if label.name == *seed => summary.context.policy.clone(),
        Some((_, seed)) => {
            let seed = format!("{SEED}-{seed}");
            label
                .name
                .split('_')
                .filter(|part| *part != seed)
                .collect::<Vec<_>>()
                .join("_")
        }
        None => label.name.clone(),
    }
}

/// The candidate in the same mode that shares the most settings with the variant at `position`.
/// Settings under `policy.` only break ties.
fn most_alike(variants: &[Variant], candidates: &[usize], position: usize) -> Option<usize> {
    let variant = &variants[position];
    let same_mode = |other: &usize| variants[*other].mode() == variant.mode();
    let likeness = |other: &usize| {
        let shared = || {
            variant
                .varied
                .iter()
                .zip(&variants[*other].varied)
                .filter(|(one, other)| one == other)
        };
        (
            shared()
                .filter(|((key, _), _)| !key.starts_with("policy."))
                .count(),
            shared().count(),
        )
    };
    candidates
        .iter()
        .copied()
        .filter(same_mode)
        .rev()
        .max_by_key(likeness)
}

impl Variant<'_> {
    pub fn mode(&self) -> Mode {
        self.runs[0].summary.context.mode
    }

    pub fn policy(&self) -> &str {
        &self.runs[0].summary.context.policy
    }

    /// What its policy knows of the future, if anything.
    pub fn foresight(&self) -> Option<&str> {
        self.runs[0].summary.foresight.as_deref()
    }

    /// With a dagger if it knows something of the future. [`foresight_notes`] explain that.
    pub fn marked_name(&self) -> String {
        format!("{}{}", self.name, self.foresight().map_or("", |_| " †"))
    }

    /// The worst of its runs'.
    pub fn verdict(&self) -> Verdict {
        self.runs
            .iter()
            .map(|run| run.summary.fidelity.verdict)
            .max()
            .unwrap_or(Verdict::Incomplete)
    }

    pub fn estimate(&self, figure: Figure) -> Option<Estimate> {
        Estimate::of(
            &self
                .runs
                .iter()
                .filter_map(|run| figure(&run.summary))
                .collect::<Vec<_>>(),
        )
    }

    /// Compares seed by seed, which removes the noise that both share. Where they have no seed in
    /// common, it compares their means and gives no interval.
    pub(crate) fn paired_with(
        &self,
        baseline: &Variant,
        figure: Figure,
        differ: &dyn Fn(f64, f64) -> Option<f64>,
    ) -> Option<Estimate> {
        self.paired_by(baseline, &|summary, _| figure(summary), differ)
    }

    fn paired_by(
        &self,
        baseline: &Variant,
        figure: AnyFigure,
        differ: &dyn Fn(f64, f64) -> Option<f64>,
    ) -> Option<Estimate> {
        let (new, old) = (self.by_seed(figure), baseline.by_seed(figure));
        let pair =
            |(seed, new): &(_, f64)| differ(*new, old.iter().find(|(other, _)| other == seed)?.1);
        let mean = |variant: &Variant| {
            Some(
                Estimate::of(&Vec::from_iter(
                    variant.values(figure).filter_map(|(_, value)| value),
                ))?
                .mean,
            )
        };
        Estimate::of(&new.iter().filter_map(pair).collect::<Vec<_>>())
            .or_else(|| Estimate::of(&[differ(mean(self)?, mean(baseline)?)?]))
    }

    pub(crate) fn extras(&self) -> impl Iterator<Item = &Extras> {
        self.extras.iter()
    }

    /// Each run's seed and figure.
    fn values(&self, figure: AnyFigure) -> impl Iterator<Item = (Option<&String>, Option<f64>)> {
        let runs = self.runs.iter().zip(&self.extras);
        Vec::from_iter(
            runs.map(|(run, extras)| (run.label.settings.get(SEED), figure(&run.summary, extras))),
        )
        .into_iter()
    }

    /// Compares seed by seed where they have seeds in common, and otherwise their means.
    pub fn change_from(&self, baseline: &Variant) -> Change {
        let change = |figure: Figure, differ: &dyn Fn(f64, f64) -> Option<f64>| {
            self.paired_with(baseline, figure, differ)
        };
        Change {
            response_percent: change(&|run| run.response_ms.mean, &percent),
            hit_ratio_points: change(&|run| run.hit_ratio, &|new, old| Some(100.0 * (new - old))),
            bytes_moved_percent: change(&|run| Some(run.bytes.moved() as f64), &percent),
        }
    }

    /// The change in the bytes that leave the origin, in percent. They are the ones that are billed,
    /// and can grow far more than the bytes moved. `None` where the baseline's origin sends none.
    pub fn origin_change_from(&self, baseline: &Variant) -> Option<Estimate> {
        self.paired_with(baseline, &FROM_ORIGIN.figure, &percent)
    }

    /// The change in the cost, in percent. `None` where the baseline costs nothing, or has no prices.
    pub fn cost_change_from(&self, baseline: &Variant) -> Option<Estimate> {
        self.percent_change_in(COST, baseline)
    }

    /// `None` where the baseline's figure is 0, or either has none.
    pub fn percent_change_in(&self, metric: ExtraMetric, baseline: &Variant) -> Option<Estimate> {
        self.paired_by(baseline, &|_, extras| (metric.figure)(extras), &percent)
    }

    /// Whether its requests are sessions.
    pub fn has_video(&self) -> bool {
        self.extras[0].video.is_some()
    }

    /// Those of its first run.
    pub fn video_details(&self) -> Option<&VideoDetails> {
        self.extras[0].video_details.as_deref()
    }

    /// The mean response at one site, in milliseconds. Runs of earlier releases have none.
    pub fn response_at(&self, site: &str) -> Option<Estimate> {
        let mean = |(run, extras): (&&RunResult, &Extras)| {
            let nth = run
                .details
                .sites
                .iter()
                .position(|other| other.name == site)?;
            *extras.site_response_ms.get(nth)?
        };
        Estimate::of(&Vec::from_iter(
            self.runs.iter().zip(&self.extras).filter_map(mean),
        ))
    }

    /// Under `tailcast warm --holdout`, what its first run's logs showed.
    pub fn holdout(&self) -> Option<&crate::Holdout> {
        self.extras[0].warming.as_ref()?.holdout.as_ref()
    }

    /// The wait that runs are ranked by, in milliseconds: the mean start-up of sessions, or else the mean
    /// response. A segment's response says little, as a player that is served faster asks for larger ones.
    pub fn wait(&self) -> Option<Estimate> {
        if self.has_video() {
            START_UP.of(self)
        } else {
            RESPONSE.of(self)
        }
    }

    /// The change in [`Variant::wait`], in percent. `None` where only one of the two has video.
    pub fn wait_change_from(&self, baseline: &Variant) -> Option<Estimate> {
        match (self.has_video(), baseline.has_video()) {
            (false, false) => self.change_from(baseline).response_percent,
            _ => self.percent_change_in(START_UP, baseline),
        }
    }

    /// The change in the stall ratio, in points, as a baseline may have no stall.
    pub fn stall_change_from(&self, baseline: &Variant) -> Option<Estimate> {
        self.paired_by(
            baseline,
            &|_, extras| (STALL_RATIO.figure)(extras),
            &|new, old| Some(100.0 * (new - old)),
        )
    }

    /// How stalls and the bitrate have changed, each as a figure's name and an amount with its unit.
    pub fn playback_changes_from(
        &self,
        baseline: &Variant,
    ) -> impl Iterator<Item = (&'static str, String)> + use<> {
        let stalls = self
            .stall_change_from(baseline)
            .map(|change| ("stall ratio", signed(change) + " points"));
        stalls.into_iter().chain(
            self.percent_change_in(BITRATE, baseline)
                .map(|change| ("bitrate", signed(change) + "%")),
        )
    }

    /// The changes that every headline names, in percent, each behind the words for its figure.
    pub fn billed_changes_from(
        &self,
        baseline: &Variant,
    ) -> impl Iterator<Item = (&'static str, Estimate)> + use<> {
        let origin = self
            .origin_change_from(baseline)
            .map(|change| ("the origin's bytes", change));
        origin.into_iter().chain(
            self.cost_change_from(baseline)
                .map(|change| ("the cost", change)),
        )
    }

    /// What else than the policy could explain a change from the baseline, to follow its name.
    pub fn confounders(&self, baseline: &Variant) -> String {
        let differing = self
            .varied
            .iter()
            .zip(&baseline.varied)
            .filter(|(own, other)| own != other && !own.0.starts_with("policy."));
        let mut facts: Vec<_> = differing
            .map(|(_, (key, value))| format!("{key} = {value}"))
            .collect();
        let seeds = |variant: &Variant| {
            BTreeSet::from_iter(
                variant
                    .runs
                    .iter()
                    .map(|run| run.label.settings.get(SEED).cloned()),
            )
        };
        if seeds(self) != seeds(baseline) {
            facts.push(
                if seeds(self).is_disjoint(&seeds(baseline)) {
                    "other seeds"
                } else {
                    "on the seeds that both have"
                }
                .into(),
            );
        }
        if facts.is_empty() {
            String::new()
        } else {
            format!(" ({})", facts.join(", "))
        }
    }

    /// How far this one's mean response is from `pull`'s to the oracle's bound, in percent. Only where
    /// all three are sound and differ in nothing but their policy, and the bound holds: peers can beat
    /// it, and a run from before there was one has only the oracle's own time.
    pub fn way_to_oracle(&self, all: &[Variant]) -> Option<Estimate> {
        let (pull, oracle) = (&all[self.baseline], &all[self.oracle?]);
        let is_comparable = |other: &Variant| {
            other.verdict().is_sound()
                && self
                    .varied
                    .iter()
                    .zip(&other.varied)
                    .all(|(own, other)| own == other || own.0.starts_with("policy."))
        };
        if self.has_video()
            || pull.policy() != "pull"
            || matches!(self.policy(), "pull" | "oracle")
            || ![self, pull, oracle].into_iter().all(is_comparable)
        {
            return None;
        }
        let [own, pull] = [self, pull]
            .map(|variant| BTreeMap::from_iter(variant.by_seed(&|run, _| run.response_ms.mean)));
        let oracle =
            BTreeMap::from_iter(oracle.by_seed(&|run, _| run.bound_ms.or(run.response_ms.mean)));
        let way = |(seed, own): (_, &f64)| {
            let (pull, oracle) = pull
                .get(seed)
                .zip(oracle.get(seed))
                .filter(|(pull, oracle)| oracle < pull)?;
            Some(100.0 * (pull - own) / (pull - oracle))
        };
        Estimate::of(&own.iter().filter_map(way).collect::<Vec<_>>())
            .filter(|way| way.mean.round() <= 100.0)
    }

    /// Emulated repeats of one seed are averaged, as they are not independent of the baseline's.
    fn by_seed(&self, figure: AnyFigure) -> Vec<(Option<&String>, f64)> {
        let mut seeds = BTreeMap::<_, Vec<f64>>::new();
        for (seed, value) in self.values(figure) {
            seeds.entry(seed).or_default().extend(value);
        }
        seeds
            .into_iter()
            .filter_map(|(seed, values)| Some((seed, Estimate::of(&values)?.mean)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        // t(0.975, 4) = 2.7764, and the standard error of 1 to 5 is √0.5.
        let estimate = Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert_eq!(estimate.mean, 3.0);
        assert!((estimate.margin.unwrap() - 2.7764 * 0.5f64.sqrt()).abs() < 1e-9);
        assert_eq!(
            Estimate::of(&[7.0]),
            Some(Estimate {
                mean: 7.0,
                margin: None
            })
        );
        assert_eq!(Estimate::of(&[]), None);
    }
}
