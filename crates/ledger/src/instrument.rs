//! Judges a run over real TCP by its instrument. How far it is from the simulator is a finding.

use tailcast_model::{Instrument, Lateness};

use crate::fidelity::percent_rounded_up;

const STALL_MS: f64 = 500.0;
/// A response waits for the switch twice in each round trip, and for a process about once.
const MOST_MEAN_MS_OF_SWITCH: f64 = 0.25;
const MOST_MEAN_MS_OF_ROLES: f64 = 0.5;

/// Why the machine, and not the network, may have set some of the times.
pub fn overload(instrument: &Instrument, operations: u64) -> Option<String> {
    let of_switch = instrument.switch.and_then(|switch| match switch.mislaid {
        0 => too_late(
            &switch.lateness,
            "the switch's packets",
            MOST_MEAN_MS_OF_SWITCH,
        ),
        mislaid => Some(format!(
            "the switch dropped {mislaid} packets that no setting asked it to"
        )),
    });
    let of_roles = |lateness, whose| too_late(lateness, whose, MOST_MEAN_MS_OF_ROLES);
    of_switch
        .or_else(|| of_roles(&instrument.clients, "the clients' wake-ups"))
        .or_else(|| of_roles(&instrument.servers, "the servers' wake-ups"))
        .or_else(|| {
            // On a real network, a pair's first transfer finds no connection, as in any CDN.
            (instrument.switch.is_some() && instrument.unopened * 100 > operations).then(|| {
                format!(
                    "{} transfers waited for a handshake that was to be over, where 1% of requests and copies may",
                    instrument.unopened
                )
            })
        })
}

fn too_late(lateness: &Lateness, what: &str, most_mean_ms: f64) -> Option<String> {
    let mean = lateness.mean_ms()?;
    if lateness.worst_ms > STALL_MS {
        Some(format!(
            "a process stalled: one of {what} was {:.0} ms late",
            lateness.worst_ms
        ))
    } else if lateness.over_5_ms * 100 > lateness.events {
        let percent = percent_rounded_up(lateness.over_5_ms, lateness.events);
        Some(format!(
            "{percent:.2}% of {what} were over 5 ms late, where 1% may be"
        ))
    } else if mean > most_mean_ms {
        Some(format!(
            "{what} were {mean:.2} ms late on average, where they may be {most_mean_ms} ms"
        ))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MICROSECOND, Nanos, SwitchCounts};

    use super::*;

    /// 10,000 events, of which `late` are so many microseconds late.
    fn events(late: usize, micros: Nanos) -> Lateness {
        let mut lateness = Lateness::default();
        (0..10_000).for_each(|nth| lateness.add(Nanos::from(nth < late) * micros * MICROSECOND));
        lateness
    }

    #[test]
    fn each_limit_is_met_at_its_edge_and_missed_past_it() {
        let switch = |counts| Instrument {
            switch: Some(counts),
            ..Instrument::default()
        };
        let late_switch = |lateness| {
            switch(SwitchCounts {
                lateness,
                ..SwitchCounts::default()
            })
        };
        let servers = |servers| Instrument {
            servers,
            ..Instrument::default()
        };
        let clients = |clients| Instrument {
            clients,
            ..Instrument::default()
        };
        let unopened = |unopened| Instrument {
            unopened,
            ..switch(SwitchCounts::default())
        };
        let dropping = |mislaid| {
            switch(SwitchCounts {
                mislaid,
                lost: 99,
                overflowed: 99,
                ..SwitchCounts::default()
            })
        };
        for (within, past, words) in [
            (
                late_switch(events(10_000, 250)),
                late_switch(events(10_000, 260)),
                "0.26 ms late",
            ),
            (
                servers(events(100, 5_001)),
                servers(events(101, 5_001)),
                "1.01% of the servers'",
            ),
            (
                clients(events(10_000, 500)),
                clients(events(10_000, 510)),
                "clients' wake-ups were 0.51",
            ),
            (
                servers(events(1, 500_000)),
                servers(events(1, 501_000)),
                "stalled",
            ),
            (unopened(10), unopened(11), "11 transfers"),
            (dropping(0), dropping(1), "dropped 1 packets"),
        ] {
            assert_eq!(overload(&within, 1_000), None);
            assert!(overload(&past, 1_000).unwrap().contains(words), "{words}");
        }
    }
}
