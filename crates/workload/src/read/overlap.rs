//! Notes on files whose ids do not meet. Such files would pass for a trace with no social effect.

use std::hash::Hasher;

use rustc_hash::FxHasher;
use tailcast_input::{counted, quoted};
use tailcast_model::Names;
use unicode_normalization::UnicodeNormalization;

use super::draft::Source;

/// Ids of one kind, each with the files that name it.
pub struct Ids<'a> {
    pub noun: &'static str,
    pub names: &'a Names,
    pub sources: &'a [u8],
}

impl Ids<'_> {
    fn named_in(&self, source: Source) -> impl Iterator<Item = usize> + Clone {
        (0..self.sources.len()).filter(move |&index| source.is_in(self.sources[index]))
    }

    fn example(&self, index: usize) -> String {
        quoted(self.names.get(index))
    }

    /// Where a file lacks most of the trace's ids.
    pub fn on_few_shared(&self, file: Source) -> Option<String> {
        let theirs = self
            .named_in(file)
            .find(|&index| !Source::Requests.is_in(self.sources[index]));
        let requesting = self.named_in(Source::Requests).count();
        let mut lacking = self
            .named_in(Source::Requests)
            .filter(|&index| !file.is_in(self.sources[index]));
        let shared = requesting - lacking.clone().count();
        self.named_in(file).next()?;
        let ours = lacking.next().filter(|_| 2 * shared < requesting)?;
        let instead = theirs.map_or(String::new(), |index| {
            format!(" and has {}", self.example(index))
        });
        Some(format!(
            "The {} file names only {shared} of the {} in the requests: it lacks {}{instead}. Check that the two files spell ids alike.",
            file.key(),
            counted(requesting, self.noun),
            self.example(ours),
        ))
    }

    pub fn on_near_twins(&self) -> Option<String> {
        let mut outlines: Vec<_> = (0..self.names.len())
            .map(|index| (outline(self.names.get(index)), index))
            .collect();
        outlines.sort_unstable();
        let twins = outlines.chunk_by(|a, b| a.0 == b.0).filter_map(|alike| {
            let first = alike[0].1;
            // Within one file, 1.11.1.1 and 11.1.1.1 are just two addresses.
            let is_word = self.names.get(first).contains(char::is_alphabetic);
            let mut others = alike[1..].iter();
            let (_, other) =
                others.find(|(_, other)| is_word || self.sources[*other] != self.sources[first])?;
            Some((first, *other))
        });
        let twins: Vec<_> = twins.collect();
        let &(first, second) = twins.iter().min()?;
        Some(format!(
            "The ids in {} differ only by case, width, punctuation, leading zeros or \".0\", such as {} and {}; they count as different {}s.",
            counted(twins.len(), "pair"),
            self.example(first),
            self.example(second),
            self.noun,
        ))
    }

    /// Spreadsheets keep 15 digits of a number, and write zeros for the rest.
    pub fn on_rounding(&self) -> Option<String> {
        let is_long =
            |name: &&str| name.len() > 16 && name.bytes().all(|byte| byte.is_ascii_digit());
        Source::ALL.into_iter().find_map(|source| {
            let long = self.named_in(source).map(|index| self.names.get(index)).filter(is_long);
            let all_rounded = long.clone().all(|name| name.ends_with("00"));
            let example = long.clone().nth(1).filter(|_| all_rounded)?;
            Some(format!(
                "Every long {} id in the {} file ends in zeros, such as {}: if a spreadsheet rounded them, different {0}s may have merged.",
                self.noun,
                source.key(),
                quoted(example),
            ))
        })
    }
}

/// A hash of what is left of an id after the changes that tools make to it.
fn outline(name: &str) -> u64 {
    // Full-width letters and ligatures become their plain forms.
    let plain: Option<String> = (!name.is_ascii()).then(|| name.nfkc().collect());
    let name = plain.as_deref().unwrap_or(name);
    let (stem, mut hasher, mut has_letters) = (
        name.strip_suffix(".0").unwrap_or(name),
        FxHasher::default(),
        false,
    );
    let mut add = |letter: char| {
        has_letters |= letter != '0';
        if has_letters {
            hasher.write_u32(letter.into());
        }
    };
    // A log has millions of long names, and Unicode's tables are slow.
    match plain {
        None => stem
            .bytes()
            .filter(u8::is_ascii_alphanumeric)
            .for_each(|byte| add(byte.to_ascii_lowercase().into())),
        Some(_) => stem
            .chars()
            .filter(|c| c.is_alphanumeric())
            .flat_map(char::to_lowercase)
            .for_each(add),
    }
    if !has_letters {
        hasher.write(name.as_bytes());
    }
    hasher.finish()
}
