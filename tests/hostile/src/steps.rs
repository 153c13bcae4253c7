//! A file of steps, after a byte that picks the options.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use gridseal_control::Law;
use gridseal_intake::file::{Item, Options, StepFile};

static LAW: LazyLock<Law> = LazyLock::new(|| Law::parse(crate::LAG_LAW).unwrap());

/// Reads a file twice, as `import` does. Both readings must agree.
pub fn run(input: &[u8]) -> bool {
    let Some((flags, bytes)) = input.split_first() else {
        return false;
    };
    let options = Options {
        hold: flags & 1 != 0,
        for_ledger: flags & 2 != 0,
        period: (flags & 4 != 0).then(|| "1s".parse().unwrap()),
        controller: (flags & 8 != 0).then(|| "a".to_owned()),
        ..Options::default()
    };
    let Ok(file) = StepFile::from_bytes(bytes.to_vec(), &LAW, &options) else {
        return false;
    };
    let read = || {
        let mut steps = Vec::new();
        let ended = file.read(|item| {
            if let Item::Step(found) = item {
                assert_eq!(found.step.values.len(), LAW.fields().len());
                steps.push(found.step);
            }
            ControlFlow::Continue(())
        });
        (steps, ended.is_ok())
    };
    let first = read();
    assert_eq!(first, read());
    first.1
}

/// Wide and long tables, JSON Lines, line protocol, a workbook and Parquet.
pub fn seeds() -> Vec<Vec<u8>> {
    let texts = [
        "\0inv,unit=a v=1,q=0i 1780315200\ninv,unit=a v=1.02 1780315201\ninv,unit=a q=-0.04 1780315201\n",
        "\0step,time,v,q\n0,2026-06-01T12:00:00Z,1.0,0\n1,2026-06-01T12:00:01Z,1.02,-0.04\n",
        "\0Export\r\n\r\nDate;Time;V [pu];Q\r\n13.06.2026;12:00:01;1,02;-0,04\r\n13.06.2026;12:00:00;\"1,0\";0\r\n",
        "\x0ftime\tdevice\ttag\tvalue\tquality\n1780315200\ta\tv\t1\tGood\n1780315200\ta\tq\t0\tGood\n1780315201\ta\tv\t1.1\tGood\n",
        "\x02{\"step\":0,\"run\":\"r\",\"time\":1780315200,\"values\":{\"v\":1,\"q\":0}}\n{\"step\":1,\"run\":\"r\",\"time\":1780315201,\"values\":{\"v\":1,\"q\":0}}\n",
    ];
    let workbook = [vec![0], crate::read("intake/tests/intake/steps.xlsx")].concat();
    let parquet = ["snappy-dictionary", "zstd-delta-v2", "plain-date-apart"].map(|name| {
        [
            vec![0],
            crate::read(&format!("intake/tests/intake/files/parquet/{name}.parquet")),
        ]
        .concat()
    });
    texts
        .map(Vec::from)
        .into_iter()
        .chain([workbook])
        .chain(parquet)
        .collect()
}
