//! The limit on open files.

use rustix::io::Errno;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tailcast_model::InputError;

/// With the standard streams, and a few that were inherited.
pub const FOR_A_RUNTIME: u64 = 12;
/// Enough for the built-in network, and the least that is worth suggesting where the need is unknown.
const USUAL_LIMIT: u64 = 1_024;
const REMEDY_MARK: &str = "  remedy: ";

/// Many systems start at 1,024 descriptors. If raising that fails, a later open says so.
pub fn raise_descriptor_limit() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    );
}

/// Raises the limit as far as it goes, and fails if that is below what `who` needs.
pub fn need_descriptors(needed: u64, who: &str) -> Result<(), InputError> {
    raise_descriptor_limit();
    match getrlimit(Resource::Nofile).current {
        Some(limit) if limit < needed => Err(InputError::new(
            format!("{who} may need {needed} open files, and the limit is {limit}"),
            raise_to(needed),
        )),
        _ => Ok(()),
    }
}

/// Gives a message that tells of running out of descriptors the one remedy that helps. It goes by
/// the text, since the error may have come from another process, or as the cause of an `InputError`.
pub fn with_remedy(message: String) -> String {
    let code = format!("(os error {})", Errno::MFILE.raw_os_error());
    // A role's own remedy stands, since its limit may be that of another machine.
    let is_unexplained = message.contains(&code) && !message.contains("`ulimit -n`");
    let limit = getrlimit(Resource::Nofile).current;
    let Some(limit) = limit.filter(|_| is_unexplained) else {
        return message;
    };
    let causes = message
        .lines()
        .filter(|line| !line.starts_with(REMEDY_MARK));
    format!(
        "{}; the limit is {limit}\n{REMEDY_MARK}{}",
        Vec::from_iter(causes).join("\n"),
        raise_to(limit.saturating_mul(2).max(USUAL_LIMIT))
    )
}

fn raise_to(needed: u64) -> String {
    format!(
        "raise `ulimit -n` to {needed} or more; past the hard limit, that takes root, \
         systemd's LimitNOFILE or Docker's --ulimit nofile"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn running_out_replaces_any_other_remedy_once() {
        let cause = format!("cannot read a.csv: {}", std::io::Error::from(Errno::MFILE));
        let limit = getrlimit(Resource::Nofile).current.unwrap();
        let told = with_remedy(InputError::new(&cause, "check the path").to_string());
        let remedy = raise_to((2 * limit).max(1_024));
        assert_eq!(
            told,
            format!("{cause}; the limit is {limit}\n  remedy: {remedy}")
        );
        assert_eq!(with_remedy(told.clone()), told);
        assert_eq!(with_remedy("(os error 2)".to_owned()), "(os error 2)");
    }
}
