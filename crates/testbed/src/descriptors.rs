//! Refuses a run that could run out of open files, which would show as slow or failed transfers.

use tailcast_cluster::{Share, Worker};
use tailcast_model::{Connections, InputError, LinkKind};
use tailcast_process::need_descriptors;
use tailcast_scenario::Scenario;
use tailcast_transport::{SPARES_PER_SERVER, connections_per_surrogate};
use tailcast_workload::World;

use crate::cores;
use crate::deployment::packing;

/// For a process's streams, runtime, logs and results. The launcher holds the most, at 24.
const BESIDE_CONNECTIONS: usize = 32;
/// For the standard streams, the runtime and the folder's lock.
const BESIDE_SIMULATIONS: usize = 12;

/// Each run under way has its log open, and one more file at a time.
pub fn check_simulations(runs: usize) -> Result<(), InputError> {
    let needed = BESIDE_SIMULATIONS + 2 * runs.min(cores());
    need_descriptors(needed as u64, "the simulator")
}

pub fn check_run(needed: usize) -> Result<(), InputError> {
    need_descriptors(needed as u64, "a process of this run")
}

/// The gateway adds a connection to each surrogate to the controller's own.
pub fn check_serving(
    scenario: &Scenario,
    world: &World,
    has_hosts: bool,
) -> Result<(), InputError> {
    let controller = of_run(scenario, world, true)? + world.network.surrogates.len();
    check_run(controller.max(of_run(scenario, world, has_hosts)?))
}

/// The most that one process on this machine may hold, once every connection has been used.
pub fn of_run(scenario: &Scenario, world: &World, has_hosts: bool) -> Result<usize, InputError> {
    let workers = Share::whole(&world.network, &packing(scenario, world)?).workers(cores());
    // The launcher and the controller hold one for each process.
    let processes = workers.len();
    if has_hosts {
        return Ok(BESIDE_CONNECTIONS + processes);
    }
    let (mut packed, mut client_gens) = (0, 0);
    for worker in workers {
        match worker {
            Worker::Surrogates { count, .. } => packed = packed.max(count as usize),
            Worker::Clients { .. } => client_gens += 1,
            Worker::Origin => {}
        }
    }
    // A process of surrogates holds no fewer than the origin or a client-gen, which talk to them all.
    let surrogates = world.network.surrogates.len();
    let network = &scenario.network;
    let called = (packed * connections_per_surrogate(network.links)).min(surrogates + 1);
    let connections = called + surrogates + packed * (client_gens + 1);
    let has_spares =
        [network.client_connections, network.server_connections].contains(&Connections::Idle);
    Ok(match network.links {
        // The switch holds one for each process, and gives half of its limit to spare connections.
        LinkKind::Packet => 2 * (BESIDE_CONNECTIONS + processes.max(connections)),
        LinkKind::Native if has_spares => {
            BESIDE_CONNECTIONS + (1 + SPARES_PER_SERVER) * connections
        }
        _ => BESIDE_CONNECTIONS + processes.max(connections),
    })
}
