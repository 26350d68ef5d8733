//! A wait at each site.

use tailcast_report::{Estimate, Variant};

use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Mark, Plot, colour};

/// With more sites than this, only the busiest are drawn.
const MOST_SITES: usize = 24;

/// `sites` are their names, and how busy each is.
pub fn plot(
    comparison: &Comparison,
    (what, axis_title): (&str, &str),
    mut sites: Vec<(&str, u64)>,
    wait: &dyn Fn(&Variant, &str) -> Option<Estimate>,
) -> Plot {
    sites.retain(|(_, count)| *count > 0);
    let which = if sites.len() > MOST_SITES {
        "at the busiest sites"
    } else {
        "by site"
    };
    sites.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    sites.truncate(MOST_SITES);
    let first_wait = |name| {
        let first = comparison
            .featured()
            .find_map(|variant| wait(variant, name));
        first.map_or(0.0, |wait| wait.mean)
    };
    sites.sort_by(|one, other| first_wait(other.0).total_cmp(&first_wait(one.0)));
    let waits = |variant| {
        let at = |(nth, (name, _)): (usize, &(&str, u64))| Some((nth as f64, wait(variant, name)?));
        Vec::from_iter(sites.iter().enumerate().filter_map(at))
    };
    let all = comparison.featured().flat_map(waits);
    let mut plot = Plot::new(
        format!("{what} {which}"),
        Axis::categories(
            "site",
            sites.iter().map(|(name, _)| (*name).to_owned()).collect(),
        ),
        Axis::from_zero(
            axis_title,
            all.map(|(_, wait)| wait.mean + wait.margin.unwrap_or(0.0)),
        ),
    );
    for (nth, variant) in comparison.featured().enumerate() {
        let waits = waits(variant);
        if !waits.is_empty() {
            let marks = waits
                .into_iter()
                .flat_map(|(x, wait)| Mark::estimate((x, wait.mean), wait.margin, 7));
            plot.add_named(label(variant), colour(nth), marks);
        }
    }
    plot.wide().by_category()
}
