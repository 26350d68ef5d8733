//! Runs the real programs over loopback. Modelled times are checked exactly, and measured ones
//! with generous margins.

mod access;
mod by_hand;
mod command_line;
mod compatibility;
mod deploy;
mod faults;
mod harness;
mod hosts;
mod paces;
mod policies;
mod public_data;
mod report;
mod scripted_faults;
mod sweeps;
mod timing;
mod workloads;
