//! Scenario files: their keys, defaults, overrides and variations.

mod settings;

pub use settings::*;
