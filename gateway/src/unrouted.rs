//! Requests that end before any cache or policy has heard of them. They belong in the results too.

use std::sync::Arc;

use bytes::Bytes;
use http::StatusCode;
use tailcast_model::UserId;
use tailcast_recorder::CLIENT_LEFT;
use tailcast_transport::TransferError;

use crate::lookup::Ask;
use crate::origin::STALLED;
use crate::{Notice, Shared};

/// How such a request ended: with a failure, or with an answer that no cache may keep.
#[non_exhaustive]
pub struct Unrouted {
    pub user: UserId,
    pub path: String,
    /// The bytes of the answer that were passed on.
    pub bytes: u64,
    pub failure: Option<String>,
    /// The failure is not the CDN's, as the client left.
    pub is_excused: bool,
}

/// A request for a path that the origin is being asked about. However it ends, dropping it records
/// it, unless its object has become known.
pub struct Inquiry {
    shared: Arc<Shared>,
    ending: Option<Unrouted>,
    /// The board is yet to count it as passed.
    may_pass: bool,
}

impl Inquiry {
    pub fn begin(shared: &Arc<Shared>, ask: &Ask) -> Self {
        let ending = Unrouted {
            user: ask.user,
            path: ask.path.as_str().to_owned(),
            bytes: 0,
            failure: Some(CLIENT_LEFT.to_owned()),
            is_excused: true,
        };
        Self {
            shared: shared.clone(),
            ending: Some(ending),
            may_pass: false,
        }
    }

    /// The request goes on to a cache, and is recorded as a delivery.
    pub fn withdraw(mut self) {
        self.ending = None;
    }

    /// Takes the status of an answer that no cache may keep.
    pub fn answered(&mut self, status: StatusCode) {
        self.end_with(failure_of(status));
    }

    /// As [`Inquiry::answered`], for an answer that a cache may yet keep.
    pub fn pass_at_its_end(&mut self, status: StatusCode) {
        self.answered(status);
        self.may_pass = true;
    }

    pub fn fail(&mut self, failure: String) {
        self.end_with(Some(failure));
    }

    /// Takes the next piece of that answer, and gives it back.
    pub fn note(&mut self, piece: Result<Bytes, TransferError>) -> Result<Bytes, TransferError> {
        match (&piece, &mut self.ending) {
            (Ok(data), Some(ending)) => ending.bytes += data.len() as u64,
            (Err(error), Some(ending)) => {
                let failure = error.to_string();
                (ending.is_excused, ending.failure) = (failure == STALLED, Some(failure));
            }
            (_, None) => {}
        }
        piece
    }

    fn end_with(&mut self, failure: Option<String>) {
        if let Some(ending) = &mut self.ending {
            (ending.failure, ending.is_excused) = (failure, false);
        }
    }
}

/// Why a request whose answer has this status counts as failed, if it does.
pub fn failure_of(status: StatusCode) -> Option<String> {
    (status.as_u16() >= 500).then(|| format!("the origin answered with status {}", status.as_u16()))
}

impl Drop for Inquiry {
    fn drop(&mut self) {
        let Some(ending) = self.ending.take() else {
            return;
        };
        if self.may_pass {
            self.shared.board.add_passed();
        }
        if ending.failure.is_some() {
            let world = &self.shared.options.world;
            let group = &world.network.groups[world.workload.group_of(ending.user).index()];
            self.shared.board.add_request(group.site, None, 0);
        }
        self.shared.notify(Notice::Unrouted(ending));
    }
}
