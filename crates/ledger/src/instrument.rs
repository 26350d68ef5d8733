//! Judges a run over real TCP by its instrument. How far it is from the simulator is a finding.

use tailcast_model::{Holdups, Instrument};

use crate::fidelity::percent_rounded_up;

const LONGEST_HOLDUP_MS: f64 = 500.0;
/// A response waits for the switch twice in each round trip, and for a process about once.
const MOST_JITTER_MS_OF_SWITCH: f64 = 0.25;
const MOST_JITTER_MS_OF_ROLES: f64 = 0.5;
/// A lookup is two wake-ups, and the controller's work.
const MOST_JITTER_MS_OF_LOOKUPS: f64 = 1.0;
/// Over real TCP the programs' own work is part of every response.
const OWN_WORK_MS_OF_HIT: f64 = 1.5;
const OWN_WORK_MS_OF_MISS: f64 = 4.0;
const MOST_SHORTFALL: f64 = 0.05;

/// Why the machine, and not the network, may have set some of the times.
pub fn overload(instrument: &Instrument, holdups: Option<&Holdups>) -> Option<String> {
    if let Some(mislaid @ 1..) = instrument.switch.map(|switch| switch.mislaid) {
        return Some(format!(
            "the switch dropped {mislaid} packets that no setting asked it to"
        ));
    }
    let holdups = holdups.cloned().unwrap_or_else(|| instrument.into());
    let Holdups {
        requests,
        past_tail,
        mean_ms,
        worst_ms,
        jitter_ms: jitter,
        ..
    } = holdups;
    let blame = holdups
        .culprit
        .map(|culprit| format!("; most of the wait was for {culprit}"))
        .unwrap_or_default();
    if worst_ms > LONGEST_HOLDUP_MS {
        return Some(format!(
            "a process stalled: a response was held up for {worst_ms:.0} ms{blame}"
        ));
    } else if past_tail * 100 > requests {
        let percent = percent_rounded_up(past_tail, requests);
        return Some(format!(
            "{percent:.2}% of responses were held up by over 5 ms and 10%, where 1% may be{blame}"
        ));
    } else if mean_ms > holdups.allowed_ms {
        return Some(format!(
            "holdups may add {mean_ms:.2} ms to the mean response, where 0.5 ms or 2% may{blame}"
        ));
    }
    // Between machines, a lookup that is a little late may be the network's doing.
    let lookups = instrument.switch.map_or(0.0, |_| jitter.lookups);
    let parts = [
        (
            jitter.switch,
            "the switch's packets",
            MOST_JITTER_MS_OF_SWITCH,
        ),
        (
            jitter.clients,
            "the clients' wake-ups",
            MOST_JITTER_MS_OF_ROLES,
        ),
        (
            jitter.origin,
            "the origin's wake-ups",
            MOST_JITTER_MS_OF_ROLES,
        ),
        (
            jitter.surrogates,
            "the surrogates' wake-ups",
            MOST_JITTER_MS_OF_ROLES,
        ),
        (
            lookups,
            "the directory's answers",
            MOST_JITTER_MS_OF_LOOKUPS,
        ),
    ];
    let (mean, what, most) = parts.into_iter().find(|(mean, _, most)| mean > most)?;
    Some(format!(
        "{what} were {mean:.2} ms late for the average request, where they may be {most} ms"
    ))
}

/// Native links within one machine have no network to be slow, so they should take the simulator's
/// times. `pulled` is the share of the responses that waited for a pull.
pub fn shortfall(mean_ms: f64, simulated_ms: f64, pulled: f64) -> Option<(String, String)> {
    let own_work_ms = OWN_WORK_MS_OF_HIT + pulled * (OWN_WORK_MS_OF_MISS - OWN_WORK_MS_OF_HIT);
    (mean_ms - simulated_ms > own_work_ms.max(MOST_SHORTFALL * simulated_ms)).then(|| {
        (
            format!("this machine could not keep its links' rate: the mean response is {mean_ms:.2} ms, where they allow {simulated_ms:.2} ms"),
            "lower network.bandwidth, or use booked links or more machines".to_owned(),
        )
    })
}

/// How the run was not the one that was asked for, though nothing was late, with the remedy.
pub fn distortion(
    instrument: &Instrument,
    holdups: Option<&Holdups>,
    operations: u64,
) -> Option<(String, String)> {
    let &Instrument {
        unopened, overruns, ..
    } = instrument;
    let requests = holdups.map_or(operations, |holdups| holdups.requests);
    let missed =
        format!("{overruns} requests missed a transfer that took far longer than foreseen");
    let keep_time = "set replay.pace = \"realtime\"";
    let (cause, remedy) = if unopened * 100 > operations {
        (
            format!(
                "{unopened} transfers waited for a handshake that was to be over, where 1% of requests and copies may"
            ),
            "set their connections to \"new\", or use fewer surrogates; on packet links, raise `ulimit -Hn`",
        )
    } else if overruns * 100 > requests {
        (format!("{missed}, where 1% may"), keep_time)
    } else {
        let spared = holdups
            .filter(|holdups| holdups.missed_wait_ms > holdups.allowed_ms)?
            .missed_wait_ms;
        (
            format!(
                "{missed}, which may take {spared:.2} ms off the mean response, where 0.5 ms or 2% may"
            ),
            keep_time,
        )
    };
    Some((cause, remedy.to_owned()))
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MILLISECOND, SwitchCounts};

    use super::*;

    type Setter = fn(&mut Instrument, &mut Holdups, f64);

    /// Judges 1,000 requests and as many copies on packet links, where `set` has given one figure.
    fn cause(set: Setter, figure: f64) -> Option<String> {
        let mut instrument = Instrument {
            switch: Some(SwitchCounts::default()),
            ..Instrument::default()
        };
        let mut holdups = Holdups::default();
        (holdups.requests, holdups.allowed_ms) = (1_000, 0.5);
        holdups.culprit = Some("the origin".to_owned());
        set(&mut instrument, &mut holdups, figure);
        let distorted = distortion(&instrument, Some(&holdups), 2_000);
        overload(&instrument, Some(&holdups)).or(distorted.map(|(cause, _)| cause))
    }

    #[test]
    fn each_limit_is_met_at_its_edge_and_missed_past_it() {
        let limits: [(Setter, f64, f64, &str); 12] = [
            (
                |all, _, count| all.switch.as_mut().unwrap().mislaid = count as u64,
                0.0,
                1.0,
                "dropped 1 packets",
            ),
            (
                |_, met, ms| met.worst_ms = ms,
                500.0,
                501.0,
                "for 501 ms; most of the wait was for the origin",
            ),
            (
                |_, met, count| met.past_tail = count as u64,
                10.0,
                11.0,
                "1.10% of responses",
            ),
            (|_, met, ms| met.mean_ms = ms, 0.5, 0.51, "may add 0.51 ms"),
            (
                |_, met, ms| met.jitter_ms.switch = ms,
                0.25,
                0.26,
                "switch's packets were 0.26",
            ),
            (
                |_, met, ms| met.jitter_ms.clients = ms,
                0.5,
                0.51,
                "clients' wake-ups",
            ),
            (
                |_, met, ms| met.jitter_ms.origin = ms,
                0.5,
                0.51,
                "origin's wake-ups",
            ),
            (
                |_, met, ms| met.jitter_ms.surrogates = ms,
                0.5,
                0.51,
                "surrogates' wake-ups",
            ),
            (
                |_, met, ms| met.jitter_ms.lookups = ms,
                1.0,
                1.01,
                "directory's answers",
            ),
            (
                |all, _, count| all.unopened = count as u64,
                20.0,
                21.0,
                "21 transfers waited",
            ),
            (
                |all, _, count| all.overruns = count as u64,
                10.0,
                11.0,
                "11 requests missed",
            ),
            (
                |_, met, ms| met.missed_wait_ms = ms,
                0.5,
                0.51,
                "take 0.51 ms off",
            ),
        ];
        for (set, within, past, words) in limits {
            assert_eq!(cause(set, within), None, "{words}");
            assert!(cause(set, past).unwrap().contains(words), "{words}");
        }
    }

    #[test]
    fn lateness_that_touched_no_request_costs_nothing_unless_nobody_followed_the_requests() {
        let mut instrument = Instrument::default();
        instrument.lookups.add(900 * MILLISECOND);
        assert_eq!(overload(&instrument, Some(&Holdups::default())), None);
        assert!(overload(&instrument, None).unwrap().contains("900 ms"));
    }

    #[test]
    fn one_machine_must_keep_its_native_links_rate() {
        for (simulated, pulled, within, past) in [
            (160.0, 1.0, 168.0, 168.1),
            (16.0, 0.0, 17.5, 17.6),
            (16.0, 1.0, 20.0, 20.1),
        ] {
            assert_eq!(shortfall(within, simulated, pulled), None);
            assert!(shortfall(past, simulated, pulled).is_some(), "{past}");
        }
    }

    #[test]
    fn slightly_late_lookups_on_native_links_may_be_the_networks_doing() {
        let on_native_links: Setter =
            |all, met, ms| (all.switch, met.jitter_ms.lookups) = (None, ms);
        assert_eq!(cause(on_native_links, 4.0), None);
    }
}
