use super::{Key, MOST_DAYS, describe};
use crate::forms::{Form, Real, Whole};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(workload.synthetic?.users, Whole(1, u32::MAX)),
    key!(workload.synthetic?.objects, Whole(1, u32::MAX)),
    key!(workload.synthetic?.requests, Whole(1, u64::from(u32::MAX))),
    key!(workload.synthetic?.days, Real(1e-6, MOST_DAYS as f64)),
];
