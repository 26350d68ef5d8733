//! The files for container engines.
