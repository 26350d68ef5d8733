//! Reads the file that lists the caches.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use http::{HeaderValue, Uri};
use serde::Deserialize;
use tailcast_model::{InputError, Network, SiteId, nearest_name};
use tailcast_store::Server;
use toml::Spanned;

const FORM: &str = "give each [[cache]] a `site`, a `url`, and a `log` or a `syslog`";
const USUAL_RATE: u32 = 50;
const USUAL_UNDER_WAY: u32 = 8;

/// One site's cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cache {
    pub site: SiteId,
    pub name: String,
    pub(crate) url: String,
    pub(crate) host: Option<HeaderValue>,
    /// What the paths that count begin with. If there is none, all count.
    paths: Vec<String>,
    pub(crate) log: Log,
    /// The clients whose lines are no demand: the other caches, and those that the file names.
    pub(crate) skipped_clients: Vec<IpAddr>,
    pub(crate) requests_per_second: u32,
    pub(crate) under_way: u32,
}

impl Cache {
    pub(crate) fn has_path(&self, target: &str) -> bool {
        self.paths.is_empty() || self.paths.iter().any(|start| target.starts_with(start))
    }

    /// Whether it knows any address from which other caches pull.
    pub fn skips_clients(&self) -> bool {
        !self.skipped_clients.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Log {
    File(PathBuf),
    /// With the senders that are heard. On loopback, any is if none is named.
    Syslog(SocketAddr, Vec<IpAddr>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    cache: Vec<Spanned<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    site: String,
    url: String,
    host: Option<String>,
    log: Option<PathBuf>,
    syslog: Option<SocketAddr>,
    #[serde(default)]
    paths: Vec<String>,
    #[serde(default)]
    senders: Vec<IpAddr>,
    #[serde(default)]
    skip_clients: Vec<IpAddr>,
    requests_per_second: Option<u32>,
    under_way: Option<u32>,
}

pub fn read_fleet(path: &Path, network: &Network) -> Result<Vec<Cache>, InputError> {
    let text = tailcast_input::read_text(path)?;
    let blame = |error: InputError, offset: usize| {
        error.in_file(path).at_line(
            text.bytes()
                .take(offset)
                .filter(|&byte| byte == b'\n')
                .count() as u64
                + 1,
        )
    };
    let file: File = toml::from_str(&text).map_err(|error| {
        blame(
            InputError::new(error.message().to_owned(), FORM),
            error.span().map_or(0, |span| span.start),
        )
    })?;
    let mut caches: Vec<Cache> = Vec::new();
    for entry in file.cache {
        let offset = entry.span().start;
        let cache = entry.into_inner().into_cache(path, network, &caches);
        caches.push(cache.map_err(|error| blame(error, offset))?);
    }
    if caches.is_empty() {
        return Err(InputError::new("it lists no cache", FORM).in_file(path));
    }
    // An edge's pulls stand in its shield's log. On loopback, they cannot be told from users' requests.
    let addresses = |cache: &Cache| {
        let url = cache.url.parse::<Uri>().ok()?;
        (url.host()?.trim_matches(['[', ']']), 0)
            .to_socket_addrs()
            .ok()
    };
    let fleet = caches
        .iter()
        .filter_map(addresses)
        .flatten()
        .map(|address| address.ip());
    let fleet = Vec::from_iter(fleet.filter(|address| !address.is_loopback()));
    caches
        .iter_mut()
        .for_each(|cache| cache.skipped_clients.extend(&fleet));
    Ok(caches)
}

impl Entry {
    fn into_cache(
        self,
        file: &Path,
        network: &Network,
        earlier: &[Cache],
    ) -> Result<Cache, InputError> {
        let refuse = |cause: String, remedy: &str| Err(InputError::new(cause, remedy));
        let names = || network.sites.iter().map(|site| site.name.as_str());
        let Some(site) = names()
            .position(|name| name == self.site)
            .map(|at| SiteId(at as u32))
        else {
            let nearest = nearest_name(&self.site, names()).unwrap_or(&network.sites[0].name);
            return refuse(
                format!("the scenario has no site {:?}", self.site),
                &format!("name one of its sites, such as {nearest:?}"),
            );
        };
        if earlier.iter().any(|cache| cache.site == site) {
            return refuse(
                format!("{:?} has a cache already", self.site),
                "give the URL of the site's balancer, or make each cache a site of its own",
            );
        }
        let Ok(url) = Server::base_of(&self.url) else {
            return refuse(
                format!("the url {:?} is not that of an HTTP server", self.url),
                "write it as in http://127.0.0.1:8081",
            );
        };
        let Ok(host) = self.host.as_deref().map(HeaderValue::from_str).transpose() else {
            return refuse(
                "the host cannot be a Host header".to_owned(),
                "write it as in video.example.com",
            );
        };
        if let Some(path) = self.paths.iter().find(|path| !path.starts_with('/')) {
            return refuse(
                format!("the path {path:?} does not begin with a slash"),
                "write it as in paths = [\"/videos/\"]",
            );
        }
        let log = match (self.log, self.syslog) {
            (Some(log), None) => Log::File(file.with_file_name("").join(log)),
            (None, Some(address)) if address.ip().is_loopback() || !self.senders.is_empty() => {
                Log::Syslog(address, self.senders)
            }
            (None, Some(address)) => {
                return refuse(
                    format!("anybody who can reach {address} could forge demand"),
                    "name the caches' addresses, as in senders = [\"192.0.2.1\"]",
                );
            }
            _ => {
                return refuse(
                    "a cache needs either a `log` or a `syslog`".to_owned(),
                    FORM,
                );
            }
        };
        if earlier.iter().any(|cache| cache.log == log) {
            return refuse(
                "another cache has the same log".to_owned(),
                "give each its own file or port",
            );
        }
        let (requests_per_second, under_way) = (
            self.requests_per_second.unwrap_or(USUAL_RATE),
            self.under_way.unwrap_or(USUAL_UNDER_WAY),
        );
        if ![requests_per_second, under_way]
            .iter()
            .all(|limit| (1..=100_000).contains(limit))
        {
            return refuse(
                "`requests_per_second` and `under_way` go from 1 to 100,000".to_owned(),
                "to send nothing, use --dry-run",
            );
        }
        Ok(Cache {
            site,
            name: self.site,
            url,
            host,
            paths: self.paths,
            log,
            skipped_clients: self.skip_clients,
            requests_per_second,
            under_way,
        })
    }
}
