//! The result files, and the tables that compare runs. It re-exports the ledger, whose figures they are.

mod carriage;
pub mod extra_metrics;
mod gather;
pub mod metrics;
mod notes;
mod results;
mod slower;
mod spoken;
mod stored;
mod table;
mod units;
mod variants;
mod wait_gap;

pub use carriage::{OWN_CACHES, carriage};
pub use gather::{Gathered, gather, gather_with_extras, missing_runs, run_folders};
pub use notes::merge_notes;
pub use results::{write_atomically, write_results, write_results_with};
pub use slower::slower_note;
pub use stored::{Label, RunResult, read_extras, read_results, write_outcome, write_run};
pub use table::{side_by_side, side_by_side_with};
pub use tailcast_ledger::*;
pub use tailcast_ledger::{Holdout, Trial, Warming};
pub use tailcast_model::text_cell;
pub use units::{Unit, format_bytes, signed, written};
pub use variants::{Change, Estimate, Figure, Variant, foresight_notes, variants, variants_with};
pub use wait_gap::WaitGap;
