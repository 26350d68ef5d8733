//! The forms that values take. Each reads, writes and describes one type of setting.

mod caching;
mod decimal;
mod faults;
mod http;
mod mixed;
mod network;
mod paths;
mod plain;
mod prices;
mod quantity;
mod reading;
mod video;
mod warm_up;

use std::path::Path;

pub use caching::parse_ttl;
pub(crate) use caching::{DurationOrNone, FromDefault, SiteNames, SliceSizes};
pub(crate) use faults::FaultScripts;
pub(crate) use http::{Methods, Statuses};
pub(crate) use mixed::{CacheSizes, Chunks, OrWord, Thresholds};
pub use network::parse_rate;
pub(crate) use network::{OwnRate, ROUND_TRIPS, Rtts, SiteRates, Topologies};
pub(crate) use paths::{GroupLists, InputFile, InputFiles, Retentions, SiteLists};
pub(crate) use plain::{Choice, Flag, Name, Optional, Percentage, Real, UnlessDefault, Whole};
pub(crate) use prices::{PRICES, SteppedPrices};
pub(crate) use quantity::{Duration, RATES, SIZES};
pub(crate) use reading::{CodePages, Columns, LogFormats, Separators, TimeZones};
pub(crate) use video::{AccessLinks, Ladders};
pub(crate) use warm_up::WarmUps;

use crate::value::{Refusal, Value};

pub(crate) trait Form<T> {
    /// Completes "give …" in an error's remedy.
    fn accepted(&self) -> String;

    /// A relative path starts from `base`.
    fn read(&self, value: &Value, base: &Path) -> Result<T, Refusal>;

    /// A value that reads back as `setting`; none where the key is left out.
    fn write(&self, setting: &T) -> Option<Value>;

    /// The file that `setting` names.
    fn file<'a>(&self, _setting: &'a T) -> Option<&'a Path> {
        None
    }
}

fn within<T: PartialOrd>(number: T, least: T, most: T) -> Result<T, Refusal> {
    if number < least {
        Err(Refusal::because("is too small"))
    } else if number > most {
        Err(Refusal::because("is too large"))
    } else {
        Ok(number)
    }
}
