//! Delays, hops and rates, from settings and files to the finished network.

mod common;
mod measured;
mod public_data;
mod rates;
mod topologies;
