/// Each note once, from runs' names and notes. One that does not hold for every run says for which.
pub fn merge_notes(runs: &[(&str, Vec<String>)]) -> Vec<String> {
    let mut merged: Vec<(&String, Vec<&str>)> = Vec::new();
    for (name, notes) in runs {
        for note in notes {
            match merged.iter_mut().find(|(known, _)| *known == note) {
                Some((_, names)) => names.push(name),
                None => merged.push((note, vec![name])),
            }
        }
    }
    let label = |(note, names): (&String, Vec<&str>)| match names.len() {
        count if count == runs.len() => note.clone(),
        1..=3 => format!("{}: {note}", names.join(", ")),
        count => format!("{count} of {} runs: {note}", runs.len()),
    };
    merged.into_iter().map(label).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_names_its_runs_unless_all_share_it() {
        let runs = [
            ("a", vec!["Both.".to_owned()]),
            ("b", vec!["Both.".to_owned(), "One.".to_owned()]),
        ];
        assert_eq!(merge_notes(&runs), ["Both.", "b: One."]);
    }
}
