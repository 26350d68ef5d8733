use tailcast_model::InputError;
use tailcast_scenario::Scenario;
use tailcast_workload::World;

/// Keeps the last world loaded, so that runs which share one load and rank it once.
#[derive(Default)]
pub struct Worlds {
    last: Option<(Scenario, World)>,
}

impl Worlds {
    pub fn get(&mut self, scenario: &Scenario) -> Result<&World, InputError> {
        let reusable = self
            .last
            .take()
            .filter(|(loaded, _)| share_a_world(loaded, scenario));
        let (_, world) = self.last.insert(match reusable {
            Some(last) => last,
            None => (scenario.clone(), tailcast_workload::load(scenario)?),
        });
        Ok(world)
    }
}

pub fn share_a_world(one: &Scenario, other: &Scenario) -> bool {
    (one.seed, &one.workload, &one.network) == (other.seed, &other.workload, &other.network)
}
