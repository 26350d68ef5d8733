//! What viewers have seen: start-up, stalls, bitrate and unwatched bytes, and one session over time.

use tailcast_report::{Estimate, SampleSession, Variant, VideoDetails};

use super::{Draft, first_repeat_only};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Colour, Mark, Plot, Point, colour};

/// A featured variant, as it is drawn.
struct Drawn<'a> {
    name: String,
    colour: Colour,
    details: &'a VideoDetails,
}

pub fn section(comparison: &Comparison) -> Option<Draft> {
    let drawn = comparison
        .featured()
        .enumerate()
        .filter_map(|(nth, variant)| {
            Some(Drawn {
                name: label(variant),
                colour: colour(nth),
                details: variant.video_details()?,
            })
        });
    let runs = Some(Vec::from_iter(drawn)).filter(|runs| !runs.is_empty())?;
    let logarithmic = |title: &str, values| Axis::logarithmic(title, values);
    let linear = |title: &str, values| Axis::from_zero(title, values);
    let figures = [
        (
            "start-up-cdf",
            distribution(&runs, ("Start-up", "start-up (ms)"), logarithmic, |run| {
                &run.startup_ms_quantiles
            }),
        ),
        ("stall-cdf", stalls(&runs)),
        (
            "bitrate-cdf",
            distribution(
                &runs,
                ("Bitrate", "a session's mean bitrate (kbit/s)"),
                linear,
                |run| &run.kbps_quantiles,
            ),
        ),
        (
            "unwatched-cdf",
            distribution(
                &runs,
                ("Unwatched bytes", "share of a session's bytes (%)"),
                linear,
                |run| &run.unwatched_percent_quantiles,
            ),
        ),
        ("start-up-by-site", by_site(comparison, runs[0].details)),
        (
            "session-buffer",
            over_time(&runs, ("One session's buffer", "buffer (s)"), |session| {
                session.buffer_s.clone()
            }),
        ),
        (
            "session-bitrate",
            over_time(
                &runs,
                ("The same session's bitrate", "bitrate asked for (kbit/s)"),
                steps,
            ),
        ),
    ];
    let lead = format!(
        "Each distribution is over sessions, and lines that coincide hide each other. The one session is the same viewer under every policy: the one of the first few who watches longest.{}",
        first_repeat_only(comparison)
    );
    Some(Draft::new(
        "Viewers",
        lead,
        figures.map(|(name, plot)| (name.to_owned(), plot)).into(),
    ))
}

fn lines(mut plot: Plot, runs: &[Drawn], points: impl Fn(&VideoDetails) -> Vec<Point>) -> Plot {
    for run in runs {
        plot.add_named(&run.name, run.colour, [Mark::Line(points(run.details))]);
    }
    plot
}

fn distribution(
    runs: &[Drawn],
    (title, x_title): (&str, &str),
    axis: impl Fn(&str, Vec<f64>) -> Axis,
    quantiles: fn(&VideoDetails) -> &Vec<(f64, f64)>,
) -> Plot {
    let values = runs
        .iter()
        .flat_map(|run| quantiles(run.details))
        .map(|&(_, value)| value);
    let plot = Plot::new(
        title,
        axis(x_title, values.collect()),
        Axis::spanning("sessions with at most that (%)", 0.0..100.0),
    );
    lines(plot, runs, |run| {
        quantiles(run)
            .iter()
            .map(|&(fraction, value)| (value, 100.0 * fraction))
            .collect()
    })
}

/// Most sessions never stall, so this shows only those that do.
fn stalls(runs: &[Drawn]) -> Plot {
    let points = |run: &VideoDetails| {
        Vec::from_iter(
            run.stall_ms_quantiles
                .iter()
                .filter(|(_, millis)| *millis > 0.0)
                .map(|&(fraction, millis)| (millis, 100.0 * (1.0 - fraction))),
        )
    };
    let all = Vec::from_iter(runs.iter().flat_map(|run| points(run.details)));
    let x = Axis::logarithmic(
        "a session's stalls in all (ms)",
        all.iter().map(|(millis, _)| *millis),
    );
    let title = if all.is_empty() {
        "Stalls: no session has any"
    } else {
        "Stalls"
    };
    lines(
        Plot::new(
            title,
            x,
            Axis::from_zero(
                "sessions that stall for longer (%)",
                all.iter().map(|(_, share)| *share),
            ),
        ),
        runs,
        points,
    )
}

fn by_site(comparison: &Comparison, first: &VideoDetails) -> Plot {
    let sites = first
        .sites
        .iter()
        .map(|site| (site.name.as_str(), site.sessions));
    let start_up = |variant: &Variant, name: &str| {
        let site = variant
            .video_details()?
            .sites
            .iter()
            .find(|site| site.name == name)?;
        Estimate::of(&[site.mean_ms])
    };
    super::by_site::plot(
        comparison,
        ("Start-up", "mean start-up (ms)"),
        sites.collect(),
        &start_up,
    )
}

/// Each bitrate holds until the next is asked for.
fn steps(session: &SampleSession) -> Vec<Point> {
    let ends = session.kbps.iter().skip(1).chain(session.buffer_s.last());
    session
        .kbps
        .iter()
        .zip(ends)
        .flat_map(|(&(from, kbps), &(until, _))| [(from, kbps), (until, kbps)])
        .collect()
}

fn over_time(
    runs: &[Drawn],
    (title, y_title): (&str, &str),
    points: fn(&SampleSession) -> Vec<Point>,
) -> Plot {
    let points = |run: &VideoDetails| run.sample.as_ref().map(points).unwrap_or_default();
    let (times, values): (Vec<_>, Vec<_>) = runs.iter().flat_map(|run| points(run.details)).unzip();
    lines(
        Plot::new(
            title,
            Axis::from_zero("time since its start (s)", times),
            Axis::from_zero(y_title, values),
        ),
        runs,
        points,
    )
}
