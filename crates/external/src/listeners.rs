//! Finds a policy's port that several programs share, as grpcio's servers do by default.

use std::collections::BTreeMap;

use tailcast_scenario::Scenario;

const TABLES: [&str; 2] = ["/proc/net/tcp", "/proc/net/tcp6"];
const LISTENING: &str = "0A";

/// A warning, where the policy is on this machine and the kernel picks one of several to answer.
pub fn shared_port_warning(scenario: &Scenario) -> Option<String> {
    let endpoint = crate::address(scenario).ok()?;
    let (host, port) = (endpoint.uri().host()?, endpoint.uri().port_u16()?);
    let is_here = host.starts_with("127.") || ["localhost", "[::1]", "0.0.0.0"].contains(&host);
    let tables = TABLES.map(|path| std::fs::read_to_string(path).unwrap_or_default());
    let listeners = most_on_one_address(&tables.concat(), port);
    (is_here && listeners > 1).then(|| {
        format!(
            "{listeners} servers listen at {host}:{port}, and any of them may have answered as the \
             policy. Stop all but one, and serve with grpc.so_reuseport = 0."
        )
    })
}

fn most_on_one_address(table: &str, port: u16) -> usize {
    let (suffix, mut by_address) = (format!(":{port:04X}"), BTreeMap::new());
    for row in table.lines() {
        if let [_, local, _, LISTENING, ..] = row.split_whitespace().collect::<Vec<_>>()[..]
            && local.ends_with(&suffix)
        {
            *by_address.entry(local).or_default() += 1;
        }
    }
    by_address.into_values().max().unwrap_or(0)
}
