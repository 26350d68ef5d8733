//! What one machine runs, and the processes that it takes.

use std::fmt;

use serde::{Deserialize, Serialize};
use tailcast_input::counted;
use tailcast_model::{Network, SurrogateId};

use crate::{Numbers, Role};

/// How surrogates are divided among processes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packing {
    pub per_process: u32,
    /// The surrogates that a scripted fault will stop. Each gets its own process, so that no other
    /// stops with it.
    pub alone: Vec<SurrogateId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, clap::Args)]
pub struct Share {
    /// Run the origin
    #[arg(long)]
    pub origin: bool,

    /// Surrogates to run, counting from 0 through the sites in order
    #[arg(long, value_name = "0-140,200")]
    pub surrogates: Option<Numbers>,

    /// User groups to run, counting from 0
    #[arg(long, value_name = "0-3,9")]
    pub groups: Option<Numbers>,

    /// The most surrogates in one process
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub per_process: u32,

    /// Surrogates that get a process each, as those must that a scripted fault stops
    #[arg(long, value_name = "3,7")]
    pub alone: Option<Numbers>,
}

/// One process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Worker {
    Origin,
    Surrogates {
        first: u32,
        count: u32,
    },
    Clients {
        part: u32,
        parts: u32,
        groups: Numbers,
    },
}

impl Share {
    /// Everything, for a run on one machine.
    pub fn whole(network: &Network, packing: &Packing) -> Self {
        Self::of_sites(network, packing, |_| true)
    }

    pub(crate) fn of_sites(
        network: &Network,
        packing: &Packing,
        is_here: impl Fn(usize) -> bool,
    ) -> Self {
        let surrogates = (0..).zip(&network.surrogates);
        let surrogates = surrogates.filter(|(_, surrogate)| is_here(surrogate.site.index()));
        let groups = (0..).zip(&network.groups);
        let groups = groups.filter(|(_, group)| is_here(group.site.index()));
        let alone = packing.alone.iter();
        let alone = alone.filter(|id| is_here(network.surrogates[id.index()].site.index()));
        let if_any = |numbers: Numbers| (!numbers.is_empty()).then_some(numbers);
        Self {
            origin: is_here(network.origin_site.index()),
            surrogates: if_any(surrogates.map(|(number, _)| number).collect()),
            groups: if_any(groups.map(|(number, _)| number).collect()),
            per_process: packing.per_process,
            alone: if_any(alone.map(|id| id.0).collect()),
        }
    }

    pub fn surrogate_count(&self) -> usize {
        self.surrogates.as_ref().map_or(0, Numbers::len)
    }

    pub fn group_count(&self) -> usize {
        self.groups.as_ref().map_or(0, Numbers::len)
    }

    pub fn is_empty(&self) -> bool {
        !self.origin && self.surrogate_count() + self.group_count() == 0
    }

    /// The flags that make `tailcast host` run this share, besides `--controller` and `--machine`.
    pub fn arguments(&self) -> Vec<String> {
        let list = |flag, numbers: &Option<Numbers>| Some(format!("{flag}={}", numbers.as_ref()?));
        let flags = [
            self.origin.then(|| "--origin".to_owned()),
            list("--surrogates", &self.surrogates),
            list("--groups", &self.groups),
            (self.per_process > 1).then(|| format!("--per-process={}", self.per_process)),
            list("--alone", &self.alone),
        ];
        flags.into_iter().flatten().collect()
    }

    pub fn workers(&self, cores: usize) -> Vec<Worker> {
        let is_alone = |number| self.alone.as_ref().is_some_and(|set| set.contains(number));
        let mut workers = Vec::from_iter(self.origin.then_some(Worker::Origin));
        for number in self.surrogates.iter().flat_map(Numbers::iter) {
            match workers.last_mut() {
                Some(Worker::Surrogates { first, count })
                    if *first + *count == number
                        && *count < self.per_process
                        && !is_alone(*first)
                        && !is_alone(number) =>
                {
                    *count += 1;
                }
                _ => workers.push(Worker::Surrogates {
                    first: number,
                    count: 1,
                }),
            }
        }
        if let Some(groups) = &self.groups {
            // Clients do about half of a run's work, and each process is one thread.
            let parts = cores.div_ceil(2).min(groups.len()) as u32;
            workers.extend((0..parts).map(|part| Worker::Clients {
                part,
                parts,
                groups: groups.clone(),
            }));
        }
        workers
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = if self.origin { "the origin, " } else { "" };
        let surrogates = counted(self.surrogate_count(), "surrogate");
        write!(
            f,
            "{origin}{surrogates} and {}",
            counted(self.group_count(), "group")
        )
    }
}

impl Worker {
    pub fn role(&self) -> Role {
        match self {
            Worker::Origin => Role::Origin,
            Worker::Surrogates { .. } => Role::Surrogate,
            Worker::Clients { .. } => Role::ClientGen,
        }
    }

    /// The names of the actors that this worker stands for. Without the network, surrogates go by their
    /// numbers.
    pub fn names(&self, network: Option<&Network>) -> Vec<String> {
        let name = |number: u32| {
            let surrogate = network.and_then(|network| network.surrogates.get(number as usize));
            surrogate.map_or_else(|| number.to_string(), |surrogate| surrogate.name.clone())
        };
        match *self {
            Worker::Origin => vec!["origin".to_owned()],
            Worker::Surrogates { first, count } => (first..first + count).map(name).collect(),
            Worker::Clients { part, .. } => vec![format!("part {part}")],
        }
    }

    pub(crate) fn ports(&self) -> u32 {
        match self {
            Worker::Surrogates { count, .. } => *count,
            Worker::Origin | Worker::Clients { .. } => 1,
        }
    }

    pub(crate) fn arguments(&self) -> Vec<String> {
        match self {
            Worker::Origin => Vec::new(),
            Worker::Surrogates { first, count } => {
                vec![format!("--first={first}"), format!("--count={count}")]
            }
            Worker::Clients {
                part,
                parts,
                groups,
            } => {
                let groups: Vec<_> = groups.iter().map(|group| group.to_string()).collect();
                vec![
                    format!("--part={part}"),
                    format!("--parts={parts}"),
                    format!("--groups={}", groups.join(",")),
                ]
            }
        }
    }
}
