use tailcast_model::{ByObject, Cascade, Nanos, ObjectId};

/// The papers' timer for every object. It stands outside the policies because cascade expiry
/// needs it under any of them.
#[derive(Clone, Debug)]
pub struct Cascades {
    /// By object; `None` between cascades, as a trace may start at time 0.
    cascades: ByObject<Option<Cascade>>,
    time_threshold: Option<Nanos>,
}

/// Where one request falls in its object's cascade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CascadeStep {
    pub cascade: Cascade,
    /// The timer is strictly under the threshold.
    pub live: bool,
}

impl Cascades {
    /// With no threshold, a cascade never ends.
    pub fn new(objects: usize, time_threshold: Option<Nanos>) -> Self {
        Self {
            cascades: ByObject::new(objects),
            time_threshold,
        }
    }

    /// For a copy that no request prompts. Between cascades, it is as if one began now.
    pub fn at(&self, object: ObjectId, now: Nanos) -> Cascade {
        self.cascades
            .get(object)
            .copied()
            .flatten()
            .unwrap_or(Cascade {
                began: now,
                latest: now,
            })
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.cascades.forget(is_gone);
    }

    /// Takes every request once, in trace order. One past the threshold is the last of its
    /// cascade, and the next begins another.
    pub fn observe(&mut self, object: ObjectId, time: Nanos) -> CascadeStep {
        let state = self.cascades.entry(object);
        let began = state.map_or(time, |cascade| cascade.began);
        *state = Some(Cascade {
            began,
            latest: time,
        });
        let timer = time.saturating_sub(began);
        if self
            .time_threshold
            .is_some_and(|threshold| timer > threshold)
        {
            *state = None;
        }
        CascadeStep {
            cascade: Cascade {
                began,
                latest: time,
            },
            live: self
                .time_threshold
                .is_none_or(|threshold| timer < threshold),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When the cascade began and whether it is live, for each request of one object.
    fn steps<const N: usize>(threshold: Option<Nanos>, times: [Nanos; N]) -> [(Nanos, bool); N] {
        let mut cascades = Cascades::new(1, threshold);
        times.map(|time| {
            let step = cascades.observe(ObjectId(0), time);
            assert_eq!(step.cascade.latest, time);
            (step.cascade.began, step.live)
        })
    }

    #[test]
    fn a_cascade_may_begin_at_time_zero() {
        assert_eq!(
            steps(Some(10), [0, 6, 12]),
            [(0, true), (0, true), (0, false)]
        );
    }

    #[test]
    fn a_request_past_the_threshold_ends_the_cascade_and_the_next_begins_one() {
        assert_eq!(
            steps(Some(10), [5, 16, 30, 39]),
            [(5, true), (5, false), (30, true), (30, true)]
        );
    }

    #[test]
    fn exactly_at_the_threshold_nothing_is_live_and_nothing_ends() {
        assert_eq!(
            steps(Some(10), [5, 15, 15, 16, 16]),
            [(5, true), (5, false), (5, false), (5, false), (16, true)]
        );
    }

    #[test]
    fn with_no_threshold_a_cascade_never_ends() {
        assert_eq!(steps(None, [-1, Nanos::MAX]), [(-1, true), (-1, true)]);
    }

    #[test]
    fn each_object_has_its_own_timer() {
        let mut cascades = Cascades::new(2, Some(10));
        cascades.observe(ObjectId(0), 0);
        assert!(cascades.observe(ObjectId(1), 20).live);
        assert!(!cascades.observe(ObjectId(0), 20).live);
    }
}
