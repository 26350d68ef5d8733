//! Chooses the lines that show one key's effect.
//!
//! Along a line every other key is fixed. Averaging over them instead would mislead wherever the
//! grid is not full: with Y ≤ X, a high Y would get the credit for a high X.

/// The values of a run's keys.
pub type Setting<'a> = Vec<&'a str>;

const MOST_LINES: usize = 9;

/// Each line lists positions in `settings`. If there are too many lines, the longest are kept, and then
/// those that agree most with the earliest of `preferred`.
pub fn lines(settings: &[Setting], key: usize, preferred: &[usize]) -> Vec<Vec<usize>> {
    let mut lines: Vec<Vec<usize>> = Vec::new();
    let mut positions = std::collections::HashMap::new();
    for (at, setting) in settings.iter().enumerate() {
        let mut others = setting.clone();
        others.remove(key);
        let line = *positions.entry(others).or_insert(lines.len());
        lines.resize(lines.len().max(line + 1), Vec::new());
        lines[line].push(at);
    }
    lines.retain(|line| line.len() > 1);
    if lines.len() > MOST_LINES {
        let longest = lines.iter().map(Vec::len).max();
        lines.retain(|line| Some(line.len()) == longest);
    }
    while lines.len() > MOST_LINES {
        let model = preferred
            .iter()
            .find(|at| lines.iter().any(|line| line.contains(at)))
            .copied()
            .unwrap_or(lines[0][0]);
        let widest = (0..settings[model].len())
            .filter(|&other| other != key)
            .max_by_key(|&other| values(settings, &lines, other).len())
            .expect("lines differ in some other key");
        lines.retain(|line| settings[line[0]][widest] == settings[model][widest]);
    }
    lines
}

/// The distinct values that `key` takes on `lines`, in order of appearance.
pub fn values<'a>(settings: &[Setting<'a>], lines: &[Vec<usize>], key: usize) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    lines
        .iter()
        .flatten()
        .map(|&at| settings[at][key])
        .filter(|value| seen.insert(*value))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triangular_grid_is_cut_along_its_longest_side() {
        const DIGITS: [&str; 6] = ["0", "1", "2", "3", "4", "5"];
        let pairs = || (0..6).flat_map(|x| (0..=x).map(move |y| (DIGITS[x], DIGITS[y])));
        let settings: Vec<_> = ["lru", "lfu"]
            .into_iter()
            .flat_map(|scheme| pairs().map(move |(x, y)| vec![scheme, x, y]))
            .collect();

        let by_y = lines(&settings, 2, &[]);
        assert_eq!((by_y.len(), values(&settings, &by_y, 1)), (2, vec!["5"]));
        assert_eq!(values(&settings, &by_y, 2), DIGITS);

        let favourite = settings
            .iter()
            .position(|setting| *setting == ["lfu", "4", "2"])
            .unwrap();
        let by_scheme = lines(&settings, 0, &[favourite]);
        assert!(by_scheme.len() <= MOST_LINES && by_scheme.concat().contains(&favourite));
        assert!(
            by_scheme
                .iter()
                .all(|line| settings[line[0]][1..] == settings[line[1]][1..])
        );
    }
}
