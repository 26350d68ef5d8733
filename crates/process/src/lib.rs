//! How a tailcast process starts, attaches to its controller and ends.

mod descriptors;
mod heartbeat;
mod memory;
mod reporter;
mod session;
mod timer;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Context;
use rustix::process::{self, Pid, Signal};
use tailcast_model::InputError;
use tokio::signal::unix::{self, SignalKind};
use tracing::level_filters::LevelFilter;

pub use descriptors::{need_descriptors, raise_descriptor_limit};
pub use memory::MemoryPool;
pub use reporter::Reporter;
pub use session::{
    Attachment, Dismissed, KNOWS_LIVE_CONTROL, KNOWS_PARTS, KNOWS_TURNS_AHEAD, Session,
};
pub use timer::PreciseTimer;

/// A server that a scripted fault stops exits with this status. Whoever started it should at once
/// start it again with the same arguments; the new process stays closed until the fault is over.
pub const RESTART_STATUS: i32 = 75;

/// The flag that ties a process to the one that started it.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Parent {
    /// Be killed when this parent process ends, however it ends
    #[arg(long, value_name = "PID")]
    die_with: Option<i32>,
}

impl Parent {
    /// Has the kernel kill this process when that one ends.
    pub fn bind(self) -> anyhow::Result<()> {
        let Some(parent) = self.die_with else {
            return Ok(());
        };
        process::set_parent_process_death_signal(Some(Signal::KILL))?;
        anyhow::ensure!(
            Pid::as_raw(process::getppid()) == parent,
            "process {parent} is not the parent, or has ended"
        );
        Ok(())
    }
}

/// Ctrl-C, a polite kill, or a closed terminal. Once watched, they no longer end the process.
pub struct Interruptions {
    interrupt: unix::Signal,
    terminate: unix::Signal,
    hang_up: Option<unix::Signal>,
}

impl Interruptions {
    pub fn watch() -> anyhow::Result<Self> {
        let watch = |kind| unix::signal(kind).context("cannot watch for signals");
        // Under `nohup` a hang-up must stay ignored.
        let hang_up = (!ignores_hang_up())
            .then(|| watch(SignalKind::hangup()))
            .transpose()?;
        Ok(Self {
            interrupt: watch(SignalKind::interrupt())?,
            terminate: watch(SignalKind::terminate())?,
            hang_up,
        })
    }

    pub async fn next(&mut self) {
        let Self {
            interrupt,
            terminate,
            hang_up,
        } = self;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Some(()) = async { hang_up.as_mut()?.recv().await } => {}
        }
    }
}

fn ignores_hang_up() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    // SIGHUP is signal 1, the mask's lowest bit.
    ignored
        .and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .is_some_and(|mask| mask & 1 == 1)
}

/// Runs a role on one thread, logging to standard error at the level in `TAILCAST_LOG`.
pub fn run_role(parent: Parent, role: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    let level = std::env::var("TAILCAST_LOG")
        .ok()
        .and_then(|level| level.parse().ok());
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(LevelFilter::INFO))
        .with_target(false)
        // Reporting that a full disk refused a line would panic.
        .log_internal_errors(false)
        .with_writer(std::io::stderr)
        .init();
    keep_freed_buffers();
    abort_on_panic();
    match parent.bind().and_then(|()| block_on(role)) {
        Err(error) if error.is::<Dismissed>() => ExitCode::SUCCESS,
        result => exit_code(result),
    }
}

/// A process that lost one task would go on with wrong results. A dead one is noticed.
pub fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}

/// glibc gives each freed buffer of 128 KiB back to the kernel, so that the next transfer faults
/// its pages in again. Once it has seen a larger block freed, it keeps up to twice that much.
fn keep_freed_buffers() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(2 << 20)));
}

pub fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    // Without them, tokio may panic as it starts.
    need_descriptors(descriptors::FOR_A_RUNTIME, "this process")?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.context("cannot start the runtime")?.block_on(work)
}

/// Lets the clients, which hold the stopwatches, have the processor before this process.
pub fn yield_to_clients() {
    if let Err(error) = process::nice(5) {
        tracing::warn!(%error, "cannot lower this process's priority");
    }
}

/// Prints the error, if any: status 2 for bad input and 1 for any other failure.
pub fn exit_code(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    let message = descriptors::with_remedy(format!("{error:#}"));
    let _ = writeln!(std::io::stderr(), "error: {message}");
    ExitCode::from(if error.is::<InputError>() { 2 } else { 1 })
}
