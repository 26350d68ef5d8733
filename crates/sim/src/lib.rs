//! The CDN in virtual time.
