//! Assigns whole sites to machines, so that no user is a real network away from their surrogate.

use std::cmp::Reverse;

use tailcast_model::{InputError, Network, nearest_name};

use crate::{Packing, Share};

#[derive(Clone, Debug, PartialEq)]
pub struct Machine {
    pub name: String,
    /// Its part of the surrogates, beside the others' weights. At 0 it gets only `sites`.
    pub weight: f64,
    pub sites: Vec<NamedSite>,
    /// Where the user's file describes it.
    pub line: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedSite {
    pub name: String,
    pub line: Option<u64>,
}

impl Machine {
    pub fn weighted(name: impl Into<String>, weight: f64) -> Self {
        Self {
            name: name.into(),
            weight,
            sites: Vec::new(),
            line: None,
        }
    }
}

/// A share for each machine, in their order, and none empty. Named sites go where they are named.
/// The rest go, largest first, to the machine that then has the fewest surrogates for its weight.
pub fn place(
    network: &Network,
    machines: &[Machine],
    packing: &Packing,
) -> Result<Vec<Share>, InputError> {
    let mut sizes = vec![0_u32; network.sites.len()];
    for host in network.hosts() {
        sizes[network.site_of(host).index()] += 1;
    }
    let mut owners = named_owners(network, machines)?;
    let mut loads = vec![0; machines.len()];
    for (owner, size) in owners.iter().zip(&sizes) {
        owner.iter().for_each(|&owner| loads[owner] += size);
    }

    let mut free: Vec<_> = (0..sizes.len())
        .filter(|&site| owners[site].is_none() && sizes[site] > 0)
        .collect();
    free.sort_by_key(|&site| Reverse(sizes[site]));
    for (nth, &site) in free.iter().enumerate() {
        let weighted = (0..machines.len()).filter(|&machine| machines[machine].weight > 0.0);
        let idle = weighted.clone().filter(|&machine| loads[machine] == 0);
        let kept_for_idle = free.len() - nth <= idle.count();
        let burden =
            |machine: usize| f64::from(loads[machine] + sizes[site]) / machines[machine].weight;
        let owner = weighted
            .filter(|&machine| !kept_for_idle || loads[machine] == 0)
            .min_by(|&one, &other| burden(one).total_cmp(&burden(other)))
            .ok_or_else(|| {
                InputError::new(
                    format!("no host takes the site `{}`", network.sites[site].name),
                    "name it in a host's sites, or give a host a weight, so that it takes the rest",
                )
            })?;
        owners[site] = Some(owner);
        loads[owner] += sizes[site];
    }

    let share = |(nth, machine): (usize, &Machine)| {
        let share = Share::of_sites(network, packing, |site| owners[site] == Some(nth));
        if share.is_empty() {
            let cause = format!("no site is left for host `{}`", machine.name);
            let remedy = format!(
                "use fewer hosts: each takes whole sites, and the scenario has {}",
                network.sites.len()
            );
            return Err(blame(machine.line, cause, remedy));
        }
        Ok(share)
    };
    machines.iter().enumerate().map(share).collect()
}

fn named_owners(network: &Network, machines: &[Machine]) -> Result<Vec<Option<usize>>, InputError> {
    let known = || network.sites.iter().map(|site| site.name.as_str());
    let mut owners = vec![None; network.sites.len()];
    for (nth, machine) in machines.iter().enumerate() {
        for NamedSite { name, line } in &machine.sites {
            let Some(site) = known().position(|known| known == name) else {
                let remedy = match nearest_name(name, known()) {
                    Some(nearest) => format!("did you mean `{nearest}`?"),
                    None => format!(
                        "use the scenario's sites, such as {}",
                        known().take(20).collect::<Vec<_>>().join(", ")
                    ),
                };
                return Err(blame(*line, format!("unknown site `{name}`"), remedy));
            };
            if let Some(earlier) = owners[site].replace(nth) {
                let earlier = &machines[earlier].name;
                let cause = format!("the site `{name}` is already given to host `{earlier}`");
                return Err(blame(*line, cause, "name each site once".to_owned()));
            }
        }
    }
    Ok(owners)
}

fn blame(line: Option<u64>, cause: String, remedy: String) -> InputError {
    InputError {
        line,
        ..InputError::new(cause, remedy)
    }
}
