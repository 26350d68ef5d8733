use std::path::PathBuf;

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
