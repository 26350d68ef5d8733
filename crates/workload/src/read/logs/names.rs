//! What servers and vendors call each field. A name means the same in JSON, in a table and in a log's format.

use crate::read::record::Field;

/// Headers in which a balancer passes on the client's address.
#[rustfmt::skip]
pub const FORWARDED: [&str; 16] = [
    "httpxforwardedfor", "xforwardedfor", "csxforwardedfor", "forwardedfor", "xff", "requestxforwardedfor",
    "requestheadersxforwardedfor0", "httpxrealip", "xrealip", "httpcfconnectingip", "httptrueclientip", "httpfastlyclientip",
    "proxyaddxforwardedfor", "proxyprotocoladdr", "therealip", "realip",
];

/// The users' names that hold an account, and not an address.
#[rustfmt::skip]
pub const ACCOUNTS: [&str; 10] = [
    "user", "userid", "uid", "clientid", "username", "screenname", "author", "authorid", "account", "accountid",
];

/// A host under any other name becomes part of objects' names only once there are two. Earlier releases did not
/// read those, and a log of one host must give the results that it did.
pub const ALWAYS_NAMING: [&str; 5] = [
    "clientrequesthost",
    "requesthost",
    "httphost",
    "cshost",
    "urldomain",
];

/// Other data uses these for other things, so they count only where the objects are URLs.
pub const ONLY_OF_THE_WEB: [&str; 15] = [
    "host",
    "servername",
    "vhost",
    "virtualhost",
    "domain",
    "authority",
    "query",
    "code",
    "response",
    "verb",
    "remote",
    "contentlength",
    "cache",
    "rt",
    "duration",
];

/// Objects that a log shipper or a cloud puts around a record's fields.
pub const ENVELOPES: [&str; 4] = ["properties", "jsonpayload", "source", "fields"];

/// Folded, the best first. A nested field's name is its whole path.
#[rustfmt::skip]
pub fn names(field: Field) -> &'static [&'static str] {
    match field {
        Field::Time => &[
            "edgestarttimestamp", "timestamp", "timestampms", "time", "ts", "datetime", "timeiso8601",
            "timelocal", "msec", "startutc", "starttime", "createdat", "createdutc", "unixtime", "epoch",
            "timems", "timeus", "date", "t", "reqtimesec", "timegenerated", "requestdatetime", "timestart",
        ],
        Field::Date => &["date"],
        Field::User => &[
            "user", "userid", "uid", "clientip", "requestclientip", "requestremoteip", "httprequestremoteip",
            "remoteaddr", "remoteip", "cip", "clienthost", "sourceip", "ip", "client", "clientid",
            "username", "screenname", "author", "authorid", "account", "accountid",
            "cdns", "cliip", "requestip", "requestremoteaddr", "clientaddr", "clientaddress", "sourceaddress", "ipaddress",
            "remoteaddress", "remotehost", "downstreamremoteaddress", "remote",
        ],
        Field::Object => &[
            "object", "objectid", "objid", "clientrequesturi", "clientrequestpath", "requesturi",
            "httprequestrequesturl", "requesturl", "urloriginal", "url", "uri", "csuristem", "requestpath",
            "urlpath", "path", "request", "item", "itemid", "video", "videoid", "vid", "contentid", "cascade",
            "cascadeid", "key", "cachekey", "file", "csuri", "csurl", "csuripath", "reqpath", "requrl", "documenturi",
            "xenvoyoriginpath", "xenvoyoriginalpath",
        ],
        Field::Kind => &["kind"],
        Field::Parent => &["parent", "parentuser", "sharedfrom", "retweeteduser"],
        Field::Size => &[
            "objectsize", "objsize", "size", "sizebytes", "edgeresponsebodybytes", "edgeresponsebytes",
            "bodybytessent", "responsebodysize", "httpresponsebodybytes", "downstreamcontentsize",
            "sccontentlen", "scbytes", "httprequestresponsesize", "responsesize", "bytessent", "bytes",
            "filesize", "sizekb", "sizekib", "sizemb", "sizemib",
            "responsebytes", "responsebodybytes", "respbodysize", "respbodybytes", "respbytes", "bodybytes", "sentbytes",
            "rspcontentlen", "responsecontentlength", "senthttpcontentlength", "contentlength",
        ],
        Field::Host => &[
            "clientrequesthost", "requesthost", "httphost", "cshost", "urldomain",
            "reqhost", "reqhttphost", "host", "authority", "vhost", "virtualhost", "servername", "domain", "bucket",
        ],
        Field::Query => &["csuriquery", "urlquery", "querystring", "args", "requestquery", "querystr", "uriquery", "requestargs", "query"],
        Field::Site => &[
            "edgecolocode", "xedgelocation", "serverdatacenter", "site", "edge", "pop", "colo", "datacenter",
            "edgelocation", "fastlydatacenter", "fastlyserver",
        ],
        Field::Method => &[
            "clientrequestmethod", "requestmethod", "httprequestrequestmethod", "httprequestmethod", "csmethod",
            "httpmethod", "method", "reqmethod", "requestverb", "verb", "request",
        ],
        Field::Status => &[
            "edgeresponsestatus", "httprequeststatus", "httpresponsestatuscode", "downstreamstatus", "scstatus",
            "responsestatus", "statuscode", "status",
            "responsecode", "httpstatus", "httpstatuscode", "respstatus", "responsestatuscode", "elbstatuscode", "code", "response",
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
            "respheaderscontentrange0", "httpresponseheaderscontentrange", "downstreamcontentrange", "sccontentrange",
        ],
        Field::Sent => &["scbytes"],
        Field::Watched => &["watched", "playtimems", "playduration"],
        // A server's log gives the name `duration` to the time that a request took.
        Field::Duration => &["videoduration"],
        Field::IsEdge => &["fastlyisedge", "isedge"],
        Field::IsShield => &["fastlyisshield", "isshield"],
        Field::CacheControl => &["senthttpcachecontrol", "responsecachecontrol", "sccachecontrol", "respheaderscachecontrol0", "cachecontrol"],
        Field::CacheStatus => &[
            "upstreamcachestatus", "cachestatus", "cachecachestatus", "xedgeresulttype", "handling", "hitmiss",
            "responsestate", "xcache", "senthttpxcachestatus", "senthttpxcache", "cache",
        ],
        Field::ResponseTime => &["requesttime", "rt", "timetaken", "responsetime", "responsetimems", "durationms", "durationus", "duration"],
    }
}
