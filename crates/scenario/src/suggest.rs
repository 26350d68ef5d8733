//! Errors for names that are not keys.

use tailcast_model::{InputError, nearest_name};

use crate::keys::{self, KEYS, Key, VARY};
use crate::value::abridged;

pub(crate) fn key_named(name: &str) -> Result<&'static Key, InputError> {
    keys::find(name).ok_or_else(|| {
        if keys::is_table(name) {
            let cause = format!("`{name}` is a table, not a key");
            return InputError::new(cause, format!("set one of {}", keys_in(name)));
        }
        let table = keys::split(name).0;
        let remedy = match nearest_key(name) {
            Some(key) => format!("did you mean `{key}`?"),
            None if keys::is_table(table) => format!("use one of {}", keys_in(table)),
            None => format!(
                "use `seed` or a key in one of the tables {}",
                tables().join(", ")
            ),
        };
        InputError::new(format!("unknown key `{}`", abridged(name)), remedy)
    })
}

pub(crate) fn unknown_table(name: &str) -> InputError {
    let tables = tables();
    let same_leaf = tables
        .iter()
        .copied()
        .find(|table| keys::split(table).1 == keys::split(name).1);
    let remedy = match same_leaf.or_else(|| nearest_name(name, tables.iter().copied())) {
        Some(table) => format!("did you mean `{table}`?"),
        None => format!("use one of the tables {}", tables.join(", ")),
    };
    InputError::new(format!("unknown table `{}`", abridged(name)), remedy)
}

/// Compares last parts where it can: a shared table's name makes any two keys look alike.
fn nearest_key(name: &str) -> Option<&'static str> {
    let (table, leaf) = keys::split(name);
    let misplaced = KEYS
        .iter()
        .filter(|key| key.leaf() == leaf)
        .map(|key| key.name);
    let by_leaf = |candidates: Vec<&'static Key>| {
        let nearest = nearest_name(leaf, candidates.iter().map(|key| key.leaf()))?;
        candidates
            .iter()
            .find(|key| key.leaf() == nearest)
            .map(|key| key.name)
    };
    nearest_name(name, misplaced.clone())
        .filter(|_| !table.is_empty())
        .or_else(|| misplaced.clone().next())
        .or_else(|| by_leaf(KEYS.iter().filter(|key| key.table() == table).collect()))
        .or_else(|| by_leaf(KEYS.iter().filter(|_| !keys::is_table(table)).collect()))
}

fn keys_in(table: &str) -> String {
    let names: Vec<_> = KEYS
        .iter()
        .filter(|key| key.table() == table)
        .map(|key| key.name)
        .collect();
    names.join(", ")
}

fn tables() -> Vec<&'static str> {
    let mut tables: Vec<_> = KEYS
        .iter()
        .map(Key::table)
        .filter(|table| !table.is_empty())
        .collect();
    tables.dedup();
    tables.push(VARY);
    tables
}
