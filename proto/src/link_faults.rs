//! Scripted faults, in the words of the protocol and back.

use tailcast_link::{LinkFaults, Slowdown};

use crate::{self as proto, Stretch};

pub fn faults_to_proto(faults: &LinkFaults) -> proto::LinkFaults {
    let stretch = |during: &std::ops::Range<_>, bits_per_second| Stretch {
        start: during.start,
        end: during.end,
        bits_per_second,
    };
    proto::LinkFaults {
        outages: faults
            .outages
            .iter()
            .map(|outage| stretch(outage, 0))
            .collect(),
        slowdowns: faults
            .slowdowns
            .iter()
            .map(|slow| stretch(&slow.during, slow.bits_per_second))
            .collect(),
    }
}

pub fn faults_from_proto(faults: &proto::LinkFaults) -> LinkFaults {
    let slowdown = |slow: &Stretch| Slowdown {
        during: slow.start..slow.end,
        bits_per_second: slow.bits_per_second,
    };
    LinkFaults {
        outages: faults
            .outages
            .iter()
            .map(|outage| outage.start..outage.end)
            .collect(),
        slowdowns: faults.slowdowns.iter().map(slowdown).collect(),
    }
}
