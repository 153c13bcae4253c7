//! Measures what long history and signed steps cost, each as the median ratio of paired runs. Prints JSON.
//!
//! The steps repeat one reading, a second apart: the work does not depend on the values.

use std::error::Error;
use std::time::Instant;
use std::{env, fs};

use gridseal_control::{AnchorCause, Digest, Law, Memory, Sample, Window, parse_fixed};
use gridseal_proofs::{Seed, cost, prove, verify};
use gridseal_source::{BlockBuilder, Field, Salt};
use serde_json::{Value, json};

const USAGE: &str = "usage: costs history STEPS | costs signed STEPS LAW VALUE...";
const ROUNDS: usize = 5;
/// As `gridseal attest` signs by default.
const BLOCK_STEPS: usize = 1024;
const START: i64 = 1_780_000_000_000;

type Fallible<T> = Result<T, Box<dyn Error>>;

fn main() -> Fallible<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let answer = match &arguments[..] {
        [what, steps] if what == "history" => history(steps.parse()?)?,
        [what, steps, law, values @ ..] if what == "signed" => {
            let law = Law::parse(&fs::read_to_string(law)?)?;
            let values = values.iter().map(|text| parse_fixed(text, law.decimals()));
            signed(
                steps.parse()?,
                &law,
                &values.collect::<Result<Vec<_>, _>>()?,
            )?
        }
        _ => return Err(USAGE.into()),
    };
    println!("{answer:#}");
    Ok(())
}

/// For each way to read the past, 1,024 steps of it against 16.
fn history(steps: u64) -> Fallible<Value> {
    let mut answer = json!({});
    for function in ["prev", "sum_over", "min_over"] {
        let law = |history: usize| {
            Law::parse(&format!(
                "name = 'history'\ndecimals = 4\nmax_interval = '5s'\ninputs = {{ p = [0, 2] }}\n\
                 require = [{{ name = 'limit', that = '{function}(p, {history}) >= p - 0.1' }}]"
            ))
        };
        let laws = [law(1024)?, law(16)?];
        let windows = laws.each_ref().map(|law| judge(law, steps, &[5000]));
        answer[function] = json!({
            "judge": paired(|which| Ok(judge(&laws[which], steps, &[5000]).rows().count()))?,
            "prove": paired(|which| Ok(proof(&laws[which], &windows[which])?.len()))?,
        });
    }
    Ok(answer)
}

/// Signed steps against the same steps unsigned.
fn signed(steps: u64, law: &Law, values: &[i64]) -> Fallible<Value> {
    let mut windows = [0, 1].map(|_| judge(law, steps, values));
    let fields = law.fields().iter().zip(&law.graph().nodes);
    let fields = fields.map(|(name, node)| Field::holding(name, node.range.size().unsigned_abs()));
    let mut builder =
        BlockBuilder::new(law.name(), "", law.decimals().try_into()?, fields.collect())?;
    for step in 0..steps {
        builder.push(Some(step), Some(time_of(step)), values)?;
        if builder.count() == BLOCK_STEPS || step + 1 == steps {
            let first = step + 1 - builder.count() as u64;
            windows[0].attest(0, first, builder.sign(Salt(Seed::fresh().0), &[1; 32])?);
        }
    }
    let proofs = [proof(law, &windows[0])?, proof(law, &windows[1])?];
    let stretches = verify(&proofs[0])?.stretches;
    let signed = stretches.iter().flat_map(|stretch| &stretch.signed);
    if signed.map(|own| own.last - own.first + 1).sum::<u64>() != steps {
        return Err("not every step is proved to be signed".into());
    }
    Ok(json!({
        "columns": cost(law)?.columns,
        "prove": paired(|which| Ok(proof(law, &windows[which])?.len()))?,
        "verify": paired(|which| Ok(verify(&proofs[which])?.stretches.len()))?,
        "bytes": proofs.each_ref().map(Vec::len),
    }))
}

fn time_of(step: u64) -> i64 {
    START + 1000 * step as i64
}

fn judge(law: &Law, steps: u64, values: &[i64]) -> Window {
    let mut window = Window::linked(law.name(), 0, Seed::fresh().0);
    let mut memory = Memory::anchor(AnchorCause::First);
    for step in 0..steps {
        let assessment = law.assess(
            &memory,
            Sample::new(step, Some(1000 * time_of(step)), values),
        );
        window.record(0, step, assessment.ruling(), assessment.detail(), values);
        memory.advance(&assessment);
    }
    window
}

fn proof(law: &Law, window: &Window) -> Fallible<Vec<u8>> {
    Ok(prove(
        law,
        Digest::default(),
        std::slice::from_ref(window),
        &Seed::fresh(),
    )?)
}

/// Runs `work(0)` and `work(1)` in turn, and gives the medians of their seconds and of their ratio.
fn paired(work: impl Fn(usize) -> Fallible<usize>) -> Fallible<Value> {
    let seconds = |which| {
        let began = Instant::now();
        std::hint::black_box(work(which)?);
        Fallible::Ok(began.elapsed().as_secs_f64())
    };
    let pairs = (0..ROUNDS).map(|_| Ok((seconds(0)?, seconds(1)?)));
    let pairs: Vec<(f64, f64)> = pairs.collect::<Fallible<_>>()?;
    let median = |of: fn(&(f64, f64)) -> f64| {
        let mut all = Vec::from_iter(pairs.iter().map(of));
        all.sort_by(f64::total_cmp);
        all[ROUNDS / 2]
    };
    Ok(json!({
        "measured": median(|pair| pair.0),
        "reference": median(|pair| pair.1),
        "ratio": median(|pair| pair.0 / pair.1),
    }))
}
