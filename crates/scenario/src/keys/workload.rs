use super::{Key, describe};
use crate::forms::{Choice, CodePages, Columns, Form, InputFile, SIZES, TimeZones};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(workload.requests, InputFile),
    key!(workload.follows, InputFile),
    key!(workload.users, InputFile),
    key!(workload.objects, InputFile),
    key!(workload.object_size, SIZES.between(1, 1 << 40)),
    key!(workload.unknown_zones, Choice),
    key!(workload.format, Choice),
    key!(workload.edges, Choice),
    key!(workload.requests_columns, Columns(&["time", "user", "object", "kind", "parent", "size"])),
    key!(workload.follows_columns, Columns(&["follower", "followee"])),
    key!(workload.users_columns, Columns(&["user", "zone", "lat", "lon", "authority"])),
    key!(workload.objects_columns, Columns(&["object", "size", "views", "category"])),
    key!(workload.encoding, CodePages),
    key!(workload.decimal_mark, Choice),
    key!(workload.time_unit, Choice),
    key!(workload.date_order, Choice),
    key!(workload.time_zone, TimeZones),
    key!(workload.bad_rows, Choice),
];
