//! Parquet, gzip, line protocol and long JSON, and the limit of a row.

use std::fs;
use std::io::Write;

use flate2::write::GzEncoder;
use gridseal_intake::file::MAX_ROW_BYTES;

use super::{CLEAN, read, read_as};
use crate::{NOON, clean_steps, in_repository, mutations};

const PARQUET: [&str; 4] = [
    "snappy-dictionary",
    "zstd-delta-v2",
    "gzip-spark",
    "plain-date-apart",
];

fn parquet(name: &str) -> Vec<u8> {
    fs::read(in_repository(&format!(
        "intake/tests/intake/files/parquet/{name}.parquet"
    )))
    .unwrap()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn parquet_gives_the_same_steps_in_every_type_encoding_and_codec() {
    let step = |n: i64| {
        (
            n as u64,
            Some(NOON + 250_000 * n),
            vec![9900 + n * n % 211, (n * 37 % 101 - 50) * 10_000],
        )
    };
    let wanted: Vec<_> = (0..150).filter(|n| ![7, 9].contains(n)).map(step).collect();
    for name in PARQUET {
        let steps = read(parquet(name))
            .unwrap_or_else(|error| panic!("{name}: {error}"))
            .steps
            .into_iter();
        assert_eq!(
            Vec::from_iter(steps.map(|step| (step.number, step.time, step.values))),
            wanted,
            "{name}"
        );
    }
    assert!(read(parquet("brotli")).unwrap_err().contains("Brotli"));
}

#[test]
fn damaged_parquet_gives_steps_or_an_error() {
    for name in PARQUET {
        let original = parquet(name);
        assert!(
            read(&original[..original.len() - 1])
                .unwrap_err()
                .contains("cut short")
        );
        for bytes in mutations(&original, 30) {
            assert!(
                read(&bytes).map_or_else(|error| !error.is_empty(), |read| !read.steps.is_empty())
            );
        }
    }
}

#[test]
fn gzip_is_unpacked_whatever_it_holds() {
    let (start, end) = CLEAN.split_at(40);
    for bytes in [
        gzip(CLEAN),
        [gzip(start), gzip(end)].concat(),
        gzip(include_bytes!("../steps.xlsx")),
    ] {
        assert_eq!(read(&bytes).unwrap().steps, clean_steps());
        assert!(
            read(&bytes[..bytes.len() - 9])
                .unwrap_err()
                .contains("cut short")
        );
    }
}

#[test]
fn line_protocol_has_its_fields_on_one_line_or_on_many() {
    let lines = |line: &str, values: [&str; 3]| {
        let line =
            |(second, value)| format!("{} 178031520{second}000000000\n", line.replace('?', value));
        Vec::from_iter(values.into_iter().enumerate().map(line)).concat()
    };
    let (v, q) = (["1", "1.02", "1.04"], ["0i", "-0.04", "-0.1"]);
    let together = lines(
        "inv,unit=a ?",
        ["v=1,q=0i", "q=-0.04,v=1.02", "v=1.04,q=-0.1,note=\"a, b\""],
    );
    let two_units = together.clone() + &lines("inv,unit=b v=?,q=0", v);
    for (text, options) in [
        (together.clone() + "cpu load=1 1780315200500000000", ""),
        (
            format!(
                "# DDL\nCREATE DATABASE x\n{}{}",
                lines("inv q=?", q),
                lines("inv v=?", v)
            ),
            "",
        ),
        (
            lines("V,entity_id=volts value=?", v) + &lines("q value=?", q),
            "--column v=volts",
        ),
        (together + &lines("meter v=?", q), "--column v=inv.v"),
        (two_units.clone(), "--column controller=unit --controller a"),
    ] {
        assert_eq!(
            read_as(&text, options).unwrap().steps,
            clean_steps(),
            "{text}"
        );
    }
    assert!(read(two_units).unwrap_err().contains("second value"));
    assert_eq!(
        read(format!("Export site=North\n{CLEAN}")).unwrap().steps,
        clean_steps()
    );
}

#[test]
fn json_longer_than_a_row_is_streamed_and_a_late_member_counts() {
    let padding = "x".repeat(MAX_ROW_BYTES / 500);
    let object = |step| format!(r#"{{"step":{step},"v":1,"q":0,"pad":"{padding}"}},"#);
    let objects = Vec::from_iter((0..1100).map(object)).concat()
        + r#"{"step":1100,"v":0,"q":0,"quality":"bad"}"#;
    for text in [
        format!("[{objects}]"),
        format!(r#"{{"tags":["v"],"steps":[{objects}],"count":1101}}"#),
    ] {
        assert!(
            read(&text)
                .unwrap()
                .steps
                .iter()
                .map(|step| step.number)
                .eq(0..1100)
        );
    }
    assert!(
        read(format!("[{}", object(0)))
            .unwrap_err()
            .contains("cut short")
    );
}

#[test]
fn a_row_is_refused_past_its_limit() {
    for (start, end) in [
        ("step,v,q,note\n0,1,0,a\n1,1,0,", "\n"),
        ("\n{\"v\":1,\"q\":0}\n{\"v\":1,\"q\":0,\"note\":\"", "\"}"),
        ("\nm v=1,q=0 1780315200\nm v=1,q=0,note=\"", "\" 1780315201"),
    ] {
        let with = |length| read([start, &"x".repeat(length), end].concat());
        assert_eq!(with(MAX_ROW_BYTES - 40).unwrap().steps.len(), 2);
        assert!(
            with(MAX_ROW_BYTES)
                .unwrap_err()
                .starts_with("row 3: the row is longer than the limit"),
            "{start}"
        );
    }
}
