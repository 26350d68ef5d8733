//! A machine's place on the network: what its roles attach to, and where they listen.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tailcast_transport::listening_address;

use crate::Worker;

/// The addresses that one machine's roles are started with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Endpoints {
    /// As HOST:PORT.
    pub controller: String,
    /// `None` for a run on one machine.
    pub machine: Option<String>,
    /// Where other machines reach this one.
    pub address: IpAddr,
    /// `None` takes any free ones.
    pub ports: Option<Ports>,
}

/// A range of TCP ports, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ports {
    first: u16,
    last: u16,
}

impl Endpoints {
    pub fn loopback(controller: SocketAddr) -> Self {
        Self {
            controller: controller.to_string(),
            machine: None,
            address: Ipv4Addr::LOCALHOST.into(),
            ports: None,
        }
    }

    /// Each worker's whole command line.
    pub(crate) fn arguments(&self, workers: &[Worker]) -> anyhow::Result<Vec<Vec<String>>> {
        let ports = self.ports.map(|ports| ports.take(workers)).transpose()?;
        let listening = listening_address(self.address);
        let mut taken = 0;
        let arguments = |worker: &Worker| {
            let port = ports.as_ref().map_or(0, |ports| ports[taken]);
            taken += worker.ports() as usize;
            let mut arguments = vec![
                format!("--controller={}", self.controller),
                format!("--listen={}", SocketAddr::new(listening, port)),
            ];
            if listening != self.address {
                arguments.push(format!("--advertise={}", SocketAddr::new(self.address, 0)));
            }
            arguments.extend(self.machine.iter().map(|name| format!("--machine={name}")));
            arguments.extend(worker.arguments());
            arguments
        };
        Ok(workers.iter().map(arguments).collect())
    }
}

impl Ports {
    /// The ports that `workers` use, in their order.
    pub(crate) fn take(self, workers: &[Worker]) -> anyhow::Result<Vec<u16>> {
        let needed = workers.iter().map(Worker::ports).sum::<u32>() as usize;
        let ports: Vec<_> = (self.first..=self.last).take(needed).collect();
        anyhow::ensure!(
            ports.len() == needed,
            "the ports {self} are too few: this host needs {needed}, one for each server and client-gen"
        );
        Ok(ports)
    }
}

impl FromStr for Ports {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(first, last): (&str, &str)| {
            Some(Ports {
                first: first.trim().parse().ok()?,
                last: last.trim().parse().ok()?,
            })
        };
        text.split_once('-')
            .and_then(parse)
            .filter(|ports| (1..=ports.last).contains(&ports.first))
            .ok_or("write the first port and the last, as in 7500-7999")
    }
}

impl fmt::Display for Ports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.first, self.last)
    }
}
