//! Which field of a JSON record holds what.

use tailcast_input::fold;

use super::json::Json;
use crate::read::record::Field;

/// Whole paths, folded, the best first. They cover plain exports, and the logs of Cloudflare,
/// CloudFront, Fastly, Google Cloud, nginx, Caddy, Traefik and Elastic's schema.
#[rustfmt::skip]
pub fn names(field: Field) -> &'static [&'static str] {
    match field {
        Field::Time => &[
            "edgestarttimestamp", "timestamp", "timestampms", "time", "ts", "datetime", "timeiso8601",
            "timelocal", "msec", "startutc", "starttime", "createdat", "createdutc", "unixtime", "epoch",
            "timems", "timeus", "date", "t",
        ],
        Field::Date => &["date"],
        Field::User => &[
            "user", "userid", "uid", "clientip", "requestclientip", "requestremoteip", "httprequestremoteip",
            "remoteaddr", "remoteip", "cip", "clienthost", "sourceip", "ip", "client", "clientid",
            "username", "screenname", "author", "authorid", "account", "accountid",
        ],
        Field::Object => &[
            "object", "objectid", "objid", "clientrequesturi", "clientrequestpath", "requesturi",
            "httprequestrequesturl", "requesturl", "urloriginal", "url", "uri", "csuristem", "requestpath",
            "urlpath", "path", "request", "item", "itemid", "video", "videoid", "vid", "contentid", "cascade",
            "cascadeid", "key", "cachekey", "file",
        ],
        Field::Kind => &["kind"],
        Field::Parent => &["parent", "parentuser", "sharedfrom", "retweeteduser"],
        Field::Size => &[
            "objectsize", "objsize", "size", "sizebytes", "edgeresponsebodybytes", "edgeresponsebytes",
            "bodybytessent", "responsebodysize", "httpresponsebodybytes", "downstreamcontentsize",
            "sccontentlen", "scbytes", "httprequestresponsesize", "responsesize", "bytessent", "bytes",
            "filesize", "sizekb", "sizekib", "sizemb", "sizemib",
        ],
        Field::Host => &["clientrequesthost", "requesthost", "httphost", "cshost", "urldomain"],
        Field::Query => &["csuriquery", "urlquery", "querystring", "args"],
        Field::Site => &["edgecolocode", "xedgelocation", "serverdatacenter", "site", "edge", "pop", "colo", "datacenter"],
        Field::Method => &[
            "clientrequestmethod", "requestmethod", "httprequestrequestmethod", "httprequestmethod", "csmethod",
            "httpmethod", "method",
        ],
        Field::Status => &[
            "edgeresponsestatus", "httprequeststatus", "httpresponsestatuscode", "downstreamstatus", "scstatus",
            "responsestatus", "statuscode", "status",
        ],
        Field::Offset => &["scrangestart", "offset"],
        Field::Length => &["length"],
        Field::RangeEnd => &["scrangeend"],
        Field::Range => &[
            "httprange", "requestrange", "requestheadersrange", "requestheadersrange0", "httprequestheadersrange",
            "rangeheader", "csrange", "range",
        ],
        Field::ContentRange => &[
            "contentrange", "senthttpcontentrange", "responsecontentrange", "responseheaderscontentrange",
            "respheaderscontentrange0", "httpresponseheaderscontentrange", "downstreamcontentrange",
        ],
        Field::Sent => &["scbytes"],
        Field::Watched => &["watched", "playtimems", "playduration"],
        // A server's log gives the name `duration` to the time that a request took.
        Field::Duration => &["videoduration"],
    }
}

/// The keys that lead to a value. A key may itself hold dots, and a number picks from an array.
#[derive(Clone, PartialEq)]
pub struct KeyPath(Vec<String>);

impl KeyPath {
    pub fn dotted(&self) -> String {
        self.0.join(".")
    }

    pub fn follow<'a, 'j>(&self, record: &'a Json<'j>) -> Option<&'a Json<'j>> {
        self.0.iter().try_fold(record, |json, key| match json {
            Json::Object(fields) => fields
                .iter()
                .find_map(|(name, field)| (name == key).then_some(field)),
            Json::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => None,
        })
    }
}

/// The paths to every plain value of some records, in the order met.
#[derive(Default)]
pub struct Leaves(Vec<KeyPath>);

impl Leaves {
    /// A record with more is not a request, and the search is quadratic.
    const MOST: usize = 2_000;

    pub fn add(&mut self, json: &Json, above: &mut Vec<String>) {
        let children: Vec<(String, &Json)> = match json {
            Json::Object(fields) => fields
                .iter()
                .map(|(key, field)| (key.to_string(), field))
                .collect(),
            Json::Array(items) => items
                .iter()
                .take(1)
                .map(|item| ("0".to_owned(), item))
                .collect(),
            Json::Null => return,
            _ => {
                if self.0.len() < Self::MOST && !self.0.iter().any(|known| known.0 == *above) {
                    self.0.push(KeyPath(above.clone()));
                }
                return;
            }
        };
        for (key, child) in children {
            above.push(key);
            self.add(child, above);
            above.pop();
        }
    }

    pub fn folding_to(&self, name: &str) -> Option<KeyPath> {
        self.0
            .iter()
            .find(|path| fold(&path.dotted()) == name)
            .cloned()
    }

    pub fn usual(&self, field: Field) -> Option<KeyPath> {
        names(field).iter().find_map(|name| self.folding_to(name))
    }

    /// A path that these records lack may still be in later ones.
    pub fn named(&self, dotted: &str) -> KeyPath {
        let exact = self.0.iter().find(|path| path.dotted() == dotted).cloned();
        let known = exact.or_else(|| self.folding_to(&fold(dotted)));
        known.unwrap_or_else(|| KeyPath(dotted.split('.').map(str::to_owned).collect()))
    }

    pub fn iter(&self) -> impl Iterator<Item = &KeyPath> {
        self.0.iter()
    }
}
