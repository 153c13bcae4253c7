//! The library's laws for meters, each against a simulated device that obeys it and against its faults.

use std::collections::BTreeSet;

use gridseal_control::{AnchorCause, Memory, Ruling, Sample};

use crate::library::law;

/// A device: from the time in seconds and the seconds since the last call, the law's values.
type Device = Box<dyn FnMut(f64, f64) -> Vec<f64>>;

/// A number between −1 and 1 that depends only on `seed`.
fn noise(seed: u64) -> f64 {
    let mixed = (seed ^ (seed >> 7) ^ 0x5bd1_e995).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / 2_f64.powi(52)
        - 1.0
}

struct Meter {
    recipe: &'static str,
    interval: f64,
    /// How far a poll strays from its time, as a share of the interval.
    jitter: f64,
    seconds: f64,
    /// The largest error of each value.
    errors: &'static [f64],
}

impl Meter {
    /// The requirements that the device breaks. Each requirement must have applied at some step.
    fn broken(&self, mut device: Device) -> String {
        let law = law(self.recipe).unwrap();
        let mut memory = Memory::anchor(AnchorCause::First);
        let (mut broken, mut applied, mut last) = (BTreeSet::new(), BTreeSet::new(), 0.0);
        for number in 0..(self.seconds / self.interval) as u64 {
            let time = (number as f64 + 1.0 + self.jitter * noise(number)) * self.interval;
            let values = device(time, time - last)
                .into_iter()
                .zip(self.errors)
                .zip(1..);
            let unit = 10_f64.powi(law.decimals() as i32);
            let read = |((value, error), field): ((f64, &f64), u64)| {
                ((value + error * noise(number + (field << 32))) * unit).round() as i64
            };
            let values: Vec<_> = values.map(read).collect();
            let sample = Sample::new(number, Some((time * 1e6) as i64), &values);
            let step = law.assess(&memory, sample);
            assert!(number == 0 || step.anchor().is_none(), "a gap at {time}");
            let is_violation = matches!(step.ruling(), Ruling::Violation(_));
            assert_eq!(
                is_violation,
                !step.broken().is_empty(),
                "{:?}",
                step.reason()
            );
            broken.extend(step.broken().places());
            applied.extend(step.applied().places());
            memory.advance(&step);
            last = time;
        }
        assert_eq!(
            applied.len(),
            law.requirements().len(),
            "only {applied:?} applied"
        );
        let names = broken.iter().map(|&place| law.requirements()[place].name());
        names.collect::<Vec<_>>().join(", ")
    }

    /// Each fault must break exactly the requirements given with it, and no fault none.
    fn tells(&self, device: fn(&'static str) -> Device, faults: &[(&'static str, &str)]) {
        for (fault, expected) in [("none", "")].iter().chain(faults) {
            assert_eq!(
                self.broken(device(fault)),
                *expected,
                "with the fault {fault:?}"
            );
        }
    }
}

/// A line through points, flat outside them.
fn curve(x: f64, points: &[(f64, f64)]) -> f64 {
    let rise = |pair: &[(f64, f64)]| {
        let [(x0, y0), (x1, y1)] = [pair[0], pair[1]];
        (x.clamp(x0, x1) - x0) * (y1 - y0) / (x1 - x0)
    };
    points[0].1 + points.windows(2).map(rise).sum::<f64>()
}

/// Moves `value` towards `target`, by 90 % in `response` seconds.
fn lag(value: &mut f64, target: f64, dt: f64, response: f64) -> f64 {
    *value = target + (*value - target) * 0.1_f64.powf(dt / response);
    *value
}

fn by_fault<T>(is_faulty: bool, faulty: T, sound: T) -> T {
    if is_faulty { faulty } else { sound }
}

#[test]
fn the_ieee_inverter_is_told_from_its_faults() {
    fn device(fault: &'static str) -> Device {
        let (mut q, mut limit, mut shed) = (0.0, 1.0, 0.0);
        Box::new(move |t, dt| {
            let v = curve(
                t,
                &[(0.0, 0.93), (600.0, 1.095), (700.0, 1.095), (800.0, 1.0)],
            );
            let f = by_fault((1500.0..1600.0).contains(&t), 60.7, 60.0);
            let asked = curve(v, &[(0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44)]);
            lag(
                &mut q,
                asked * by_fault(fault == "half vars", 0.5, 1.0),
                dt,
                5.0,
            );
            let ceiling = curve(v, &[(1.06, 1.0), (1.1, 0.0)]);
            lag(
                &mut limit,
                by_fault(fault == "no volt-watt", 1.0, ceiling),
                dt,
                10.0,
            );
            let excess = by_fault(fault == "no droop", 0.0, (f - 60.036_f64).max(0.0));
            lag(&mut shed, excess / 3.0, dt, 5.0);
            let sun = by_fault(
                fault == "overload" && (900.0..1000.0).contains(&t),
                1.2,
                0.85_f64,
            );
            let back = by_fault(fault == "no wait", 2030.0, 2300.0);
            let ramp = by_fault(t < 2000.0, 2.0, ((t - back) / 300.0).max(0.0));
            let p = by_fault(limit < 0.99, limit, 2.0).min(sun - shed).min(ramp);
            vec![v, f, p, q]
        })
    }
    for (recipe, interval) in [
        ("ieee1547-inverter interval=1", 1.0),
        ("ieee1547-inverter", 10.0),
    ] {
        let meter = Meter {
            recipe,
            interval,
            jitter: 0.3,
            seconds: 2700.0,
            errors: &[0.005, 0.01, 0.025, 0.025],
        };
        meter.tells(
            device,
            &[
                ("half vars", "volt-var"),
                ("no volt-watt", "volt-watt"),
                ("no droop", "frequency droop"),
                ("no wait", "return to service"),
                ("overload", "apparent power"),
            ],
        );
    }
}

#[test]
fn a_pause_in_a_short_sag_is_no_trip() {
    let recipe =
        "ieee1547-inverter interval=1 volt_var=off volt_watt=off droop=off apparent_power=off";
    let meter = Meter {
        recipe,
        interval: 1.0,
        jitter: 0.1,
        seconds: 100.0,
        errors: &[0.0; 3],
    };
    let sag = |until: f64| -> Device {
        Box::new(move |t, _| {
            by_fault(
                (49.5..until).contains(&t),
                vec![0.3, 60.0, 0.0],
                vec![1.0, 60.0, 0.9],
            )
        })
    };
    assert_eq!(meter.broken(sag(50.5)), "");
    assert_eq!(meter.broken(sag(53.5)), "return to service");
}

#[test]
fn a_function_that_is_switched_off_needs_no_value() {
    let only_vars =
        law("ieee1547-inverter volt_watt=off droop=no return_to_service=0 v2=1 v3=1").unwrap();
    assert_eq!(only_vars.fields(), ["v", "p", "q"]);
    let names: Vec<_> = only_vars
        .requirements()
        .iter()
        .map(|one| one.name())
        .collect();
    assert_eq!(names, ["volt-var", "apparent power"]);
}

#[test]
fn the_australian_inverter_is_told_from_its_faults() {
    fn device(fault: &'static str) -> Device {
        let (mut q, mut p, mut share) = (0.0, 0.0, 1.0_f64);
        Box::new(move |t, dt| {
            let volts = curve(
                t,
                &[
                    (0.0, 210.0),
                    (900.0, 259.5),
                    (1000.0, 259.5),
                    (1100.0, 235.0),
                ],
            );
            let f = curve(
                t,
                &[
                    (1500.0, 50.0),
                    (1510.0, 51.2),
                    (1560.0, 51.2),
                    (1570.0, 50.2),
                    (1700.0, 50.2),
                    (1701.0, 50.0),
                ],
            );
            let asked = curve(
                volts,
                &[(207.0, 0.44), (220.0, 0.0), (240.0, 0.0), (258.0, -0.6)],
            );
            lag(&mut q, by_fault(fault == "no vars", 0.0, asked), dt, 4.0);
            let is_released = f < 50.15 || fault == "no hysteresis";
            share = by_fault(is_released, 1.0, share).min(curve(f, &[(50.25, 1.0), (52.0, 0.0)]));
            let ceiling = by_fault(
                fault == "no volt-watt",
                1.0,
                curve(volts, &[(253.0, 1.0), (260.0, 0.2)]),
            );
            vec![
                volts / 230.0,
                f,
                lag(&mut p, ceiling.min(0.8 * share), dt, 4.0),
                q,
            ]
        })
    }
    let meter = Meter {
        recipe: "as4777-inverter interval=5",
        interval: 5.0,
        jitter: 0.3,
        seconds: 1900.0,
        errors: &[0.005, 0.01, 0.02, 0.02],
    };
    meter.tells(
        device,
        &[
            ("no vars", "volt-var"),
            ("no volt-watt", "volt-watt"),
            ("no hysteresis", "frequency-watt"),
        ],
    );
}

#[test]
fn a_fast_reserve_is_told_from_a_slow_and_a_weak_one() {
    fn device(fault: &'static str) -> Device {
        let mut p = 0.0;
        Box::new(move |t, dt| {
            let f = curve(
                t,
                &[(40.0, 50.0), (41.0, 49.45), (90.0, 49.45), (120.0, 50.0)],
            );
            let asked =
                curve(f, &[(49.5, 1.0), (49.9, 0.0)]) * by_fault(fault == "weak", 0.88, 1.0);
            vec![
                f,
                lag(&mut p, asked, dt, by_fault(fault == "slow", 15.0, 3.0)),
            ]
        })
    }
    let meter = Meter {
        recipe: "fast-frequency-response",
        interval: 0.1,
        jitter: 0.2,
        seconds: 130.0,
        errors: &[0.005, 0.02],
    };
    meter.tells(
        device,
        &[("slow", "quick response"), ("weak", "sustained response")],
    );
}

#[test]
fn a_plant_must_ride_through_a_short_fault_and_may_trip_in_a_long_one() {
    fn device(fault: &'static str) -> Device {
        Box::new(move |t, _| {
            // It trips rightly 1.3 s into the second fault.
            let is_fault = (12.0..12.5).contains(&t) || (26.0..28.0).contains(&t);
            let is_off = t > 27.3 || (fault == "pauses" && (12.05..12.5).contains(&t));
            let back = by_fault(fault == "slow", 16.0, 13.2);
            let p = curve(
                t,
                &[
                    (11.99, 0.8),
                    (12.0, 0.2),
                    (12.5, 0.2),
                    (back, 0.8),
                    (25.99, 0.8),
                    (26.0, 0.2),
                ],
            );
            let [i, p] = by_fault(is_off, [0.03, 0.0], [by_fault(is_fault, 1.1, p), p]);
            vec![by_fault(is_fault, 0.4, 1.0), i, p]
        })
    }
    let meter = Meter {
        recipe: "ride-through",
        interval: 0.02,
        jitter: 0.05,
        seconds: 31.0,
        errors: &[0.005, 0.02, 0.02],
    };
    meter.tells(device, &[("pauses", "keeps feeding"), ("slow", "recovers")]);
}

#[test]
fn a_ramp_at_its_limit_is_told_from_a_steeper_one() {
    fn device(fault: &'static str) -> Device {
        let (top, bottom) = (
            by_fault(fault == "rises", 500.0, 700.0),
            by_fault(fault == "falls", 1200.0, 1400.0),
        );
        Box::new(move |t, _| {
            vec![curve(
                t,
                &[(100.0, 0.0), (top, 1.0), (800.0, 1.0), (bottom, 0.0)],
            )]
        })
    }
    let meter = Meter {
        recipe: "ramp-rate",
        interval: 2.0,
        jitter: 0.4,
        seconds: 1500.0,
        errors: &[0.0045],
    };
    meter.tells(device, &[("rises", "ramp up"), ("falls", "ramp down")]);
}

#[test]
fn a_plant_that_follows_its_targets_is_told_from_one_that_stays_off_them() {
    fn device(fault: &'static str) -> Device {
        let target = |t: f64| 100.0 + 60.0 * (t / 3000.0).sin();
        Box::new(move |t, _| {
            let miss = match (fault, (t / 300.0).round() as u32) {
                (_, 5..=6) | ("far", 20..=22) => 30.0,
                ("near", 20..=30) => 8.0,
                _ => 0.0,
            };
            vec![target(t - 300.0) - miss, target(t)]
        })
    }
    let meter = Meter {
        recipe: "dispatch-following",
        interval: 300.0,
        jitter: 0.0,
        seconds: 15_000.0,
        errors: &[1.0, 0.0],
    };
    meter.tells(device, &[("near", "small error"), ("far", "large error")]);
}

#[test]
fn a_fixed_power_factor_is_told_from_unity_and_from_the_wrong_sign() {
    fn device(fault: &'static str) -> Device {
        let mut q = 0.0;
        let ratio = by_fault(
            fault == "unity",
            0.0,
            by_fault(fault == "injects", 0.4843, -0.4843),
        );
        Box::new(move |t, dt| {
            let p = by_fault(((t / 95.0) as u32).is_multiple_of(2), 0.9, 0.3)
                * curve(t, &[(0.0, 0.0), (300.0, 1.0)]);
            vec![p, lag(&mut q, ratio * p, dt, 5.0)]
        })
    }
    let meter = Meter {
        recipe: "fixed-power-factor power_factor=0.9",
        interval: 10.0,
        jitter: 0.3,
        seconds: 1500.0,
        errors: &[0.03, 0.03],
    };
    meter.tells(
        device,
        &[("unity", "power factor"), ("injects", "power factor")],
    );
    let injecting = Meter {
        recipe: "fixed-power-factor power_factor=0.9 absorbing=off",
        ..meter
    };
    assert_eq!(injecting.broken(device("injects")), "");
}

#[test]
fn a_pid_may_be_taken_over_by_hand_but_not_retuned() {
    fn device(fault: &'static str) -> Device {
        let (mut measured, mut last, mut integral) = (0.0, 0.0, 0.0_f64);
        let ki = by_fault(fault == "leaks", 0.096, 0.1);
        Box::new(move |t, _| {
            // The last setpoint but one is out of reach.
            let setpoint = [0.2, 0.6, -0.5, 1.5, 0.0, 0.1][(t / 200.0) as usize];
            let is_manual = (60.0..by_fault(fault == "stays manual", 190.0, 120.0)).contains(&t);
            let (error, is_stuck) = (setpoint - measured, fault == "sticks" && t > 800.0);
            integral = by_fault(is_manual, -0.3, (integral + ki * error).clamp(-1.0, 1.0));
            let kick = by_fault(fault == "kicks" && (300.0..301.0).contains(&t), 0.05, 0.0);
            let top = by_fault(fault == "overshoots", 1.1, 1.0);
            let own = (integral + 0.5 * error - 0.2 * (measured - last) + kick).clamp(-1.0, top);
            let output = by_fault(is_manual, -0.3, by_fault(is_stuck, 1.0, own));
            let values = vec![setpoint, measured, output, f64::from(u8::from(is_manual))];
            last = measured;
            lag(&mut measured, output, 1.0, 20.0);
            values
        })
    }
    let meter = Meter {
        recipe: "pid kd=0.2 manual_limit=100 accuracy=0.0005",
        interval: 1.0,
        jitter: 0.0,
        seconds: 1190.0,
        errors: &[0.0, 0.0004, 0.0004, 0.0],
    };
    meter.tells(
        device,
        &[
            ("kicks", "each scan, integral action"),
            ("leaks", "each scan, integral action"),
            ("overshoots", "output limits"),
            ("sticks", "unwinds"),
            ("stays manual", "manual mode"),
        ],
    );
}
