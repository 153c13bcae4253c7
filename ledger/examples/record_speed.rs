//! Measures recording, disk use, restart and the slowest page of each list, with proving left out.
//!
//! `cargo run --release -p gridseal-ledger --example record_speed LAW [STEPS [CONTROLLERS]]`.
//! Inputs are uniform noise over their whole range, which is the worst case for compression.

use std::error::Error;
use std::fmt::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gridseal_control::compiled::Role;
use gridseal_control::order::{Channel, StepId};
use gridseal_control::{AnchorCause, Before, Law, Step, format_fixed};
use gridseal_ledger::{Arrival, Input, Limits, Policy, Query, Reader, Recorder};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SECOND: i64 = 1_000_000;
const START: i64 = 1_780_272_000 * SECOND;
const STEPS_A_COMMIT: usize = 500;
const PAGE: usize = 1000;

struct Fleet {
    policy: Arc<Policy>,
    last: Vec<Vec<i64>>,
    rng: ChaCha8Rng,
    json_bytes: usize,
}

impl Fleet {
    /// The fleet's `n`th message. Controllers take turns.
    fn message(&mut self, n: usize) -> Input {
        let (controller, number) = (n % self.last.len(), (n / self.last.len()) as u64);
        let law = &self.policy.law;
        let noise = (law.program().variables.iter()).filter_map(|variable| match variable.role {
            Role::Input(range) => Some(self.rng.random_range(range.min..=range.max)),
            _ => None,
        });
        let before = match number {
            0 => Before::Anchor(AnchorCause::First),
            _ => Before::Step(&self.last[controller]),
        };
        let values = law.obey(before, number, &noise.collect::<Vec<_>>());
        self.last[controller].clone_from(&values);
        let raw = json(law, number, &values).into_bytes();
        self.json_bytes += raw.len();
        let time = START + number as i64 * SECOND;
        Input::Arrival(Arrival {
            controller: format!("c{controller}"),
            policy: Some(self.policy.clone()),
            topic: format!("gridseal/c{controller}/step"),
            raw: raw.into(),
            signed: false,
            received: time + self.rng.random_range(0..20_000),
            source: Channel::Live,
            steps: vec![Ok(Step {
                number,
                time: Some(time),
                values,
                ..Step::default()
            })],
        })
    }
}

fn json(law: &Law, step: u64, values: &[i64]) -> String {
    let (hour, minute, second) = (step / 3600 % 24, step / 60 % 60, step % 60);
    let time = format!("2026-06-01T{hour:02}:{minute:02}:{second:02}Z");
    let mut text = format!(r#"{{"step":{step},"time":"{time}","values":{{"#);
    for (name, value) in law.fields().iter().zip(values) {
        let _ = write!(
            text,
            r#""{name}":{},"#,
            format_fixed(*value, law.decimals())
        );
    }
    text.pop();
    text + "}}"
}

fn disk_bytes(path: &Path) -> std::io::Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.blocks() * 512);
    }
    let items = std::fs::read_dir(path)?;
    items.map(|item| disk_bytes(&item?.path())).sum()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

fn pages(reader: &Reader, last: u64) -> Result<(), gridseal_ledger::Error> {
    let middle = StepId {
        run: 0,
        step: last / 2,
    };
    let by_cursor = Query {
        after: Some(middle),
        ..Query::first(PAGE)
    };
    let by_time = Query {
        from: Some(START + last as i64 * SECOND),
        ..Query::first(PAGE)
    };
    for (name, query) in [("cursor", by_cursor), ("time", by_time)] {
        let (page, took) = timed(|| reader.steps("c0", &query));
        println!("{} steps by {name}: {took:.1?}", page?.items.len());
    }
    let (page, took) = timed(|| reader.windows("c0", &Query::latest(PAGE)));
    println!("{} windows: {took:.1?}", page?.items.len());
    let (page, took) = timed(|| reader.worst_first(|_| true, &Default::default(), 0, PAGE));
    println!("{} controllers, worst first: {took:.1?}", page.len());
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut args = std::env::args().skip(1);
    let law = Law::parse(&std::fs::read_to_string(
        args.next().ok_or("name a law file")?,
    )?)?;
    let steps: usize = args.next().map_or(Ok(1_000_000), |text| text.parse())?;
    let controllers: usize = args.next().map_or(Ok(1), |text| text.parse())?;
    let mut fleet = Fleet {
        policy: Arc::new(Policy {
            law,
            redo: false,
            window_steps: 65_000,
            max_age: Duration::MAX,
            shared: None,
        }),
        last: vec![Vec::new(); controllers.max(1)],
        rng: ChaCha8Rng::seed_from_u64(1),
        json_bytes: 0,
    };
    let dir = tempfile::tempdir()?;
    let mut recorder = Recorder::open(dir.path(), Limits::default())?;
    let mut commits = Vec::new();
    for first in (0..steps).step_by(STEPS_A_COMMIT) {
        let batch = (first..steps.min(first + STEPS_A_COMMIT)).map(|n| fleet.message(n));
        let (inputs, now) = (
            batch.collect(),
            START + (first / fleet.last.len()) as i64 * SECOND,
        );
        let (committed, took) = timed(|| recorder.commit(now, inputs));
        committed?;
        commits.push(took);
    }
    let busy: Duration = commits.iter().sum();
    let slowest = commits.iter().max().ok_or("no step was recorded")?;
    let rate = steps as f64 / busy.as_secs_f64();
    println!("{rate:.0} steps a second; slowest commit {slowest:.1?}");

    drop(recorder);
    let (recorder, took) = timed(|| Recorder::open(dir.path(), Limits::default()));
    println!("restart after a crash: {took:.1?}");
    let recorder = recorder?;
    pages(&recorder.reader(), ((steps - 1) / fleet.last.len()) as u64)?;
    recorder.close(START)?;

    let (all, trace) = (
        disk_bytes(dir.path())?,
        disk_bytes(&dir.path().join("trace"))?,
    );
    let each = |bytes: u64| bytes as f64 / steps as f64;
    let json = each(fleet.json_bytes as u64);
    let (journal, sled, ratio) = (each(all - trace), each(trace), each(all) / json);
    println!("bytes a step: journal {journal:.1}, sled {sled:.1}, JSON {json:.1}; {ratio:.2}×");
    Ok(())
}
