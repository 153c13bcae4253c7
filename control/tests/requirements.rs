//! Requirements, history and time: what each part of the language means, and what a fault is told.

use std::time::Duration;

use gridseal_control::{
    AnchorCause, Assessment, Before, Law, Memory, Ruling, Sample, ViolationCause, millis,
};

/// A sampled law over `x` and `y`, whose sixth line is the first of `tables`.
fn source(tables: &str) -> String {
    format!(
        "name = \"test\"\ndecimals = 1\nmax_interval = \"10s\"\ninputs = {{ x = [-50, 50], y = [-50, 50] }}\n\n{tables}"
    )
}

fn requiring(that: &str, more: &str) -> String {
    source(&format!(
        "[[require]]\nname = \"r\"\nthat = \"{that}\"\n{more}"
    ))
}

fn law(source: &str) -> Law {
    Law::parse(source).unwrap_or_else(|error| panic!("{error}"))
}

/// Judges steps of a time in seconds, `x` and `y`. A memory that was stored and read back must agree.
fn judge(law: &Law, steps: &[(f64, f64, f64)]) -> Vec<Assessment> {
    let mut memory = Memory::anchor(AnchorCause::First);
    let judge = |(number, &(time, x, y)): (u64, &(f64, f64, f64))| {
        let values = [x, y].map(|value| (value * 10.0).round() as i64);
        let step = law.assess(
            &memory,
            Sample::new(number, Some((time * 1e6) as i64), &values),
        );
        memory.advance(&step);
        if memory.anchor_cause().is_none() {
            assert_eq!(
                Memory::resume(law, &memory.values()).as_ref(),
                Some(&memory)
            );
        }
        step
    };
    (0..).zip(steps).map(judge).collect()
}

fn violations(source: &str, steps: &[(f64, f64, f64)]) -> Vec<usize> {
    let judged = judge(&law(source), steps);
    (0..steps.len())
        .filter(|&step| matches!(judged[step].ruling(), Ruling::Violation(_)))
        .collect()
}

/// The values of `formula` for these `x`, a second apart.
fn values(formula: &str, xs: &[f64]) -> Vec<Option<f64>> {
    let signal = format!("[[signal]]\nname = \"s\"\nformula = \"{formula}\"\nreported = false");
    let steps: Vec<_> = (0..)
        .zip(xs)
        .map(|(time, &x)| (f64::from(time), x, 0.5))
        .collect();
    let judged = judge(&law(&requiring("s < 9999", &signal)), &steps);
    let value = |step: &Assessment| Some(step.readings()[0].expected? as f64 / 10.0);
    judged.iter().map(value).collect()
}

#[test]
fn each_function_gives_its_value() {
    let xs = [-0.3, 0.1, 2.0, 7.0];
    for (formula, expected) in [
        ("abs(x)", [0.3, 0.1, 2.0, 7.0]),
        ("min(x, 3, y * 4)", [-0.3, 0.1, 2.0, 2.0]),
        ("clamp(x, 1, 0)", [0.0; 4]),
        ("x * y", [-0.1, 0.1, 1.0, 3.5]),
        ("0 - x * y", [0.1, -0.1, -1.0, -3.5]),
        ("-x * y", [0.2, 0.0, -1.0, -3.5]),
        ("10 * (x * 0.5)", [-1.5, 0.5, 10.0, 35.0]),
        (
            "if(0 < x <= 2 and not x == 0.1 or x < -0.2, x, 9)",
            [-0.3, 9.0, 2.0, 9.0],
        ),
        (
            "10 * curve(x + 0.1, [0, 1], [0.8, 0], [4, 2])",
            [10.0, 8.0, 8.0, 20.0],
        ),
        ("held(x > 0)", [0.0, 0.0, 1.0, 2.0]),
    ] {
        assert_eq!(values(formula, &xs), expected.map(Some), "{formula}");
    }
}

#[test]
fn history_has_no_value_until_there_is_enough_of_it() {
    let xs: Vec<f64> = (0..40).map(|step| f64::from(step * 7 % 11)).collect();
    for steps in [1, 2, 3, 7, 16, 23] {
        let window = |end: usize| Some(xs[(end + 1).checked_sub(steps)?..=end].iter().copied());
        let expected = |fold: fn(f64, f64) -> f64| {
            Vec::from_iter((0..xs.len()).map(|end| window(end)?.reduce(fold)))
        };
        assert_eq!(
            values(&format!("min_over(x, {steps})"), &xs),
            expected(f64::min)
        );
        assert_eq!(
            values(&format!("max_over(x, {steps})"), &xs),
            expected(f64::max)
        );
        assert_eq!(
            values(&format!("sum_over(x, {steps})"), &xs),
            expected(|a, b| a + b)
        );
        let back = (0..xs.len()).map(|end| Some(1.0 - 2.0 * xs[end.checked_sub(steps)?]));
        assert_eq!(
            values(&format!("prev(1 - 2 * x, {steps})"), &xs),
            Vec::from_iter(back)
        );
    }
}

#[test]
fn grace_runs_from_the_first_unmet_step_and_any_break_renews_it() {
    let steps = [0.0, 1.0, 2.5, 4.0, 5.0, 6.0, 7.0, 8.9, 9.0]
        .map(|time| (time, f64::from(u8::from(time != 0.0 && time != 5.0)), 0.0));
    assert_eq!(
        violations(&requiring("x <= 0", "grace = \"3s\""), &steps),
        [3, 8]
    );
    assert_eq!(
        violations(&requiring("x <= 0", "grace = 2"), &steps),
        [3, 7, 8]
    );
    assert_eq!(
        violations(&requiring("x <= 0", "when = \"y > 0\""), &steps),
        [0; 0]
    );
}

#[test]
fn an_anchor_is_judged_by_what_needs_no_earlier_step() {
    let steps = [(0.0, 1.0, 0.0), (10.0, 1.0, 0.0), (20.001, 1.0, 0.0)];
    assert_eq!(violations(&requiring("x <= 0", ""), &steps), [0, 1, 2]);
    assert_eq!(violations(&requiring("x <= 0 * prev(x)", ""), &steps), [1]);
    assert_eq!(
        judge(&law(&requiring("x <= 0", "")), &steps)[2].anchor(),
        Some(AnchorCause::Gap)
    );

    let affine = law(
        "name = \"a\"\ndecimals = 0\ntolerance = 0\ninputs = { u = [0, 9] }\nsignal = [{ name = \"z\", formula = \"u\" }]",
    );
    let first = Before::Anchor(AnchorCause::First);
    assert_eq!(
        affine.judge(first, 3, &[1, 2], &[]).ruling,
        Ruling::Violation(ViolationCause::Formula)
    );
    assert_eq!(
        affine.judge_as_released(first, 3, &[1, 2], &[]).ruling,
        Ruling::Anchor(AnchorCause::First)
    );
}

#[test]
fn a_timer_runs_on_through_a_violation_and_starts_again_at_an_anchor() {
    let timer = "[[signal]]\nname = \"t\"\nformula = \"prev(t) + dt\"\nstart = \"1\"\nlower = 0\nupper = 9\nreported = false";
    let steps = [0.0, 2.0, 4.0, 13.0, 30.0].map(|time| (time, 0.0, 0.0));
    let judged = judge(&law(&requiring("t != 3", timer)), &steps);
    let timers: Vec<_> = judged
        .iter()
        .map(|step| step.readings()[0].expected)
        .collect();
    assert_eq!(timers, [10, 30, 50, 90, 10].map(Some));
    assert!(judged[1].broken().contains(0));
}

#[test]
fn a_reason_names_the_requirement_the_limit_and_the_time() {
    let reason = |that, x| {
        let steps = [0.0, 10.0, 20.0, 30.0, 40.0].map(|time| (time, x, 1.0));
        judge(&law(&requiring(that, "")), &steps)[4]
            .reason()
            .unwrap()
    };
    let band = "curve(y, [0, 0], [2, -1]) - 0.2 <= x and x <= curve(y, [0, 0], [2, -1]) + 0.29";
    assert_eq!(reason(band, 0.2), "r: x was 0.2, above −0.21, for 40 s");
    assert_eq!(reason(band, -1.0), "r: x was −1, below −0.7, for 40 s");
    assert_eq!(
        reason("x > 0 or y > 2", 0.0),
        "r: x > 0 or y > 2 was false, for 40 s"
    );
    assert_eq!(
        law(&requiring(band, "")).requirements()[0].bands()[0].against(),
        Some(1)
    );
}

#[test]
fn the_warm_up_is_the_longest_history_and_grace() {
    let more = "when = \"held(y > 0) >= 2\"\ngrace = \"3s\"\n[[require]]\nname = \"s\"\nthat = \"prev(x, 4) < 9\"\ngrace = 2";
    let law = law(&requiring("min_over(x, 3) < 9", more));
    assert_eq!(
        (law.warm_up().steps, law.warm_up().time),
        (6, Duration::from_secs(5))
    );
    assert!(law.explain().contains("6 steps and 5 s from each anchor"));
}

#[test]
fn only_state_that_feeds_on_itself_and_is_read_is_lasting() {
    let signals = [
        ("latch", "max(prev(latch), y)"),
        ("reader", "prev(latch, 3) + held(x > 0)"),
        ("ping", "prev(pong)"),
        ("pong", "ping + x"),
    ];
    let signals = signals.map(|(name, formula)| {
        format!("[[signal]]\nname = '{name}'\nformula = '{formula}'\nstart = '0'\nlower = 0\nupper = 9\nreported = false\n")
    });
    let law = law(&requiring("reader + pong < 9", &signals.concat()));
    assert_eq!(
        law.recall().lasting,
        ["held() in reader", "latch", "ping", "pong"]
    );
    assert_eq!(law.recall().lasting_requirements.0, 1);
    let unread = self::law(&requiring("x < 9", &signals.concat()));
    assert!(!unread.recall().lasts());
}

#[test]
fn a_law_recalls_for_longer_than_its_warm_up_under_a_start_or_a_held_of_a_held() {
    let recall = |that, more| law(&requiring(that, more)).recall().clone();
    let started =
        "[[signal]]\nname = 's'\nformula = 'prev(x, 50)'\nstart = '0'\nreported = false\n";
    assert_eq!(law(&requiring("s < 9", started)).warm_up().steps, 0);
    assert_eq!(recall("s < 9", started).bounded.steps, 50);
    assert_eq!(
        recall("held(x > 0) < 5", "").bounded.time,
        Duration::from_millis(5001)
    );
    assert!(recall("held(held(x > 0) > 4) < 5", "").bounded.time >= Duration::from_secs(9));
    assert!(!recall("held(held(x > 0) > 4) < 5", "grace = '2s'").lasts());
    assert_eq!(recall("prev(x) < 5", "grace = '2s'").bounded.steps, 2);
    assert!(recall("held(x > 0) < y", "").lasts());
}

#[test]
fn once_a_law_no_longer_recalls_them_earlier_steps_change_no_ruling_at_any_pace() {
    let timer = "[[signal]]\nname = 's'\nformula = 'held(x > 0) > 4'\nreported = false\n";
    let laws = [
        ("held(x > 0) <= 5", ""),
        ("held(prev(x, 2) > 0) <= 5", ""),
        ("held(x > 0) < 4", "grace = '2s'"),
        ("held(x > 0) < 4", "grace = 3"),
        ("held(held(x > 0) > 1) < 1", ""),
        ("not prev(held(x > 0) > 4, 3)", ""),
        ("not min_over(s, 4)", timer),
    ];
    let mut too_short = Vec::new();
    for (that, more) in laws {
        let law = law(&requiring(that, more));
        let needed = law.recall().bounded;
        // So many steps come in a burst, and the others at this pace.
        for (burst, pace) in (0..6).flat_map(|burst| [1, 3, 5, 10].map(|pace| (burst, pace))) {
            let pause = |step| if step <= burst { 1 } else { 1000 * pace };
            let times = Vec::from_iter((0..60).map(|step| (1..=step).map(pause).sum::<u32>()));
            let rulings = |before: f64| {
                let past = (0..20).map(|step| (f64::from(10 * step), before, 0.0));
                let own = (times.iter()).map(|&time| (200.0 + f64::from(time) / 1000.0, 1.0, 0.0));
                let judged = judge(&law, &Vec::from_iter(past.chain(own)));
                Vec::from_iter(judged[20..].iter().map(Assessment::ruling))
            };
            let (true_past, invented) = (rulings(1.0), rulings(-1.0));
            let last = (0..60).rfind(|&step| true_past[step] != invented[step]);
            let (last, steps) = (last.unwrap(), needed.steps as usize);
            let waited = times[last].saturating_sub(times[steps.saturating_sub(1)]);
            if last >= steps && u128::from(waited) >= needed.time.as_millis() {
                too_short.push((that, more));
            }
        }
    }
    too_short.dedup();
    assert_eq!(too_short, []);
}

#[test]
fn a_laws_own_names_win_over_the_languages() {
    let source =
        requiring("not + dt <= min(min, 1)", "").replace("x =", "not = [0, 1], min = [0, 1], dt =");
    assert_eq!(law(&source).warm_up().steps, 0);
}

#[test]
fn the_digest_follows_the_meaning() {
    let digest = |that, more| law(&requiring(that, more)).digest();
    let base = digest("x <= 0.5 * y", "grace = \"60s\"");
    assert_eq!(base, digest("x ≤ y / 2", "grace = \"1m\" # a minute"));
    assert_ne!(base, digest("x < 0.5 * y", "grace = \"60s\""));
    assert_ne!(base, digest("x <= 0.5 * y", "grace = \"61s\""));
    assert_ne!(
        base,
        digest("x <= 0.5 * y", "grace = \"60s\"\nwhen = \"y\"")
    );
}

#[test]
fn a_faulty_requirement_gets_its_line_and_a_remedy() {
    let signal = |keys: &str| {
        requiring(
            "t < 1",
            &format!("[[signal]]\nname = \"t\"\nformula = \"prev(t) + dt\"\n{keys}"),
        )
    };
    let numbered = |source: String| source.replace("max_interval", "#");
    for (source, line, words) in [
        (requiring("x", ""), 8, "needs a condition"),
        (requiring("x = 1", ""), 8, "=="),
        (requiring("x > 0 && y > 0", ""), 8, "write and"),
        (requiring("x > 0 and y + 1", ""), 8, "needs a condition"),
        (requiring("x / y < 1", ""), 8, "multiply the other side"),
        (
            requiring("clamp(x, 1) < 1", ""),
            8,
            "write clamp(x, lowest, highest)",
        ),
        (
            requiring("curve(x, [1, 0], [0, 1]) < 1", ""),
            8,
            "put them in order",
        ),
        (
            requiring("curve(x, [y, 0], [9, 1]) < 1", ""),
            8,
            "not constant",
        ),
        (
            requiring("min_over(x, 1.5) < 1", ""),
            8,
            "whole number of steps",
        ),
        (requiring("x*x*x*x*x*x*x*x*x*x < 1", ""), 8, "60 bits"),
        (requiring("x < 1", "grace = \"15\""), 9, "such as \"15s\""),
        (requiring("x < 1", "grace = -1"), 9, "whole number of steps"),
        (
            requiring("x < 1", "[[require]]\nname = \"r\""),
            10,
            "rename one",
        ),
        (
            requiring("x < 1", "").replace("\"10s\"", "10"),
            3,
            "no length of time",
        ),
        (
            numbered(requiring("held(x > 0) < 1", "")),
            8,
            "max_interval",
        ),
        (
            numbered(requiring("x < 1", "grace = \"1s\"")),
            9,
            "max_interval",
        ),
        (signal("reported = false"), 11, "`start = \"0\"`"),
        (
            signal("reported = false\nstart = \"0\""),
            11,
            "could grow without limit",
        ),
        (signal("start = \"0\""), 12, "`reported = false`"),
        (signal("lower = 0\nupper = 1"), 1, "has no tolerance"),
    ] {
        let error = Law::parse(&source).expect_err(words);
        assert!(
            error.line == Some(line) && error.message.contains(words),
            "{words}: {error}"
        );
    }
}

#[test]
fn times_are_rounded_to_even_milliseconds() {
    assert_eq!(
        [499, 500, 501, 1500, -500, -1500].map(millis),
        [0, 0, 1, 2, 0, -2]
    );
}
