//! A law's text. Whatever compiles must judge any values, and its circuit must agree.

use gridseal_control::{AnchorCause, Before, Digest, Law, Memory, Sample, Window};
use gridseal_intake::library::TEMPLATES;
use gridseal_proofs::{CircuitError, ProveError, Seed, commit};

/// Compiles a law, and takes it through three steps.
pub fn run(input: &[u8]) -> bool {
    let text = gridseal_intake::decode_text(input).ok();
    let Some(law) = text.and_then(|text| Law::parse(&text).ok()) else {
        return false;
    };
    assert!(law.explain().contains(law.name().trim()));

    let mut window = Window::new("a", 0);
    let mut last = Vec::new();
    for (number, extreme) in (0..).zip([i64::MIN, i64::MAX, i64::MIN]) {
        let before = match number {
            0 => Before::Anchor(AnchorCause::First),
            _ => Before::Step(&last),
        };
        let wild = vec![extreme; law.fields().len()];
        law.judge(before, number, &wild, &[]);
        let values = law.obey(before, number, &within_ranges(&law, &wild));
        law.inspect(before, number, &values);
        let ruling = law.judge(before, number, &values, &[]).ruling;
        window.push(0, number, ruling, &values);
        last = values;
    }
    if law.is_affine()
        && let Err(error) = gridseal_proofs::traces(&law, &[window])
    {
        panic!("the circuit of format 1 disagrees with the online check: {error}");
    }
    match commit(
        &law,
        Digest::default(),
        &[at_the_extremes(&law)],
        &Seed([0; 32]),
    ) {
        Ok(_) | Err(ProveError::Circuit(CircuitError::TooLarge(_))) => true,
        Err(error) => panic!("the circuit disagrees with the online check: {error}"),
    }
}

/// Steps whose values jump between the ends of their carrying ranges, as slowly as the law allows.
fn at_the_extremes(law: &Law) -> Window {
    let (mut window, mut memory) = (
        Window::linked("a", 0, [0; 32]),
        Memory::anchor(AnchorCause::First),
    );
    let (graph, fields) = (law.graph(), law.fields().len());
    for number in 0..4 {
        let end = |field: usize| {
            let range = graph.nodes[field].range;
            if number >> (field % 2) & 1 == 0 {
                range.min
            } else {
                range.max
            }
        };
        let values = Vec::from_iter((0..fields).map(end));
        let time = graph
            .max_interval
            .map(|longest| 1000 * longest * number as i64);
        let assessment = law.assess(&memory, Sample::new(number, time, &values));
        window.record(0, number, assessment.ruling(), assessment.detail(), &values);
        memory.advance(&assessment);
    }
    window
}

fn within_ranges(law: &Law, values: &[i64]) -> Vec<i64> {
    use gridseal_control::compiled::Role;
    let program = law.program();
    let bring_in = |(&index, &value): (&usize, &i64)| match &program.variables[index].role {
        Role::Input(range) => value.clamp(range.min, range.max),
        _ => 0,
    };
    program.fields.iter().zip(values).map(bring_in).collect()
}

/// The library's laws, and the two matrix laws of the cases.
pub fn seeds() -> Vec<Vec<u8>> {
    let library = TEMPLATES.iter().map(|template| template.law(&[]).unwrap());
    let library = library.map(|law| {
        let lines = law.source().lines().filter(|line| !line.starts_with('#'));
        Vec::from_iter(lines).join("\n").into_bytes()
    });
    let cases = ["paper", "feeder33"].map(|case| format!("tests/cases/{case}/law.toml"));
    library
        .chain(cases.map(|path| crate::read(&path)))
        .collect()
}
