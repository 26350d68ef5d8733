//! Records what happens in a run, simulated or real, as its results.

mod durable;
mod entry;
mod folder;
mod journal;
mod record;
mod recorder;
mod salvage;

pub use durable::DurableRecorder;
pub use entry::{Ending, Entry, Subject};
pub use folder::{refuse_earlier_results, start_folder, start_folder_of_config};
pub use journal::{Journal, has_journal, read_journal, read_records, remove_journal};
pub use record::Record;
pub use recorder::{Recorder, counted_from, open_ledger};
pub use salvage::{CLIENT_LEFT, salvage, salvage_config};
