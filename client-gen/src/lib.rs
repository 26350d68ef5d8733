//! User groups, which time and verify every response.
