//! Keys whose values are each valid, and cannot go together.

use tailcast_model::InputError;

use crate::{Control, LinkKind, Scenario, Word};

/// The key to blame, and what is wrong with it.
pub(crate) fn find(scenario: &Scenario) -> Option<(&'static str, InputError)> {
    let links = scenario.network.links;
    let (key, cause, remedy) = if scenario.network.loss > 0.0 && links != LinkKind::Packet {
        (
            "network.loss",
            "lose no packets",
            "set network.links = \"packet\", or remove network.loss",
        )
    } else if links.is_real_tcp() && scenario.replay.control == Some(Control::Planned) {
        (
            "replay.control",
            "cannot follow a plan, as nobody knows their times in advance",
            "remove replay.control, or set it to \"live\"",
        )
    } else if links == LinkKind::Native && !scenario.faults.script.is_empty() {
        (
            "faults.script",
            "are the real network's, which a script cannot cut",
            "use packet or booked links, or remove faults.script",
        )
    } else {
        return None;
    };
    let cause = format!("{key}: {} links {cause}", links.word());
    Some((key, InputError::new(cause, remedy)))
}
