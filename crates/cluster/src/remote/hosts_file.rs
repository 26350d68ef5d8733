//! Reads `hosts.toml`.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tailcast_input::{quoted, read_text};
use tailcast_model::{InputError, Network, nearest_name};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{Machine, NamedSite, Packing, Ports, Share, place};

const FILE_KEYS: [&str; 4] = ["host", "ssh_config", "controller_port", "timeout_s"];
const HOST_KEYS: [&str; 5] = ["name", "ssh", "weight", "sites", "address"];
/// These may stand at the top for all hosts, or in a host for that one.
const SHARED_KEYS: [&str; 5] = ["controller_address", "tunnel", "ports", "folder", "copy"];
const HOST_EXAMPLE: &str = "write [[host]], and under it name = \"east\", for each host";

#[derive(Clone, Debug, PartialEq)]
pub struct HostsFile {
    path: PathBuf,
    pub(super) ssh_config: Option<PathBuf>,
    /// 0 takes a free one.
    pub(super) controller_port: u16,
    /// How long a host, or the launcher, may be silent.
    pub(super) timeout: Duration,
    pub(super) hosts: Vec<RemoteHost>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct RemoteHost {
    pub machine: Machine,
    pub destination: String,
    pub address: Option<IpAddr>,
    pub options: Options,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Options {
    pub controller_address: Option<IpAddr>,
    pub tunnel: bool,
    pub ports: Option<Ports>,
    /// Absolute, or starting with `./` for the remote home.
    pub folder: String,
    pub copy: bool,
}

impl HostsFile {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let text = read_text(path)?;
        Text(&text).file(path).map_err(|error| error.in_file(path))
    }

    /// A share for each host.
    pub fn place(&self, network: &Network, packing: &Packing) -> Result<Vec<Share>, InputError> {
        let machines: Vec<_> = self.hosts.iter().map(|host| host.machine.clone()).collect();
        place(network, &machines, packing).map_err(|error| error.in_file(&self.path))
    }
}

impl RemoteHost {
    pub fn name(&self) -> &str {
        &self.machine.name
    }
}

type Node<'t> = Spanned<DeValue<'t>>;

struct Text<'t>(&'t str);

impl Text<'_> {
    fn file(&self, path: &Path) -> Result<HostsFile, InputError> {
        let root = DeTable::parse(self.0).map_err(|error| InputError {
            line: error.span().map(|span| self.line_at(span.start)),
            ..InputError::new(
                format!("not valid TOML: {}", error.message()),
                "write each key once, as key = value, with quotes around words, and [[host]] before each host",
            )
        })?;
        let root = root.get_ref();
        self.refuse_strangers(root, &FILE_KEYS, &HOST_KEYS, "move it under a [[host]]")?;
        let defaults = Options {
            controller_address: None,
            tunnel: false,
            ports: None,
            folder: "./.cache/tailcast".to_owned(),
            copy: true,
        };
        let defaults = self.options(root, &defaults)?;
        let beside = path.parent().unwrap_or(Path::new(""));
        let ssh_config = self.get(
            root,
            "ssh_config",
            "the path of a file that exists, from this one's folder",
            |value| Some(beside.join(value.as_str()?)).filter(|path| path.is_file()),
        )?;
        let port = self.get(root, "controller_port", "a port from 1 to 65535", |value| {
            let port = integer(value)?.try_into().ok()?;
            (port > 0).then_some(port)
        })?;
        let timeout = self.get(root, "timeout_s", "seconds, from 1 to 3600", |value| {
            number(value).filter(|seconds| (1.0..=3600.0).contains(seconds))
        })?;
        Ok(HostsFile {
            path: path.to_owned(),
            ssh_config,
            controller_port: port.unwrap_or(0),
            timeout: Duration::from_secs_f64(timeout.unwrap_or(10.0)),
            hosts: self.hosts(root, &defaults)?,
        })
    }

    fn hosts(&self, root: &DeTable, defaults: &Options) -> Result<Vec<RemoteHost>, InputError> {
        let Some(list) = root.get("host") else {
            return Err(InputError::new("it names no host", HOST_EXAMPLE));
        };
        let nodes = list.get_ref().as_array().filter(|nodes| !nodes.is_empty());
        let nodes =
            nodes.ok_or_else(|| self.blame(list, "`host` is not a list of hosts", HOST_EXAMPLE))?;
        let mut hosts: Vec<RemoteHost> = Vec::new();
        for node in nodes.iter() {
            let host = self.host(node, defaults)?;
            for earlier in &hosts {
                let twice = if earlier.name() == host.name() {
                    format!("two hosts are named `{}`", host.name())
                } else if earlier.destination == host.destination {
                    format!("two hosts are reached as `{}`", host.destination)
                } else {
                    continue;
                };
                return Err(self.blame(node, twice, "list each machine once"));
            }
            hosts.push(host);
        }
        Ok(hosts)
    }

    fn host(&self, node: &Node, defaults: &Options) -> Result<RemoteHost, InputError> {
        let table = node.get_ref().as_table();
        let table = table.ok_or_else(|| self.blame(node, "a host is not a table", HOST_EXAMPLE))?;
        let above = "move it above the first [[host]]";
        self.refuse_strangers(table, &HOST_KEYS, &FILE_KEYS, above)?;
        let name = self.get(
            table,
            "name",
            "a letter or digit, then letters, digits and . _ -; user@host belongs in the key `ssh`",
            |value| word(value, "._-"),
        )?;
        let name = name.ok_or_else(|| self.blame(node, "this host has no name", HOST_EXAMPLE))?;
        let destination = self.get(
            table,
            "ssh",
            "a destination such as \"user@host\" or \"ssh://host:2222\"; options belong in your ssh config",
            |value| word(value, "._-@:/[]+"),
        )?;
        let weight = self.get(table, "weight", "a number from 0.001 to 1000000", |value| {
            number(value).filter(|weight| (1e-3..=1e6).contains(weight))
        })?;
        let sites = self.sites(table)?;
        Ok(RemoteHost {
            destination: destination.unwrap_or_else(|| name.clone()),
            address: self.address(table, "address")?,
            options: self.options(table, defaults)?,
            machine: Machine {
                name,
                weight: weight.unwrap_or(if sites.is_empty() { 1.0 } else { 0.0 }),
                sites,
                line: Some(self.line_of(node)),
            },
        })
    }

    fn sites(&self, table: &DeTable) -> Result<Vec<NamedSite>, InputError> {
        let site = |node: &Node| {
            Some(NamedSite {
                name: node.get_ref().as_str()?.trim().to_owned(),
                line: Some(self.line_of(node)),
            })
        };
        let accepted = "a list of one or more names, such as [\"London\", \"Paris\"]";
        let sites = self.get(table, "sites", accepted, |value| {
            let list = value.as_array().filter(|list| !list.is_empty())?;
            list.iter().map(site).collect()
        })?;
        Ok(sites.unwrap_or_default())
    }

    fn options(&self, table: &DeTable, defaults: &Options) -> Result<Options, InputError> {
        let flag = |key| self.get(table, key, "true or false", |value| value.as_bool());
        let ports = self.get(table, "ports", "a range such as \"7500-7999\"", |value| {
            value.as_str()?.parse().ok()
        })?;
        let folder = self.get(
            table,
            "folder",
            "a path on the host, absolute or from its home",
            |value| remote_path(value.as_str()?),
        )?;
        let controller_address = self.address(table, "controller_address")?;
        Ok(Options {
            controller_address: controller_address.or(defaults.controller_address),
            tunnel: flag("tunnel")?.unwrap_or(defaults.tunnel),
            ports: ports.or(defaults.ports),
            folder: folder.unwrap_or_else(|| defaults.folder.clone()),
            copy: flag("copy")?.unwrap_or(defaults.copy),
        })
    }

    fn address(&self, table: &DeTable, key: &str) -> Result<Option<IpAddr>, InputError> {
        let accepted = "an IP address without a port, such as \"192.0.2.7\"";
        self.get(table, key, accepted, |value| {
            let address: IpAddr = value.as_str()?.trim().parse().ok()?;
            (!address.is_unspecified() && !address.is_multicast()).then_some(address)
        })
    }

    /// `None` if the key is absent, and an error if `read` makes nothing of its value.
    fn get<T>(
        &self,
        table: &DeTable,
        key: &str,
        accepted: &str,
        read: impl FnOnce(&DeValue) -> Option<T>,
    ) -> Result<Option<T>, InputError> {
        let read = |node: &Node| {
            read(node.get_ref()).ok_or_else(|| {
                let written = self.0.get(node.span()).unwrap_or_default();
                let cause = format!("{key} cannot be {}", quoted(written.trim_matches('"')));
                self.blame(node, cause, format!("give {accepted}"))
            })
        };
        table.get(key).map(read).transpose()
    }

    fn refuse_strangers(
        &self,
        table: &DeTable,
        own: &[&str],
        elsewhere: &[&str],
        way_there: &str,
    ) -> Result<(), InputError> {
        let known = [own, &SHARED_KEYS].concat();
        let Some(key) = table
            .keys()
            .find(|key| !known.contains(&key.get_ref().as_ref()))
        else {
            return Ok(());
        };
        let name: &str = key.get_ref();
        if elsewhere.contains(&name) {
            return Err(self.blame(key, format!("`{name}` does not belong here"), way_there));
        }
        let remedy = match nearest_name(name, known.iter().copied()) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!("use one of {}", known.join(", ")),
        };
        Err(self.blame(key, format!("unknown key {}", quoted(name)), remedy))
    }

    fn blame<T>(
        &self,
        item: &Spanned<T>,
        cause: impl Into<String>,
        remedy: impl Into<String>,
    ) -> InputError {
        InputError::new(cause, remedy).at_line(self.line_of(item))
    }

    fn line_of<T>(&self, item: &Spanned<T>) -> u64 {
        self.line_at(item.span().start)
    }

    fn line_at(&self, offset: usize) -> u64 {
        let before = self.0.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count() as u64 + 1
    }
}

fn integer(value: &DeValue) -> Option<i64> {
    let integer = value.as_integer()?;
    i64::from_str_radix(integer.as_str(), integer.radix()).ok()
}

fn number(value: &DeValue) -> Option<f64> {
    match value {
        DeValue::Float(float) => float.as_str().parse().ok(),
        other => integer(other).map(|integer| integer as f64),
    }
}

/// Text that is safe as a file's name or as ssh's destination, which a ProxyCommand gives to a shell.
fn word(value: &DeValue, marks: &str) -> Option<String> {
    let text = value.as_str()?.trim();
    let is_safe = text.starts_with(char::is_alphanumeric)
        && text.len() <= 200
        && text
            .chars()
            .all(|char| char.is_alphanumeric() || marks.contains(char));
    is_safe.then(|| text.to_owned())
}

/// A session starts in the home folder, and `./` keeps a name from being read as an option.
fn remote_path(text: &str) -> Option<String> {
    if text.trim().is_empty() || text.contains(char::is_control) {
        return None;
    }
    match text.strip_prefix('~') {
        _ if text.starts_with('/') => Some(text.to_owned()),
        Some(rest) => (rest.is_empty() || rest.starts_with('/')).then(|| format!(".{rest}")),
        None => Some(format!("./{text}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<HostsFile, InputError> {
        Text(text).file(Path::new("hosts.toml"))
    }

    #[test]
    fn a_host_takes_the_defaults_that_it_does_not_override() {
        let text = "tunnel = true\nfolder = '~/bin'\n[[host]]\nname = 'a'\n\
            [[host]]\nname = 'b'\nssh = 'me@b'\nsites = ['Oslo']\ntunnel = false\nfolder = '-x'";
        let file = read(text).unwrap();
        let gist = |host: &RemoteHost| {
            let Options { tunnel, folder, .. } = &host.options;
            let (destination, weight) = (&host.destination, host.machine.weight);
            format!("{destination} {weight} {tunnel} {folder}")
        };
        assert_eq!(gist(&file.hosts[0]), "a 1 true ./bin");
        assert_eq!(gist(&file.hosts[1]), "me@b 0 false ./-x");
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        let mistakes = [
            ("wieght = 2", "did you mean `weight`?"),
            ("weight = 0", "weight cannot be"),
            ("weight = -1.5", "weight cannot be"),
            ("weight = nan", "weight cannot be"),
            ("weight = inf", "weight cannot be"),
            ("weight = '2'", "weight cannot be"),
            ("ssh = '-oProxyCommand=x'", "ssh cannot be"),
            ("ssh = 'a;b'", "ssh cannot be"),
            ("sites = 'Oslo'", "sites cannot be"),
            ("sites = []", "sites cannot be"),
            ("address = '192.0.2.7:80'", "address cannot be"),
            ("ports = '9-8'", "ports cannot be"),
            ("folder = \"a\\nb\"", "folder cannot be"),
            ("timeout_s = 5", "move it above"),
            ("name = 'b'", "not valid TOML"),
            ("[[host]]\nname = 'a'", "two hosts are named"),
            ("[[host]]\nname = 'b'\nssh = 'a'", "two hosts are reached"),
            ("[[host]]\nweight = 1", "has no name"),
        ];
        for (mistake, words) in mistakes {
            let error = read(&format!("[[host]]\nname = 'a'\n{mistake}")).unwrap_err();
            assert!(error.to_string().contains(words), "{mistake}: {error}");
            assert_eq!(error.line, Some(3), "{mistake}");
        }
        for name in ["-a", "..", "a/b", "me@a", ""] {
            let error = read(&format!("[[host]]\nname = '{name}'")).unwrap_err();
            assert_eq!(error.line, Some(2), "{name}");
        }
        for text in ["", "host = []", "[host]\nname = 'a'", "host = ['a']"] {
            assert_eq!(read(text).unwrap_err().remedy, HOST_EXAMPLE, "{text}");
        }
    }
}
