//! Adds up a run's metrics, logs its requests and copies, and judges its fidelity.

mod availability;
mod bill;
mod classes;
mod copy_log;
mod details;
mod fidelity;
mod instrument;
mod layers;
mod ledger;
mod locality;
mod machines;
mod record;
mod request_log;
mod results;
mod rows;
mod spool;
mod spread;
mod summary;
mod video;
mod warming;

pub use availability::FaultImpact;
pub use bill::{Bill, Cost, Peak};
pub use classes::{ByPopularity, Class, SiteTraffic};
pub use copy_log::CopyLog;
pub use details::{Details, Period, SiteUse};
pub use layers::{Layer, Layers, OriginLayer};
pub use ledger::Ledger;
pub use locality::{Nearness, Replicated, Sources};
pub use machines::{Machine, RealPath, Seating};
pub use record::{Completion, CopyRecord, RequestRecord, SegmentRecord};
pub use request_log::RequestLog;
pub use results::{Extras, Passed, Refused, Results};
pub use spread::Spread;
pub use summary::{ByteCounts, ByteHops, Context, FORMAT, Fidelity, Mode, Summary, Twin, Verdict};
pub use video::{SampleSession, Session, SessionLog, SiteStartUp, VideoDetails, VideoResults};
pub use warming::{Contrast, Holdout, Trial, Warming};
