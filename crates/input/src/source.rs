//! Finds a file's compression and encoding from its first bytes; its name plays no part.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;
use tailcast_model::InputError;

const GZIP: &[u8] = b"\x1f\x8b";
const OTHER_FORMATS: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh9", "compressed with bzip2"),
    (b"PAR1\x15", "in Parquet format"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (GZIP, "gzipped twice"),
];

pub type Bytes = Box<dyn Read>;

/// The file's bytes, decompressed, and the encoding to assume if they have no byte order mark.
pub fn open(path: &Path) -> Result<(Bytes, &'static Encoding), InputError> {
    let file = File::open(path).map_err(unreadable)?;
    let (mut head, mut bytes) = peek(Box::new(file))?;
    if head.starts_with(GZIP) {
        (head, bytes) = peek(Box::new(MultiGzDecoder::new(bytes)))?;
    }
    if let Some((_, format)) = OTHER_FORMATS
        .iter()
        .find(|(magic, _)| head.starts_with(magic))
    {
        return Err(InputError::new(
            format!("the file is {format}"),
            "save it as UTF-8 text, plain or gzipped",
        ));
    }
    let encoding = match head[..] {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    };
    Ok((bytes, encoding))
}

/// Does not seek, so that pipes work too.
fn peek(mut bytes: Bytes) -> Result<(Vec<u8>, Bytes), InputError> {
    let mut head = Vec::new();
    bytes
        .by_ref()
        .take(8)
        .read_to_end(&mut head)
        .map_err(unreadable)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

pub fn unreadable(error: io::Error) -> InputError {
    use io::ErrorKind::{InvalidData, InvalidInput, IsADirectory, NotFound, UnexpectedEof};
    match error.kind() {
        NotFound => InputError::new("there is no such file", "check the path"),
        IsADirectory => InputError::new("this is a directory", "give the path of a file"),
        InvalidData | InvalidInput | UnexpectedEof => InputError::new(
            format!("the compressed data is damaged or cut short ({error})"),
            "copy or compress the file again",
        ),
        _ => InputError::new(
            format!("the file cannot be read: {error}"),
            "check the path and its permissions",
        ),
    }
}
