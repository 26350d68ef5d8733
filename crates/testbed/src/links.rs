//! Whether a run can have the links that it asks for, where it is to be made.

use tailcast_model::InputError;
use tailcast_process::block_on;
use tailcast_scenario::{LinkKind, Scenario};

/// Tries the real operations, as some systems allow a namespace and then nothing in it.
pub fn check<'a>(
    scenarios: impl Iterator<Item = &'a Scenario>,
    has_hosts: bool,
) -> anyhow::Result<()> {
    let mut tried = Vec::new();
    for scenario in scenarios.filter(|scenario| scenario.network.links == LinkKind::Packet) {
        if has_hosts {
            let remedy = "leave out --hosts, or set network.links = \"native\"";
            return Err(InputError::new("packet links are one machine's", remedy).into());
        }
        if !tried.contains(&&scenario.network.congestion_control) {
            tried.push(&scenario.network.congestion_control);
            block_on(tailcast_controller::try_packet_links(scenario))?;
        }
    }
    Ok(())
}
