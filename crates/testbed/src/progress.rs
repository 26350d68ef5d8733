use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(10);

/// A bar with the time left on a terminal; a line now and then anywhere else.
pub struct Progress {
    bar: ProgressBar,
    unit: &'static str,
    printed_at: Instant,
}

impl Progress {
    pub fn new(count: u64, unit: &'static str) -> Self {
        let template = "  {wide_bar} {human_pos}/{human_len} {msg}, {eta} left";
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(count).with_style(style).with_message(unit),
            unit,
            printed_at: Instant::now(),
        }
    }

    pub fn is_complete(&self) -> bool {
        Some(self.bar.position()) == self.bar.length()
    }

    pub fn set(&mut self, done: u64) {
        self.bar.set_position(done);
        if self.bar.is_hidden() && self.printed_at.elapsed() >= LINE_EVERY {
            self.printed_at = Instant::now();
            let all = self.bar.length().unwrap_or_default();
            crate::say!(
                "  {done}/{all} {}, {} left",
                self.unit,
                HumanDuration(self.bar.eta())
            );
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
