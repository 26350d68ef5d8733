//! Sites and groups from tables.

use std::collections::HashMap;
use std::path::Path;

use tailcast_input::{Column, Row, Table, quoted, value};
use tailcast_model::{InputError, Location};

use crate::SitePlan;
use crate::zones::key;

const MAX_SITES: usize = 1_000;
const MAX_SURROGATES: u64 = 10_000;
const MAX_GROUPS: usize = 10_000;

/// Only the origin's site may have no surrogates.
pub fn read_sites(
    path: &Path,
    origin: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Vec<SitePlan>, InputError> {
    let (mut table, [site, lat, lon, servers], []) =
        Table::open(path, ["site", "lat", "lon", "servers"], [])?;
    notes.extend(table.notes());
    let mut roll = Roll::new("site", MAX_SITES);
    let mut sites = Vec::new();
    let mut total: u64 = 0;
    while let Some(row) = table.next_row()? {
        let name = roll.admit(&row, site)?;
        let location = row.location(lat, lon)?;
        let surrogates = row.required(servers, value::whole)?;
        total = total.saturating_add(surrogates);
        if total > MAX_SURROGATES {
            return Err(row.error(
                format!("the sites have more than {MAX_SURROGATES} surrogates in all"),
                "lower the numbers under `servers`",
            ));
        }
        let has_origin = origin.map_or(sites.is_empty(), |origin| key(origin) == key(&name));
        if surrogates == 0 && !has_origin {
            return Err(row.error(
                format!(
                    "the site {} has neither surrogates nor the origin",
                    quoted(&name)
                ),
                "give it at least 1 under `servers`, or name it in network.origin",
            ));
        }
        sites.push(SitePlan {
            name,
            location,
            surrogates: surrogates as u32,
        });
    }
    if total == 0 {
        let remedy = "add a site with at least 1 under `servers`";
        return Err(InputError::new("the file lists no surrogates", remedy).in_file(path));
    }
    Ok(sites)
}

pub fn read_groups(
    path: &Path,
    notes: &mut Vec<String>,
) -> Result<Vec<(String, Location)>, InputError> {
    let (mut table, [group, lat, lon], []) = Table::open(path, ["group", "lat", "lon"], [])?;
    notes.extend(table.notes());
    let mut roll = Roll::new("group", MAX_GROUPS);
    let mut groups = Vec::new();
    while let Some(row) = table.next_row()? {
        groups.push((roll.admit(&row, group)?, row.location(lat, lon)?));
    }
    if groups.is_empty() {
        return Err(
            InputError::new("the file lists no groups", "add a row for each group").in_file(path),
        );
    }
    Ok(groups)
}

/// Keeps a table's names distinct, and their number within a limit.
struct Roll {
    noun: &'static str,
    limit: usize,
    lines: HashMap<String, u64>,
}

impl Roll {
    fn new(noun: &'static str, limit: usize) -> Self {
        Self {
            noun,
            limit,
            lines: HashMap::new(),
        }
    }

    fn admit(&mut self, row: &Row, column: Column) -> Result<String, InputError> {
        let Self { noun, limit, lines } = self;
        let name = row.required(column, value::name)?;
        if let Some(first) = lines.insert(key(name), row.line()) {
            return Err(row.error(
                format!("the {noun} {} is already on line {first}", quoted(name)),
                "rename or delete one of the two",
            ));
        }
        if lines.len() > *limit {
            return Err(row.error(
                format!("there are more than {limit} {noun}s"),
                format!("merge {noun}s that are close together"),
            ));
        }
        Ok(name.to_owned())
    }
}
