//! The only part of a simulated run that needs a socket. Without the feature `external`, this crate
//! has no gRPC in it.

pub use chosen::{check_address, consult, warning};

#[cfg(feature = "external")]
mod chosen {
    pub use tailcast_external::shared_port_warning as warning;
    use tailcast_model::InputError;
    use tailcast_scenario::{Config, Scenario};
    use tailcast_sim::Transcript;
    use tailcast_workload::World;

    pub fn check_address(scenario: &Scenario) -> Result<(), InputError> {
        tailcast_external::address(scenario).map(drop)
    }

    pub fn consult(
        config: &Config,
        world: &World,
        go_on: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Transcript>, InputError> {
        tailcast_external::transcribe(
            &tailcast_external::Subject::new(
                config,
                (&world.workload, world.annex()),
                &world.network,
            ),
            go_on,
        )
    }
}

#[cfg(not(feature = "external"))]
mod chosen {
    use tailcast_model::InputError;
    use tailcast_scenario::{Config, Scenario};
    use tailcast_sim::Transcript;
    use tailcast_workload::World;

    pub fn check_address(_: &Scenario) -> Result<(), InputError> {
        Err(InputError::new(
            "this program cannot call the policy `external`",
            "build tailcast-twin with its feature `external`",
        ))
    }

    pub fn consult(
        config: &Config,
        _: &World,
        _: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Transcript>, InputError> {
        check_address(&config.scenario).map(|()| None)
    }

    pub fn warning(_: &Scenario) -> Option<String> {
        None
    }
}
