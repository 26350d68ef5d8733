//! Ends the reading of files that would not fit in memory, before an allocation fails.
//!
//! It goes by what the process has really taken, so no reader needs to count what it keeps.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use tailcast_memory::Usage;
use tailcast_model::InputError;

/// Reading takes at most one part in this many, since to sort and index the rows takes as much again.
const PARTS: u64 = 2;
/// A `ulimit` also counts the unused half of each list that has just doubled.
const PARTS_UNDER_ULIMIT: u64 = 3;
/// The most memory that a byte of input becomes, as in a line full of short new names.
const MOST_GROWTH: u64 = 64;
/// Bytes of input between two looks at the memory. The first spares small files any, and the
/// second lets what other processes take be noticed.
const LEAST_STRIDE: u64 = 32 << 10;
const LONGEST_STRIDE: u64 = 16 << 20;

/// The memory that files may take. Its clones share it, for files whose rows are kept together.
#[derive(Clone, Default)]
pub struct Ration(Rc<Account>);

#[derive(Default)]
struct Account {
    at_first_look: OnceCell<Vec<Usage>>,
    read_since_look: Cell<u64>,
    stride: Cell<u64>,
}

impl Ration {
    /// Fails unless there is room for whatever `bytes` more of input become.
    #[inline]
    pub(crate) fn admit(&self, bytes: usize) -> Result<(), InputError> {
        let read = self.0.read_since_look.get() + bytes as u64;
        self.0.read_since_look.set(read);
        if read < self.0.stride.get().max(LEAST_STRIDE) {
            return Ok(());
        }
        self.look(tailcast_memory::usages(), bytes as u64)
    }

    #[cold]
    fn look(&self, usages: Vec<Usage>, bytes: u64) -> Result<(), InputError> {
        let at_first = self.0.at_first_look.get_or_init(|| usages.clone());
        let mut stride = LONGEST_STRIDE;
        for now in usages {
            let first = at_first.iter().find(|first| first.ulimit == now.ulimit);
            let taken = now.held.saturating_sub(first.unwrap_or(&now).held);
            let free = now.left.saturating_add(taken);
            let most = free / now.ulimit.map_or(PARTS, |_| PARTS_UNDER_ULIMIT);
            let spare = most.checked_sub(taken + bytes * MOST_GROWTH);
            let spare = spare.ok_or_else(|| refusal(most, free, now.ulimit))?;
            stride = stride.min(spare / MOST_GROWTH);
        }
        self.0.stride.set(stride);
        self.0.read_since_look.set(0);
        Ok(())
    }
}

fn refusal(most: u64, free: u64, ulimit: Option<&str>) -> InputError {
    let (bound, way_out) = match ulimit {
        Some(flag) => (
            format!("under `ulimit {flag}`"),
            format!("raise `ulimit {flag}`"),
        ),
        None => (
            "on this machine, or in its container or job".to_owned(),
            "give tailcast more memory".to_owned(),
        ),
    };
    InputError::new(
        format!(
            "the input is too large for the memory: up to here it needs over {} MiB, the most that reading may take of the {} MiB free {bound}",
            most >> 20,
            free >> 20
        ),
        format!("check that this is the file you meant; if so, use a part of it, or {way_out}"),
    )
}
