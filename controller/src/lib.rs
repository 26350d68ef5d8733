//! The controller: directory, policy and pacing.
