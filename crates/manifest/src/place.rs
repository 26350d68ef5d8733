//! Resolves references as a player would, and tells those that stay below the root.

use url::{Position, Url};

use crate::LONGEST_REFERENCE;

/// A player finds the objects below a prefix such as `/user/NAME/`, so a reference that climbs above
/// that, or begins with a slash or a host, does not name one of them.
const ROOT: &str = "http://root.invalid/root/";

#[derive(Clone, Debug)]
pub struct Place(Url);

impl Place {
    pub fn of(path: &str) -> Option<Self> {
        Url::parse(&format!("{ROOT}{path}")).ok().map(Self)
    }

    pub fn join(&self, reference: &str) -> Option<Self> {
        self.0
            .join(reference.trim())
            .ok()
            .filter(|url| url.as_str().len() <= LONGEST_REFERENCE)
            .map(Self)
    }

    /// With its query. Returns `None` for a place outside.
    pub fn path(&self) -> Option<String> {
        self.0[..Position::AfterQuery]
            .strip_prefix(ROOT)
            .map(str::to_owned)
    }
}
