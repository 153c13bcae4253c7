//! Writes a template's text out for some settings.

use super::PLACES;
use super::settings::Settings;

const ONE: i128 = 10_i128.pow(PLACES);

/// The lines that the switches keep, with every `{…}` filled in.
pub(super) fn write_out<'a>(lines: impl Iterator<Item = &'a str>, settings: &Settings) -> String {
    let mut text = String::new();
    for line in switched(lines, settings) {
        let mut rest = line;
        while let Some((before, inner, after)) = first_blank(rest) {
            text += before;
            text += &fill(inner, settings).unwrap_or_else(|| format!("{{{inner}}}"));
            rest = after;
        }
        text += rest;
        text += "\n";
    }
    text
}

/// The lines that the switches keep.
fn switched<'a>(
    lines: impl Iterator<Item = &'a str>,
    settings: &Settings,
) -> impl Iterator<Item = &'a str> {
    let mut is_kept = true;
    lines.filter(move |line| {
        let Some(switches) = line.strip_prefix("#?") else {
            return is_kept;
        };
        is_kept = match switches.split_whitespace().collect::<Vec<_>>()[..] {
            [] => true,
            ["not", switch] => !settings.is_on(switch),
            ref any => any.iter().any(|switch| settings.is_on(switch)),
        };
        false
    })
}

/// Whether the switches take out every requirement of a template that has some.
pub(super) fn loses_every_requirement(template: &str, settings: &Settings) -> bool {
    const REQUIRE: &str = "[[require]]";
    template.contains(REQUIRE) && !switched(template.lines(), settings).any(|line| line == REQUIRE)
}

/// Splits at the first pair of braces that holds no other.
fn first_blank(text: &str) -> Option<(&str, &str, &str)> {
    let mut openings = text.match_indices('{').map(|(place, _)| place);
    openings.find_map(|place| {
        let (inner, after) = text[place + 1..].split_once('}')?;
        (!inner.contains('{')).then_some((&text[..place], inner, after))
    })
}

/// What a pair of braces stands for; `None` if they are TOML's own.
fn fill(inner: &str, settings: &Settings) -> Option<String> {
    let Some((kind, words)) = inner.split_once(": ") else {
        let value = settings.text(inner);
        return (value != inner).then(|| value.to_owned());
    };
    let pair = || (words.split_once(' ')).map(|(a, b)| (settings.units(a), settings.units(b)));
    let intervals = || {
        let [time, interval] = [words, "interval"].map(|word| settings.units(word).unsigned_abs());
        time.div_ceil(interval.max(1))
    };
    Some(match kind {
        "times" => pair().map(|(a, b)| decimal(a * b / ONE))?,
        // Rounded up to a whole number.
        "over" => pair().map(|(a, b)| ((a + b - 1) / b.max(1)).to_string())?,
        // How many intervals span a time, and how many polls then lie in it.
        "steps" => intervals().max(1).to_string(),
        "polls" => (intervals() + 1).to_string(),
        "tangent" => format!(
            "{:.5}",
            (settings.units(words) as f64 / ONE as f64).acos().tan()
        ),
        "points" => points(words, settings),
        "lag" => lag(words, settings)?,
        _ => return None,
    })
}

fn decimal(units: i128) -> String {
    let text = format!("{}.{:09}", units / ONE, units % ONE);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A curve's points from `x1 y1, x2 y2, …`. A deadband of no width gives one point, not two.
fn points(words: &str, settings: &Settings) -> String {
    let points = words.split(", ").filter_map(|point| point.split_once(' '));
    let point = |(x, y)| format!("[{}, {}]", settings.text(x), settings.text(y));
    let mut points: Vec<_> = points.map(point).collect();
    points.dedup();
    points.join(", ")
}

/// A first-order lag, from `input | its previous value | the previous output`.
///
/// A lag reaches 90 % after 2.3 time constants, which the trapezoidal rule halves to 1.15. A response
/// shorter than that many periods would ring, so it counts as immediate. OpenDER does the same.
fn lag(words: &str, settings: &Settings) -> Option<String> {
    let [input, last_input, last_output] = words.split(" | ").collect::<Vec<_>>()[..] else {
        return None;
    };
    if 100 * settings.units("response") < 115 * settings.units("period") {
        return Some(input.to_owned());
    }
    let (period, response) = (settings.text("period"), settings.text("response"));
    Some(format!(
        "(1.15 * {period} * ({input} + {last_input}) + ({response} - 1.15 * {period}) * {last_output}) \
         / ({response} + 1.15 * {period})"
    ))
}
