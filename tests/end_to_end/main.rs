//! Runs the real programs over loopback. Modelled times are checked exactly. Measured ones are
//! checked by medians, and outcomes and sources on every run.

mod access;
mod accuracy;
mod bill;
mod budget;
mod by_hand;
mod command_line;
mod compatibility;
mod deploy;
mod fairness;
mod faults;
mod fleet;
mod grpc;
mod harness;
mod hosts;
mod layers;
mod limits;
mod live;
mod middleboxes;
mod paces;
mod packets;
mod policies;
mod report;
mod roles;
mod scripted_faults;
mod serve;
mod sweeps;
mod tcp;
mod timing;
mod verdicts;
mod video;
mod workloads;
