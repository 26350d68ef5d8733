use std::path::PathBuf;

pub use tailcast_input::{CodePage, ColumnMap, DateOrder, DecimalMark, LocalZone, TimeUnit};

use super::SyntheticSettings;

#[derive(Clone, Debug, PartialEq)]
pub struct WorkloadSettings {
    pub requests: Option<PathBuf>,
    pub follows: Option<PathBuf>,
    pub users: Option<PathBuf>,
    pub objects: Option<PathBuf>,
    /// Bytes, for objects whose size no file gives; the mean size in a synthetic workload.
    pub object_size: u64,
    pub unknown_zones: UnknownZones,
    pub format: TraceFormat,
    pub edges: Edges,
    pub requests_columns: Option<ColumnMap>,
    pub follows_columns: Option<ColumnMap>,
    pub users_columns: Option<ColumnMap>,
    pub objects_columns: Option<ColumnMap>,
    pub encoding: Option<CodePage>,
    pub decimal_mark: DecimalMark,
    pub time_unit: TimeUnit,
    pub date_order: DateOrder,
    pub time_zone: Option<LocalZone>,
    pub bad_rows: BadRows,
    pub synthetic: Option<SyntheticSettings>,
}

impl Default for WorkloadSettings {
    fn default() -> Self {
        Self {
            requests: None,
            follows: None,
            users: None,
            objects: None,
            object_size: 128 << 10,
            unknown_zones: UnknownZones::Refuse,
            format: TraceFormat::Auto,
            edges: Edges::Directed,
            requests_columns: None,
            follows_columns: None,
            users_columns: None,
            objects_columns: None,
            encoding: None,
            decimal_mark: DecimalMark::Auto,
            time_unit: TimeUnit::Auto,
            date_order: DateOrder::Auto,
            time_zone: None,
            bad_rows: BadRows::Refuse,
            synthetic: None,
        }
    }
}

/// What to do with a user whose zone names no known place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnknownZones {
    Refuse,
    /// Treat the user as having no zone.
    Ignore,
}

/// The form of the requests file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceFormat {
    Auto,
    Table,
    /// A line for each object, with its users and their times.
    Cascades,
    /// JSON lines from version 1.1 or 2 of Twitter's API.
    Tweets,
}

/// What a row of the follows file means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edges {
    Directed,
    /// The second user follows the first.
    Reversed,
    /// Each follows the other.
    Undirected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadRows {
    Refuse,
    /// Leave them out, and count them.
    Skip,
}
