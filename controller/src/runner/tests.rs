//! The runner in injected time.
