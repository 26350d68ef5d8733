//! What a policy outside the control plane asks of it, and hears from it.

use std::sync::Arc;

use tailcast_model::{GroupId, Nanos, ObjectId};
use tailcast_policy::News;

use super::ControlPlane;
use crate::Order;

/// An order of the user's own policy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deed {
    /// The position of the request after which it is given.
    pub request: usize,
    /// When it is due, in the trace.
    pub time: Nanos,
    pub object: ObjectId,
    pub group: GroupId,
    pub act: Act,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Act {
    Copy,
    /// They ascend.
    CopySlices(Arc<[u32]>),
    Discard,
    /// A copy that takes what the latest one to its surrogate did.
    CopyAgain,
}

impl Deed {
    pub fn new(
        (request, time): (usize, Nanos),
        object: ObjectId,
        group: GroupId,
        act: Act,
    ) -> Self {
        Self {
            request,
            time,
            object,
            group,
            act,
        }
    }
}

impl ControlPlane<'_> {
    /// It is carried out at its time, or at the trace time `earliest` if that is later.
    pub fn book(&mut self, deed: &Deed, earliest: Nanos) {
        self.deeds_booked += 1;
        self.deeds.insert(
            (deed.time.max(earliest), self.deeds_booked),
            (deed.object, deed.group, deed.act.clone()),
        );
    }

    pub(super) fn carry_out(
        &mut self,
        (object, group, act): (ObjectId, GroupId, Act),
        time: Nanos,
        orders: &mut Vec<Order>,
    ) {
        if self.objects.has_forgotten(object) {
            return;
        }
        let surrogate = self.surrogate_for(group, object, time);
        match act {
            Act::Discard => return orders.push(self.discard(object, surrogate, time)),
            Act::Copy => self.forget_portion(object, surrogate),
            Act::CopySlices(slices) => self.choose_portion(object, surrogate, slices.to_vec()),
            Act::CopyAgain => {}
        }
        self.copy(object, group, time, self.cascades.at(object, time), orders);
    }

    /// Returns the facts and the segments since it was last called. None is kept before the first call.
    pub fn take_news(&mut self) -> Vec<News> {
        self.news.replace(Vec::new()).unwrap_or_default()
    }

    #[inline]
    pub(super) fn spread(&mut self, news: News) {
        self.policy.hear(news);
        if let Some(kept) = &mut self.news {
            kept.push(news);
        }
    }
}
