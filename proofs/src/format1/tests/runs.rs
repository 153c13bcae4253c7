//! Laws and runs to prove.

use gridseal_control::{AnchorCause, Before, Law, Ruling, Window};

pub const PAPER: &str = include_str!("../../../../tests/cases/paper/law.toml");
pub const VOLT_VAR: &str = include_str!("../../../../tests/cases/volt-var/law.toml");
pub const FEEDER: &str = include_str!("../../../../tests/cases/feeder33/law.toml");

/// Each step's number and values.
pub type Run = Vec<(u64, Vec<i64>)>;

pub fn law(source: &str) -> Law {
    Law::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

/// What step `number` is judged against, when `earlier` came before it.
pub fn before(earlier: &[(u64, Vec<i64>)], number: u64) -> Before<'_> {
    match earlier.last() {
        Some((last, values)) if last + 1 == number => Before::Step(values),
        Some(_) => Before::Anchor(AnchorCause::Gap),
        None => Before::Anchor(AnchorCause::First),
    }
}

/// An obedient controller's steps from 0, on these inputs.
pub fn obedient(law: &Law, inputs: impl IntoIterator<Item = Vec<i64>>) -> Run {
    let mut run = Run::new();
    for (number, inputs) in (0..).zip(inputs) {
        let values = law.obey(before(&run, number), number, &inputs);
        run.push((number, values));
    }
    run
}

/// An inverter's steps while the voltage sweeps its whole curve, from `phase` on.
pub fn sweep(steps: i64, phase: i64) -> Run {
    obedient(
        &law(VOLT_VAR),
        (0..steps).map(|step| vec![900_001 + (phase + step * 7919) % 200_000]),
    )
}

pub fn rulings(law: &Law, run: &Run) -> Vec<Ruling> {
    let ruling = |(at, (number, values)): (usize, &(u64, Vec<i64>))| {
        law.judge_as_released(before(&run[..at], *number), *number, values, &[])
            .ruling
    };
    run.iter().enumerate().map(ruling).collect()
}

pub fn window(run: &Run, rulings: &[Ruling]) -> Window {
    let mut window = Window::new("inverter-1", 0);
    for ((number, values), &ruling) in run.iter().zip(rulings) {
        window.push(0, *number, ruling, values);
    }
    window
}

pub fn judged(law: &Law, run: &Run) -> Window {
    window(run, &rulings(law, run))
}
