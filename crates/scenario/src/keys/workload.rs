use super::{Key, LOG_FORMAT, REQUESTS, describe};
use crate::forms::{
    Choice, CodePages, Columns, Form, InputFile, InputFiles, LogFormats, Methods, Real, SIZES,
    Separators, Statuses, TimeZones,
};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    // One key with two fields: the list's first entry, and the rest.
    Key {
        name: REQUESTS,
        accepted: || InputFiles.accepted(),
        set: |all, value, base| {
            let mut files = InputFiles.read(value, base)?.into_iter();
            (all.scenario.workload.requests, all.scenario.workload.more_requests) = (files.next(), files.collect());
            Ok(())
        },
        get: |all| InputFiles.write(&all.scenario.workload.request_patterns().cloned().collect()),
        file: |_| None,
    },
    key!(workload.follows, InputFile),
    key!(workload.users, InputFile),
    key!(workload.objects, InputFile),
    key!(workload.object_size, SIZES.between(1, 1 << 40)),
    key!(workload.unknown_zones, Choice),
    key!(workload.format, Choice),
    key!(LOG_FORMAT => log_format, LogFormats),
    key!(workload.edges, Choice),
    key!(workload.requests_columns, Columns(&["time", "user", "object", "kind", "parent", "size",
        "date", "host", "query", "site", "method", "status",
        "offset", "length", "range_end", "range", "content_range", "sent", "watched", "duration",
        "is_edge", "is_shield", "cache_control", "cache_status", "response_time"])),
    key!(workload.follows_columns, Columns(&["follower", "followee"])),
    key!(workload.users_columns, Columns(&["user", "zone", "lat", "lon", "authority"])),
    key!(workload.objects_columns, Columns(&["object", "size", "views", "category", "ttl", "duration"])),
    key!(workload.encoding, CodePages),
    key!(workload.decimal_mark, Choice),
    key!(workload.time_unit, Choice),
    key!(workload.date_order, Choice),
    key!(workload.time_zone, TimeZones),
    key!(workload.bad_rows, Choice),
    key!(workload.separator, Separators),
    key!(workload.methods, Methods),
    key!(workload.statuses, Statuses),
    key!(workload.query_strings, Choice),
    key!(workload.sizes, Choice),
    key!(workload.request_rate, Real(0.001, 1e6)),
    key!(workload.geoip, InputFile),
];
