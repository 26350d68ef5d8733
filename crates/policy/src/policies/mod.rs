//! The policies, a file each.

mod popular_items;
mod pull;
mod push;
mod social_prefetcher;

use tailcast_model::{GroupId, InputError, Network, Request, Workload};
use tailcast_scenario::{PolicyName, PolicySettings};

use crate::CascadeStep;
use crate::world::World;

pub trait Policy: Send {
    /// Takes every request once, in trace order, and appends the groups whose surrogate should get
    /// its object now: each once, in an order that does not depend on how users are numbered.
    ///
    /// The caller handles the request itself first, and drops copies to surrogates that hold or
    /// are fetching the object.
    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>);
}

/// Fails where the policy needs an input that the workload lacks.
pub fn build<'a>(
    settings: &PolicySettings,
    workload: &'a Workload,
    network: &'a Network,
) -> Result<Box<dyn Policy + 'a>, InputError> {
    let world = World::new(workload, network);
    Ok(match settings.name {
        PolicyName::Pull => Box::new(pull::Pull),
        PolicyName::Push => Box::new(push::Push::new(world)),
        PolicyName::SocialPrefetcher => {
            Box::new(social_prefetcher::SocialPrefetcher::new(world, settings)?)
        }
        PolicyName::PopularItems => Box::new(popular_items::PopularItems::new(world, settings)?),
    })
}
