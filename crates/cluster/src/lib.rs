//! Places a run on several machines, and reaches them by ssh.

mod crew;
mod logbook;
mod numbers;
mod placement;
pub mod programs;
pub mod remote;
mod share;
mod station;
mod supervisor;
mod text_lines;

pub use crew::{Crew, Event, Exit};
pub use logbook::Logbook;
pub use numbers::Numbers;
pub use placement::{Machine, NamedSite, place};
pub use programs::Role;
pub use share::{Packing, Share, Worker};
pub use station::{Ports, Station};
pub use supervisor::{HostArgs, supervise};
pub use text_lines::TextLines;
