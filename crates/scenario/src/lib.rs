//! Scenario files: their keys, defaults, overrides and variations.

mod settings;
mod words;

pub use settings::*;
pub use words::Word;
