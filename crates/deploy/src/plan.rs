//! The containers of a run, whatever the engine.

use tailcast_cluster::Share;

use crate::Image;

pub const CONTROL_PORT: u16 = 7400;
/// As long as the hosts wait for their controller.
const HOSTS_PATIENCE_S: u32 = 600;
/// Both in the written folder, and under `/data` in the controller's container.
pub const INPUTS: &str = "inputs";
pub const RESULTS: &str = "results";
pub const SCENARIO: &str = "scenario.toml";
pub const CREDENTIALS: &str = "credentials.pem";

pub struct Plan {
    pub image: Image,
    pub hosts: Vec<Host>,
    /// The controller consults a policy outside the run's network.
    pub calls_out: bool,
}

pub struct Host {
    pub name: String,
    pub share: Share,
}

pub struct File {
    pub name: &'static str,
    pub text: String,
}

/// As a YAML list.
pub fn controller_command() -> String {
    list([
        "tailcast-controller".to_owned(),
        format!("/data/{INPUTS}/{SCENARIO}"),
        format!("--out=/data/{RESULTS}"),
        format!("--listen=[::]:{CONTROL_PORT}"),
        format!("--wait={HOSTS_PATIENCE_S}"),
    ])
}

impl Host {
    /// As a YAML list, for a controller of this name.
    pub fn command(&self, controller: &str) -> String {
        let own = [
            "tailcast".to_owned(),
            "host".to_owned(),
            format!("--controller={controller}:{CONTROL_PORT}"),
            format!("--machine={}", self.name),
        ];
        list(own.into_iter().chain(self.share.arguments()))
    }
}

/// The words are all our own, and need no escapes.
fn list(words: impl IntoIterator<Item = String>) -> String {
    let quoted = Vec::from_iter(words.into_iter().map(|word| format!("\"{word}\"")));
    format!("[{}]", quoted.join(", "))
}
