//! libCacheSim's `oracleGeneral`: little-endian records of a time in seconds (u32), an id (u64), a
//! size (u32), and the position of the object's next request (i64), which is not read.

use std::fmt::Write;

use tailcast_input::{Unpacked, counted};
use tailcast_model::InputError;

use crate::read::intake::Intake;
use crate::read::record::{Field, Record};

const RECORD_BYTES: usize = 24;
const RECORDS_AT_A_TIME: usize = 4_096;

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// The format has no mark, but no text has such numbers at every record's end.
fn is_record(record: &[u8]) -> bool {
    matches!(
        number(&record[16..]) as i64,
        -1 | 1..0x100_0000_0000 | i64::MAX
    )
}

pub fn is_it(head: &[u8]) -> bool {
    head.len() >= RECORD_BYTES && head.chunks_exact(RECORD_BYTES).all(is_record)
}

/// A message's line is the record's number.
pub fn read(intake: &mut Intake, mut file: Unpacked) -> Result<(), InputError> {
    super::announce(intake, "libCacheSim's oracleGeneral records");
    intake.file.times.heed_table("seconds", false);
    if let Some(scout) = &mut intake.draft.scout {
        scout.count_records(RECORD_BYTES as u64);
    }
    let (mut bytes, mut count, mut sizeless) = (Vec::new(), 0, 0);
    let mut texts = [const { String::new() }; 3];
    loop {
        file.next_bytes((RECORDS_AT_A_TIME * RECORD_BYTES) as u64, &mut bytes)
            .map_err(|error| error.at_line(count + 1))?;
        if bytes.is_empty() {
            if sizeless > 0 {
                intake.note(&format!(
                    "has {} of size 0, which are left out, as libCacheSim does",
                    counted(sizeless, "record")
                ));
            }
            return Ok(());
        }
        for record in bytes.chunks(RECORD_BYTES) {
            count += 1;
            if record.len() < RECORD_BYTES {
                let cause = format!(
                    "record {count} has only {} of its {RECORD_BYTES} bytes",
                    record.len()
                );
                intake.take(Err(InputError::new(cause, "copy the file again")), count)?;
                continue;
            }
            if number(&record[12..16]) == 0 {
                sizeless += 1;
                continue;
            }
            for (text, field) in
                texts
                    .iter_mut()
                    .zip([&record[..4], &record[4..12], &record[12..16]])
            {
                text.clear();
                write!(text, "{}", number(field)).expect("a string takes any text");
            }
            let [time, id, size] = texts.each_ref().map(String::as_str);
            let record = Record::of([
                (Field::Time, time),
                (Field::Object, id),
                (Field::Size, size),
            ]);
            intake.take(Ok(record), count)?;
        }
    }
}
