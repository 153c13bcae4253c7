//! The built-in laws, against EPRI's OpenDER and against controllers written out in floats.

use std::collections::HashSet;
use std::ops::ControlFlow;

use gridseal_control::{AnchorCause, Before, Law, Ruling};
use gridseal_intake::file::{Item, Options, StepFile};
use gridseal_intake::library::{LibraryError, TEMPLATES, Template};

use crate::in_repository;

/// A law from a template's name and settings, separated by spaces.
pub fn law(recipe: &str) -> Result<Law, LibraryError> {
    let (name, settings) = recipe.split_once(' ').unwrap_or((recipe, ""));
    let settings = settings
        .split(' ')
        .filter_map(|setting| setting.split_once('='));
    Template::named(name)?.law(
        &settings
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect::<Vec<_>>(),
    )
}

fn opender_run(name: &str, law: &Law) -> Vec<Vec<i64>> {
    let (mut run, options) = (Vec::new(), Options::default());
    let file = StepFile::open(
        &in_repository(&format!("tests/opender/{name}.csv")),
        law,
        &options,
    )
    .unwrap();
    file.read(|item| {
        let Item::Step(found) = item else {
            panic!("{item:?}")
        };
        run.push(found.step.values);
        ControlFlow::Continue(())
    })
    .unwrap();
    run
}

fn violations(law: &Law, run: &[Vec<i64>]) -> usize {
    let befores = [Before::Anchor(AnchorCause::First)]
        .into_iter()
        .chain(run.iter().map(|values| Before::Step(values)));
    let rulings = (0..)
        .zip(befores.zip(run))
        .map(|(number, (before, values))| law.judge(before, number, values, &[]).ruling);
    rulings
        .filter(|ruling| matches!(ruling, Ruling::Violation(_)))
        .count()
}

/// The run, the law that it obeys, and a setting under which it does not.
const OPENDER: [(&str, &str, &str); 8] = [
    ("volt-var-a", "volt-var-a", "v1=0.91"),
    ("volt-var-b", "volt-var", "response=5.1"),
    (
        "volt-var-own",
        "volt-var v1=0.94 v3=1.01 q4=-0.3 response=2 period=0.5",
        "period=1",
    ),
    ("volt-var-immediate", "volt-var response=1", "response=1.2"),
    ("volt-watt", "volt-watt", "v1=1.061"),
    ("watt-var", "watt-var", "q3_load=0.43"),
    (
        "watt-var-own",
        "watt-var q2=-0.1 q2_load=0.15 p3=0.9 p3_load=-0.9",
        "p1=0.21",
    ),
    (
        "frequency-droop",
        "frequency-droop p_min=0.4",
        "droop_under=0.045",
    ),
];

#[test]
fn opender_obeys_each_ieee_law_and_not_its_neighbour() {
    for (name, recipe, change) in OPENDER {
        let own = law(recipe).unwrap();
        let run = opender_run(name, &own);
        assert_eq!(violations(&own, &run), 0, "{name}");
        assert!(
            violations(&law(&format!("{recipe} {change}")).unwrap(), &run) > 0,
            "{name} with {change}"
        );
    }
}

#[test]
fn the_runs_reach_both_ends_and_the_slope_of_every_segment() {
    // Watt-var's default curve has flat segments, which have no slope to reach.
    for (name, recipe, _) in OPENDER.into_iter().filter(|(name, ..)| *name != "watt-var") {
        let law = law(recipe).unwrap();
        let run = opender_run(name, &law);
        let readings = run
            .windows(2)
            .flat_map(|pair| law.inspect(Before::Step(&pair[0]), 1, &pair[1]));
        let segments =
            readings.filter(|reading| reading.reported.is_none() && reading.lower.is_some());
        let reached: HashSet<_> = segments
            .map(|reading| (reading.signal, reading.alpha_lower, reading.alpha_upper))
            .collect();
        let signals: HashSet<_> = reached.iter().map(|(signal, ..)| signal).collect();
        assert!(
            !signals.is_empty() && reached.len() == 3 * signals.len(),
            "{name}: {reached:?}"
        );
    }
}

/// Runs a controller with a wandering input; `step` takes the last step's values and gives the next.
fn simulate(fields: usize, step: fn(f64, &[f64]) -> Vec<f64>) -> Vec<Vec<i64>> {
    let mut values = vec![0.0; fields];
    let next = |k: i32| {
        values = step(
            (f64::from(k) / 30.0).sin() + f64::from(k % 7) / 10.0,
            &values,
        );
        values
            .iter()
            .map(|value| (value * 1e6).round() as i64)
            .collect()
    };
    (0..400).map(next).collect()
}

#[test]
fn each_other_law_accepts_its_textbook_controller_and_no_other_gain() {
    type Controller = fn(f64, &[f64]) -> Vec<f64>;
    let controllers: [(&str, &str, Controller); 5] = [
        ("ramp-limit down=0.05", "up=0.09", |x, last| {
            vec![
                x,
                (last[1] + (x - last[1]).clamp(-0.05, 0.1)).clamp(0.0, 1.0),
            ]
        }),
        ("pi period=2", "ki=0.11", |x, last| {
            let integral = (last[2] + 0.2 * (0.3 - x)).clamp(-1.0, 1.0);
            vec![
                0.3,
                x,
                integral,
                (0.5 * (0.3 - x) + integral).clamp(-1.0, 1.0),
            ]
        }),
        ("pi-velocity", "kp=0.51", |x, last| {
            vec![
                0.3,
                x,
                (last[2] + 0.5 * (last[1] - x) + 0.1 * (0.3 - x)).clamp(-1.0, 1.0),
            ]
        }),
        ("projected-gradient", "leak=0", |x, last| {
            vec![
                1.0 + x / 20.0,
                (0.99 * last[1] - 1.5 * x / 20.0).clamp(-0.44, 0.44),
            ]
        }),
        ("primal-dual", "dual_step=4.9", |x, last| {
            let v = 0.97 + x / 10.0;
            let (high, low) = (
                (0.999 * last[1] + 5.0 * (v - 1.05)).max(0.0),
                (0.999 * last[2] + 5.0 * (0.95 - v)).max(0.0),
            );
            vec![
                v,
                high,
                low,
                (last[3] - 0.2 * (last[3] + 0.1 * (high - low))).clamp(-0.44, 0.44),
            ]
        }),
    ];
    for (recipe, change, controller) in controllers {
        let own = law(recipe).unwrap();
        let run = simulate(own.fields().len(), controller);
        assert_eq!(violations(&own, &run), 0, "{recipe}");
        assert!(
            violations(&law(&format!("{recipe} {change}")).unwrap(), &run) > 0,
            "{recipe} with {change}"
        );
    }
}

#[test]
fn every_parameter_of_every_template_changes_its_law() {
    for template in TEMPLATES {
        let default = template.law(&[]).unwrap();
        for parameter in template.parameters() {
            let with = |value: String| template.law(&[(parameter.name.to_owned(), value)]);
            let changed = match parameter.value.parse::<f64>() {
                Err(_) => with("off".into()),
                Ok(value) => [0.005, -0.005, 1.0]
                    .map(|by| with(format!("{:.6}", value + by)))
                    .into_iter()
                    .reduce(Result::or)
                    .unwrap(),
            };
            let changed = changed.unwrap();
            // Where the curve is flat, moving a corner changes nothing.
            let on_flat_part = template.name() == "watt-var" && parameter.name.starts_with("p1");
            assert!(
                on_flat_part || changed.digest() != default.digest(),
                "{} {}",
                template.name(),
                parameter.name
            );
        }
    }
}

#[test]
fn bad_settings_are_refused_with_their_cause() {
    for (recipe, cause) in [
        ("volt-war", "the nearest is \"volt-"),
        ("volt-var respons=3", "the nearest is \"response\""),
        ("volt-var v1=low", "v1 must be a number"),
        ("volt-var v1=0.99", "must keep 0 < v1 < v2"),
        ("volt-var tolerance=-1", "negative"),
        ("ramp-rate ramp_up=of", "the nearest is \"off\""),
        (
            "ramp-rate ramp_up=off ramp_down=off",
            "at least one requirement",
        ),
    ] {
        let error = law(recipe).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
