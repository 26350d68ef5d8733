//! How many transfers a second a machine can time, as measured in `docs/performance.md`.

/// The switch is one thread, so more cores add little.
pub const OVER_REAL_TCP: f64 = 280.0;
/// The rate of a core that never has to change between surrogates' processes.
const OF_AN_UNSHARED_CORE: f64 = 7_300.0;
/// A process that has not run for a while wakes with cold caches, and has fewer connections to share.
const PROCESSES_THAT_HALVE_A_CORE: f64 = 42.0;
/// The controller is one thread too.
const OF_THE_CONTROLLER: f64 = 25_000.0;

/// `processes` counts those that hold surrogates.
pub fn over_booked_links(processes: u64, cores: usize) -> f64 {
    let crowding = processes as f64 / cores as f64 / PROCESSES_THAT_HALVE_A_CORE;
    (cores as f64 * OF_AN_UNSHARED_CORE / (1.0 + crowding.sqrt())).min(OF_THE_CONTROLLER)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_the_papers_surrogates_nearly_triples_the_rate_of_two_cores() {
        let gain = over_booked_links(2, 2) / over_booked_links(423, 2);
        assert!((2.7..3.0).contains(&gain), "{gain}");
    }

    #[test]
    fn cores_help_only_until_the_controller_is_full() {
        assert!(over_booked_links(423, 4) > 2.0 * over_booked_links(423, 2));
        assert_eq!(over_booked_links(423, 64), over_booked_links(423, 128));
    }
}
