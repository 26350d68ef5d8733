//! Decides when each operation may start on the wall clock.
