use serde::{Deserialize, Serialize};

macro_rules! index_types {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

index_types! {
    /// A position in `Workload::user_names`.
    UserId,
    /// A position in `Workload::objects`.
    ObjectId,
    /// A position in `Network::groups`.
    GroupId,
    /// A position in `Network::sites`.
    SiteId,
    /// A position in `Network::surrogates`.
    SurrogateId,
}

/// A server that bytes can come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Host {
    Origin,
    Surrogate(SurrogateId),
}

impl Host {
    /// The origin is 0 and the surrogates follow, in tables and on the wire.
    pub fn number(self) -> u32 {
        match self {
            Host::Origin => 0,
            Host::Surrogate(id) => id.0 + 1,
        }
    }

    pub fn from_number(number: u32) -> Self {
        number
            .checked_sub(1)
            .map_or(Host::Origin, |id| Host::Surrogate(SurrogateId(id)))
    }

    pub fn index(self) -> usize {
        self.number() as usize
    }

    pub fn surrogate(self) -> Option<SurrogateId> {
        match self {
            Host::Origin => None,
            Host::Surrogate(id) => Some(id),
        }
    }
}

/// The SplitMix64 finaliser. Results depend on it, so it must be the same on every machine and
/// in every release, which the standard hashers do not promise.
pub const fn mix(value: u64) -> u64 {
    let mut z = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
