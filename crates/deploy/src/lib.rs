//! Writes the files that run a scenario in containers.
