//! Metrics, the fidelity verdict and the result files.

mod cell;
mod fidelity;
mod ledger;
mod notes;
mod record;
mod request_log;
mod results;
mod spread;
mod summary;
mod table;

pub use cell::text_cell;
pub use ledger::Ledger;
pub use notes::merge_notes;
pub use record::{Completion, CopyRecord, RequestRecord};
pub use request_log::RequestLog;
pub use results::{RunResult, write_atomically, write_results};
pub use summary::{ByteCounts, ByteHops, Context, Fidelity, Mode, Summary, Verdict};
pub use table::{format_bytes, side_by_side};
