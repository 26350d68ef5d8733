//! Metrics, the fidelity verdict and the result files.

mod cell;
mod classes;
mod details;
mod fidelity;
mod gather;
mod ledger;
mod locality;
mod notes;
mod record;
mod request_log;
mod results;
mod spread;
mod stored;
mod summary;
mod table;
mod units;
mod variants;

pub use cell::text_cell;
pub use classes::{ByPopularity, Class, SiteTraffic};
pub use details::{Details, Period, SiteUse};
pub use gather::{Gathered, gather, missing_runs};
pub use ledger::Ledger;
pub use locality::{Nearness, Replicated, Sources};
pub use notes::merge_notes;
pub use record::{Completion, CopyRecord, RequestRecord};
pub use request_log::RequestLog;
pub use results::{write_atomically, write_results};
pub use spread::Spread;
pub use stored::{Label, RunResult, write_outcome};
pub use summary::{ByteCounts, ByteHops, Context, Fidelity, Mode, Summary, Twin, Verdict};
pub use table::side_by_side;
pub use units::{Unit, format_bytes, signed, written};
pub use variants::{Change, Estimate, Figure, Variant, variants};
