//! Who may read, and who may post or purge.

use std::net::{IpAddr, SocketAddr};

use headers::authorization::Bearer;
use headers::{Authorization, HeaderMapExt};
use http::header::{AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};
use subtle::ConstantTimeEq;
use tailcast_model::InputError;

use crate::reply::Refusal;

/// Holds the token that events and purges must bring.
pub const TOKEN_VARIABLE: &str = "TAILCAST_TOKEN";

/// Whether only this machine can reach the address.
pub fn is_local(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

pub struct Guard {
    is_local: bool,
    token: Option<String>,
}

impl Guard {
    pub fn new(listen: SocketAddr, token: Option<String>) -> Result<Self, InputError> {
        let guard = Self {
            is_local: is_local(listen),
            token: token.filter(|token| !token.is_empty()),
        };
        if !guard.is_local && guard.token.is_none() {
            return Err(InputError::new(
                format!("{listen} is not a loopback address, and there is no token"),
                format!("set {TOKEN_VARIABLE}"),
            ));
        }
        Ok(guard)
    }

    /// A page can have its own name resolve to loopback, and then read what is there as its own.
    pub fn may_read(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let is_ours = |host: headers::Host| {
            let name = host.hostname().to_ascii_lowercase();
            name == "localhost"
                || name.ends_with(".localhost")
                || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        };
        if self.is_local && headers.contains_key(HOST) && !headers.typed_get().is_some_and(is_ours)
        {
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "on loopback, ask for localhost or an IP address",
            ));
        }
        Ok(())
    }

    /// A client may send the token with every request, and the upstream server must not learn it.
    pub fn remove_token(&self, headers: &mut HeaderMap) {
        let Some(token) = &self.token else { return };
        let has_token = |value: &HeaderValue| {
            value
                .as_bytes()
                .windows(token.len())
                .any(|part| part.ct_eq(token.as_bytes()).into())
        };
        if headers.get_all(AUTHORIZATION).iter().any(has_token) {
            headers.remove(AUTHORIZATION);
        }
    }

    /// No page may, not even one that is served from here. Browsers mark their requests, and let no
    /// page remove the marks.
    pub fn may_change(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        if headers.contains_key(ORIGIN) || headers.contains_key("sec-fetch-site") {
            return Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "a web page may not post or purge",
            ));
        }
        let given = headers.typed_get::<Authorization<Bearer>>();
        let matches = |token: &String| {
            given.is_some_and(|given| given.token().as_bytes().ct_eq(token.as_bytes()).into())
        };
        if !self.token.as_ref().is_none_or(matches) {
            let words = "posts and purges need the header `Authorization: Bearer TOKEN`";
            return Err(
                Refusal::new(StatusCode::UNAUTHORIZED, words).with(WWW_AUTHENTICATE, "Bearer")
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guard(listen: &str, token: &str) -> Result<Guard, InputError> {
        Guard::new(listen.parse().unwrap(), Some(token.to_owned()))
    }

    fn header(name: &'static str, value: &'static str) -> HeaderMap {
        HeaderMap::from_iter([(name.parse().unwrap(), value.parse().unwrap())])
    }

    #[test]
    fn off_loopback_there_is_no_gateway_without_a_token_and_no_change_without_that_token() {
        assert!(guard("0.0.0.0:80", "").is_err());
        let guard = guard("0.0.0.0:80", "secret").unwrap();
        assert!(
            guard
                .may_change(&header("authorization", "Bearer secret"))
                .is_ok()
        );
        for wrong in ["Bearer secre", "Bearer secrets", "Basic secret"] {
            assert!(guard.may_change(&header("authorization", wrong)).is_err());
        }
        assert!(guard.may_change(&HeaderMap::new()).is_err());
        assert!(guard.may_read(&header("host", "cdn.example")).is_ok());
    }

    #[test]
    fn on_loopback_only_its_own_names_are_answered() {
        let guard = guard("127.0.0.1:80", "").unwrap();
        for (host, is_ours) in [
            ("localhost:80", true),
            ("[::1]:80", true),
            ("127.0.0.1", true),
            ("localhost.example", false),
        ] {
            assert_eq!(
                guard.may_read(&header("host", host)).is_ok(),
                is_ours,
                "{host}"
            );
        }
    }
}
