//! A surrogate's facts, as they travel to the controller.

use tailcast_model::{self as model, Fact, FactKind, Host, Nanos, ObjectId, Occasion, Pull, Slice};

use crate::cache_report::{Kind, Refusal};
use crate::{CacheReport, Outcome};

impl CacheReport {
    pub fn new(kind: Kind, occasion: Occasion) -> Self {
        Self {
            kind: kind.into(),
            surrogate: Host::Surrogate(occasion.surrogate).number(),
            object: occasion.object.0,
            index: occasion.index,
            start: occasion.start,
            trace_time: Some(occasion.time),
            ..Self::default()
        }
    }

    /// Returns `None` if it names a host beyond `hosts`. A surrogate of an earlier release gives no
    /// time in the trace, which `trace_time` then makes from the start.
    pub fn occasion(&self, hosts: usize, trace_time: impl Fn(Nanos) -> Nanos) -> Option<Occasion> {
        let exists = (self.surrogate.max(self.source) as usize) < hosts;
        let surrogate = Host::from_number(self.surrogate)
            .surrogate()
            .filter(|_| exists)?;
        let time = self.trace_time.unwrap_or_else(|| trace_time(self.start));
        Some(Occasion::new(
            surrogate,
            Slice::new(ObjectId(self.object), self.index),
            time,
            self.start,
        ))
    }

    /// What has happened to its object, which has `size` bytes. A miss is a question, and no fact.
    pub fn fact_kind(&self, size: u64) -> Option<FactKind> {
        let (source, is_copy) = (Host::from_number(self.source), self.is_copy);
        let mut pull = Pull::new(
            source,
            self.bytes.unwrap_or(size),
            self.complete_at,
            is_copy,
        );
        (pull.expires_at, pull.at_shield) = (self.expires_at, self.at_shield().to_model());
        let reason = match self.refusal() {
            Refusal::NoRoom => model::Refusal::NoRoom,
            Refusal::TooLarge => model::Refusal::TooLarge,
        };
        Some(match self.kind() {
            Kind::Stored => FactKind::Stored(pull),
            Kind::Passed => FactKind::Pulled(pull),
            Kind::Abandoned => FactKind::Abandoned(pull),
            Kind::Evicted => FactKind::Evicted,
            Kind::Discarded => FactKind::Discarded,
            Kind::Refused => FactKind::Refused { reason, is_copy },
            Kind::Expired => FactKind::Expired,
            Kind::Grew => FactKind::Grew(self.growth),
            Kind::UsedCopy => FactKind::UsedCopy {
                ordered_at: self.ordered_at,
                bytes: pull.bytes,
            },
            Kind::Missed | Kind::Unspecified => return None,
        })
    }
}

impl From<Fact> for CacheReport {
    fn from(Fact { occasion, kind, .. }: Fact) -> Self {
        let plain = |kind| Self::new(kind, occasion);
        let of_pull = |kind, pull: Pull| Self {
            complete_at: pull.ended_at,
            source: pull.source.number(),
            is_copy: pull.is_copy,
            bytes: Some(pull.bytes),
            expires_at: pull.expires_at,
            at_shield: pull
                .at_shield
                .map_or(Outcome::Unspecified, Outcome::from)
                .into(),
            ..plain(kind)
        };
        match kind {
            FactKind::Stored(pull) => of_pull(Kind::Stored, pull),
            FactKind::Pulled(pull) => of_pull(Kind::Passed, pull),
            FactKind::Abandoned(pull) => of_pull(Kind::Abandoned, pull),
            FactKind::Evicted => plain(Kind::Evicted),
            FactKind::Discarded => plain(Kind::Discarded),
            FactKind::Refused { reason, is_copy } => Self {
                refusal: match reason {
                    model::Refusal::TooLarge => Refusal::TooLarge,
                    _ => Refusal::NoRoom,
                }
                .into(),
                is_copy,
                ..plain(Kind::Refused)
            },
            FactKind::Expired => plain(Kind::Expired),
            FactKind::Grew(growth) => Self {
                growth,
                ..plain(Kind::Grew)
            },
            FactKind::UsedCopy { ordered_at, bytes } => Self {
                ordered_at,
                bytes: Some(bytes),
                ..plain(Kind::UsedCopy)
            },
            _ => plain(Kind::Unspecified),
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::SurrogateId;

    use super::*;

    #[test]
    fn every_fact_arrives_as_it_left() {
        let occasion = Occasion::new(SurrogateId(1), ObjectId(7), 50, 5);
        let pull = Pull::new(Host::Surrogate(SurrogateId(0)), 30, 9, true);
        let refused = |reason, is_copy| FactKind::Refused { reason, is_copy };
        for kind in [
            FactKind::Stored(pull),
            FactKind::Pulled(pull),
            FactKind::Abandoned(pull),
            FactKind::Evicted,
            FactKind::Discarded,
            refused(model::Refusal::NoRoom, true),
            refused(model::Refusal::TooLarge, false),
        ] {
            let report = CacheReport::from(occasion.fact(kind));
            assert_eq!(report.occasion(3, |_| 0), Some(occasion));
            assert_eq!(report.occasion(2, |_| 0), None);
            assert_eq!(report.fact_kind(100), Some(kind));
        }
    }

    #[test]
    fn an_earlier_releases_pull_is_of_the_whole_object() {
        let report = CacheReport {
            kind: Kind::Stored.into(),
            surrogate: 1,
            start: 5,
            ..CacheReport::default()
        };
        assert_eq!(report.occasion(2, |start| 10 * start).unwrap().time, 50);
        assert_eq!(
            report.fact_kind(100),
            Some(FactKind::Stored(Pull::new(Host::Origin, 100, 0, false)))
        );
    }
}
