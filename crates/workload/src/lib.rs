//! Loads or generates the follower graph and the request trace.
