//! Starts, watches and stops the processes of a run.

mod check;
mod experiment;
mod folder;
mod launch;
mod processes;
mod progress;
mod worlds;

pub use check::check;
pub use experiment::{Experiment, run};

/// Like `eprintln!`, but a closed terminal does not cost the run its results.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($words)*);
    }};
}
use say;
