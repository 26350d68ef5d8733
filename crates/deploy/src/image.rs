use std::fmt;
use std::str::FromStr;

/// An image's reference. It is the only text of the user's in the YAML, and has no character that
/// YAML or Compose would act on between double quotes.
#[derive(Clone, Debug)]
pub struct Image(String);

impl Default for Image {
    fn default() -> Self {
        Self(format!("tailcast:{}", env!("CARGO_PKG_VERSION")))
    }
}

impl FromStr for Image {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_allowed =
            |character: char| character.is_ascii_alphanumeric() || "._-/:@".contains(character);
        if text.starts_with(|first: char| first.is_ascii_alphanumeric())
            && text.chars().all(is_allowed)
        {
            Ok(Self(text.to_owned()))
        } else {
            Err("write [REGISTRY/]NAME[:TAG], in letters, digits and . _ - / : @")
        }
    }
}

impl fmt::Display for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
