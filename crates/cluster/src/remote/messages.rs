//! What the launcher and an agent tell each other over ssh, as lines of JSON.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Endpoints, Event, Share};

/// Each side speaks at least this often.
pub const BEAT_EVERY: Duration = Duration::from_millis(250);

/// Not `Debug`, so that the credentials cannot slip into a log.
#[derive(Serialize, Deserialize)]
pub enum Order {
    Beat,
    /// Opens a beacon on each port.
    Listen {
        address: IpAddr,
        ports: Vec<u16>,
        token: String,
    },
    /// Looks for the beacon of each token.
    Reach(Vec<(SocketAddr, String)>),
    Start {
        share: Share,
        /// The released name, which a host that has its own programs may still expect.
        #[serde(rename = "station")]
        endpoints: Endpoints,
        credentials: String,
    },
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Beat,
    Hello(Hello),
    Listening(Result<Vec<u16>, String>),
    /// In the order asked.
    Reached(Vec<Result<(), String>>),
    Crew(Event),
    /// No role is left.
    Stopped,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hello {
    pub version: String,
    pub build: u32,
    pub pid: u32,
    pub cores: usize,
}

pub fn encode(message: &impl Serialize) -> String {
    serde_json::to_string(message).expect("the messages all serialise") + "\n"
}
