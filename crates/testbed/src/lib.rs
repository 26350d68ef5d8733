//! Starts, watches and stops the processes of a run.

mod capacity;
mod check;
mod controller;
mod deployment;
mod descriptors;
mod ending;
mod folder;
mod jobs;
mod launch;
mod links;
mod progress;
mod publish;
mod recover;
mod resume;
mod serve;
mod simulation;
mod sweep;
mod warm;

use tailcast_cluster::programs::cores;

pub use check::{check, check_configs};
pub use folder::Earlier;
pub use jobs::Shard;
pub use progress::watched;
pub use publish::report;
pub use serve::{Serve, serve};
pub use sweep::{Sweep, run, run_configs};
pub use tailcast_controller::WarmOptions;
pub use warm::warm;

/// Like `eprintln!`, but a closed terminal does not cost the run its results.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($words)*);
    }};
}
use say;
