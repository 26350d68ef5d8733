use std::path::PathBuf;

use tailcast_model::{BitrateRule, Nanos, SECOND};

/// The `[video]` table. With it, each request of the trace is a session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VideoSettings {
    pub segment: Nanos,
    /// In bits a second, ascending.
    pub bitrates: Vec<u64>,
    /// Without one, each video's is drawn. The input files come first in either case.
    pub duration: Option<Nanos>,
    /// Real segment sizes, which replace the three keys above.
    pub sizes: Option<PathBuf>,
    pub retention: Retention,
    pub player: BitrateRule,
    pub buffer: Nanos,
    pub access: Option<Access>,
    /// Without one, each session's is drawn.
    pub access_start: Option<Nanos>,
}

/// When viewers leave.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Retention {
    ShortVideo,
    /// Everyone watches to the end.
    All,
    File(PathBuf),
}

/// Each viewer's own link.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// In bits a second.
    Rate(u64),
    /// One trace, or a folder of them.
    Traces(PathBuf),
}

impl Default for VideoSettings {
    fn default() -> Self {
        Self {
            segment: 2 * SECOND,
            bitrates: vec![750_000, 1_200_000, 1_850_000],
            duration: None,
            sizes: None,
            retention: Retention::ShortVideo,
            player: BitrateRule::Throughput,
            buffer: 10 * SECOND,
            access: None,
            access_start: None,
        }
    }
}
