//! Runs the real programs over loopback. Modelled times are checked exactly, and measured ones
//! with generous margins.

mod by_hand;
mod command_line;
mod faults;
mod harness;
mod paces;
mod policies;
mod public_data;
mod report;
mod sweeps;
mod timing;
mod workloads;
