//! The layouts, quality codes and units of historians and loggers, over the same three steps.

use gridseal_control::Law;

use super::{Read, read_as, read_under};
use crate::{NOON, clean_steps};

const VALUES: [[&str; 2]; 3] = [["1.0", "0"], ["1.02", "-0.04"], ["1.04", "-0.1"]];

/// A row for each step. In `row`, `{t}` is the time, `{s}` its second, and `{v}` and `{q}` the values.
/// `{good|bad}` is `bad` in step 1, where `v` is then 0.
fn wide(header: &str, row: &str) -> String {
    (0..3).fold(format!("{header}\n"), |text, step| {
        text + &filled(row, step, true)
    })
}

/// A row for each value, with `{n}` for its name and `{x}` for its number.
fn long(header: &str, row: &str) -> String {
    let [v, q] = [("V", "{v}"), ("Q", "{q}")]
        .map(|(name, value)| row.replace("{n}", name).replace("{x}", value));
    (0..3).fold(format!("{header}\n"), |text, step| {
        text + &filled(&v, step, true) + &filled(&q, step, false)
    })
}

fn filled(row: &str, step: usize, may_be_bad: bool) -> String {
    let (mut row, [mut v, q]) = (row.to_owned(), VALUES[step]);
    while let Some(bar) = row.find('|') {
        let (start, end) = (
            row[..bar].rfind('{').unwrap(),
            bar + row[bar..].find('}').unwrap(),
        );
        let is_bad = may_be_bad && step == 1;
        let choice = row[if is_bad { bar + 1..end } else { start + 1..bar }].to_owned();
        row.replace_range(start..=end, &choice);
        v = if is_bad { "0" } else { v };
    }
    let row = row
        .replace("{t}", "2026-06-01 12:00:0{s}")
        .replace("{s}", &step.to_string());
    row.replace("{v}", v).replace("{q}", q) + "\n"
}

fn timed(read: &Read) -> Vec<(Option<i64>, &[i64])> {
    read.steps
        .iter()
        .map(|step| (step.time, &step.values[..]))
        .collect()
}

fn assert_steps(text: &str, options: &str, wanted: &[usize]) -> Read {
    let read = read_as(text, options).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let clean = clean_steps();
    let wanted = wanted
        .iter()
        .map(|&step| (clean[step].time, &clean[step].values[..]));
    assert_eq!(
        timed(&read),
        Vec::from_iter(wanted),
        "{text}{}",
        read.warnings
    );
    read
}

#[test]
fn quality_is_known_under_each_systems_names_and_codes() {
    for text in [
        long(
            "DateTime,TagName,Value,Quality,QualityDetail,OPCQuality",
            "{t},Inv.{n},{x},{0|1},{192|24},{192|0}",
        ),
        long(
            "tagpath,intvalue,floatvalue,dataintegrity,t_stamp",
            "site/{n},,{x},{192|0},178031520{s}000",
        ),
        long(
            "Tag,Timestamp,Value,Good,Questionable",
            "{n},01-Jun-26 12:00:0{s},{x},True,{False|True}",
        ),
        long(
            "Tag,Timestamp,Value,Substituted",
            "{n},{t},{x},{False|True}",
        ),
        long("VarName;TimeString;VarValue;Validity", "{n};{t};{x};{1|0}") + "$RT_COUNT$;7;;\n",
        long(
            ";Date,Time,Tagname,Value,Status,Marker",
            "2026-06-01,12:00:0{s},inv\\{n},{x},{|E},",
        ),
        long(
            "id,_NAME,_VALUE,_TIMESTAMP,_QUALITY",
            "7,Ch.Dev.{n},{x},{t},{192|0}",
        ),
        long(
            "NodeId,Value,StatusCode,SourceTimestamp",
            "ns=2;s={n},{x},{0x0|0x80050000},{t}",
        ),
        long(
            "DisplayName,Value,Status,SourceTimestamp",
            "{n},{x},{Good|BadNoCommunication},{t}",
        ),
        long(
            "tag,time,value",
            "Inv.{n},{t},{x}\nInv.{n}.Quality,{t},{192|0}",
        ),
        long("", "{n},quality={good|bad} value={x} 178031520{s}000"),
        wide("time,v,q,status", "{t},{v},{q},{192|24}"),
        wide("time,v,q,Status", "{t},{v},{q},{OK|Comm Fail}"),
        wide("time,v,q,DQ", "{t},{v},{q},{Good|Bad}"),
        wide("time,v,q,quality", "{t},{v},{q},{|1}"),
        wide("time,v,q,quality", "{t},{v},{q},{Ｇｏｏｄ|Bad}"),
        wide("time,v,v_q,q,q_q", "{t},{v},{192|0},{q},192"),
        wide(
            "time,v.Value,v.StatusCode,q.Value,q.StatusCode",
            "{t},{v},{0|2147483648},{q},0",
        ),
        wide(
            ",V,V,Q,Q\nTime,Value,Quality,Value,Quality",
            "{t},{v},{Good|Bad},{q},Good",
        ),
        wide(
            "",
            r#"{"time":"{t}","v":{"Value":{v},"StatusCode":{"Code":{0|2147483648}}},"q":{q}}"#,
        ),
        wide(
            "",
            r#"{"time":"{t}","v":{v},"q":{q},"StatusCode":{"Symbol":"{Good|Bad}"}}"#,
        ),
        wide(
            "",
            r#"{"time":"{t}","v":{v},"q":{q},"quality":{"v":"{good|bad}","q":"good"}}"#,
        ),
    ] {
        assert!(
            assert_steps(&text, "", &[0, 2])
                .warnings
                .contains("quality is bad"),
            "{text}"
        );
    }
}

#[test]
fn a_devices_state_excuses_no_step_and_is_pointed_out() {
    let text = wide("time,v,q,Status", "{t},{v},{q},Fault");
    assert!(
        assert_steps(&text, "", &[0, 1, 2])
            .warnings
            .contains("(Status) looks like quality")
    );
    assert_steps(
        &wide("time,v,q,p,p quality", "{t},{v},{q},0,Bad"),
        "",
        &[0, 1, 2],
    );
}

#[test]
fn each_layout_gives_the_same_steps() {
    let reordered = "time,v,q\n2026-06-01 12:00:00,1,0\nrestart\nq,p,v,time\npu,W,pu,\n";
    for (text, options) in [
        (
            wide("V Time;V ValueY;Q Time;Q ValueY", "{t};{v};{t}.1;{q}"),
            "",
        ),
        (
            wide("Inv7.V,,Inv7.Q,\nTime,Value,Time,Value", "{t},{v},{t},{q}"),
            "",
        ),
        (
            wide(",Inv7.V,,Inv7.Q\nTime,Value,Time,Value", "{t},{v},{t},{q}"),
            "",
        ),
        (
            wide("Tag: Inv7.V\nUnit: V\nTime,Value", "{t},{v}")
                + &wide("Tag: Inv7.Q\nTime,Value", "{t},{q}"),
            "",
        ),
        (
            wide(
                "TOA5,site\nTIMESTAMP,RECORD,v,q\nTS,RN,V,var\n,,Avg,Avg",
                "{t},{s},{v},{q}",
            ),
            "",
        ),
        (
            reordered.to_owned()
                + &[1, 2]
                    .map(|step| filled("{q},9,{v},{t}", step, false))
                    .concat(),
            "",
        ),
        (
            "time,v,q\n".to_owned()
                + &[2, 0, 1]
                    .map(|step| filled("{t},{v},{q}", step, false))
                    .concat(),
            "",
        ),
        (
            wide(
                "Year,Month,Day,Hour,Minute,Second,v,q",
                "2026,6,1,12,0,{s},{v},{q}",
            ),
            "",
        ),
        (wide("Date;Heure;v;q", "1 juin 2026;12:00:0{s};{v};{q}"), ""),
        (
            wide("time,v,q", "178032240{s},{v},{q}"),
            "--timezone Europe/Berlin",
        ),
        (
            wide("", "{t};{v};{q}"),
            "--column time=1 --column v=2 --column q=3",
        ),
        (
            wide("a,b,b", "{t},{v},{q}"),
            "--column time=1 --column v=2 --column q=3",
        ),
        (
            long("", r#"{"id":"{n}","v":{x},"q":true,"t":"{t}"}"#),
            "--column tag=id",
        ),
        (wide("time,v,q", "{t},{v} pu,{q}pu"), ""),
        (
            wide("time,v,q,q_sf", "{t},{v},{q}e2,-2"),
            "--scale_factor q=q_sf",
        ),
        (wide("time,v,q", "{t},{v}e3,{q}"), "--scale v=1/1000"),
        (
            "time,v,q\n1780315200,1,0\n1780315201,1.02,65532\n1780315202,1.04,65526".to_owned(),
            "--signed q=16 --scale q=0.01",
        ),
    ] {
        assert_steps(&text, options, &[0, 1, 2]);
    }
}

#[test]
fn what_could_be_read_in_two_ways_is_refused_by_cause() {
    let clean = wide("time,v,q", "{t},{v},{q}");
    for (text, cause) in [
        (wide("", "{t},{v},{q}"), "no header row"),
        (
            wide("time,v,q", "{t},{v},{q} {var|kvar}"),
            "is not in \"var\"",
        ),
        (
            long("tag,time,value,unit", "{n},{t},{x},{V|kV}"),
            "the unit is \"kV\" here and \"V\" in row 2",
        ),
        (
            wide("time,v [V],q", "{t},{v},{q}") + &wide("time,v [kV],q", "{t},{v},{q}"),
            "the unit is \"kV\"",
        ),
        (
            clean.clone() + &clean.replace(',', ";"),
            "row 5: this header has another separator",
        ),
        (wide("time,p,v,q,f", "{t},{v},{q},50"), "may have shifted"),
        (
            "seq,time,v,q\n1,1780315202,1,0\n2,1780315203,1,0\n3,1780315200,1,0\n4,1780315201,1,0"
                .to_owned(),
            "circular log",
        ),
    ] {
        let error = read_as(&text, "").unwrap_err();
        assert!(error.contains(cause), "{error}\n{text}");
    }
    let unsigned = read_as(&wide("time,v,q", "{t},{v},65532"), "--scale q=0.01");
    assert!(unsigned.unwrap_err().contains("two's complement"));
}

#[test]
fn a_row_that_has_lost_a_cell_is_left_out() {
    for (header, row) in [
        ("time,p,v,q,state", "{t},{9,|}{v},{q},Run"),
        ("time,p,v,q,f,note", "{t},{9,|}{v},{q},50,"),
    ] {
        assert!(
            assert_steps(&wide(header, row), "", &[0, 2])
                .warnings
                .contains("row 3: the row has")
        );
    }
}

#[test]
fn words_and_sentinels_are_missing_values() {
    let read = read_as(
        "step,v,q\n0,1,0\n1,off,---\n2,off,0\n3,-9999,0\n4,1,7\n",
        "--missing 7",
    )
    .unwrap();
    assert_eq!(read.steps.len(), 1);
    let counts =
        "\"off\" 2 times, first in row 3, column 2 (v); \"---\" 1 time, in row 3, column 3 (q)";
    assert!(read.warnings.contains(counts), "{}", read.warnings);
    assert_eq!(read.warnings.matches("sentinel").count(), 2);
}

#[test]
fn times_keep_their_milliseconds_their_pass_through_the_autumn_hour_and_their_step() {
    let times = |text: &str, options| {
        Vec::from_iter(
            read_as(text, options)
                .unwrap()
                .steps
                .iter()
                .map(|step| (step.number, step.time.unwrap() - NOON)),
        )
    };
    let apart = "date,time,ms,v,q\n2026-06-01,12:00:00,0,1,0\n2026-06-01,12:00:00,250,1,0";
    assert_eq!(times(apart, ""), [(0, 0), (1, 250_000)]);
    let near_half = "time,v,q\n1780315200.51,1,0\n1780315201.49,1,0\n1780315202.51,1,0";
    assert_eq!(
        times(near_half, "--period 1s"),
        [(0, 510_000), (1, 1_490_000), (2, 2_510_000)]
    );
    let rows = ["01:30", "02:00", "02:30", "02:00", "02:30"]
        .map(|clock| format!("2026-10-25 {clock},1,0\n"));
    let autumn = format!("time,v,q\n{}", rows.concat());
    assert!(
        times(&autumn, "--timezone Europe/Berlin")
            .iter()
            .map(|&(number, _)| number)
            .eq(0..5)
    );
    assert!(read_as(&autumn, "").unwrap_err().contains("--timezone"));
}

#[test]
fn sampled_steps_are_numbered_by_place_whatever_their_rate() {
    let law = "name = 'x'\ndecimals = 0\nmax_interval = '1m'\ninputs = { a = [0, 9], b = [0, 9] }\n[[require]]\nname = 'x'\nthat = 'a <= b'";
    let text = "time,seq,x\n61.2,7,3\n0,7,1\n60,7,2\n500,7,4\n";
    let read = read_under(text, &Law::parse(law).unwrap(), "--column a=x --column b=x").unwrap();
    let steps = read
        .steps
        .iter()
        .map(|step| (step.number, step.values.clone()));
    assert!(steps.eq((0..4).zip([1, 2, 3, 4].map(|value| vec![value; 2]))));
}
