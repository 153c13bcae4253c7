//! Measures what long history costs, as the median ratio of paired runs. Prints JSON.
//!
//! The steps repeat one reading, a second apart: the work does not depend on the values.

use std::env;
use std::error::Error;
use std::time::Instant;

use gridseal_control::{AnchorCause, Digest, Law, Memory, Sample, Window};
use gridseal_proofs::{Seed, prove};
use serde_json::{Value, json};

const ROUNDS: usize = 5;

type Fallible<T> = Result<T, Box<dyn Error>>;

fn main() -> Fallible<()> {
    let steps = env::args().nth(1).and_then(|steps| steps.parse().ok());
    println!("{:#}", history(steps.ok_or("usage: history STEPS")?)?);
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

fn judge(law: &Law, steps: u64, values: &[i64]) -> Window {
    let mut window = Window::linked(law.name(), 0, Seed::fresh().0);
    let mut memory = Memory::anchor(AnchorCause::First);
    for step in 0..steps {
        let assessment = law.assess(
            &memory,
            Sample::new(step, Some(1_000_000 * step as i64), values),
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
