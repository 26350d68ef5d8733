use std::time::Duration;

use tonic::{Code, Status};

/// Why one server gave no more of an object.
#[derive(Clone, Debug, thiserror::Error)]
pub enum TransferError {
    #[error("the server does not hold the object")]
    NotHeld,
    #[error("corrupt payload: wrong byte at offset {0}")]
    Corrupt(u64),
    #[error("the response has the wrong length")]
    WrongLength,
    #[error("nothing arrived for {0:?} (replay.timeout)")]
    Silent(Duration),
    #[error("{0}")]
    Refused(String),
    #[error("the connection failed: {0}")]
    Lost(String),
    #[error("a scripted fault cut it off")]
    Cut,
    /// A surrogate's word that scripted faults left it with no source.
    #[error("{0}")]
    Unobtainable(String),
}

impl From<Status> for TransferError {
    fn from(status: Status) -> Self {
        let message = status.message().to_owned();
        match status.code() {
            Code::NotFound => Self::NotHeld,
            Code::DataLoss => Self::Cut,
            Code::Aborted => Self::Unobtainable(message),
            // A broken connection shows as any of these, by the layer that notices.
            Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled => {
                Self::Lost(message)
            }
            _ => Self::Refused(message),
        }
    }
}
