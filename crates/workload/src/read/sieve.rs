use std::path::Path;

use tailcast_input::counted;
use tailcast_model::InputError;
use tailcast_scenario::BadRows;

/// Stops at a file's first bad row, or counts them all, as the user chose.
pub struct Sieve<'p> {
    path: &'p Path,
    bad_rows: BadRows,
    kept: usize,
    skipped: usize,
    first_fault: Option<InputError>,
}

impl<'p> Sieve<'p> {
    pub fn new(path: &'p Path, bad_rows: BadRows) -> Self {
        Self {
            path,
            bad_rows,
            kept: 0,
            skipped: 0,
            first_fault: None,
        }
    }

    /// `None` for a row that is skipped. A row that only `awaits_setting` is sound, and to skip
    /// all such rows would bias the trace.
    pub fn sift<T>(
        &mut self,
        row: Result<T, InputError>,
        awaits_setting: bool,
    ) -> Result<Option<T>, InputError> {
        match row {
            Ok(row) => {
                self.kept += 1;
                Ok(Some(row))
            }
            Err(fault) if awaits_setting => Err(fault),
            Err(mut fault) if self.bad_rows == BadRows::Refuse => {
                fault.remedy += "; workload.bad_rows = \"skip\" leaves such rows out";
                Err(fault)
            }
            Err(fault) => {
                self.skipped += 1;
                self.first_fault.get_or_insert(fault);
                Ok(None)
            }
        }
    }

    /// Returns the number of rows skipped.
    pub fn finish(self, notes: &mut Vec<String>) -> Result<u64, InputError> {
        let Some(mut fault) = self.first_fault else {
            return Ok(0);
        };
        if self.kept == 0 {
            fault.cause += ", and no other row is sound";
            return Err(fault);
        }
        notes.push(format!(
            "Skipped as bad: {} of {} in {}. The first is on line {}: {}.",
            self.skipped,
            counted(self.kept + self.skipped, "row"),
            self.path.display(),
            fault.line.unwrap_or(1),
            fault.cause
        ));
        Ok(self.skipped as u64)
    }
}
