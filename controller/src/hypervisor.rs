//! Tells a virtual machine that is kept waiting by its host from one that the run overloads.

use std::collections::VecDeque;

/// Less than this share of the processors' time cannot make 1% of the responses late.
const STOLEN_SHARE_THAT_MATTERS: f64 = 0.005;
/// With this much idle time, the run's own queues make hardly any response late.
const AMPLE_IDLE_SHARE: f64 = 0.45;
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

#[derive(Default)]
pub struct Hypervisor {
    first: Option<Ticks>,
    latest: VecDeque<Ticks>,
}

impl Hypervisor {
    /// Call a few times a second. A system that does not tell counts as one with no hypervisor.
    pub fn watch(&mut self) {
        self.take(&std::fs::read_to_string("/proc/stat").unwrap_or_default());
    }

    fn take(&mut self, stat: &str) {
        let Some(ticks) = Ticks::parse(stat) else {
            return;
        };
        self.first.get_or_insert(ticks);
        if self.latest.len() == READINGS_KEPT {
            self.latest.pop_front();
        }
        self.latest.push_back(ticks);
    }

    /// Whether it, and not the load of `rate` transfers a second, explains those that are late now.
    pub fn is_to_blame(&self, rate: f64) -> bool {
        let ends = self.latest.back().zip(self.latest.front());
        ends.map(|(now, then)| now.shares_since(*then))
            .is_some_and(|(idle, stolen)| {
                (stolen >= STOLEN_SHARE_THAT_MATTERS || rate < CRAWL)
                    && idle + stolen >= AMPLE_IDLE_SHARE
            })
    }

    /// Of the whole run, if it is enough to matter.
    pub fn stolen_share(&self) -> Option<f64> {
        let (_, stolen) = self.latest.back()?.shares_since(self.first?);
        (stolen >= STOLEN_SHARE_THAT_MATTERS).then_some(stolen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_busy_machine_is_made_to_crawl() {
        for (later, is_to_blame) in [
            ("cpu  9 0 0 91 0 0 0 0", true),
            ("cpu  91 0 0 9 0 0 0 0", false),
        ] {
            let mut hypervisor = Hypervisor::default();
            hypervisor.take("cpu  0 0 0 0 0 0 0 0");
            hypervisor.take(later);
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
            let mut hypervisor = Hypervisor::default();
            hypervisor.take("cpu  50 0 0 50 0 0 0 0 0 0");
            hypervisor.take(later);
            assert_eq!(
                (hypervisor.is_to_blame(CRAWL), hypervisor.stolen_share()),
                (is_to_blame, share),
                "{later}"
            );
        }
    }
}
