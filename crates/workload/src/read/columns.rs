//! The columns of the four tables, and their other names.

use tailcast_input::Wanted;

pub const TIME: Wanted = Wanted::new(
    "time",
    &[
        "timestamp",
        "timestampms",
        "ts",
        "datetime",
        "createdat",
        "createdutc",
        "unixtime",
        "epoch",
    ],
)
.or_else(&["date", "t"]);
pub const USER: Wanted = Wanted::new(
    "user",
    &[
        "uid",
        "username",
        "screenname",
        "author",
        "client",
        "clientip",
        "account",
    ],
);
pub const OBJECT: Wanted = Wanted::new("object", &["item", "video", "vid", "content", "cascade"])
    .or_else(&["url", "uri", "file"]);
pub const KIND: Wanted = Wanted::new("kind", &["action", "eventtype"]);
pub const PARENT: Wanted = Wanted::new("parent", &["parentuser", "sharedfrom", "retweeteduser"]);
pub const SIZE: Wanted = Wanted::new("size", &["bytes", "sizebytes", "filesize", "objectsize"])
    .or_else(&[
        "objsize",
        "bytessent",
        "bodybytessent",
        "responsesize",
        "contentlength",
        "scbytes",
        "sizekb",
        "sizekib",
        "sizemb",
        "sizemib",
        "sizegb",
        "sizegib",
    ]);

pub const OFFSET: Wanted = Wanted::new("offset", &[]);
pub const LENGTH: Wanted = Wanted::new("length", &[]);
pub const CONTENT_RANGE: Wanted =
    Wanted::new("content_range", &["contentrange", "senthttpcontentrange"]);

// The names in logs and cache traces are tried only after those above. Tables of other kinds use
// them for other things, and would seem to have a column twice.
pub const LOGGED_TIME: Wanted = TIME.or_else(&[
    "date",
    "t",
    "timelocal",
    "clocktime",
    "reltime",
    "times",
    "timesec",
    "timeseconds",
    "timems",
    "timeus",
    "timens",
    "timemin",
    "timeh",
    "timehours",
    "timedays",
]);
pub const LOGGED_USER: Wanted = USER.or_else(&[
    "ip",
    "cip",
    "ipaddress",
    "clientaddress",
    "remoteaddr",
    "remotehost",
]);
pub const LOGGED_OBJECT: Wanted = OBJECT.or_else(&[
    "url",
    "uri",
    "file",
    "path",
    "requesturi",
    "csuristem",
    "obj",
    "key",
    "cachekey",
    "lbn",
    "movie",
]);
pub const BARE_ID: Wanted = OBJECT.or_else(&["id"]);
pub const SITE: Wanted = Wanted::new(
    "site",
    &["edge", "pop", "colo", "edgelocation", "datacenter"],
);

/// Beside either of the two, `user` is the other.
pub const FOLLOWER: Wanted = Wanted::new(
    "follower",
    &["source", "src", "from", "fromnode", "fromuser", "node1"],
)
.or_else(&["user"]);
pub const FOLLOWEE: Wanted = Wanted::new(
    "followee",
    &[
        "target",
        "dst",
        "destination",
        "to",
        "tonode",
        "touser",
        "node2",
        "followed",
        "following",
        "friend",
    ],
)
.or_else(&["user"]);

pub const LISTED_USER: Wanted = USER.or_else(&["id", "node"]);
pub const ZONE: Wanted = Wanted::new("zone", &["timezone", "tz", "group"]);
pub const AUTHORITY: Wanted = Wanted::new("authority", &["authorityscore"]);

pub const LISTED_OBJECT: Wanted = OBJECT.or_else(&["id", "url", "uri", "file"]);
pub const VIEWS: Wanted = Wanted::new("views", &["viewcount", "numviews"]);
pub const CATEGORY: Wanted = Wanted::new("category", &["genre", "topic"]);
pub const TTL: Wanted = Wanted::new("ttl", &[]);
