//! Keeps an object's scripts off the live page's origin, at which browsers are given both.

use http::header::{ALT_SVC, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST};
use http::{HeaderMap, HeaderValue, StatusCode};

use crate::reply::Reply;

/// Without `allow-same-origin`, the document gets an origin of its own. The upstream server's policy holds as well.
const POLICY: &str = "sandbox allow-scripts allow-forms allow-popups allow-modals allow-downloads";
/// A browser runs no script in a document of a type that begins so, unless that is a kind of XML.
const INERT: [&str; 14] = [
    "application/javascript",
    "application/json",
    "application/octet-stream",
    "application/pdf",
    "application/vnd.apple.mpegurl",
    "application/x-mpegurl",
    "audio/",
    "font/",
    "image/",
    "text/css",
    "text/javascript",
    "text/plain",
    "text/vtt",
    "video/",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Sandbox {
    Everything,
    /// A folder's pages are the operator's own.
    AllButPages,
    /// The host's name begins with `content.`, and under such a name there is no live page.
    Nothing,
}

impl Sandbox {
    pub fn for_request(request: &HeaderMap, has_upstream: bool) -> Self {
        let first_label = request.get(HOST).and_then(|host| host.as_bytes().get(..8));
        match (
            first_label.is_some_and(|label| label.eq_ignore_ascii_case(b"content.")),
            has_upstream,
        ) {
            (true, _) => Sandbox::Nothing,
            (false, true) => Sandbox::Everything,
            (false, false) => Sandbox::AllButPages,
        }
    }

    pub fn around(self, mut reply: Reply) -> Reply {
        let is_update = reply.status() == StatusCode::NOT_MODIFIED;
        let headers = reply.headers_mut();
        // These would give the upstream server a say over all of our origin.
        headers.remove(ALT_SVC);
        headers.remove("service-worker-allowed");
        let mut types = headers.get_all(CONTENT_TYPE).iter();
        let only_type = types.next().filter(|_| types.next().is_none());
        let only_type = only_type
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
            .to_ascii_lowercase();
        let is_inert = INERT.iter().any(|inert| only_type.starts_with(inert))
            && !only_type.contains(',')
            && !only_type.contains("xml");
        let is_needed = match self {
            Sandbox::Nothing => false,
            // A 304's policy replaces the one that the browser has stored.
            _ if is_update => headers.contains_key(CONTENT_SECURITY_POLICY),
            Sandbox::AllButPages => !is_inert && only_type != "text/html",
            Sandbox::Everything => !is_inert,
        };
        if is_needed {
            headers.append(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
        }
        reply
    }
}
