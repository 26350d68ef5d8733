use tailcast_model::Nanos;

/// Tells a passing fault from a lasting one that no death explains, such as a partition between two
/// hosts. Under that, a run would crawl from one timeout to the next for hours.
pub struct Trouble {
    /// The longest that one lost source keeps a transfer waiting.
    timeout: Nanos,
    /// The first and the latest sign of the present spell.
    spell: Option<(Nanos, Nanos)>,
}

impl Trouble {
    pub fn new(timeout: Nanos) -> Self {
        Self {
            timeout,
            spell: None,
        }
    }

    /// Takes an unplanned failure or failover. Returns whether they have gone on for too long.
    pub fn persists(&mut self, now: Nanos) -> bool {
        let ongoing = self
            .spell
            .filter(|(_, latest)| now - latest <= 2 * self.timeout);
        let began = ongoing.map_or(now, |(began, _)| began);
        self.spell = Some((began, now));
        now - began > 3 * self.timeout
    }

    pub fn explain(&mut self) {
        self.spell = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unbroken_spell_persists() {
        let mut trouble = Trouble::new(10);
        assert_eq!(
            [0, 20, 41, 60, 71, 72].map(|now| trouble.persists(now)),
            [false, false, false, false, false, true]
        );
        trouble.explain();
        assert!(!trouble.persists(73));
    }
}
