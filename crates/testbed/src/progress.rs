use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(10);

/// A bar with the time left on a terminal; a line now and then anywhere else.
pub struct Progress {
    bar: ProgressBar,
    printed_at: Instant,
}

impl Progress {
    pub fn new(operations: u64) -> Self {
        let template = "  {wide_bar} {human_pos}/{human_len} requests and copies, {eta} left";
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(operations).with_style(style),
            printed_at: Instant::now(),
        }
    }

    pub fn set(&mut self, operations: u64) {
        self.bar.set_position(operations);
        if self.bar.is_hidden() && self.printed_at.elapsed() >= LINE_EVERY {
            self.printed_at = Instant::now();
            let all = self.bar.length().unwrap_or_default();
            crate::say!(
                "  {operations}/{all} requests and copies, {} left",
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
