//! A workload made from a seed.

mod cascades;
mod dice;
mod follows;
mod population;

use tailcast_model::{DAY, InputError, Names, Nanos, Object, Placement, Workload};
use tailcast_network::GroupPlan;
use tailcast_scenario::SyntheticSettings;

use crate::names::stable_hash;
use crate::{MAX_OBJECT_BYTES, ranking};
use dice::{Dice, Stream};

const MAX_USERS: u64 = 10_000_000;
const MAX_OBJECTS: u64 = 10_000_000;
const MAX_REQUESTS: u64 = 100_000_000;
const MAX_DAYS: f64 = 3_650.0;

/// The log-normal fit to YouTube views in Traverso et al., "TailGate", WWW 2012.
const VIEWS_MU: f64 = 10.29;
const VIEWS_SIGMA: f64 = 3.50;
const SIZE_SIGMA: f64 = 0.4;

pub fn generate(
    shape: &SyntheticSettings,
    mean_size: u64,
    groups: &[GroupPlan],
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Workload, InputError> {
    check(shape)?;
    let dice = |stream| Dice::new(seed, stream);
    let user_groups = population::user_groups(shape.users, groups, &mut dice(Stream::Groups));
    let graph = follows::graph(&user_groups, &mut dice(Stream::Graph));
    let span = (shape.days * DAY as f64).ceil() as Nanos;
    let requests = cascades::requests(
        &graph,
        shape.objects,
        shape.requests,
        span,
        &mut dice(Stream::Cascades),
    );
    let object_names = numbered('o', shape.objects);
    notes.push(format!(
        "The workload is synthetic (seed {seed}), and not calibrated to any trace."
    ));
    Ok(Workload {
        category_names: Default::default(),
        skipped_rows: 0,
        user_names: numbered('u', shape.users),
        user_groups,
        authority: ranking::authority(&graph, notes),
        graph,
        objects: objects(&object_names, mean_size, &mut dice(Stream::Objects)),
        object_names,
        requests,
        placement: Placement {
            given: shape.users.into(),
            ..Placement::default()
        },
    })
}

fn check(shape: &SyntheticSettings) -> Result<(), InputError> {
    let refuse = |key: &str, cause: String, remedy: String| {
        Err(InputError::new(cause, remedy).given_in(format!("workload.synthetic.{key}")))
    };
    for (key, count, limit) in [
        ("users", shape.users.into(), MAX_USERS),
        ("objects", shape.objects.into(), MAX_OBJECTS),
        ("requests", shape.requests, MAX_REQUESTS),
    ] {
        if !(1..=limit).contains(&count) {
            return refuse(
                key,
                format!("{count} {key} cannot be generated"),
                format!("give a number from 1 to {limit}"),
            );
        }
    }
    if !(shape.days > 0.0 && shape.days <= MAX_DAYS) {
        let cause = format!("a trace cannot last {} days", shape.days);
        return refuse(
            "days",
            cause,
            format!("give a number above 0 and at most {MAX_DAYS}"),
        );
    }
    Ok(())
}

/// Padded with zeros, so that ids follow the order of names as they do in a workload from files.
fn numbered(prefix: char, count: u32) -> Names {
    let width = (count - 1).to_string().len();
    let mut names = Names::default();
    (0..count).for_each(|number| names.push(&format!("{prefix}{number:0width$}")));
    names
}

fn objects(names: &Names, mean_size: u64, dice: &mut Dice) -> Vec<Object> {
    let object = |index| {
        // This mu gives the factor a mean of 1.
        let factor = dice.log_normal(-SIZE_SIGMA * SIZE_SIGMA / 2.0, SIZE_SIGMA);
        Object {
            category: None,
            size: ((mean_size as f64 * factor).round() as u64).clamp(1, MAX_OBJECT_BYTES),
            views: Some(dice.log_normal(VIEWS_MU, VIEWS_SIGMA).round() as u64),
            hash: stable_hash(names.get(index)),
        }
    };
    (0..names.len()).map(object).collect()
}
