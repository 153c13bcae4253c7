//! A law in plain words.

use std::fmt::{self, Write};

use num_traits::{Signed, Zero};

use super::clause::Clause;
use super::compiled::Term;
use super::draft::Draft;
use super::formula::Formula;
use super::formula::approximate;
use super::{Drift, Grace, Law, Requirement, WarmUp};
use crate::wording::precise_duration;

impl Law {
    /// Says what the law asks of each step, the carrying ranges, the warm-up, and how far a device can drift.
    pub fn explain(&self) -> String {
        Explanation(self).to_string()
    }
}

struct Explanation<'a>(&'a Law);

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let law = self.0;
        writeln!(f, "Law {}", law.name())?;
        writeln!(f, "  digest {}", law.digest())?;
        writeln!(
            f,
            "  A step carries {}, read to {} decimal places.",
            law.fields().join(", "),
            law.decimals()
        )?;
        if let Some(longest) = law.max_interval() {
            let longest = precise_duration(longest);
            writeln!(
                f,
                "  Steps go by their times. A silence of more than {longest} is a gap."
            )?;
        }
        match law.0.affine {
            Some((_, rounding)) if rounding > 0.0 => {
                let error = short(law.real(rounding));
                writeln!(
                    f,
                    "  Some coefficients are rounded; that moves no formula by more than {error}."
                )?;
            }
            _ => writeln!(f, "  All coefficients are exact.")?,
        }
        let graph = law.graph();
        for (field, range) in graph.inputs.iter().enumerate() {
            f.write_str(if field == 0 { "\nInputs\n" } else { "" })?;
            let [min, max, carried] =
                [range.min, range.max, graph.nodes[field].range.max].map(|units| law.show(units));
            let name = &law.fields()[field];
            writeln!(
                f,
                "  {name}: range {min} to {max}; carrying range ±{carried}"
            )?;
        }
        for place in 0..graph.signals.len() {
            f.write_str(if place == 0 { "\nSignals\n" } else { "" })?;
            self.signal(f, place)?;
        }
        for (place, requirement) in law.requirements().iter().enumerate() {
            f.write_str(if place == 0 { "\nRequirements\n" } else { "" })?;
            write_requirement(f, requirement)?;
        }
        writeln!(f, "\nWarm-up\n  {}", warm_up(law.warm_up()))?;
        if law.recall().lasts() {
            writeln!(
                f,
                "  It remembers {} until the next anchor, so its steps are proved only by evidence that reaches back to one.",
                law.recall().lasting.join(", ")
            )?;
        }
        for (
            place,
            Drift {
                signal,
                per_step,
                limit,
            },
        ) in law.drift().into_iter().enumerate()
        {
            if place == 0 {
                writeln!(
                    f,
                    "\nDrift from the obedient path, with every step accepted"
                )?;
            }
            match limit {
                Some(0.0) => writeln!(f, "  {signal}: none")?,
                Some(limit) => writeln!(f, "  {signal}: at most {} in all", short(limit))?,
                None => writeln!(
                    f,
                    "  {signal}: up to {} more with each step, stopped only by its bounds",
                    short(per_step)
                )?,
            }
        }
        Ok(())
    }
}

fn write_requirement(f: &mut fmt::Formatter<'_>, requirement: &Requirement) -> fmt::Result {
    writeln!(f, "  {}", requirement.name)?;
    match requirement.when() {
        Some(when) => writeln!(f, "      While {when}, it must be true that")?,
        None => writeln!(f, "      At every step it must be true that")?,
    }
    writeln!(f, "        {}", requirement.that)?;
    match requirement.grace {
        Grace::Steps(0) => writeln!(f, "      Any step at which that is false is a violation.")?,
        grace @ Grace::Steps(_) => writeln!(
            f,
            "      It may be false for {grace} in a row; the next is a violation."
        )?,
        grace @ Grace::Time(_) => writeln!(
            f,
            "      A step is a violation once it has been false for {grace} with no break."
        )?,
    }
    match requirement.age {
        0 => writeln!(
            f,
            "      It reads no earlier step, so it is judged at an anchor too."
        ),
        1 => writeln!(
            f,
            "      It reads the step before, so it is not judged at an anchor."
        ),
        age => writeln!(
            f,
            "      It reads {age} steps back, so it is not judged at the first {age} from an anchor."
        ),
    }
}

fn warm_up(WarmUp { steps, time }: WarmUp) -> String {
    let steps = (steps > 0).then(|| crate::wording::counted(steps, "step"));
    let lengths: Vec<_> = steps
        .into_iter()
        .chain((!time.is_zero()).then(|| precise_duration(time)))
        .collect();
    if lengths.is_empty() {
        return "None: every step is judged in full, an anchor too.".into();
    }
    let length = lengths.join(" and ");
    format!("{length} from each anchor. A fault can pass for that long, so coverage leaves it out.")
}

impl Explanation<'_> {
    fn signal(&self, f: &mut fmt::Formatter<'_>, place: usize) -> fmt::Result {
        let law = self.0;
        let (signal, compiled) = (&law.0.written.signals[place], &law.graph().signals[place]);
        // An affine law is shown multiplied out, as it was compiled.
        let [formula, lower, upper] = match &law.0.affine {
            Some((draft, _)) => {
                let own = &draft.signals[place];
                [Some(&own.formula), own.lower.as_ref(), own.upper.as_ref()]
                    .map(|part| part.and_then(|formula| self.formula(draft, formula).ok()))
            }
            None => [
                Some(&signal.formula),
                signal.lower.as_ref(),
                signal.upper.as_ref(),
            ]
            .map(|part| part.map(Clause::shown)),
        };
        writeln!(f, "  {} = {}", signal.name, formula.unwrap_or_default())?;
        let initial = signal
            .initial
            .as_ref()
            .map(|units| short(law.real(approximate(units))));
        let start = signal.start.as_ref().map(Clause::shown);
        for (label, text) in [
            ("at least", lower),
            ("at most", upper),
            ("at step 0:", initial),
            ("where that reads back past an anchor:", start),
        ] {
            if let Some(text) = text {
                writeln!(f, "      {label} {text}")?;
            }
        }
        if !signal.reported {
            return writeln!(f, "      not reported: computed, and rounded half up");
        }
        let tolerance = short(law.real(approximate(&signal.tolerance)));
        let carried = law.show(law.graph().nodes[compiled.value].range.max);
        writeln!(
            f,
            "      reported, with a tolerance of {tolerance}; carrying range ±{carried}"
        )?;
        if 2 * compiled.margin.max + 1 < compiled.scale {
            writeln!(
                f,
                "      warning: the tolerance is under half a unit, so rounding alone can be a violation"
            )?;
        }
        Ok(())
    }

    fn formula(&self, draft: &Draft, formula: &Formula) -> Result<String, fmt::Error> {
        let terms = formula.terms.iter().map(|(&term, coefficient)| {
            let name = match term {
                Term::Now(index) => draft.name_of(index).to_owned(),
                Term::Prev(index) => format!("prev({})", draft.name_of(index)),
            };
            let size = short(approximate(&coefficient.abs()));
            (
                coefficient.is_negative(),
                if size == "1" {
                    name
                } else {
                    format!("{size} * {name}")
                },
            )
        });
        let constant = (!formula.constant.is_zero() || formula.terms.is_empty()).then(|| {
            (
                formula.constant.is_negative(),
                short(self.0.real(approximate(&formula.constant.abs()))),
            )
        });
        let mut text = String::new();
        for (negative, part) in terms.chain(constant) {
            let sign = match (text.is_empty(), negative) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            write!(text, "{sign}{part}")?;
        }
        Ok(text)
    }
}

/// A number to seven significant digits.
fn short(number: f64) -> String {
    format!("{number:.6e}")
        .parse()
        .unwrap_or(number)
        .to_string()
}
