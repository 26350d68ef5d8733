use tailcast_model::{DAY, HOUR, MILLISECOND};

use super::{BITRATES, Key, TEN_YEARS, describe};
use crate::forms::{
    AccessLinks, Choice, Duration, DurationOrNone, Form, InputFile, Ladders, Retentions,
};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!("video.segment" => video?.segment, Duration::between(100 * MILLISECOND, HOUR)),
    key!(BITRATES => video?.bitrates, Ladders),
    key!("video.duration" => video?.duration, DurationOrNone(MILLISECOND, DAY)),
    key!("video.sizes" => video?.sizes, InputFile),
    key!("video.retention" => video?.retention, Retentions),
    key!("video.player" => video?.player, Choice),
    key!("video.buffer" => video?.buffer, Duration::between(100 * MILLISECOND, DAY)),
    key!("video.access" => video?.access, AccessLinks),
    key!("video.access_start" => video?.access_start, DurationOrNone(0, TEN_YEARS)),
];
