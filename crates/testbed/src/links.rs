//! Whether a run can have the links that it asks for, where it is to be made.

use tailcast_process::block_on;
use tailcast_scenario::{LinkKind, RunMode, Scenario};

/// Tries the real operations, as some systems allow a namespace and then nothing in it.
pub fn check<'a>(
    scenarios: impl Iterator<Item = &'a Scenario>,
    has_hosts: bool,
) -> anyhow::Result<()> {
    let mut tried = Vec::new();
    for scenario in scenarios {
        let mode = RunMode::of(scenario)?;
        if has_hosts {
            mode.across_hosts()?;
        }
        if mode.links() == LinkKind::Packet
            && !tried.contains(&&scenario.network.congestion_control)
        {
            tried.push(&scenario.network.congestion_control);
            block_on(tailcast_controller::try_packet_links(scenario))?;
        }
    }
    Ok(())
}
