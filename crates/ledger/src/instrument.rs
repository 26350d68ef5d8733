//! Judges a run over real TCP by its instrument. How far it is from the simulator is a finding.

use tailcast_model::{Instrument, Lateness};

use crate::fidelity::percent_rounded_up;

const STALL_MS: f64 = 500.0;
/// A response waits for the switch twice in each round trip, and for a process about once.
const MOST_MEAN_MS_OF_SWITCH: f64 = 0.25;
const MOST_MEAN_MS_OF_ROLES: f64 = 0.5;
/// A lookup is two wake-ups, and the controller's work.
const MOST_MEAN_MS_OF_LOOKUPS: f64 = 1.0;

/// Why the machine, and not the network, may have set some of the times.
pub fn overload(instrument: &Instrument) -> Option<String> {
    let &Instrument {
        switch,
        clients,
        origin,
        surrogates,
        lookups,
        ..
    } = instrument;
    if let Some(mislaid @ 1..) = switch.map(|switch| switch.mislaid) {
        return Some(format!(
            "the switch dropped {mislaid} packets that no setting asked it to"
        ));
    }
    // Between machines, a lookup that is a little late may be the network's doing.
    let judges_lookups = switch.is_some() || lookups.worst_ms > STALL_MS;
    [
        (
            switch.map(|switch| switch.lateness),
            "the switch's packets",
            MOST_MEAN_MS_OF_SWITCH,
        ),
        (
            Some(clients),
            "the clients' wake-ups",
            MOST_MEAN_MS_OF_ROLES,
        ),
        (Some(origin), "the origin's wake-ups", MOST_MEAN_MS_OF_ROLES),
        (
            Some(surrogates),
            "the surrogates' wake-ups",
            MOST_MEAN_MS_OF_ROLES,
        ),
        (
            judges_lookups.then_some(lookups),
            "the directory's answers",
            MOST_MEAN_MS_OF_LOOKUPS,
        ),
    ]
    .into_iter()
    .find_map(|(lateness, what, most_mean_ms)| too_late(&lateness?, what, most_mean_ms))
}

/// How the run was not the one that was asked for, though nothing was late, with the remedy.
pub fn distortion(instrument: &Instrument, operations: u64) -> Option<(String, String)> {
    let kinds = [
        (
            instrument.unopened,
            "waited for a handshake that was to be over",
            "set their connections to \"new\", or use fewer surrogates; on packet links, raise `ulimit -Hn`",
        ),
        (
            instrument.overruns,
            "took so much longer than foreseen that they missed requests which they would have met",
            "set replay.pace = \"realtime\"",
        ),
    ];
    let (count, what, remedy) = kinds
        .into_iter()
        .find(|(count, ..)| count * 100 > operations)?;
    Some((
        format!("{count} transfers {what}, where 1% of requests and copies may"),
        remedy.to_owned(),
    ))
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
        let calm = Instrument {
            switch: Some(SwitchCounts::default()),
            ..Instrument::default()
        };
        let switch = |counts| Instrument {
            switch: Some(counts),
            ..calm
        };
        let late_switch = |lateness| {
            switch(SwitchCounts {
                lateness,
                ..SwitchCounts::default()
            })
        };
        let dropping = |mislaid| {
            switch(SwitchCounts {
                mislaid,
                lost: 99,
                overflowed: 99,
                ..SwitchCounts::default()
            })
        };
        let surrogates = |surrogates| Instrument { surrogates, ..calm };
        let clients = |clients| Instrument { clients, ..calm };
        let origin = |origin| Instrument { origin, ..calm };
        let lookups = |lookups| Instrument { lookups, ..calm };
        let native = |lookups| Instrument {
            lookups,
            ..Instrument::default()
        };
        let unopened = |unopened| Instrument { unopened, ..calm };
        let overruns = |overruns| Instrument { overruns, ..calm };
        let cause = |of| overload(&of).or(distortion(&of, 1_000).map(|(cause, _)| cause));
        for (within, past, words) in [
            (
                late_switch(events(10_000, 250)),
                late_switch(events(10_000, 260)),
                "0.26 ms late",
            ),
            (dropping(0), dropping(1), "dropped 1 packets"),
            (
                surrogates(events(100, 5_001)),
                surrogates(events(101, 5_001)),
                "1.01% of the surrogates'",
            ),
            (
                clients(events(10_000, 500)),
                clients(events(10_000, 510)),
                "clients' wake-ups were 0.51",
            ),
            (
                origin(events(1, 500_000)),
                origin(events(1, 501_000)),
                "stalled: one of the origin's",
            ),
            (
                lookups(events(10_000, 1_000)),
                lookups(events(10_000, 1_010)),
                "directory's answers",
            ),
            (
                native(events(10_000, 9_000)),
                native(events(1, 501_000)),
                "stalled",
            ),
            (unopened(10), unopened(11), "11 transfers waited"),
            (overruns(10), overruns(11), "11 transfers took"),
        ] {
            assert_eq!(cause(within), None);
            assert!(cause(past).unwrap().contains(words), "{words}");
        }
    }
}
