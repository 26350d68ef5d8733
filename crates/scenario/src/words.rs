//! The words that stand for each choice in a scenario.

use std::fmt;

use tailcast_model::{BitrateRule, Connections, Eviction, LinkKind, Redirection};

use crate::{
    BadRows, BudgetOf, DateOrder, DecimalMark, Edges, QueryStrings, Sizes, TimeUnit, TraceFormat,
};
use crate::{Content, CopyOn, Information, PeerEviction, PushTo, Ranking, SyntheticModel};
use crate::{Control, Pace, PolicyName, Scope, Store, UnknownZones};

/// A setting with a fixed list of values.
pub trait Word: Copy + 'static {
    const ALL: &'static [Self];

    /// As a scenario writes it.
    fn word(self) -> &'static str;
}

/// Expands to a `match`, so that a variant without a word does not compile.
macro_rules! words {
    ($($choice:ident { $($variant:ident = $word:literal),* $(,)? })*) => {$(
        impl Word for $choice {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),*
                }
            }
        }
    )*};
}

words! {
    TraceFormat { Auto = "auto", Table = "table", Cascades = "cascades", Tweets = "tweets",
        CommonLog = "common-log", W3c = "w3c", Squid = "squid", JsonLines = "json-lines",
        Mastodon = "mastodon", Bluesky = "bluesky", Ids = "ids", OracleGeneral = "oracle-general" }
    QueryStrings { Keep = "keep", Drop = "drop" }
    Sizes { Largest = "largest", First = "first", Refuse = "refuse" }
    Edges { Directed = "directed", Reversed = "reversed", Undirected = "undirected" }
    DecimalMark { Auto = "auto", Point = "point", Comma = "comma" }
    TimeUnit { Auto = "auto", Seconds = "s", Milliseconds = "ms", Microseconds = "us", Nanoseconds = "ns",
        Minutes = "min", Hours = "h", Days = "d" }
    DateOrder { Auto = "auto", DayFirst = "day-first", MonthFirst = "month-first" }
    BadRows { Refuse = "refuse", Skip = "skip" }
    UnknownZones { Refuse = "refuse", Ignore = "ignore" }
    Redirection { Cooperative = "cooperative", Origin = "origin", Random = "random", LeastLoaded = "least-loaded" }
    CopyOn { Auto = "auto", EveryRequest = "every-request", PostsAndShares = "posts-and-shares" }
    PushTo { Everywhere = "everywhere", Followers = "followers" }
    SyntheticModel { Cascades = "cascades", PostsAndShares = "posts-and-shares", Uploads = "uploads" }
    Scope { Surrogate = "surrogate", Network = "network" }
    Eviction { Lru = "lru", Lfu = "lfu", Size = "size", SizeAdjusted = "size-adjusted",
        Fifo = "fifo", Sieve = "sieve", S3Fifo = "s3-fifo", Gdsf = "gdsf" }
    Content { Origin = "origin", Uploader = "uploader" }
    Ranking { Hits = "hits", Lobby = "lobby" }
    Information { PerfectReads = "perfect-reads", ImperfectReads = "imperfect-reads", None = "none" }
    PeerEviction { LocalAudience = "local-audience", Lru = "lru", Lfu = "lfu", Random = "random" }
    LinkKind { Booked = "booked", Packet = "packet", Native = "native" }
    Connections { Warm = "warm", Idle = "idle", New = "new" }
    Control { Planned = "planned", Live = "live" }
    Pace { Fast = "fast", Realtime = "realtime" }
}

impl Word for PolicyName {
    const ALL: &'static [Self] = Self::REGISTERED;

    fn word(self) -> &'static str {
        self.as_str()
    }
}

impl Word for BitrateRule {
    const ALL: &'static [Self] = &[Self::Throughput, Self::Bola, Self::Lowest, Self::Highest];

    fn word(self) -> &'static str {
        self.as_str()
    }
}

impl Word for BudgetOf {
    const ALL: &'static [Self] = &[Self::Bytes, Self::OriginBytes, Self::Cost];

    fn word(self) -> &'static str {
        self.as_str()
    }
}

impl Word for Store {
    const ALL: &'static [Self] = &[Self::Auto, Self::Memory, Self::Regenerate];

    fn word(self) -> &'static str {
        self.as_str()
    }
}

impl fmt::Display for Pace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.word())
    }
}
