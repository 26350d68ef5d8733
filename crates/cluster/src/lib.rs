//! Places a run on several machines, and reaches them by ssh.

mod endpoints;
mod logbook;
mod numbers;
mod placement;
mod process_group;
pub mod programs;
pub mod remote;
mod share;
mod supervisor;
mod text_lines;

/// The released name of [`Endpoints`].
pub use endpoints::Endpoints as Station;
pub use endpoints::{Endpoints, Ports};
pub use logbook::Logbook;
pub use numbers::Numbers;
pub use placement::{Machine, NamedSite, place};
/// The released name of [`ProcessGroup`].
pub use process_group::ProcessGroup as Crew;
pub use process_group::{Event, Exit, ProcessGroup};
pub use programs::Role;
pub use share::{Packing, Share, Worker};
pub use supervisor::{HostArgs, supervise};
pub use text_lines::TextLines;
