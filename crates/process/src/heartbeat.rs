//! Shows whether a process is kept waiting: for a processor, by its own work, or by a stall.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use crate::{PreciseTimer, Reporter};

const BEATS_PER_PULSE: u32 = 4;
const LEAST_BETWEEN_PULSES: Duration = Duration::from_millis(100);
/// A process that works for more of a beat than this sets its transfers' pace, though its timers are on time.
const MOST_BUSY: f64 = 0.9;

/// A timer is kept waiting as a request would be, so its lateness samples theirs.
pub async fn beat(timer: PreciseTimer, period: Duration, reporter: Reporter) {
    let between_pulses = LEAST_BETWEEN_PULSES.max(period * BEATS_PER_PULSE);
    // Hundreds of processes that woke together would keep each other waiting.
    let phase = (RandomState::new().hash_one(()) % 1_000) as u32;
    let mut due = Instant::now() + period * phase / 1_000;
    let mut pulse_due = Instant::now() + between_pulses * phase / 1_000;
    reporter.report_pulse().await;
    let mut latest = (Instant::now(), processor_time());
    loop {
        timer.sleep_until(due).await;
        let now = Instant::now();
        reporter.note_beat(due, period);
        if now - latest.0 > period / 2 {
            let (then, worked_by_then) = std::mem::replace(&mut latest, (now, processor_time()));
            if latest.1 - worked_by_then > (now - then).mul_f64(MOST_BUSY) {
                reporter.note_busy(now - then);
            }
        }
        // Beats that a stall has swallowed count too, as requests would have.
        due += period;
        if due > now && (now >= pulse_due || reporter.has_noted_stall()) {
            pulse_due = now + between_pulses;
            reporter.report_pulse().await;
        }
    }
}

fn processor_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime)
        .try_into()
        .unwrap_or_default()
}
