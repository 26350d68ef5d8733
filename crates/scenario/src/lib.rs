//! Scenario files: their keys, defaults, overrides and variations.

mod assignment;
mod built_in;
mod condition;
mod config;
mod document;
mod flags;
mod forms;
mod grid;
mod keys;
mod mode;
mod names;
mod ranges;
mod request_files;
mod resolve;
mod settings;
mod suggest;
mod value;
mod words;
mod write;

pub use built_in::{open, open_configs, open_on, open_with};
pub use config::{Config, NamedConfig};
pub use forms::{parse_rate, parse_ttl};
pub use grid::{Requests, Run};
pub use mode::{RunMode, Schedule};
pub use resolve::{Source, resolve};
pub use settings::*;
pub use words::Word;
