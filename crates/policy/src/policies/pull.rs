use tailcast_model::{GroupId, Request};

use crate::{CascadeStep, Policy};

/// The baseline: a surrogate gets an object only when one of its own users asks for it.
pub(super) struct Pull;

impl Policy for Pull {
    fn on_request(&mut self, _: &Request, _: CascadeStep, _: &mut Vec<GroupId>) {}
}
