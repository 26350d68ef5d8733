//! Tells a virtual machine that is kept waiting by its host from one that the run overloads.

use std::collections::VecDeque;

use tailcast_model::Nanos;

/// Less than this share of the processors' time cannot make 1% of the responses late.
const STOLEN_SHARE_THAT_MATTERS: f64 = 0.005;
/// With the processors no busier than this, the run's own queues make hardly any response late.
const BUSY_SHARE_WITHOUT_QUEUES: f64 = 0.55;
/// Below this many transfers a second, an idle machine's late responses are noise, stolen or not.
const CRAWL: f64 = 400.0;
/// The kernel counts in hundredths of a second, so a verdict takes several readings.
const READINGS_KEPT: usize = 8;

/// Summed over all processors, since the machine started.
#[derive(Clone, Copy)]
struct Ticks {
    all: u64,
    idle: u64,
    stolen: u64,
}

impl Ticks {
    fn parse(stat: &str) -> Option<Self> {
        let numbers = stat.strip_prefix("cpu ")?.split_whitespace().take(8);
        let numbers: Vec<u64> = numbers
            .map(|number| number.parse().ok())
            .collect::<Option<_>>()?;
        let &[_, _, _, idle, waiting_for_disk, _, _, stolen] = numbers.as_slice() else {
            return None;
        };
        Some(Self {
            all: numbers.iter().sum(),
            idle: idle + waiting_for_disk,
            stolen,
        })
    }

    /// The idle and the stolen share of the time since `earlier`.
    fn shares_since(self, earlier: Self) -> (f64, f64) {
        let all = self.all.saturating_sub(earlier.all).max(1) as f64;
        let share = |now: u64, then| now.saturating_sub(then) as f64 / all;
        (
            share(self.idle, earlier.idle),
            share(self.stolen, earlier.stolen),
        )
    }
}

/// Since the replay began.
#[derive(Clone, Copy)]
pub struct Usage {
    pub elapsed: Nanos,
    /// What the work released in that time takes at the pacer's limit.
    pub at_limit: Nanos,
}

#[derive(Default)]
pub struct Hypervisor {
    first: Option<Ticks>,
    latest: VecDeque<(Ticks, Usage)>,
}

impl Hypervisor {
    /// Call a few times a second. A system that does not tell counts as one with no hypervisor.
    pub fn watch(&mut self, usage: Usage) {
        self.take(
            &std::fs::read_to_string("/proc/stat").unwrap_or_default(),
            usage,
        );
    }

    fn take(&mut self, stat: &str, usage: Usage) {
        let Some(ticks) = Ticks::parse(stat) else {
            return;
        };
        self.first.get_or_insert(ticks);
        if self.latest.len() == READINGS_KEPT {
            self.latest.pop_front();
        }
        self.latest.push_back((ticks, usage));
    }

    /// Whether it, and not the load of `rate` transfers a second, explains those that are late now.
    pub fn is_to_blame(&self, rate: f64) -> bool {
        let Some((now, then)) = self.latest.back().zip(self.latest.front()) else {
            return false;
        };
        let (idle, stolen) = now.0.shares_since(then.0);
        let busy = 1.0 - idle - stolen;
        if rate < CRAWL {
            return busy <= BUSY_SHARE_WITHOUT_QUEUES;
        }
        // A replay whose operations wait for each other idles between bursts, however high the
        // limit. What counts is the load while the limit is in use.
        let in_use = (now.1.at_limit - then.1.at_limit) as f64
            / (now.1.elapsed - then.1.elapsed).max(1) as f64;
        stolen >= STOLEN_SHARE_THAT_MATTERS && busy <= BUSY_SHARE_WITHOUT_QUEUES * in_use.min(1.0)
    }

    /// The fraction of processor time that the hypervisor stole over the whole run, if it is enough to matter.
    pub fn stolen_share(&self) -> Option<f64> {
        let (_, stolen) = self.latest.back()?.0.shares_since(self.first?);
        (stolen >= STOLEN_SHARE_THAT_MATTERS).then_some(stolen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Has read /proc/stat twice, and the limit was in use for `percent` of the time between.
    fn after(earlier: &str, later: &str, percent: Nanos) -> Hypervisor {
        let mut hypervisor = Hypervisor::default();
        for (stat, elapsed, at_limit) in [(earlier, 0, 0), (later, 100, percent)] {
            hypervisor.take(stat, Usage { elapsed, at_limit });
        }
        hypervisor
    }

    #[test]
    fn idle_time_between_bursts_does_not_excuse_the_limit() {
        for (percent, is_to_blame) in [(100, true), (60, true), (50, false), (0, false)] {
            let hypervisor = after("cpu  0 0 0 0 0 0 0 0", "cpu  30 0 0 68 0 0 0 2", percent);
            assert_eq!(hypervisor.is_to_blame(CRAWL), is_to_blame, "{percent}");
        }
    }

    #[test]
    fn only_a_busy_machine_is_made_to_crawl() {
        for (later, is_to_blame) in [
            ("cpu  9 0 0 91 0 0 0 0", true),
            ("cpu  91 0 0 9 0 0 0 0", false),
        ] {
            let hypervisor = after("cpu  0 0 0 0 0 0 0 0", later, 0);
            assert_eq!(hypervisor.is_to_blame(CRAWL / 2.0), is_to_blame);
        }
    }

    #[test]
    fn only_stolen_time_on_a_machine_with_room_to_spare_is_blamed() {
        for (later, is_to_blame, share) in [
            ("cpu  400 0 0 690 0 0 0 10 0 0\ncpu0 1", true, Some(0.01)),
            ("cpu  900 0 0 190 0 0 0 10 0 0", false, Some(0.01)),
            ("cpu  400 0 0 699 0 0 0 1 0 0", false, None),
            ("cpu  400 0 0 690", false, None),
            ("", false, None),
        ] {
            let hypervisor = after("cpu  50 0 0 50 0 0 0 0 0 0", later, 100);
            assert_eq!(
                (hypervisor.is_to_blame(CRAWL), hypervisor.stolen_share()),
                (is_to_blame, share),
                "{later}"
            );
        }
    }
}
