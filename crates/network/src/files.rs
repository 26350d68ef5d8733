//! Sites and groups from tables.

use std::collections::HashMap;
use std::path::Path;

use tailcast_input::value::{self, Fault, Parsed};
use tailcast_input::{Column, Layout, Lines, Row, Table, Wanted, quoted};
use tailcast_model::{InputError, Location, MOST_PRICE, Prices, Steps};
use tailcast_scenario::{NetworkSettings, parse_rate};

use crate::SitePlan;
use crate::builtin::twitter;
use crate::zones::key;

const MAX_SITES: usize = 1_000;
const MAX_SURROGATES: u64 = 10_000;
const MAX_GROUPS: usize = 10_000;
const NAME_HEADINGS: &[&str] = &["name", "city"];

const ID: Wanted = Wanted::new("id", &[]);

/// The names of a table's places, by the ids that it gives them.
pub type Ids = HashMap<String, String>;

/// What the network's files say that a [`Geography`](crate::Geography) cannot hold.
#[derive(Default)]
pub struct Remainder {
    pub ids: Ids,
    /// By site. Empty unless some site has a price of its own.
    pub prices: Vec<Prices>,
}

pub fn open<'p>(path: &'p Path, settings: &NetworkSettings) -> Result<Lines<'p>, InputError> {
    Lines::open_as(path, settings.encoding, Some("network.encoding"))
}

/// Only the origin's site may have no surrogates.
pub fn read_sites(
    path: &Path,
    settings: &NetworkSettings,
    notes: &mut Vec<String>,
) -> Result<(Vec<SitePlan>, Remainder), InputError> {
    let origin = settings.origin.as_deref();
    let layout = Layout {
        usual_orders: &[&["site", "lat", "lon", "servers"], &["site", "lat", "lon"]],
        map: settings.sites_columns.as_ref(),
        map_setting: Some("network.sites_columns"),
    };
    let (mut table, [site, lat, lon], [servers, bandwidth, id, price_columns @ ..]) = Table::read(
        open(path, settings)?,
        [
            Wanted::named("site").or_else(NAME_HEADINGS),
            Wanted::named("lat"),
            Wanted::named("lon"),
        ],
        [
            Wanted::new("servers", &["surrogates"]).or_else(&[
                "numservers",
                "servercount",
                "nodes",
                "machines",
            ]),
            Wanted::named("bandwidth"),
            ID,
            Wanted::new("origin_gb", &["origingb"]),
            Wanted::new("transfer_gb", &["transfergb"]),
            Wanted::new("delivery_gb", &["deliverygb"]),
            Wanted::new("storage_gb_month", &["storagegbmonth"]),
            Wanted::new("peak_mbps_month", &["peakmbpsmonth"]),
        ],
        layout,
    )?;
    let servers = Some(servers).filter(|column| column.is_present());
    notes.extend(table.notes());
    if servers.is_none() {
        notes.push(format!(
            "{} has no `servers` column, so each site has one surrogate.{}",
            path.display(),
            match table.unread().next() {
                Some(_) => " If an ignored column counts them, name it in network.sites_columns.",
                None => "",
            }
        ));
    }
    let mut roll = Roll::new("site", MAX_SITES);
    let (mut sites, mut prices) = (Vec::new(), Vec::new());
    let mut total: u64 = 0;
    while let Some(row) = table.next_row()? {
        let name = roll.admit(&row, site, id)?;
        let location = row.location(lat, lon)?;
        let surrogates = servers.map_or(Ok(1), |servers| row.required(servers, value::whole))?;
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
        prices.push(prices_in(&row, price_columns)?);
        sites.push(SitePlan {
            name,
            location,
            surrogates: surrogates as u32,
            bandwidth: row.optional(bandwidth, rate)?,
        });
    }
    if total == 0 {
        let remedy = "add a site with at least 1 under `servers`";
        return Err(InputError::new("the file lists no surrogates", remedy).in_file(path));
    }
    if !prices.iter().any(Prices::has_any) {
        prices.clear();
    }
    Ok((
        sites,
        Remainder {
            ids: roll.ids,
            prices,
        },
    ))
}

fn prices_in(
    row: &Row,
    [origin, transfer, delivery, storage, peak]: [Column; 5],
) -> Result<Prices, InputError> {
    let price = |text: &str| {
        let price = Some(value::real(text)?).filter(|price| (0.0..=MOST_PRICE).contains(price));
        price.ok_or(Fault {
            problem: "is not a price of 0 or more",
            remedy: "give a plain number such as 0.09, or leave the cell empty to use the scenario's price",
        })
    };
    let steps = |text: &str| {
        // A single price is read as any other number, which may have a decimal comma.
        let plain = value::real(text).map_or_else(|_| text.to_owned(), |price| price.to_string());
        plain.parse::<Steps>().map_err(|problem| Fault {
            problem,
            remedy: "give one price such as 5, or steps such as 0=5; 100=3",
        })
    };
    let mut prices = Prices::default();
    prices.origin_gb = row.optional(origin, price)?;
    prices.transfer_gb = row.optional(transfer, price)?;
    prices.delivery_gb = row.optional(delivery, price)?;
    prices.storage_gb_month = row.optional(storage, price)?;
    prices.peak_mbps_month = row.optional(peak, steps)?;
    Ok(prices)
}

pub fn read_groups(
    path: &Path,
    settings: &NetworkSettings,
    notes: &mut Vec<String>,
) -> Result<(Vec<(String, Location)>, Ids), InputError> {
    let layout = Layout {
        usual_orders: &[&["group", "lat", "lon"]],
        map: settings.groups_columns.as_ref(),
        map_setting: Some("network.groups_columns"),
    };
    let columns = [
        Wanted::named("group").or_else(NAME_HEADINGS),
        Wanted::named("lat").or_else(&["ianacitylat"]),
        Wanted::named("lon").or_else(&["ianacitylon"]),
    ];
    let (mut table, [group, lat, lon], [id]) =
        Table::read(open(path, settings)?, columns, [ID], layout)?;
    notes.extend(table.notes());
    let mut roll = Roll::new("group", MAX_GROUPS);
    let mut groups = Vec::new();
    while let Some(row) = table.next_row()? {
        let name = roll.admit(&row, group, id)?;
        let location = match row.optional_location(lat, lon)? {
            Some(location) => location,
            None => {
                let location = built_in_zone(&name).map_or_else(|| row.location(lat, lon), Ok)?;
                notes.push(format!(
                    "The group {} has no coordinates, and takes those of the Twitter zone of that name.",
                    quoted(&name)
                ));
                location
            }
        };
        groups.push((name, location));
    }
    if groups.is_empty() {
        return Err(
            InputError::new("the file lists no groups", "add a row for each group").in_file(path),
        );
    }
    Ok((groups, roll.ids))
}

fn built_in_zone(name: &str) -> Option<Location> {
    let mut zones = twitter::ZONES.iter().chain(&twitter::ALIASES);
    zones
        .find(|(zone, _)| key(zone) == key(name))
        .map(|&(_, location)| location)
}

fn rate(text: &str) -> Parsed<u64> {
    parse_rate(text).ok_or(Fault {
        problem: "is not a rate from 1 kbit/s to 1 Tbit/s",
        remedy: "write it with its unit, such as 100 Mbit/s",
    })
}

/// Keeps a table's names distinct, and their number within a limit.
struct Roll {
    noun: &'static str,
    limit: usize,
    lines: HashMap<String, u64>,
    /// An id that two rows share stands for neither, and has an empty name.
    ids: Ids,
}

impl Roll {
    fn new(noun: &'static str, limit: usize) -> Self {
        Self {
            noun,
            limit,
            lines: HashMap::new(),
            ids: Ids::new(),
        }
    }

    fn admit(&mut self, row: &Row, column: Column, id: Column) -> Result<String, InputError> {
        let Self {
            noun,
            limit,
            lines,
            ids,
        } = self;
        let name = row.required(column, value::name)?;
        if ["total", "totals", "grand total", "sum"].contains(&key(name).as_str()) {
            return Err(row.error(
                format!("the {noun} {} looks like a row of totals", quoted(name)),
                format!("delete the row, or rename the {noun}"),
            ));
        }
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
        if let Some(id) = row.optional(id, Ok)? {
            let entry = ids.entry(id.to_owned()).and_modify(String::clear);
            entry.or_insert_with(|| name.to_owned());
        }
        Ok(name.to_owned())
    }
}
