//! Reading laws: what is understood, and what a fault is told.

use gridseal_control::Law;

const PAPER: &str = include_str!("../../tests/cases/paper/law.toml");
const VOLT_VAR: &str = include_str!("../../tests/cases/volt-var/law.toml");

/// A law whose fifth line is `[[signal]]`, followed by `signals`.
fn with_signals(signals: &str) -> String {
    format!(
        "name = \"test\"\ndecimals = 3\ntolerance = 0.002\ninputs = {{ v = [0, 2] }}\n[[signal]]\n{signals}"
    )
}

/// A law for a bounded `q`, with `formula` on line 7.
fn with_formula(formula: &str) -> String {
    with_signals(&format!(
        "name = \"q\"\nformula = \"{formula}\"\nlower = -1\nupper = 1"
    ))
}

fn law(source: &str) -> Law {
    Law::parse(source).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn assert_fault(source: &str, line: usize, words: &str) {
    let error = Law::parse(source).unwrap_err();
    assert!(
        error.line == Some(line) && error.message.contains(words),
        "{error}"
    );
}

/// The carrying range of the last signal, in units.
fn carrying_range(law: &Law) -> i64 {
    law.program().variables.last().unwrap().reach.max
}

#[test]
fn a_faulty_formula_gets_its_line_and_a_remedy() {
    for (formula, words) in [
        ("1 / v", "divides by a variable"),
        ("v / (2 - 2)", "divides by zero"),
        ("V + 1", "did you mean \"v\"?"),
        ("q + v", "did you mean prev(q)?"),
        ("mim(v, 1)", "did you mean \"min\"?"),
        ("prev(q, 0)", "from 1 to 4096"),
        ("2 v", "needs +, -, * or /"),
        ("0,5 * v", "decimal point"),
        ("v ^ 2", "power"),
        ("(v + 1", "without its"),
        ("v +", "ends where"),
        ("1e999999999 * v", "300 digits"),
        (&format!("{}v", "(".repeat(10_000)), "nests"),
    ] {
        assert_fault(&with_formula(formula), 7, words);
    }
}

#[test]
fn a_faulty_table_gets_its_line_and_a_remedy() {
    assert_fault(
        &PAPER.replace("tolerance", "tolerence"),
        3,
        "did you mean \"tolerance\"?",
    );
    assert_fault(
        &PAPER.replace("decimals = 0\n", ""),
        1,
        "add a line such as `decimals = 6`",
    );
    assert_fault(
        &PAPER.replace("decimals = 0", "decimals = 1.5"),
        2,
        "whole number",
    );
    assert_fault(
        &PAPER.replace("tolerance = 0", "tolerance = -1"),
        3,
        "0 or more",
    );
    assert_fault(&PAPER.replace("\"z2\"", "\"z1\""), 4, "declared twice");
    assert_fault(
        &PAPER.replace("[-1, 1]", "[-1]"),
        5,
        "needs 2: one for each state",
    );
    assert_fault(
        &PAPER.replace("[0, 40]", "[0, 140]"),
        5,
        "above its upper bound",
    );
    assert_fault(&PAPER.replace("[3, 100]", "[3, nan]"), 8, "finite number");
    assert_fault(&PAPER.replace("upper =", "upper"), 7, "not valid TOML");
    assert_fault(
        &with_formula("v").replace("[0, 2]", "[2, 0]"),
        4,
        "[min, max]",
    );
    assert_fault(
        &with_formula("v").replace("[[signal]]", "[signal]"),
        5,
        "double brackets",
    );
    assert_fault(
        &with_signals("name = \"time\"\nformula = \"v\""),
        6,
        "another name",
    );
    assert_fault(
        &with_signals("name = \"q\"\nformula = \"v\"\nreported = false"),
        1,
        "no reported signal",
    );
}

#[test]
fn a_law_is_affine_while_one_step_determines_what_prev_reads() {
    let signals = "name = \"x\"\nformula = \"prev(v)\"\nreported = false\n[[signal]]\nname = \"q\"\nformula = \"prev(x)\"";
    assert!(!law(&with_signals(signals)).is_affine());
    assert!(law(&with_signals(&signals.replace("prev(v)", "2 * v"))).is_affine());
}

#[test]
fn a_signal_that_could_grow_without_limit_needs_bounds() {
    for formula in ["prev(q) + v", "1.001 * prev(q)", "prev(q)"] {
        assert_fault(
            &with_signals(&format!("name = \"q\"\nformula = \"{formula}\"")),
            7,
            "could grow without limit",
        );
    }
}

#[test]
fn filters_and_ramps_need_no_fixed_bounds() {
    for signals in [
        "name = \"q\"\nformula = \"0.9 * prev(q) + 0.1 * v\"",
        "name = \"q\"\nformula = \"v\"\nlower = \"prev(q) - 0.01\"\nupper = \"prev(q) + 0.01\"",
        "name = \"d\"\nformula = \"v - prev(q)\"\nlower = -0.01\nupper = 0.01\nreported = false\n\
         [[signal]]\nname = \"q\"\nformula = \"prev(q) + d\"",
        "name = \"p\"\nformula = \"0.9 * prev(q) + 0.1 * v\"\n[[signal]]\nname = \"q\"\nformula = \"prev(p)\"",
    ] {
        let range = carrying_range(&law(&with_signals(signals)));
        assert!((4000..=20_000).contains(&range), "{range} for {signals}");
    }
    law(&with_signals(
        "name = \"q\"\nformula = \"0.99999 * prev(q) + 0.00001 * v\"",
    ));
}

#[test]
fn the_carrying_range_is_at_least_twice_what_the_law_allows() {
    assert_eq!(carrying_range(&law(PAPER)), 200);
    // An anchor may be anywhere within the bounds, though the formula stays near zero.
    assert_eq!(carrying_range(&law(&with_formula("v / 1000"))), 5000);
}

#[test]
fn a_loop_through_a_reported_error_needs_no_bounds() {
    let error = "name = \"e\"\nformula = \"v - prev(q)\"";
    for (limits, formula) in [
        ("", "prev(q) + 0.1 * e"),
        ("lower = -0.1\nupper = 0.1", "prev(q) + e"),
    ] {
        let signals =
            format!("{error}\n{limits}\n[[signal]]\nname = \"q\"\nformula = \"{formula}\"");
        assert_eq!(carrying_range(&law(&with_signals(&signals))), 5000);
    }
}

#[test]
fn an_anchor_on_a_computed_bound_is_carried() {
    for cap in ["reported = false", "lower = 0\nupper = 100"] {
        let law = law(&with_signals(&format!(
            "name = \"cap\"\nformula = \"50 * v\"\n{cap}\n\
             [[signal]]\nname = \"q\"\nformula = \"v / 100\"\nupper = \"cap\""
        )));
        assert!(carrying_range(&law) >= 200_000, "{cap}");
    }
}

#[test]
fn a_formula_cannot_ask_for_more_arithmetic_than_its_length_pays_for() {
    let long = format!("(v + prev(v) + prev(q) + 1) / {}", "7".repeat(300));
    law(&with_formula(&long));
    assert_fault(
        &with_formula(&(long + &"*1".repeat(1000))),
        7,
        "too much arithmetic",
    );
    law(&with_formula(&format!("{}v", "v-v+".repeat(1000))));
    law(&with_formula(
        "-(((v - 1) * 2 / 3 + prev(q)) * 0.7310585786300049) / 60",
    ));
}

#[test]
fn the_matrix_form_is_the_signal_form() {
    let matrix = "name = \"test\"\ndecimals = 3\ntolerance = 0.002\nstates = [\"q\"]\na = [[0.5]]\nb = [[-2, \"1/3\"]]\n\
                  c = [2]\nlower = [-1]\nupper = [1]\n[inputs]\nv = [0, 2]\na = [0, 1]";
    let signal =
        with_formula("prev(q) / 2 - 2 * (v - 1) + a / 3").replace("[0, 2]", "[0, 2], a = [0, 1]");
    assert_eq!(law(matrix).digest(), law(&signal).digest());
    assert_eq!(law(matrix).fields(), ["v", "a", "q"]);
}

#[test]
fn the_digest_follows_the_meaning_and_not_the_text() {
    let digest = law(VOLT_VAR).digest();
    let respelled = format!(
        "\u{feff}# A comment\n{}",
        VOLT_VAR
            .replace("0.00002", "2e-5")
            .replace("decimals", "Decimals")
    );
    assert_eq!(law(&respelled.replace('\n', "\r\n")).digest(), digest);
    for (from, to) in [
        ("0.00002", "0.00003"),
        ("1.08", "1.09"),
        ("2.0]", "1.9]"),
        ("-var-b", "-var-c"),
    ] {
        assert_ne!(law(&VOLT_VAR.replace(from, to)).digest(), digest, "{to}");
    }
    assert_eq!(
        law(VOLT_VAR).with_tolerance("0.00003").unwrap().digest(),
        law(&VOLT_VAR.replace("0.00002", "0.00003")).digest()
    );
}

#[test]
fn long_coefficients_are_rounded_within_a_tenth_of_the_tolerance_or_refused() {
    let source = with_formula("0.73105857863000487925 * v");
    assert!(
        law(&source)
            .explain()
            .contains("Some coefficients are rounded")
    );
    assert!(
        law(VOLT_VAR)
            .explain()
            .contains("All coefficients are exact")
    );
    assert_fault(&source.replace("0.002", "0"), 7, "raise the tolerance");
    assert_fault(
        &with_formula("0.9123 * v").replace("upper = 1", "upper = 1e12"),
        7,
        "narrow the ranges and bounds",
    );
    assert_fault(&with_formula("1e15 * v"), 7, "lower `decimals`");
    assert_fault(
        &with_formula("v").replace("[0, 2]", "[0, 1e30]"),
        4,
        "lower `decimals`",
    );
}

#[test]
fn drift_is_the_tolerance_summed_through_the_feedback() {
    let drift = |formula| law(&with_formula(formula)).drift()[0].limit;
    assert_eq!(drift("v"), Some(0.002));
    assert!((drift("0.99 * prev(q) + v").unwrap() - 0.2).abs() < 1e-9);
    assert_eq!(drift("prev(q) + v"), None);
    assert_eq!(drift("-3 * prev(q)"), None);
}

#[test]
fn a_law_past_a_limit_is_told_which() {
    let signal = |number| format!("name = \"s{number}\"\nformula = \"v\"\n");
    let signals =
        |count| with_signals(&Vec::from_iter((0..count).map(signal)).join("[[signal]]\n"));
    let padded = |size: usize| format!("{PAPER}{}", "#".repeat(size - PAPER.len()));
    let nested = |depth| with_formula(&format!("{}v{}", "(".repeat(depth), ")".repeat(depth)));
    let named = |length| with_formula("v").replace("test", &"n".repeat(length));
    let places = |count| with_signals(&signal(0)).replace("= 3", &format!("= {count}"));
    for (within, past, words) in [
        (
            padded(256 << 10),
            padded((256 << 10) + 1),
            "limit is 262144",
        ),
        (signals(127), signals(128), "at most 128 inputs and signals"),
        (nested(32), nested(33), "more than 32 parentheses"),
        (named(128), named(129), "1 to 128 bytes"),
        (places(12), places(13), "from 0 to 12"),
    ] {
        law(&within);
        let error = Law::parse(&past).unwrap_err();
        assert!(error.message.contains(words), "{error}");
    }
}
