//! Threads that use whatever processor time is left over, so that no processor halts.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::thread::{self, Thread};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use rustix::time::{ClockId, clock_gettime};
use tailcast_model::{Nanos, SECOND};
use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy};

/// Between two readings of a thread's own clock.
const SPINS_PER_READING: u32 = 4_096;

#[derive(Default)]
struct Shared {
    is_on: AtomicBool,
    is_over: AtomicBool,
    spun: AtomicI64,
}

/// One for each processor that this process may use. They start switched off.
pub struct Spinners {
    shared: Arc<Shared>,
    threads: Vec<Thread>,
}

impl Spinners {
    pub fn start() -> anyhow::Result<Self> {
        let allowed = sched_getaffinity(None)?;
        anyhow::ensure!(
            thread::available_parallelism()?.get() >= allowed.count() as usize,
            "spinning would use up this control group's quota of processor time"
        );
        let mut spinners = Self {
            shared: Arc::default(),
            threads: Vec::new(),
        };
        for processor in (0..CpuSet::MAX_CPU).filter(|&nth| allowed.is_set(nth)) {
            let shared = Arc::clone(&spinners.shared);
            let spinner = thread::Builder::new().name("spinner".to_owned());
            let spinner = spinner.spawn(move || match give_way_on(processor) {
                Ok(()) => shared.spin(),
                Err(error) => tracing::warn!(%error, processor, "cannot keep a processor awake"),
            })?;
            spinners.threads.push(spinner.thread().clone());
        }
        Ok(spinners)
    }

    pub fn switch(&self, is_on: bool) {
        self.shared.is_on.store(is_on, Relaxed);
        if is_on {
            self.threads.iter().for_each(Thread::unpark);
        }
    }

    /// The processor time that they have used, which would otherwise have been idle.
    pub fn spun(&self) -> Nanos {
        self.shared.spun.load(Relaxed)
    }
}

/// They are not joined, as a busy machine may not run them for a while.
impl Drop for Spinners {
    fn drop(&mut self) {
        self.shared.is_over.store(true, Relaxed);
        self.threads.iter().for_each(Thread::unpark);
    }
}

impl Shared {
    fn spin(&self) {
        let mut counted = 0;
        while !self.is_over.load(Relaxed) {
            if !self.is_on.load(Relaxed) {
                thread::park();
                continue;
            }
            // Yielding is no faster, and is suspected of starving other processes on Linux 6.18.
            (0..SPINS_PER_READING).for_each(|_| std::hint::spin_loop());
            let used = clock_gettime(ClockId::ThreadCPUTime);
            let used = used.tv_sec * SECOND + used.tv_nsec;
            self.spun.fetch_add(used - counted, Relaxed);
            counted = used;
        }
    }
}

/// Ties this thread to one processor, in the class that any waking thread displaces at once.
fn give_way_on(processor: usize) -> anyhow::Result<()> {
    let mut only = CpuSet::new();
    only.set(processor);
    sched_setaffinity(None, &only)?;
    thread_priority::set_thread_priority_and_policy(
        thread_priority::thread_native_id(),
        ThreadPriority::Min,
        ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Idle),
    )?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;

    /// The scheduling class and the state of each spinner in this process.
    fn spinners_now() -> Vec<(String, String)> {
        let tasks = std::fs::read_dir("/proc/self/task").unwrap();
        tasks
            .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("stat")).ok())
            .filter_map(|stat| {
                let fields: Vec<_> = stat.split_once("(spinner) ")?.1.split(' ').collect();
                Some((fields[38].to_owned(), fields[0].to_owned()))
            })
            .collect()
    }

    fn eventually(what: &str, holds: impl Fn() -> bool) {
        let began = Instant::now();
        while !holds() {
            assert!(began.elapsed() < Duration::from_secs(60), "never {what}");
            thread::sleep(Duration::from_millis(10));
        }
    }

    #[test]
    fn they_spin_in_the_idle_class_only_while_switched_on() {
        const SCHED_IDLE: &str = "5";
        let spinners = match Spinners::start() {
            Ok(spinners) => spinners,
            Err(refusal) => return assert!(refusal.to_string().contains("quota"), "{refusal}"),
        };
        let all_in = |state: &str| {
            spinners_now()
                == vec![(SCHED_IDLE.to_owned(), state.to_owned()); spinners.threads.len()]
        };
        eventually("asleep at first", || all_in("S"));
        assert_eq!(spinners.spun(), 0);
        spinners.switch(true);
        eventually("spinning", || all_in("R") && spinners.spun() > 0);
        spinners.switch(false);
        eventually("asleep again", || all_in("S"));
        drop(spinners);
        eventually("gone", || spinners_now().is_empty());
    }
}
