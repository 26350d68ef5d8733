//! The CDN in virtual time.
//!
//! The controller runs this ahead of the real hosts. It is the controller's directory of who holds
//! what at each moment of the trace, and it tells the pacer which operations affect each other.

mod agenda;
mod directory;
mod event;
mod faults;
mod forecast;
mod review;
mod setup;
mod simulator;
mod traffic;

pub use event::{Event, Operation, OperationId, Purpose, Via};
pub use faults::{Faults, Switch};
pub use forecast::Forecast;
pub use review::warnings;
pub use setup::Setup;
pub use simulator::{Script, Simulator};
