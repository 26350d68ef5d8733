//! The result in words.

use tailcast_report::{
    Estimate, Mode, Unit, Variant, WaitGap, carriage, foresight_notes, merge_notes, signed,
    slower_note, written,
};

use crate::comparison::Comparison;
use tailcast_report::extra_metrics::{BITRATE, COST, SESSION_BYTES, STALL_RATIO, UNWATCHED};
use tailcast_report::metrics::{FROM_ORIGIN, HIT_RATIO, MOVED, RESPONSE};

const MOST_WARNINGS: usize = 4;

pub fn answer(comparison: &Comparison) -> Vec<String> {
    match (despite_overload(comparison), comparison.ranked.len()) {
        (None, _) => of_sound_runs(comparison),
        (Some(gap), 0) => vec![gap],
        (Some(gap), 1) => [vec![gap], of_sound_runs(comparison)].concat(),
        (Some(gap), _) => [of_sound_runs(comparison), vec![gap]].concat(),
    }
}

/// About the quickest of the variants that are overloaded, or whose baseline is.
fn despite_overload(comparison: &Comparison) -> Option<String> {
    let gaps = comparison.variants.iter().filter_map(|variant| {
        let baseline = &comparison.variants[variant.baseline];
        let gap = WaitGap::between(variant, baseline).filter(|_| variant.policy() != "oracle")?;
        Some((RESPONSE.mean(variant)?, gap.describe(variant, baseline)))
    });
    let quickest = gaps.min_by(|(one, _), (other, _)| one.total_cmp(other));
    quickest.map(|(_, words)| words)
}

fn wait_of(variant: &Variant) -> String {
    variant
        .wait()
        .map_or("–".into(), |wait| written(wait, Unit::Millis))
}

fn word_for_wait(variant: &Variant) -> &'static str {
    if variant.has_video() {
        "start-up"
    } else {
        "wait"
    }
}

/// What else its viewers have seen.
fn playback(variant: &Variant) -> Option<String> {
    Some(format!(
        "Its viewers stall for {} of their time, at a mean of {} kbit/s, and leave {} of the {} delivered unwatched.",
        STALL_RATIO.written(variant)?,
        BITRATE.written(variant)?,
        UNWATCHED.written(variant)?,
        SESSION_BYTES.written(variant)?
    ))
}

fn of_sound_runs(comparison: &Comparison) -> Vec<String> {
    let Comparison {
        variants,
        ranked,
        best_trade_offs,
        ..
    } = comparison;
    let Some(&first) = ranked.first() else {
        return vec!["No run is sound, so there is no answer.".into()];
    };
    let quickest = &variants[first];
    let (name, wait) = (quickest.spoken_name(), wait_of(quickest));
    let word = word_for_wait(quickest);
    let how = match quickest.mode() {
        Mode::Emulated => "measured",
        Mode::Simulated => "simulated",
    };
    if ranked.len() == 1 {
        let (hits, moved) = (HIT_RATIO.written(quickest), MOVED.written(quickest));
        let alone = format!(
            "{name} has a {how} mean {word} of {wait} and a hit ratio of {hits}, and moves {moved}, of which the origin sends {}.{}",
            FROM_ORIGIN.written(quickest),
            COST.written(quickest)
                .map_or(String::new(), |cost| format!(" It costs {cost}."))
        );
        return [alone].into_iter().chain(playback(quickest)).collect();
    }

    let is_tied = |&&at: &&usize| {
        variants[at].wait().map(|wait| wait.mean) == quickest.wait().map(|wait| wait.mean)
    };
    let mut sentences = vec![match ranked.iter().take_while(is_tied).count() {
        1 if variants[ranked[1]]
            .wait_change_from(quickest)
            .is_some_and(Estimate::could_be_zero) =>
        {
            format!(
                "No run is clearly the quickest: {name}, with a {how} mean {word} of {wait}, is within noise of {}.",
                variants[ranked[1]].spoken_name()
            )
        }
        1 => format!("{name} has the shortest {how} mean {word}, {wait}."),
        tied => {
            format!("{tied} runs share the shortest {how} mean {word}, {wait}, among them {name}.")
        }
    }];
    sentences.extend(playback(quickest));
    let challenger = ranked.iter().find(|&&at| variants[at].baseline != at);
    sentences.extend(challenger.and_then(|&at| against_baseline(comparison, at)));
    sentences.extend(
        challenger
            .and_then(|&at| variants[at].way_to_oracle(variants))
            .map(|way| {
                format!(
                    "That is {:.0}% of the way from pull to the oracle's bound, where every request hits.",
                    way.mean
                )
            }),
    );
    if let Some(&cheapest) = best_trade_offs.last() {
        let (cheapest, bytes) = (&variants[cheapest], MOVED.written(&variants[cheapest]));
        sentences.push(match best_trade_offs.len() {
            1 => format!("No run moves fewer bytes than the quickest, at {bytes}."),
            _ => format!(
                "{} moves the fewest bytes{}, {bytes}, with a mean {word} of {}.",
                cheapest.spoken_name(),
                cheapest
                    .change_from(quickest)
                    .bytes_moved_percent
                    .map_or("", noise),
                wait_of(cheapest)
            ),
        });
    }
    sentences.extend(least_costly(comparison));
    sentences
}

/// Only where every ranked run has prices.
fn least_costly(
    Comparison {
        variants, ranked, ..
    }: &Comparison,
) -> Option<String> {
    let costs = ranked
        .iter()
        .map(|&at| Some((COST.of(&variants[at])?.mean, &variants[at])));
    let costs: Vec<_> = costs.collect::<Option<_>>()?;
    let (_, cheapest) = costs
        .into_iter()
        .min_by(|one, other| one.0.total_cmp(&other.0))?;
    Some(format!(
        "{} costs the least, {}, with a mean {} of {}.",
        cheapest.spoken_name(),
        COST.written(cheapest)?,
        word_for_wait(cheapest),
        wait_of(cheapest)
    ))
}

fn noise(change: Estimate) -> &'static str {
    if change.could_be_zero() {
        " (within noise)"
    } else {
        ""
    }
}

fn against_baseline(comparison: &Comparison, at: usize) -> Option<String> {
    let variant = &comparison.variants[at];
    let baseline: &Variant = &comparison.variants[variant.baseline];
    let change = (variant.baseline != at && baseline.verdict().is_sound())
        .then(|| variant.change_from(baseline))?;

    let (wait, hits, bytes) = (
        variant.wait_change_from(baseline)?,
        change.hit_ratio_points?,
        change.bytes_moved_percent?,
    );
    let billed = variant.billed_changes_from(baseline);
    let billed = String::from_iter(
        billed
            .map(|(figure, change)| format!(" {figure} by {}%{},", signed(change), noise(change))),
    );
    let playback = String::from_iter(
        variant
            .playback_changes_from(baseline)
            .map(|(figure, change)| format!(" the {figure} by {change},")),
    );
    let word = word_for_wait(variant);
    Some(format!(
        "Against {}{}, {} changes the mean {word} by {}%{},{playback} the hit ratio by {} points{},{} and the bytes moved by {}%{}.",
        baseline.spoken_name(),
        variant.confounders(baseline),
        variant.spoken_name(),
        signed(wait),
        noise(wait),
        signed(hits),
        noise(hits),
        billed,
        signed(bytes),
        noise(bytes),
    ))
}

/// What a reader must know before quoting the answer.
pub fn caveats(comparison: &Comparison) -> Vec<String> {
    let variants = &comparison.variants;
    let mut caveats = carriage(comparison.runs);
    if comparison.has(Mode::Simulated) {
        caveats.push(match comparison.has(Mode::Emulated) {
            true => "Simulated times are modelled, not measured, and are not ranked among measured ones.".into(),
            false => "These times are simulated, not measured. Confirm them with tailcast run.".into(),
        });
    }
    caveats.extend(slower_note(variants));
    caveats.extend(foresight_notes(variants));
    let unsound = variants
        .iter()
        .filter(|variant| !variant.verdict().is_sound())
        .count();
    if unsound > 0 {
        caveats.push(format!(
            "Overloaded or incomplete, and so left out of the ranking: {unsound} of {}.",
            variants.len()
        ));
    }
    if let Some((key, _)) = variants[0]
        .varied
        .iter()
        .find(|(key, _)| key.starts_with("workload.") || *key == "results.warm_up")
    {
        caveats.push(format!(
            "The runs differ in {key}, so they do not all count the same requests."
        ));
    }
    let runs = comparison.runs;
    if runs
        .iter()
        .any(|run| run.label.settings.contains_key("workload.synthetic.users"))
    {
        caveats.push("The workload is synthetic.".into());
    }
    if comparison.has_video() {
        caveats.push("Each request is one segment. A player that is served faster asks for larger ones, so go by start-up, stalls and bitrate, and not by response times.".into());
    }
    if runs.iter().any(|run| run.summary.failed > 0) {
        caveats.push(
            "Some requests failed, and response times leave them out: compare availability too."
                .into(),
        );
    }
    if let Some(skipped) = runs
        .iter()
        .map(|run| run.summary.skipped_rows)
        .max()
        .filter(|&skipped| skipped > 0)
    {
        caveats.push(format!(
            "Bad rows of the input files were skipped: {skipped}."
        ));
    }
    let by_run: Vec<_> = runs
        .iter()
        .map(|run| {
            (
                run.label.name.as_str(),
                run.summary.context.warnings.clone(),
            )
        })
        .collect();
    let warnings = merge_notes(&by_run);
    caveats.extend(warnings.iter().take(MOST_WARNINGS).cloned());
    if warnings.len() > MOST_WARNINGS {
        caveats.push("There are more warnings at the foot of the page.".into());
    }
    if comparison.has_repeats() {
        caveats.push("Figures are means over repeats, ± their 95% confidence interval.".into());
    } else if variants.len() > 1 {
        caveats.push(
            "Each run was made once, so small differences may be chance. --repeat gives intervals."
                .into(),
        );
    }
    caveats
}
