use tailcast_link::{Link, LinkFaults};
use tailcast_model::Nanos;

use crate::OperationId;

pub struct SharedLink {
    link: Link,
    last_user: OperationId,
}

impl SharedLink {
    pub fn new(bandwidth: u64, faults: &LinkFaults) -> Self {
        Self {
            link: Link::new(bandwidth).slowed(&faults.slowdowns),
            last_user: 0,
        }
    }

    /// Makes a booking from `ready` on, which gives when it begins. Returns what it had to wait behind.
    #[inline]
    pub fn book(
        &mut self,
        user: OperationId,
        ready: Nanos,
        booking: impl FnOnce(&mut Link) -> Nanos,
    ) -> Option<OperationId> {
        self.link.forget_before(ready);
        let begins = booking(&mut self.link);
        let ahead = std::mem::replace(&mut self.last_user, user);
        (begins > ready && ahead != user).then_some(ahead)
    }
}
