use tailcast_model::Nanos;

/// Maps the trace's time, which policies go by, to the run's, which links and the directory go by.
#[derive(Clone, Copy, Debug)]
pub struct Timeline {
    /// The trace time at which the run's time is 0.
    pub zero: Nanos,
    pub speedup: f64,
}

impl Timeline {
    #[inline]
    pub fn of(self, trace_time: Nanos) -> Nanos {
        let elapsed = trace_time - self.zero;
        if self.speedup == 1.0 {
            elapsed
        } else {
            (elapsed as f64 / self.speedup) as Nanos
        }
    }

    pub fn trace_time(self, run_time: Nanos) -> Nanos {
        if self.speedup == 1.0 {
            self.zero.saturating_add(run_time)
        } else {
            self.zero
                .saturating_add((run_time as f64 * self.speedup) as Nanos)
        }
    }
}
