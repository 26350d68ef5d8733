use std::ops::Range;

use tailcast_cache::{Access, CacheConfig};
use tailcast_link::Chunks;
use tailcast_model as model;
use tailcast_shelf::{self as shelf, Ticket};
use tonic::Code;
use tonic::codegen::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use crate::turn::Task;
use crate::{
    CacheSetup, Connections, Extension, FetchRequest, Head, Header, Links, Order, Outcome, Part,
    RealObject, Served, Setup, Timing, Turn, Visit,
};

impl From<model::Outcome> for Outcome {
    fn from(outcome: model::Outcome) -> Self {
        match outcome {
            model::Outcome::Hit => Self::Hit,
            model::Outcome::Joined => Self::Joined,
            model::Outcome::Miss => Self::Miss,
            model::Outcome::Peer => Self::Peer,
        }
    }
}

impl Outcome {
    pub fn to_model(self) -> Option<model::Outcome> {
        match self {
            Self::Hit => Some(model::Outcome::Hit),
            Self::Joined => Some(model::Outcome::Joined),
            Self::Miss => Some(model::Outcome::Miss),
            Self::Peer => Some(model::Outcome::Peer),
            Self::Unspecified => None,
        }
    }
}

impl From<model::Served> for Served {
    fn from(served: model::Served) -> Self {
        Self {
            outcome: Outcome::from(served.outcome).into(),
            source: served.source.number(),
            evictions: served.evictions,
            first_use_of_copy: served.first_use_of_copy,
            failovers: served.detour.failovers.into(),
            bypassed: served.detour.bypassed,
            unplanned: served.detour.unplanned,
        }
    }
}

impl Served {
    /// `None` if it names no outcome, or a host beyond `hosts`.
    pub fn to_model(self, hosts: usize) -> Option<model::Served> {
        let outcome = self.outcome().to_model()?;
        let source = model::Host::from_number(self.source);
        (source.index() < hosts).then_some(model::Served {
            outcome,
            source,
            evictions: self.evictions,
            first_use_of_copy: self.first_use_of_copy,
            detour: model::Detour {
                failovers: self.failovers.try_into().unwrap_or(u8::MAX),
                bypassed: self.bypassed,
                unplanned: self.unplanned,
            },
        })
    }
}

impl Part {
    pub fn of(bytes: Range<u64>, slicing: model::Slicing) -> Self {
        Self {
            offset: bytes.start,
            length: bytes.end - bytes.start,
            slice: slicing.bytes().unwrap_or(0),
            ..Self::default()
        }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.length)
    }

    pub fn slicing(&self) -> model::Slicing {
        model::Slicing::of(self.slice)
    }
}

impl From<model::Caching> for Extension {
    fn from(caching: model::Caching) -> Self {
        Self {
            slice: caching.slicing.bytes().unwrap_or(0),
            min_uses: caching.min_uses,
            read_ahead: caching.read_ahead,
            playing: None,
        }
    }
}

/// It has no time to live, as each visit brings its object's.
impl From<&Extension> for model::Caching {
    fn from(extension: &Extension) -> Self {
        let mut caching = Self::default();
        (caching.slicing, caching.min_uses) =
            (model::Slicing::of(extension.slice), extension.min_uses);
        caching.read_ahead = extension.read_ahead;
        caching
    }
}

impl FetchRequest {
    /// The bytes of its object that it is about.
    pub fn bytes(&self) -> Range<u64> {
        self.part.as_ref().map_or(0..self.size, Part::bytes)
    }

    pub fn slicing(&self) -> model::Slicing {
        self.part.as_ref().map(Part::slicing).unwrap_or_default()
    }

    /// Those bytes, in chunks of at most `largest`.
    pub fn chunks(&self, largest: u32) -> Chunks {
        Chunks::of_part(self.size, self.bytes(), self.slicing(), largest)
    }

    /// The positions of the chunks that it asks for.
    pub fn wanted(&self, chunks: Chunks) -> Range<usize> {
        let all = chunks.count();
        self.first_chunk as usize..self.end_chunk.map_or(all, |end| all.min(end as usize))
    }
}

impl Header {
    pub fn list_of(headers: &HeaderMap) -> Vec<Self> {
        let header = |(name, value): (&HeaderName, &HeaderValue)| Self {
            name: name.as_str().to_owned(),
            value: value.as_bytes().to_vec().into(),
        };
        headers.iter().map(header).collect()
    }

    /// Leaves out any that HTTP does not allow, and those for which there is no room.
    pub fn map_of(list: &[Self]) -> HeaderMap {
        let mut headers = HeaderMap::try_with_capacity(list.len()).unwrap_or_default();
        for Self { name, value } in list {
            if let (Ok(name), Ok(value)) =
                (name.parse::<HeaderName>(), HeaderValue::from_bytes(value))
            {
                let _ = headers.try_append(name, value);
            }
        }
        headers
    }
}

impl Head {
    /// The head of an answer that no cache may keep: only its status and headers are set.
    pub fn new(status: StatusCode, headers: &HeaderMap) -> Self {
        Self {
            status: status.as_u16().into(),
            headers: Header::list_of(headers),
            ..Self::default()
        }
    }

    /// Leaves out any that HTTP does not allow.
    pub fn header_map(&self) -> HeaderMap {
        Header::map_of(&self.headers)
    }
}

impl RealObject {
    /// The origin's words when it no longer has this version. Surrogates pass them on.
    pub const CHANGED: &str = "the object has changed at the origin";

    /// The status that comes with those words, and by which every role recognises them. The transport
    /// never gives it for a cause of its own.
    pub const CHANGED_CODE: Code = Code::AlreadyExists;

    /// Whether a failure's text has those words. Go by [`RealObject::CHANGED_CODE`] where there is a status.
    pub fn has_changed(failure: &str) -> bool {
        failure.contains(Self::CHANGED)
    }
}

impl Setup {
    pub fn turn_order(&self) -> model::TurnOrder {
        match (self.live, self.in_order, self.turns_ahead) {
            (false, _, false) => model::TurnOrder::Ticketed,
            (false, _, true) => model::TurnOrder::Ahead,
            (true, false, _) => model::TurnOrder::Stamped,
            (true, true, _) => model::TurnOrder::AsTheyCome,
        }
    }

    pub fn with_turn_order(self, order: model::TurnOrder) -> Self {
        Self {
            live: !order.is_planned(),
            in_order: order == model::TurnOrder::AsTheyCome,
            turns_ahead: order == model::TurnOrder::Ahead,
            ..self
        }
    }
}

impl Timing {
    pub fn alone(&self) -> model::Alone {
        model::Alone {
            on_uplinks: self.alone_on_uplinks,
            on_downlinks: self.alone_on_downlinks,
        }
    }
}

impl Order {
    /// The order's timing as it reaches its host, whose clock then reads `clock`.
    pub fn timing(&self, clock: model::Nanos) -> Timing {
        Timing {
            start: self.start,
            clock,
            arrival: self.start,
            horizon: self.horizon,
            cut_at: None,
            alone_on_uplinks: self.alone_on_uplinks,
            alone_on_downlinks: self.alone_on_downlinks,
            slow_start_rtt: None,
            lane: self.lane(),
            untimed: self.untimed,
        }
    }

    /// Operations that keep their gaps are all the same way ahead of the controller's clock.
    pub fn lane(&self) -> i64 {
        self.start - self.due
    }
}

macro_rules! same_variants {
    ($proto:ident, $model:ty: $($variant:ident),*) => {
        impl From<$model> for $proto {
            fn from(value: $model) -> Self {
                match value { $(<$model>::$variant => Self::$variant),* }
            }
        }

        impl From<$proto> for $model {
            fn from(value: $proto) -> Self {
                match value { $($proto::$variant => Self::$variant),* }
            }
        }
    };
}

same_variants!(Links, model::LinkKind: Booked, Packet, Native);
same_variants!(Connections, model::Connections: Warm, Idle, New);
same_variants!(Task, shelf::Task: Request, Copy, Discard);

impl From<shelf::Turn> for Turn {
    fn from(turn: shelf::Turn) -> Self {
        Self {
            task: Task::from(turn.task).into(),
            object: turn.access.object.0,
            size: turn.access.size,
            start: turn.start,
            visit: Some(Visit::of(turn.access)),
        }
    }
}

impl From<Turn> for shelf::Turn {
    fn from(turn: Turn) -> Self {
        let (task, visit) = (turn.task().into(), turn.visit.unwrap_or_default());
        Self {
            task,
            access: visit.access(model::ObjectId(turn.object), turn.size),
            start: turn.start,
        }
    }
}

impl Visit {
    /// One that follows no other turn, and pulls from the origin.
    pub fn of(access: Access) -> Self {
        Self {
            trace_time: access.time,
            cascade_began: access.cascade.began,
            cascade_latest: access.cascade.latest,
            turn: access.turn,
            ..Self::default()
        }
    }

    pub fn ticket(&self) -> Ticket {
        Ticket {
            turn: self.turn,
            after_all_below: self.after_all_below,
            after_turn: self.after_turn,
        }
    }

    pub fn access(&self, object: model::ObjectId, size: u64) -> Access {
        let cascade = model::Cascade {
            began: self.cascade_began,
            latest: self.cascade_latest,
        };
        Access {
            object,
            size,
            time: self.trace_time,
            turn: self.turn,
            cascade,
        }
    }
}

impl CacheSetup {
    pub fn new(config: CacheConfig, keep_bytes: bool) -> Self {
        let eviction = serde_json::json!(config.eviction);
        Self {
            capacity: config.capacity,
            eviction: eviction.as_str().unwrap_or_default().to_owned(),
            expire_after: config.expire_after,
            keep_misses: config.keep_misses,
            keep_bytes,
        }
    }

    /// `None` if the eviction scheme is unknown.
    pub fn config(&self) -> Option<CacheConfig> {
        let eviction = serde_json::from_value(self.eviction.as_str().into()).ok()?;
        Some(CacheConfig {
            capacity: self.capacity,
            eviction,
            expire_after: self.expire_after,
            keep_misses: self.keep_misses,
        })
    }
}
