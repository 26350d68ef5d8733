//! Runs across several machines.
