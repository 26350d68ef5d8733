use tailcast_link::{Link, LinkFaults};
use tailcast_model::Nanos;

use crate::OperationId;

pub struct SharedLink {
    pub link: Link,
    last_user: OperationId,
    /// How many transfers under way cross this link.
    pub transfers: u32,
    /// The lone transfer that has booked it whole.
    pub booked_by: Option<usize>,
}

impl SharedLink {
    pub fn new(bandwidth: u64, faults: &LinkFaults) -> Self {
        Self {
            link: Link::new(bandwidth).slowed(&faults.slowdowns),
            last_user: 0,
            transfers: 0,
            booked_by: None,
        }
    }

    /// Makes a booking from `ready` on, which gives when it begins.
    #[inline]
    pub fn book(
        &mut self,
        user: OperationId,
        ready: Nanos,
        booking: impl FnOnce(&mut Link) -> Nanos,
    ) -> Ahead {
        self.link.forget_before(ready);
        let begins = booking(&mut self.link);
        let ahead = std::mem::replace(&mut self.last_user, user);
        Ahead {
            operation: (ahead != user).then_some(ahead),
            was_in_the_way: begins > ready,
        }
    }
}

/// The other operation, if any, that made the booking before this one.
pub struct Ahead {
    operation: Option<OperationId>,
    was_in_the_way: bool,
}

impl Ahead {
    #[inline]
    pub fn of_note(self, in_any_case: bool) -> Option<OperationId> {
        self.operation
            .filter(|_| self.was_in_the_way || in_any_case)
    }
}
