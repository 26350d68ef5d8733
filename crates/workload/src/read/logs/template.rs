//! Cuts a line into the fields of a format.

use tailcast_input::fold;

use super::looks::{is_addresses, is_blank};
use super::names::{FORWARDED, names};
use super::syntax::Token;
use crate::read::record::Field;

/// Fields that may hold spaces can be cut in many ways, and a line that fits in none would take long to refuse.
const MOST_TRIES: usize = 20_000;

/// What a field's text may be.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Word,
    /// Several words. A `-` is a field of its own, unless it is in a list.
    Phrase,
    /// Anything, as it lies between marks of its own.
    Text,
    /// A word, or several with commas between them.
    Client,
    Addresses,
    Status,
    Number,
    /// A time, with this many spaces if it must be told by them.
    Time(Option<usize>),
}

#[derive(Clone, Debug)]
enum Piece {
    Literal(String),
    /// With the byte before which it may end. A space stands for any blank, and for the line's end.
    Field(usize, Shape, u8),
}

#[derive(Clone, Debug)]
pub struct Template {
    pieces: Vec<Piece>,
    pub names: Vec<String>,
    /// The field whose time has a pattern of its own.
    pub clock: Option<(usize, String)>,
}

/// How far a line that does not fit has come: the position of the last field that was tried.
#[derive(Clone, Copy, Debug)]
pub struct Misfit(pub usize);

struct Search<'c, 'a> {
    cells: &'c mut [&'a str],
    is_open: bool,
    tries: usize,
    farthest: usize,
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

impl Template {
    /// In a format that `is_strict`, fields that are not quoted have no spaces. The error names two fields that cannot be told apart.
    pub fn new(tokens: &[Token], is_strict: bool) -> Result<Self, String> {
        let mut template = Self {
            pieces: Vec::new(),
            names: Vec::new(),
            clock: None,
        };
        for (at, token) in tokens.iter().enumerate() {
            let position = template.names.len();
            let name = match token {
                Token::Literal(text) => {
                    template.pieces.push(Piece::Literal(text.clone()));
                    continue;
                }
                Token::Variable(name) => name.as_str(),
                Token::Clock(pattern) => {
                    template.clock.get_or_insert((position, pattern.clone()));
                    "timestamp"
                }
            };
            let end = match tokens.get(at + 1) {
                None => b' ',
                Some(Token::Literal(text)) => text.as_bytes()[0],
                Some(Token::Variable(next))
                    if names(Field::Object).contains(&fold(next).as_str()) =>
                {
                    b'/'
                }
                Some(_)
                    if role_of(name).is_none()
                        && !matches!(&tokens[at + 1], Token::Variable(next) if role_of(next).is_some()) =>
                {
                    continue;
                }
                Some(_) => return Err(name.to_owned()),
            };
            let spaces = match token {
                Token::Clock(pattern) => pattern.split_whitespace().count().saturating_sub(1),
                _ => usize::from(name == "time_local"),
            };
            let shape = match role_of(name) {
                Some(Field::Time) => Shape::Time((end == b' ' || end == b':').then_some(spaces)),
                Some(Field::Status) => Shape::Status,
                Some(Field::Size) => Shape::Number,
                // Its words could otherwise be taken from a field that has spaces.
                Some(Field::User)
                    if end == b' '
                        && matches!(&template.pieces[..], [.., Piece::Field(_, Shape::Phrase, _), Piece::Literal(gap)] if gap.trim().is_empty()) =>
                {
                    Shape::Addresses
                }
                Some(Field::User) => Shape::Client,
                _ if name.ends_with("_port") || name.starts_with("duration_") => Shape::Number,
                _ if b"\"])\t|}'".contains(&end) => Shape::Text,
                Some(Field::Host | Field::Query | Field::Method) => Shape::Word,
                Some(Field::Object) if name != "request" => Shape::Word,
                _ if is_strict || name == "ident" => Shape::Word,
                _ => Shape::Phrase,
            };
            template.pieces.push(Piece::Field(position, shape, end));
            template.names.push(name.to_owned());
        }
        Ok(template)
    }

    /// From now on, only addresses or a `-` fit the field.
    pub fn require_addresses(&mut self, position: usize) {
        for piece in &mut self.pieces {
            if let Piece::Field(at, shape, _) = piece
                && *at == position
            {
                *shape = Shape::Addresses;
            }
        }
    }

    /// Leaves off what follows the word that has this field, so that it may be anything.
    pub fn end_after(&mut self, position: usize) {
        let Some(last) = self
            .pieces
            .iter()
            .position(|piece| matches!(piece, Piece::Field(at, ..) if *at == position))
        else {
            return;
        };
        let has_space =
            |piece: &Piece| matches!(piece, Piece::Literal(text) if text.contains([' ', '\t']));
        if let Some(gap) = self.pieces[last..].iter().position(has_space) {
            self.pieces.truncate(last + gap + 1);
            if let Some(Piece::Literal(text)) = self.pieces.last_mut() {
                text.truncate(text.find([' ', '\t']).unwrap_or(0));
            }
        }
    }

    /// Fills `cells`, which has a place for each name. If it `is_open`, more may follow after a space, and that is returned.
    pub fn fit<'a>(
        &self,
        line: &'a str,
        cells: &mut [&'a str],
        is_open: bool,
    ) -> Result<&'a str, Misfit> {
        let mut search = Search {
            cells,
            is_open,
            tries: 0,
            farthest: 0,
        };
        search
            .fit(&self.pieces, line)
            .ok_or(Misfit(search.farthest))
    }
}

fn role_of(name: &str) -> Option<Field> {
    let name = fold(name);
    let is_forwarded = FORWARDED.contains(&name.as_str()).then_some(Field::User);
    is_forwarded.or_else(|| {
        Field::ALL
            .into_iter()
            .find(|&field| names(field).contains(&name.as_str()))
    })
}

impl<'a> Search<'_, 'a> {
    fn fit(&mut self, mut pieces: &[Piece], mut rest: &'a str) -> Option<&'a str> {
        while let [Piece::Literal(literal), later @ ..] = pieces {
            (pieces, rest) = (later, after_literal(rest, literal)?);
        }
        let [Piece::Field(position, shape, end), later @ ..] = pieces else {
            let is_over = rest.is_empty()
                || (is_space(rest.as_bytes()[0]) && (self.is_open || rest.trim().is_empty()));
            return is_over.then_some(rest);
        };
        self.farthest = self.farthest.max(*position);
        let (bytes, mut from) = (rest.as_bytes(), 0);
        while from <= bytes.len() && self.tries < MOST_TRIES {
            self.tries += 1;
            let found = match end {
                b' ' => bytes[from..]
                    .iter()
                    .position(|&byte| is_space(byte))
                    .or(Some(bytes.len() - from)),
                end => memchr::memchr(*end, &bytes[from..]),
            };
            let (text, after) = rest.split_at_checked(from + found?)?;
            let is_one_word = from == 0 && *end == b' ';
            from = text.len() + 1;
            if shape.allows(text, *end, is_one_word)?
                && let Some(rest) = self.fit(later, after)
            {
                self.cells[*position] = text;
                return Some(rest);
            }
        }
        None
    }
}

/// A run of spaces fits any run of blanks, as servers pad their columns.
#[inline]
fn after_literal<'a>(text: &'a str, literal: &str) -> Option<&'a str> {
    let (bytes, mut at, mut was_space) = (text.as_bytes(), 0, false);
    for wanted in literal.bytes() {
        at += match wanted {
            b' ' if was_space => 0,
            b' ' => Some(
                bytes[at..]
                    .iter()
                    .take_while(|&&byte| is_space(byte))
                    .count(),
            )
            .filter(|&count| count > 0)?,
            _ => (*bytes.get(at)? == wanted).then_some(1)?,
        };
        was_space = wanted == b' ';
    }
    text.get(at..)
}

impl Shape {
    /// `None` if no longer text can fit either.
    #[inline]
    fn allows(self, text: &str, end: u8, is_one_word: bool) -> Option<bool> {
        let bytes = text.as_bytes();
        let is_filled = !text.is_empty() || end != b' ';
        let is_listed = || {
            is_one_word
                || bytes
                    .windows(2)
                    .all(|pair| !is_space(pair[1]) || pair[0] == b',')
        };
        match self {
            Self::Text => Some(true),
            Self::Word => {
                (is_one_word || !bytes.iter().any(|&byte| is_space(byte))).then_some(is_filled)
            }
            Self::Phrase => (!text.starts_with("- ")
                && text
                    .strip_suffix(" -")
                    .is_none_or(|before| before.ends_with([',', ':'])))
            .then_some(is_filled),
            Self::Client if end == b'"' => Some(true),
            Self::Client => is_listed().then_some(is_filled && !text.ends_with(',')),
            Self::Addresses => is_listed().then(|| is_blank(text) || is_addresses(text)),
            Self::Status => (text.len() <= 3).then_some(matches!(
                bytes,
                [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] | b"-" | b"-1" | b"0"
            )),
            Self::Number => bytes
                .iter()
                .all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.'))
                .then_some(is_filled),
            Self::Time(spaces) => {
                let has_spaces = |spaces: usize| text.split_whitespace().count() == spaces + 1;
                (text.len() <= 64)
                    .then(|| bytes.iter().any(u8::is_ascii_digit) && spaces.is_none_or(has_spaces))
            }
        }
    }
}
