//! Reads why ssh failed.

use std::process::ExitStatus;

/// What ssh says of a connection that the server dropped before the login began. It says the same
/// after any failure at a jump host.
const HANG_UPS: [&str; 3] = [
    "_exchange_identification",
    "Connection closed by",
    "Connection reset by",
];
/// Failures that trying again will not mend.
const REASONS: [&str; 6] = [
    "Permission denied",
    "Host key verification failed",
    "Too many authentication failures",
    "Could not resolve hostname",
    "ssh: connect to host",
    "open failed",
];

/// The reason that ssh gave, or else the end of what it printed.
pub fn last_words(stderr: &str, status: ExitStatus) -> String {
    let lines = stderr.lines().map(str::trim);
    let mut lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    if mentions(stderr, &REASONS) {
        lines.retain(|line| !mentions(line, &HANG_UPS) || mentions(line, &REASONS));
    }
    match &lines[lines.len().saturating_sub(2)..] {
        [] => status.to_string(),
        last => last.join(" "),
    }
}

/// Whether the server hung up with no reason, as sshd does past its `MaxStartups`.
pub fn was_turned_away(words: &str) -> bool {
    mentions(words, &HANG_UPS) && !mentions(words, &REASONS)
}

fn mentions(text: &str, phrases: &[&str]) -> bool {
    phrases.iter().any(|phrase| text.contains(phrase))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_hosts_own_reason_is_not_taken_for_a_busy_server() {
        let hang_up = "kex_exchange_identification: Connection closed by remote host\r\n\
                       Connection closed by UNKNOWN port 65535\r\n";
        let words = |before: &str| last_words(&format!("{before}{hang_up}"), ExitStatus::default());
        assert!(was_turned_away(&words("Authorised use only\n")));
        let denied = words("me@jump: Permission denied (publickey).\n");
        assert_eq!(denied, "me@jump: Permission denied (publickey).");
        assert!(!was_turned_away(&denied));
    }
}
