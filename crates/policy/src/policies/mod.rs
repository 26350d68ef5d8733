//! The policies, a file or a folder each.

mod efficient_timing;
mod oracle;
mod popular_items;
mod predictive;
mod pull;
mod push;
mod replication;
mod scripted;
mod social_prefetcher;
mod tailgate;

use tailcast_model::{GroupId, InputError, Nanos, Network, ObjectId, Request, Workload};
use tailcast_scenario::{Information, PolicyName, Scenario};

use crate::CascadeStep;
use crate::world::World;
pub use scripted::{ScriptedCopy, scripted};

/// For the surrogate that serves the object to the group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Copy(ObjectId, GroupId),
    Discard(ObjectId, GroupId),
}

/// All times are the trace's.
pub trait Policy: Send {
    /// Takes every request once, in trace order, and appends the groups whose surrogate should get
    /// its object now: each once, in an order that does not depend on how users are numbered.
    ///
    /// The caller handles the request itself first, and drops copies to surrogates that hold or
    /// are fetching the object.
    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>);

    /// When to call `on_wake`, which comes before any request of that time not yet seen.
    fn next_wake(&self) -> Option<Nanos> {
        None
    }

    /// Must move `next_wake` on.
    fn on_wake(&mut self, _now: Nanos, _orders: &mut Vec<Order>) {}

    /// The object's positive weight on a surrogate's uplink, where the policy reserves bandwidth.
    fn reservation(&self, _object: ObjectId, _now: Nanos) -> Option<f64> {
        None
    }

    /// What it has fitted or measured, for the run's summary.
    fn findings(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }
}

/// Fails where the policy needs an input that the workload lacks.
pub fn build<'a>(
    scenario: &Scenario,
    workload: &'a Workload,
    network: &'a Network,
) -> Result<Box<dyn Policy + 'a>, InputError> {
    let (settings, world) = (&scenario.policy, World::new(workload, network));
    let needs_graph = match settings.name {
        PolicyName::SocialPrefetcher
        | PolicyName::PopularItems
        | PolicyName::EfficientTiming
        | PolicyName::Predictive
        | PolicyName::Psar => true,
        PolicyName::Tailgate => settings.information != Information::None,
        _ => false,
    };
    if needs_graph {
        require_graph(
            workload,
            &format!("the policy `{}`", settings.name),
            "choose the policy `pull` or `push`",
        )?;
    }
    // The only two that are shown the future.
    let future = workload.requests.as_slice();
    Ok(match settings.name {
        PolicyName::Oracle => Box::new(oracle::Oracle::new(world, scenario, future)),
        PolicyName::Tailgate if settings.information == Information::PerfectReads => {
            Box::new(tailgate::Tailgate::new(world, scenario, future))
        }
        PolicyName::Tailgate => Box::new(tailgate::Tailgate::new(world, scenario, &[])),
        PolicyName::Pull => Box::new(pull::Pull),
        PolicyName::Push => Box::new(push::Push::new(world)),
        PolicyName::SocialPrefetcher => {
            Box::new(social_prefetcher::SocialPrefetcher::new(world, settings))
        }
        PolicyName::PopularItems => Box::new(popular_items::PopularItems::new(world, settings)),
        PolicyName::EfficientTiming => {
            Box::new(efficient_timing::EfficientTiming::new(world, settings))
        }
        PolicyName::Predictive => Box::new(predictive::Predictive::new(world, settings)),
        PolicyName::Psar | PolicyName::PopularityReplication | PolicyName::RandomReplication => {
            Box::new(replication::Replication::new(world, scenario))
        }
        PolicyName::External => {
            return Err(InputError::new(
                "the policy `external` has not been consulted",
                "pass its answers to `scripted`",
            ));
        }
    })
}

pub(crate) fn require_graph(
    workload: &Workload,
    who: &str,
    otherwise: &str,
) -> Result<(), InputError> {
    if workload.graph.edge_count() > 0 {
        return Ok(());
    }
    Err(InputError::new(
        format!("{who} needs to know who follows whom, and the workload has no follow edges"),
        format!(
            "set workload.follows to a CSV file with the columns follower,followee, or {otherwise}"
        ),
    ))
}
