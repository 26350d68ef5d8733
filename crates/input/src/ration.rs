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

/// What one kind of memory allows.
pub(crate) struct Bound {
    pub most: u64,
    taken: u64,
    free: u64,
    ulimit: Option<&'static str>,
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
        self.look(bytes as u64)
    }

    #[cold]
    fn look(&self, bytes: u64) -> Result<(), InputError> {
        let mut stride = LONGEST_STRIDE;
        for bound in self.bounds() {
            let spare = bound.most.checked_sub(bound.taken + bytes * MOST_GROWTH);
            stride = stride.min(spare.ok_or_else(|| bound.refusal())? / MOST_GROWTH);
        }
        self.0.stride.set(stride);
        self.0.read_since_look.set(0);
        Ok(())
    }

    /// `None` on a system that tells nothing of its memory.
    pub(crate) fn tightest(&self) -> Option<Bound> {
        self.bounds().min_by_key(|bound| bound.most)
    }

    fn bounds(&self) -> impl Iterator<Item = Bound> {
        let usages = tailcast_memory::usages();
        let at_first = self.0.at_first_look.get_or_init(|| usages.clone());
        usages.into_iter().map(|now| {
            let first = at_first.iter().find(|first| first.ulimit == now.ulimit);
            let taken = now.held.saturating_sub(first.unwrap_or(&now).held);
            let free = now.left.saturating_add(taken);
            Bound {
                most: free / now.ulimit.map_or(PARTS, |_| PARTS_UNDER_ULIMIT),
                taken,
                free,
                ulimit: now.ulimit,
            }
        })
    }
}

impl Bound {
    pub fn refusal(&self) -> InputError {
        let (place, way_out) = match self.ulimit {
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
                "the input is too large for the memory: up to here it needs over {} MiB, the most that reading may take of the {} MiB free {place}",
                self.most >> 20,
                self.free >> 20
            ),
            format!("check that this is the file you meant; if so, use a part of it, or {way_out}"),
        )
    }
}
