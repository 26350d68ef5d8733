//! A date and a time of day in two columns. Either alone would be a wrong time that looks right.

use tailcast_input::{Table, fold};
use tailcast_model::InputError;

/// Such as `2021-03-03`, `3/3/2021` or `03.03.2021`.
fn is_bare_date(cell: &str) -> bool {
    let parts: Vec<_> = cell.split(['-', '/', '.']).collect();
    let is_number = |part: &&str| part.parse::<u16>().is_ok();
    matches!(parts[..], [first, _, last] if first.len() == 4 || last.len() == 4)
        && parts.iter().all(is_number)
}

/// Takes an exact time, such as KuaiRand's `time_ms`, in place of a date that names only its day.
pub fn prefer_exact(table: &mut Table) -> Result<(), InputError> {
    /// Seconds since 1970 have had so many digits since 2001, and no response time has.
    const EPOCH_DIGITS: usize = 10;
    let digits = |cell: &str| {
        if cell.bytes().all(|byte| byte.is_ascii_digit()) {
            cell.len()
        } else {
            0
        }
    };
    let time = table.column("time");
    let (Some(date), Some("date")) = (time.index(), table.heading(time).as_deref()) else {
        return Ok(());
    };
    let Some(cells) = table.peek_row()? else {
        return Ok(());
    };
    let exact = table
        .unread()
        .zip(table.unread_headings())
        .find(|&(index, heading)| {
            fold(heading).starts_with("time") && digits(&cells[index]) >= EPOCH_DIGITS
        });
    if let Some((index, _)) = exact
        && (is_bare_date(&cells[date]) || digits(&cells[date]) == "YYYYMMDD".len())
    {
        table.claim("time", index);
    }
    Ok(())
}

/// Such as `6:00`, `13:30:14.25` or `1:30 PM`.
pub fn is_clock(cell: &str) -> bool {
    let rest = cell
        .strip_prefix(|c: char| c.is_ascii_digit())
        .unwrap_or_default();
    let rest = rest
        .strip_prefix(|c: char| c.is_ascii_digit())
        .unwrap_or(rest);
    matches!(rest.as_bytes(), [b':', b'0'..=b'5', b'0'..=b'9', ..])
}

/// If the time column holds only one of the two, reads the other from the column that has it.
pub fn join(table: &mut Table) -> Result<(), InputError> {
    let Some(time) = table.column("time").index() else {
        return Ok(());
    };
    let Some(cells) = table.peek_row()? else {
        return Ok(());
    };
    let holds_date = is_bare_date(&cells[time]);
    let is_other_half = match holds_date {
        true => is_clock,
        false if is_clock(&cells[time]) => is_bare_date,
        false => return Ok(()),
    };
    let halves: Vec<_> = table
        .unread()
        .filter(|&index| is_other_half(&cells[index]))
        .collect();
    // A time of day follows its date. One that stands elsewhere may be a video's length.
    let beside = if holds_date {
        Some(time + 1)
    } else {
        time.checked_sub(1)
    };
    let other = match (beside.filter(|index| halves.contains(index)), &halves[..]) {
        (_, []) => return Ok(()),
        (Some(other), _) => other,
        (None, &[other]) if !holds_date => other,
        (None, &[other, ..]) => {
            let [date, time] = if holds_date {
                [time, other]
            } else {
                [other, time]
            }
            .map(|index| index + 1);
            return Err(InputError::new(
                format!("column {date} holds a date and column {time} a time of day, and it is unclear whether they belong together"),
                format!("if they do, set workload.requests_columns = \"date={date}, time={time}\"; if not, add date=none to it"),
            )
            .in_file(table.path()));
        }
    };
    if holds_date {
        table.claim("date", time);
        table.claim("time", other);
    } else {
        table.claim("date", other);
    }
    Ok(())
}
