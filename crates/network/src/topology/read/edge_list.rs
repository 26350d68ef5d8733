//! A link on each line: SNAP and other plain lists, CAIDA's AS relationships, and Rocketfuel's
//! latency maps.

use std::collections::HashMap;

use tailcast_input::{counted, quoted};
use tailcast_model::{InputError, Nanos};

use super::rows::{Row, rows};
use super::{check_size, note_on_assumed_delay};
use crate::measured::milliseconds;
use crate::names::loosely;
use crate::topology::graph::{Graph, Link};
use crate::topology::{Layout, NodeName, Topology};

/// The first two cells of a header, as `loosely` gives them.
const HEADERS: [[&str; 2]; 9] = [
    ["from", "to"],
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["fromnodeid", "tonodeid"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["citya", "cityb"],
    ["as1", "as2"],
];

/// What the cells after a link's two ends mean.
#[derive(Clone, Copy, PartialEq)]
enum Rest {
    Nothing,
    Ignored,
    OneWay(usize),
    RoundTrip(usize),
}

pub fn parse(text: &str, link_rtt: Nanos) -> Result<Topology, InputError> {
    let mut rows = rows(text).peekable();
    let (width, rest) = match rows.next_if(is_header) {
        Some(header) => (header.cells.len(), rest_by_header(&header)?),
        None => match rows.peek() {
            Some(first) => (first.cells.len().max(2), rest_by_content(first)?),
            None => (2, Rest::Nothing),
        },
    };
    let (mut positions, mut names) = (HashMap::new(), Vec::new());
    let mut given: HashMap<[usize; 2], Nanos> = HashMap::new();
    let mut self_loops = 0;
    for row in rows {
        check_row(&row, width)?;
        let ends = [row.cells[0], row.cells[1]].map(|id| {
            *positions.entry(id).or_insert_with(|| {
                names.push(node_name(id));
                names.len() - 1
            })
        });
        let rtt = match rest {
            Rest::Nothing | Rest::Ignored => link_rtt,
            Rest::OneWay(cell) => 2 * row.value(cell, "latency", milliseconds)?,
            Rest::RoundTrip(cell) => row.value(cell, "round trip", milliseconds)?,
        };
        self_loops += usize::from(ends[0] == ends[1]);
        let quickest = given.entry(ends).or_insert(rtt);
        *quickest = rtt.min(*quickest);
        check_size(names.len(), given.len()).map_err(|error| error.at_line(row.line))?;
    }
    // A round trip crosses the link once in each direction.
    let both_ways = |(&[a, b], &there): (&[usize; 2], &Nanos)| Link {
        ends: [a, b],
        rtt: (there + given.get(&[b, a]).unwrap_or(&there)) / 2,
    };
    let links: Vec<Link> = given.iter().map(both_ways).collect();

    let mut notes = vec![match rest {
        Rest::Nothing => note_on_assumed_delay(link_rtt),
        Rest::Ignored => format!(
            "Only a link's two ends are read. {}",
            note_on_assumed_delay(link_rtt)
        ),
        Rest::OneWay(cell) => format!(
            "Column {} is read as a link's one-way latency in ms.",
            cell + 1
        ),
        Rest::RoundTrip(cell) => {
            format!("Column {} is read as a link's round trip in ms.", cell + 1)
        }
    }];
    if self_loops > 0 {
        notes.push(format!(
            "The topology is read without its {}.",
            counted(self_loops, "self-loop")
        ));
    }
    Ok(Topology {
        graph: Graph::new(names.len(), &links),
        layout: Layout::Names(names),
        source: match rest {
            Rest::Nothing | Rest::Ignored => "an edge list",
            _ => "a latency map",
        }
        .to_owned(),
        notes,
    })
}

fn is_header(row: &Row) -> bool {
    let [a, b, ..] = row.cells[..] else {
        return false;
    };
    HEADERS.contains(&[&loosely(a), &loosely(b)])
}

fn rest_by_header(header: &Row) -> Result<Rest, InputError> {
    for (cell, name) in header.cells.iter().enumerate().skip(2) {
        match loosely(name).as_str() {
            "latencyms" | "delayms" => return Ok(Rest::OneWay(cell)),
            "rttms" => return Ok(Rest::RoundTrip(cell)),
            "latency" | "delay" | "rtt" => {
                let cause = format!("the column {} has no unit", quoted(name));
                return Err(header.error(cause, "name it latency_ms (one way) or rtt_ms"));
            }
            _ => {}
        }
    }
    Ok(if header.cells.len() > 2 {
        Rest::Ignored
    } else {
        Rest::Nothing
    })
}

fn rest_by_content(first: &Row) -> Result<Rest, InputError> {
    let is_number = |cell: &str| cell.parse::<f64>().is_ok();
    match first.cells[..] {
        [] | [_] | [_, _] => Ok(Rest::Nothing),
        // As NetworkX writes a link without attributes.
        [_, _, "{}"] => Ok(Rest::Ignored),
        // CAIDA's third column tells peers from customers.
        [a, _, "-1" | "0", ..] if first.separator == '|' && is_number(a) => Ok(Rest::Ignored),
        [a, b, _] if !is_number(a) && !is_number(b) => Ok(Rest::OneWay(2)),
        _ => Err(first.error(
            format!(
                "the line has {}, and nothing says what follows a link's two ends",
                counted(first.cells.len(), "value")
            ),
            "put # before a title; or add a header that starts with from,to and names every \
             column: latency_ms (one way) or rtt_ms for a delay, anything else to ignore it",
        )),
    }
}

fn check_row(row: &Row, width: usize) -> Result<(), InputError> {
    if row.cells.len() != width {
        return Err(row.error(
            format!(
                "the line has {} where a link has {width}",
                counted(row.cells.len(), "value")
            ),
            "write every link alike, starting with its two nodes, and put # before other lines",
        ));
    }
    if row.cells[..2].contains(&"") {
        return Err(row.error(
            "an end of the link is empty",
            "fill it in, or delete the line",
        ));
    }
    if is_header(row) {
        return Err(row.error(
            "a header stands below the first line",
            "delete it if it is a repeat, or put # before the lines above it",
        ));
    }
    Ok(())
}

/// Rocketfuel names a router as in `San+Jose,+CA4062`.
fn node_name(id: &str) -> NodeName {
    NodeName {
        id: id.to_owned(),
        place: id.split_once(",+").map_or(id, |(city, _)| city).to_owned(),
    }
}
