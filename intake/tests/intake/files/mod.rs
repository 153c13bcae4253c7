//! Files as people and historians save them.

mod field;
mod formats;
mod layouts;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use gridseal_control::{Law, Step};
use gridseal_intake::file::{FileError, Item, Options, StepFile};
use gridseal_intake::{DateOrder, DecimalMark, Scaling, TimeFormat};

use crate::{clean_steps, lag_law, mutations};

const CLEAN: &str = "step,time,v,q
0,2026-06-01T12:00:00Z,1.0,0
1,2026-06-01T12:00:01Z,1.02,-0.04
2,2026-06-01T12:00:02Z,1.04,-0.1
";

const HISTORIAN: &str = "Tag Name,Timestamp,Value,Quality
Site.Inv7.V,2026-06-01 12:00:00,1.0,Good
Site.Inv7.Q,2026-06-01 12:00:00,0,Good
Site.Inv7.Fan,2026-06-01 12:00:00,on,Good
Site.Inv7.V,2026-06-01 12:00:01,1.02,Good
Site.Inv7.Q,2026-06-01 12:00:01,-0.04,Good
Site.Inv7.V,2026-06-01 12:00:02,1.04,Good
Site.Inv7.Q,2026-06-01 12:00:02,-0.1,Good
";

const JSON_LINES: &str = r#"{"step":0,"time":1780315200,"values":{"v":1.0,"q":0}}
{"Step":1,"time":1780315201,"values":[{"name":"V","value":"1.02"},{"name":"q","value":-0.04}]}

{"step":2,"time":1780315202,"v":1.04,"q":-0.1,}
"#;

#[derive(Debug, Default)]
struct Read {
    steps: Vec<Step>,
    warnings: String,
}

static LAW: LazyLock<Law> = LazyLock::new(lag_law);

fn gather(file: Result<StepFile, FileError>) -> Result<Read, String> {
    let mut read = Read::default();
    let take = |item| {
        match item {
            Item::Step(found) => read.steps.push(found.step),
            Item::LeftOut { place, rejection } => {
                read.warnings += &format!("{place}: {rejection}\n")
            }
            Item::Note(note) => read.warnings += &note,
        }
        ControlFlow::Continue(())
    };
    file.and_then(|file| file.read(take))
        .map_err(|error| error.to_string())?;
    Ok(read)
}

fn read_with(bytes: impl AsRef<[u8]>, options: &Options) -> Result<Read, String> {
    gather(StepFile::from_bytes(bytes.as_ref().to_vec(), &LAW, options))
}

/// Reads a file under options that are written as on a command line.
fn read_path(path: &Path, law: &Law, line: &str) -> Result<Read, String> {
    let (mut options, mut scaling) = (Options::default(), Scaling::default());
    for option in line.split("--").skip(1) {
        let (key, text) = option.split_once(' ').unwrap_or((option, ""));
        let text = text.trim_matches([' ', '\'']);
        let (name, value) = text.split_once('=').unwrap_or_default();
        match key {
            "column" => options.columns.push((name.into(), value.into())),
            "controller" => options.controller = Some(text.into()),
            "decimal" => options.decimal = Some(text.parse().unwrap()),
            "timezone" => options.time.zone = Some(text.parse().unwrap()),
            "period" => options.period = Some(text.parse().unwrap()),
            "hold" => options.hold = true,
            "missing" => scaling.add_missing(text),
            _ => scaling.set(name, key, value).unwrap(),
        }
    }
    gather(StepFile::open_scaled(path, law, &options, &scaling))
}

#[test]
fn a_file_that_is_cut_inside_its_last_cell_gets_a_warning() {
    let warnings = |text: &str| read_with(text, &Options::default()).unwrap().warnings;
    let whole = "step,v,q\n0,1.0,0.0000\n1,1.02,-0.0400\n2,1.04,-0.1250";
    for cut in 1..=5 {
        let told = warnings(&whole[..whole.len() - cut]);
        assert!(
            told.contains("cut short") && told.contains("row 4"),
            "{told}"
        );
    }
    let counts = "v,q,step\n1,0,1008\n1,0,1009\n1,0,101";
    assert!(warnings(counts).contains("cut short"));
    for text in [
        whole,
        CLEAN.trim_end(),
        "step,v,q\n0,1,-0.0400\n1,1,-10.0400\n2,1,0.0400",
        "step,v,q\n0,1,-0.0400\n1,1,-0.0400\n2,1,-0.1\n",
        "step,v,q,note\n0,1,0,starting\n1,1,0,running\n2,1,0,ok",
    ] {
        assert_eq!(warnings(text), "", "{text}");
    }
}

fn read_under(text: &str, law: &Law, options: &str) -> Result<Read, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    read_path(file.path(), law, options)
}

fn read_as(text: &str, options: &str) -> Result<Read, String> {
    read_under(text, &LAW, options)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Read, String> {
    read_with(bytes, &Options::default())
}

fn with_rows_in_order(text: &str, arrange: fn(&mut [&str])) -> String {
    let mut lines: Vec<&str> = text.lines().collect();
    arrange(&mut lines[1..]);
    lines.join("\n")
}

#[test]
fn ordinary_files_give_the_clean_steps() {
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN
            .replace(',', ";")
            .replace('.', ",")
            .replace("2026-06-01T", "01.06.2026 "),
        CLEAN.replace(',', " | "),
        CLEAN
            .replace("1.02", " \"1.02\"")
            .replace("1.04", "\"1,04\""),
        format!(
            "Export of \"June\"\nsite:,North\n\n,,,\n{}\n,,,\nAverage,,1.02,-0.05\n",
            CLEAN.replacen('\n', "\n,,pu,pu\n  \n", 1)
        ),
        CLEAN.replace("step,time,v,q", "Step No.,Time (UTC),V [pu],Inverter.Q"),
        CLEAN.replace("time", "Date,Time").replace("01T", "01,"),
        CLEAN.replace('\n', ",\"a note\nof two lines\"\n"),
        with_rows_in_order(CLEAN, |rows| rows.reverse()),
        CLEAN
            .lines()
            .map(|line| line.split_once(',').unwrap().1)
            .collect::<Vec<_>>()
            .join("\n"),
        format!("{CLEAN}Summe,,3.06,-0.14"),
        format!("{CLEAN}Итого:,,3.06,-0.14"),
        format!("{CLEAN}Total,,3.06,-0.14")
            .lines()
            .map(|line| Vec::from_iter(line.rsplit(',')).join(",") + "\n")
            .collect(),
        HISTORIAN.to_owned(),
        with_rows_in_order(HISTORIAN, |rows| rows.sort_unstable()),
        format!("// exported\n{JSON_LINES}"),
        JSON_LINES
            .replace("{\"v", "\n{\"v")
            .replace("\n\n", "\n# paused\n"),
        format!(
            "[\n{}]",
            JSON_LINES.replace("\n\n", "\n").replace("}\n", "},\n")
        ),
    ];
    for text in texts {
        assert_eq!(
            read(&text)
                .unwrap_or_else(|error| panic!("{error}\n{text}"))
                .steps,
            clean_steps(),
            "{text}"
        );
    }
    let unicode_text = format!("\u{feff}{}", CLEAN.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let code_page = [b"S\xfcd \xb0C\n", CLEAN.as_bytes()].concat();
    for bytes in [
        unicode_text,
        code_page,
        include_bytes!("../steps.xlsx").to_vec(),
    ] {
        assert_eq!(read(bytes).unwrap().steps, clean_steps());
    }
}

#[test]
fn a_fault_is_reported_with_its_row_and_column() {
    for (text, message) in [
        (
            CLEAN.replace("1.02", "1.0.2"),
            "row 3, column 3 (v): \"1.0.2\" is not a number",
        ),
        (
            format!("Title\r\n\r\n\r\n{}", CLEAN.replace("-0.1", "5%")),
            "row 7, column 4 (q)",
        ),
        (CLEAN.replace("\n1,", "\n1.5,"), "row 3, column 1 (step)"),
        (CLEAN.replace("12:00:01Z", "noon"), "row 3, column 2 (time)"),
        (
            "time,v,q\n12:00:00,1,0\n,1,0\n12:00:02,1,0".to_owned(),
            "row 3, column 1 (time): found \"\": without a step column",
        ),
        (
            CLEAN.replace('.', ","),
            "row 2: column 5 is beyond the header's 4",
        ),
        (
            CLEAN.replace("1.02", "\"1,020\""),
            "row 3, column 3 (v): \"1,020\" has a separator",
        ),
        (
            CLEAN.replace('\n', ",note\n").replace("-0.04,", "-0.04,\""),
            "row 3: a quote is not closed",
        ),
        (
            CLEAN.replace(",q\n", ",reactive\n"),
            "row 1: there is no column for the law's q",
        ),
        (
            CLEAN.replace(",q\n", ",q,Q\n"),
            "column 4 (\"q\") and column 5 (\"Q\") both stand for q",
        ),
        (
            HISTORIAN.replace(
                "Inv7.Fan,2026-06-01 12:00:00,on",
                "Inv8.V,2026-06-01 12:00:00,1",
            ),
            "both stand for v",
        ),
        (
            HISTORIAN.replace("12:00:01", "12:00:00"),
            "row 5, column 3 (Value): v has a second value",
        ),
        (
            JSON_LINES.replace("\"q\":-0.1", "\"q\":-0.1,\"Q\":3"),
            "row 4: q is given twice",
        ),
        (JSON_LINES.replace("}]}", ""), "row 2: the JSON lacks"),
        ("step,v,q\n".to_owned(), "holds no steps"),
        (String::new(), "it is empty"),
    ] {
        let error = read(&text).unwrap_err();
        assert!(error.contains(message), "{error}\n{text}");
    }
}

#[test]
fn a_missing_value_leaves_its_step_out_and_says_so() {
    for (text, warning) in [
        (
            CLEAN.replace("1.02", ""),
            "row 3, column 3 (v): v has no value",
        ),
        (
            CLEAN.replace("-0.04", "#N/A"),
            "row 3, column 4 (q): q has no value",
        ),
        (HISTORIAN.replace("-0.04,Good", "0,Bad"), "quality is bad"),
        (
            HISTORIAN
                .replace("Good", "192")
                .replace("-0.04,192", "0,24"),
            "quality is bad",
        ),
        (JSON_LINES.replace("-0.04", "null"), "row 2"),
    ] {
        let read = read(&text).unwrap();
        assert_eq!(
            read.steps
                .iter()
                .map(|step| step.number)
                .collect::<Vec<_>>(),
            [0, 2],
            "{text}"
        );
        assert!(read.warnings.contains(warning), "{}", read.warnings);
    }
}

#[test]
fn time_numbers_steps_through_jitter_drift_and_gaps() {
    let kept = || (0..3000_u64).filter(|number| number % 100 != 50);
    let rows: String = kept()
        .map(|number| {
            format!(
                "{},1,0\n",
                1_780_315_200_000 + number * 1001 + number * 37 % 90
            )
        })
        .collect();
    for period in [None, Some("1s".parse().unwrap())] {
        let read = read_with(
            format!("time,v,q\n{rows}"),
            &Options {
                period,
                ..Options::default()
            },
        )
        .unwrap();
        assert!(read.steps.iter().map(|step| step.number).eq(kept()));
    }
    let for_ledger = read_with(
        HISTORIAN,
        &Options {
            for_ledger: true,
            ..Options::default()
        },
    )
    .unwrap();
    assert_eq!(for_ledger.steps[0].number, 1_780_315_200);
}

#[test]
fn doubt_is_settled_by_other_rows_or_an_option_or_else_is_told() {
    let american = CLEAN
        .replace("2026-06-01T", "6/1/2026 ")
        .replace('Z', " PM");
    let for_ledger = Options {
        for_ledger: true,
        ..Options::default()
    };
    assert!(read(&american).unwrap().warnings.contains("--date-order"));
    assert!(
        read_with(&american, &for_ledger)
            .unwrap_err()
            .contains("--date-order")
    );
    let settled = format!(
        "{american}{}9,6/13/2026 1:00 PM,1,0",
        "3,6/2/2026 1:00 PM,1,0\n".repeat(500)
    );
    assert_eq!(
        read_with(settled, &for_ledger).unwrap().steps[..3],
        clean_steps()
    );
    let time = TimeFormat {
        order: Some(DateOrder::Mdy),
        ..TimeFormat::default()
    };
    assert_eq!(
        read_with(&american, &Options { time, ..for_ledger })
            .unwrap()
            .steps,
        clean_steps()
    );

    let doubtful = "step;v;q\n0;1,020;0\n";
    let read_as = |decimal| {
        read_with(
            doubtful,
            &Options {
                decimal,
                ..Options::default()
            },
        )
        .unwrap()
    };
    assert!(read_as(None).warnings.contains("--decimal"));
    assert_eq!(read_as(None).steps[0].values, [10_200, 0]);
    assert_eq!(
        read_as(Some(DecimalMark::Point)).steps[0].values,
        [10_200_000, 0]
    );
}

#[test]
fn a_table_that_a_spreadsheet_has_sorted_and_stripped_of_its_dates_still_reads() {
    let rows: String = (0..101)
        .map(|row| format!("{},00:07.0,1,0\n", (row * 37 + 5) % 101))
        .collect();
    let read = read(format!("step,time,v,q\n{rows}")).unwrap();
    assert!(
        read.steps
            .iter()
            .map(|step| (step.number, step.time))
            .eq((0..101).map(|number| (number, None)))
    );
    assert!(read.warnings.contains("are ignored"));
}

#[test]
fn options_pick_columns_and_controllers_and_hold_values() {
    let text = "device,step,volts,q\na,0,1,0\nb,0,2,0\na,1,,0.1\n";
    let options = Options {
        columns: vec![("v".into(), "Volts".into())],
        hold: true,
        ..Options::default()
    };
    assert!(
        read_with(text, &options)
            .unwrap_err()
            .contains("--controller")
    );
    let read = read_with(
        text,
        &Options {
            controller: Some("a".into()),
            ..options
        },
    )
    .unwrap();
    assert_eq!(
        read.steps
            .iter()
            .map(|step| &step.values[..])
            .collect::<Vec<_>>(),
        [[10_000, 0], [10_000, 1000]]
    );
}

#[test]
fn a_damaged_file_gives_steps_or_an_error() {
    for original in [
        CLEAN.as_bytes(),
        HISTORIAN.as_bytes(),
        JSON_LINES.as_bytes(),
        include_bytes!("../steps.xlsx"),
    ] {
        for bytes in mutations(original, 500) {
            assert!(
                read(&bytes).map_or_else(|error| !error.is_empty(), |read| !read.steps.is_empty())
            );
        }
    }
}
