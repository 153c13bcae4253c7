//! Writes the circuits and traces that proving a clean CSV file would use, one JSON line for each part,
//! for `tests/crosscheck` to evaluate in another field library.

use std::error::Error;
use std::io::Write;
use std::{env, fs, io};

use gridseal_control::order::{Channel, Incoming, Origin, Transcript};
use gridseal_control::{Law, Step, parse_fixed};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, law, steps] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: export LAW.toml STEPS.csv".into());
    };
    let law = Law::parse(&fs::read_to_string(law)?)?;
    let text = fs::read_to_string(steps)?;
    let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = rows.next().ok_or("the file is empty")?;
    let column = |name: &str| {
        header
            .iter()
            .position(|found| *found == name)
            .ok_or(format!("there is no column {name}"))
    };
    let step = column("step")?;
    let fields: Vec<_> = law
        .fields()
        .iter()
        .map(|name| column(name))
        .collect::<Result<_, _>>()?;

    let mut transcript = Transcript::new(law.clone(), false);
    for (entry, row) in (0..).zip(rows) {
        let values = fields
            .iter()
            .map(|&field| parse_fixed(row[field], law.decimals()))
            .collect::<Result<_, _>>()?;
        let step = Step {
            number: row[step].parse()?,
            values,
            ..Step::default()
        };
        transcript.offer(Incoming {
            step,
            received: 0,
            source: Channel::Imported,
            origin: Origin { entry, index: 0 },
        });
    }
    transcript.finish();

    let mut out = io::BufWriter::new(io::stdout().lock());
    for part in gridseal_proofs::traces(&law, &[transcript.window(law.name())])? {
        serde_json::to_writer(&mut out, &part)?;
        writeln!(out)?;
    }
    Ok(out.flush()?)
}
