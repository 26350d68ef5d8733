//! The only part of a simulated run that needs a socket. Without the feature `external`, this crate
//! has no gRPC in it.

pub use chosen::{check_address, consult, warning};

#[cfg(feature = "external")]
mod chosen {
    pub use tailcast_external::shared_port_warning as warning;
    use tailcast_model::InputError;
    use tailcast_scenario::Scenario;
    use tailcast_sim::Script;
    use tailcast_workload::World;

    pub fn check_address(scenario: &Scenario) -> Result<(), InputError> {
        tailcast_external::address(scenario).map(drop)
    }

    pub fn consult(
        scenario: &Scenario,
        world: &World,
        go_on: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Script>, InputError> {
        let answers =
            tailcast_external::consult(scenario, &world.workload, &world.network, &go_on)?;
        Ok(answers.map(Script::from))
    }
}

#[cfg(not(feature = "external"))]
mod chosen {
    use tailcast_model::InputError;
    use tailcast_scenario::Scenario;
    use tailcast_sim::Script;
    use tailcast_workload::World;

    pub fn check_address(_: &Scenario) -> Result<(), InputError> {
        Err(InputError::new(
            "this program cannot call the policy `external`",
            "build tailcast-twin with its feature `external`",
        ))
    }

    pub fn consult(
        scenario: &Scenario,
        _: &World,
        _: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Script>, InputError> {
        check_address(scenario).map(|()| None)
    }

    pub fn warning(_: &Scenario) -> Option<String> {
        None
    }
}
