//! Tests a port before a role needs it. A beacon answers with a token, so that reaching some
//! other machine or service does not pass for success.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

const PATIENCE: Duration = Duration::from_secs(5);

/// They close when this is dropped.
#[derive(Default)]
pub struct Beacons(JoinSet<()>);

impl Beacons {
    /// Returns the address listened on.
    pub async fn open(&mut self, address: SocketAddr, token: &str) -> Result<SocketAddr, String> {
        let failure = |error| format!("cannot listen on {address}: {error}");
        let listener = TcpListener::bind(address).await.map_err(failure)?;
        let (bound, token) = (listener.local_addr().map_err(failure)?, token.to_owned());
        self.0.spawn(async move {
            while let Ok((mut caller, _)) = listener.accept().await {
                let _ = caller.write_all(token.as_bytes()).await;
            }
        });
        Ok(bound)
    }
}

pub async fn reach_all(targets: Vec<(SocketAddr, String)>) -> Vec<Result<(), String>> {
    let attempts = targets.into_iter().map(|(address, token)| {
        tokio::spawn(tokio::time::timeout(PATIENCE, reach(address, token)))
    });
    let mut outcomes = Vec::new();
    for attempt in attempts.collect::<Vec<_>>() {
        outcomes.push(match attempt.await {
            Ok(Ok(outcome)) => outcome,
            _ => Err(format!("no answer in {PATIENCE:?}")),
        });
    }
    outcomes
}

async fn reach(address: SocketAddr, token: String) -> Result<(), String> {
    let connected = TcpStream::connect(address).await;
    let mut stream = connected.map_err(|error| error.to_string())?;
    let mut answer = vec![0; token.len()];
    match stream.read_exact(&mut answer).await {
        Ok(_) if answer == token.as_bytes() => Ok(()),
        _ => Err("something else answers there".to_owned()),
    }
}
