//! `lowest` and `highest`, which do not adapt.

use super::Outlook;

#[derive(Clone, Debug)]
pub enum Fixed {
    Lowest,
    Highest,
}

impl Fixed {
    pub fn choose(&self, outlook: &Outlook) -> u32 {
        match self {
            Self::Lowest => 0,
            Self::Highest => outlook.top_rung(),
        }
    }
}
