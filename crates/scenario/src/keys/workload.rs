use super::{Key, describe};
use crate::forms::{Choice, Form, InputFile, SIZES};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(workload.requests, InputFile),
    key!(workload.follows, InputFile),
    key!(workload.users, InputFile),
    key!(workload.objects, InputFile),
    key!(workload.object_size, SIZES.between(1, 1 << 40)),
    key!(workload.unknown_zones, Choice),
];
