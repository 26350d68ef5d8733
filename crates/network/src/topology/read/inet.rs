//! The Inet generator's output: `nodes links`, then `id x y` for each node, then `a b length` for
//! each link.

use std::collections::HashMap;

use tailcast_input::counted;
use tailcast_input::value::{self, Fault, Parsed};
use tailcast_model::InputError;

use super::check_size;
use super::rows::{Row, rows};
use crate::topology::graph::{Graph, Link};
use crate::topology::{Layout, Topology, fibre};

const RESTORE: &str = "use the generator's output whole, or correct the counts on its first line";

pub fn is_inet(text: &str) -> bool {
    let mut rows = rows(text);
    let mut next_has = |width| {
        rows.next()
            .is_some_and(|row| row.cells.len() == width && value::whole(row.cells[0]).is_ok())
    };
    next_has(2) && next_has(3)
}

pub fn parse(text: &str) -> Result<Topology, InputError> {
    let (mut nodes, mut links_promised) = (0, 0);
    let (mut positions, mut points, mut links) = (HashMap::new(), Vec::new(), Vec::new());
    let mut rows = rows(text);
    let mut first_line = 1;
    if let Some(counts) = rows.next() {
        let count = |cell| counts.value(cell, "count", value::whole);
        (nodes, links_promised) = (count(0)? as usize, count(1)? as usize);
        first_line = counts.line;
        check_size(nodes, links_promised).map_err(|error| error.at_line(first_line))?;
    }
    for row in rows {
        if row.cells.len() != 3 {
            let cause = format!(
                "the line has {} where Inet writes 3",
                counted(row.cells.len(), "value")
            );
            return Err(row.error(cause, "write a node as `id x y` and a link as `a b length`"));
        }
        if points.len() < nodes {
            let id = row.value(0, "node", value::whole)?;
            if positions.insert(id, points.len()).is_some() {
                return Err(row.error(format!("node {id} is listed twice"), RESTORE));
            }
            points.push([row.value(1, "x", extent)?, row.value(2, "y", extent)?]);
        } else if links.len() < links_promised {
            links.push(link(&row, &positions)?);
        } else {
            let cause = format!(
                "the file goes on after its {}",
                counted(links_promised, "link")
            );
            return Err(row.error(cause, RESTORE));
        }
    }
    if (points.len(), links.len()) != (nodes, links_promised) {
        let cause = format!(
            "the line promises an Inet graph of {} and {}, but the file ends after {} and {}",
            counted(nodes, "node"),
            counted(links_promised, "link"),
            points.len(),
            links.len(),
        );
        return Err(InputError::new(cause, RESTORE).at_line(first_line));
    }
    Ok(Topology {
        graph: Graph::new(nodes, &links),
        layout: Layout::Plane(points),
        source: "Inet output".to_owned(),
        notes: vec![format!(
            "Inet's lengths have no unit and are read as km. A link's round trip is {}.",
            fibre::RULE
        )],
    })
}

fn link(row: &Row, positions: &HashMap<u64, usize>) -> Result<Link, InputError> {
    let end = |cell| {
        let id = row.value(cell, "node", value::whole)?;
        let unlisted = || {
            row.error(
                format!("the link names node {id}, which is not listed"),
                RESTORE,
            )
        };
        positions.get(&id).copied().ok_or_else(unlisted)
    };
    Ok(Link {
        ends: [end(0)?, end(1)?],
        rtt: fibre::round_trip(row.value(2, "length", extent)?),
    })
}

fn extent(text: &str) -> Parsed<f64> {
    Some(value::real(text)?)
        .filter(|km| (0.0..=1e6).contains(km))
        .ok_or(Fault {
            problem: "is not from 0 to 1000000",
            remedy: "give it in km",
        })
}
