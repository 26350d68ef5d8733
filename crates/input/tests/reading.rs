use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_input::{Table, read_text, value};
use tailcast_model::{InputError, format_seconds};
use tempfile::NamedTempFile;

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

/// UTF-8 and both orders of UTF-16, with and without a mark, plain and compressed.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let encode = |text: String| {
        let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        [little, big, text.into_bytes()]
    };
    let plain = [text.to_owned(), format!("\u{feff}{text}")]
        .into_iter()
        .flat_map(encode);
    plain
        .flat_map(|bytes| [gzip(&bytes), zstd(&bytes), bytes])
        .collect()
}

/// Each row as `line:user:zone`.
fn rows(bytes: impl AsRef<[u8]>) -> Result<Vec<String>, InputError> {
    let file = file(bytes);
    let (mut table, [user], [zone]) = Table::open(file.path(), ["user"], ["zone"])?;
    let mut rows = Vec::new();
    while let Some(row) = table.next_row()? {
        let zone = row.optional(zone, Ok)?.unwrap_or("");
        rows.push(format!(
            "{}:{}:{zone}",
            row.line(),
            row.required(user, value::name)?
        ));
    }
    Ok(rows)
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, line: Option<u64>, cause: &str) {
    let error = rows(bytes).unwrap_err();
    assert!(
        error.origin.is_some() && error.cause.contains(cause),
        "{error}"
    );
    assert_eq!(error.line, line, "{error}");
}

#[test]
fn text_is_decoded_and_its_line_ends_normalised() {
    for bytes in savings("a = \"é😀\"\r\n\r\nb\rc\nd") {
        assert_eq!(
            read_text(file(bytes).path()).unwrap(),
            "a = \"é😀\"\n\nb\nc\nd\n"
        );
    }
    assert_eq!(read_text(file("").path()).unwrap(), "");
}

#[test]
fn a_missing_file_or_a_directory_is_named() {
    let directory = tempfile::tempdir().unwrap();
    let missing = read_text(&directory.path().join("gone.toml")).unwrap_err();
    assert!(
        missing
            .to_string()
            .contains("gone.toml: there is no such file")
    );
    assert!(
        read_text(directory.path())
            .unwrap_err()
            .cause
            .contains("directory")
    );
}

#[test]
fn every_saving_of_a_table_reads_alike() {
    let table = "\n,\n Zone , USER\n\n \"New York\" , zoë \n,\n\"\",bob\n";
    for separator in [",", ";", "\t", "|", "  "] {
        for end in ["\n", "\r\n", "\r"] {
            for bytes in savings(&table.replace(',', separator).replace('\n', end)) {
                assert_eq!(rows(bytes).unwrap(), ["5:zoë:New York", "7:bob:"]);
            }
        }
    }
}

#[test]
fn characters_and_line_ends_may_straddle_buffers() {
    let text = format!("user\r\n{}", "é😀x\r\n".repeat(80_000));
    let expected: Vec<_> = (2..80_002).map(|line| format!("{line}:é😀x:")).collect();
    for bytes in savings(&text) {
        assert!(rows(bytes).unwrap() == expected);
    }
}

#[test]
fn all_parts_of_a_compressed_file_are_read() {
    for compress in [gzip, zstd] {
        let joined = [compress(b"user\na\n"), compress(b"b\n")].concat();
        assert_eq!(rows(joined).unwrap(), ["2:a:", "3:b:"]);
    }
}

#[test]
fn a_compressed_file_cut_anywhere_is_refused() {
    for compress in [gzip, zstd] {
        let whole = compress(b"user\nalice\nbob\ncarol\n");
        for length in 0..whole.len() {
            assert!(rows(&whole[..length]).is_err(), "{length}");
        }
    }
}

#[test]
fn what_stands_above_and_between_rows_is_passed_over() {
    for top in [
        "sep=;",
        "Users",
        "Exported on 2024-01-02;",
        "# made by hand",
        "% made by hand",
    ] {
        let table = format!("{top}\nUser ID;Zone\n# a;comment\n#note\n\"#a\";x\n");
        assert_eq!(rows(table).unwrap(), ["5:#a:x"], "{top}");
    }
    assert_eq!(rows("sep=:\nuser:zone\na:x").unwrap(), ["3:a:x"]);
    assert_eq!(rows("# zone user\nx,a").unwrap(), ["2:a:x"]);
}

#[test]
fn western_text_needs_no_setting_and_accents_are_composed() {
    assert_eq!(rows(b"user\nzo\xeb").unwrap(), ["2:zoë:"]);
    assert_eq!(rows("user\nzoe\u{308}").unwrap(), ["2:zoë:"]);
}

#[test]
fn lines_inside_quotes_are_counted() {
    let table = "user,text\na,\"one\n\n# \"\"two\"\"\"\nb,,\n";
    assert_eq!(rows(table).unwrap(), ["2:a:", "5:b:"]);
}

#[test]
fn what_could_be_misread_is_refused_at_its_line() {
    assert_refused("", None, "empty");
    assert_refused(b"PK\x03\x04rest", None, "Excel");
    assert_refused("bob,London\n", Some(1), "no header");
    assert_refused("bob,London\nuser,zone\n", Some(1), "looks like a row");
    assert_refused("who,zone\nBob Lee,Rome\n", Some(1), "no `user` column");
    assert_refused("user,USER\n", Some(1), "more than one");
    assert_refused("user,zone\r\n\r\nbob\r\n", Some(3), "1 cell where");
    assert_refused("user,zone,\nbob,Paris, Texas\n", Some(2), "3 cells");
    assert_refused("user,zone\n,Paris\n", Some(2), "user cell is empty");
    assert_refused("user,zone\na,\"x\nb,y\n", Some(2), "not closed");
    assert_refused(
        "user,zone\na,\"x\nb,\"y\n",
        Some(2),
        "after its closing quote",
    );
    assert_refused("user,zone\n\"a,x\nb\",y\n", Some(2), "line break");
    assert_refused(
        "user,zone\na,x\n\u{feff}user,zone\n",
        Some(3),
        "header appears again",
    );
    assert_refused("user,zone\n#a,x\n", Some(2), "could be a comment");
    assert_refused(
        b"user\na\n\xc2\xf3\xe2\xe8\nb\n",
        Some(3),
        "not valid UTF-8",
    );
    assert_refused(b"user\nzo\xc3\xab\nzo\xeb", Some(3), "mixes encodings");
    assert_refused(b"user\nzo\xeb\nzo\xc3\xab", Some(3), "mixes encodings");
    assert_refused(b"u\0\n\0\0\xd8a\0", Some(2), "not valid UTF-16");
    assert_refused(b"user\nzo\xeb zo\xc3\xab", Some(2), "not valid UTF-8");
    assert_refused("user\na\0\n", Some(2), "zero byte");
    assert_refused(
        format!("user\n{}", "a".repeat(17 << 20)),
        Some(2),
        "longer than",
    );
}

#[test]
fn a_misspelt_column_is_pointed_out() {
    let file = file("user,zoen\n");
    let (table, _, [zone]) = Table::open(file.path(), ["user"], ["zone"]).unwrap();
    assert!(!zone.is_present());
    assert!(table.notes()[0].contains("\"zoen\"") && table.notes()[0].contains("`zone`"));
    assert!(rows("usr,zone\n").unwrap_err().remedy.contains("\"usr\""));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn times_survive_writing_and_reading(time in -value::MAX_TIME..=value::MAX_TIME) {
        prop_assert_eq!(value::seconds(&format_seconds(time)), Ok(time));
    }

    #[test]
    fn what_the_csv_crate_writes_is_read_back(
        records in prop::collection::vec(("[a-c\",;é][a-c \",;|]{0,4}", "[a-c \",;|\t\n]{0,6}"), 0..8),
        separator in prop::sample::select(&b",;\t|"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        writer.write_record(["user", "zone"]).unwrap();
        let (mut expected, mut line) = (Vec::new(), 2);
        for (user, zone) in &records {
            writer.write_record([user, zone]).unwrap();
            expected.push(format!("{line}:{}:{}", user.trim(), zone.trim()));
            line += 1 + zone.matches('\n').count();
        }
        prop_assert_eq!(rows(writer.into_inner().unwrap()).unwrap(), expected);
    }

    #[test]
    fn any_bytes_give_rows_or_an_error_with_its_line(
        body in prop::collection::vec(prop::sample::select(&b"ab,\"\n\r \t#\0\xc3\xa9"[..]), 0..30),
    ) {
        let last_line = 2 + body.iter().filter(|byte| b"\r\n".contains(byte)).count();
        match rows([b"user,zone\n", &body[..]].concat()) {
            Ok(rows) => prop_assert!(rows.len() < last_line),
            Err(error) => prop_assert!((2..=last_line as u64).contains(&error.line.unwrap())),
        }
    }
}
