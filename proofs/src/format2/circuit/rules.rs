//! What the law asks of a step: its time, its inputs, its reported signals and its requirements.

use std::fmt;

use gridseal_control::graph::{Aging, Signal};
use gridseal_control::{Law, ViolationCause};

use super::claim::Claim;
use super::linear::{Bounds, Linear};
use super::nodes::{Holds, Steps};
use super::rows::Row;
use super::sheet::{Class, MAX_VALUE};

/// A signal's formula or other target, its lower bound and its upper bound.
pub type Parts = [Option<Linear>; 3];

/// The steps that know the same parts of a signal.
#[derive(Clone, Copy)]
pub struct Stage {
    /// The least age.
    from: u64,
    /// The next stage's.
    below: Option<u64>,
    /// Whether they are anchors at step 0, where that matters.
    is_initial: Option<bool>,
}

impl Stage {
    /// Each step is in exactly one.
    pub fn all(signal: &Signal) -> Vec<Self> {
        let bounds = signal.lower.iter().chain(&signal.upper);
        let mut ages = Vec::from_iter(bounds.map(|bound| bound.age).chain([0, signal.age()]));
        ages.sort_unstable();
        ages.dedup();
        let by_age = ages.iter().enumerate().rev().map(|(place, &from)| Self {
            from,
            below: ages.get(place + 1).copied(),
            is_initial: (signal.initial.is_some() && from == 0).then_some(false),
        });
        let initial = signal.initial.map(|_| Self {
            from: 0,
            below: None,
            is_initial: Some(true),
        });
        by_age.chain(initial).collect()
    }

    pub fn has(&self, row: &Row) -> bool {
        row.age >= self.from
            && self.below.is_none_or(|below| row.age < below)
            && self.is_initial.is_none_or(|own| own == row.is_initial)
    }

    /// What the online check calls it when the signal is off at these steps.
    pub fn cause(&self, signal: &Signal) -> ViolationCause {
        match self.is_initial {
            Some(true) => ViolationCause::Initial,
            _ if self.from >= signal.age() => ViolationCause::Formula,
            _ => ViolationCause::Bounds,
        }
    }

    /// What they know of the signal's `parts`.
    pub fn known(&self, signal: &Signal, [formula, lower, upper]: &Parts) -> Parts {
        let target = match self.cause(signal) {
            ViolationCause::Initial => signal.initial.map(|initial| i128::from(initial).into()),
            ViolationCause::Formula => formula.clone(),
            _ => None,
        };
        let bound = |sum: &Option<Linear>, part: &Option<Aging>| {
            (sum.clone()).filter(|_| part.as_ref().is_some_and(|part| part.age <= self.from))
        };
        [
            target,
            bound(lower, &signal.lower),
            bound(upper, &signal.upper),
        ]
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_initial == Some(true) {
            return f.write_str("initial");
        }
        write!(f, "age >= {}", self.from)?;
        self.below
            .map_or(Ok(()), |below| write!(f, ", age < {below}"))?;
        self.is_initial
            .map_or(Ok(()), |_| f.write_str(", not initial"))
    }
}

impl Steps<'_> {
    /// Gives `dt`. Stops a step that takes no time, or longer than the law allows without an anchor. A shortened
    /// `dt` is stopped on the bus, where each step's time less its `dt` must be the time of the step before.
    pub(super) fn clock(&mut self) -> Linear {
        let (longest, rows) = (i128::from(self.graph.max_interval.unwrap_or(0)), self.rows);
        let dt = self.value("dt".into(), Holds::Dt, Bounds::new(0, longest));
        let time = self.value(
            "time".into(),
            Holds::Time,
            Bounds::new(-MAX_VALUE, MAX_VALUE),
        );
        let beyond_least = &dt - self.aged(1);
        self.sheet.always(
            "dt".into(),
            vec![Claim::bounding(&beyond_least, Bounds::new(0, longest - 1))],
        );

        let is_first = self.sheet.flag("first", |row| rows[row].first_dt.is_some());
        let first_dt = self
            .sheet
            .public("first dt", |row| rows[row].first_dt.unwrap_or(0));
        let zero = self.sheet.expr(&is_first) * self.sheet.expr(&dt) - self.sheet.expr(&first_dt);
        self.sheet.require(
            "dt of a stretch's first step is the public one".into(),
            zero,
        );
        self.times = Some([time.clone(), time - &dt]);
        dt
    }

    /// Stops an input out of range in a step that does not declare it, and one beyond the carrying range in any.
    pub fn inputs_are_in_range(&mut self, law: &Law) {
        let rows = self.rows;
        let is_excused = |row: usize| {
            matches!(
                rows[row].violation,
                Some(ViolationCause::Input | ViolationCause::Overflow)
            )
        };
        for (field, &range) in self.graph.inputs.iter().enumerate() {
            let within = |bounds| vec![vec![Claim::bounding(&self.nodes[field], bounds)]];
            let classes = vec![
                Class::new(
                    "inputs in range",
                    |row| !is_excused(row),
                    within(range.into()),
                ),
                Class::new(
                    "inputs excused",
                    is_excused,
                    within(self.graph.nodes[field].range.into()),
                ),
            ];
            self.sheet
                .by_class(format!("field {}", law.fields()[field]), classes);
        }
    }

    /// Stops a reported signal that is off in a step that is no violation of the values. A step is held to all of
    /// the signal's parts that its age lets it read, so an anchor is judged as far as it can be. Gives those parts.
    pub fn signal_follows_its_rule(&mut self, signal: &Signal) -> Parts {
        let rows = self.rows;
        let parts = [
            Some(&signal.formula),
            signal.lower.as_ref(),
            signal.upper.as_ref(),
        ]
        .map(|part| part.map(|part| self.sum(&part.form)));
        let obeying = |stage: Stage| {
            Class::new(
                format!("obeys, {stage}"),
                move |row| !rows[row].excuses_signals() && stage.has(&rows[row]),
                self.clamp_cases(signal, stage.known(signal, &parts)),
            )
        };
        let mut classes = Vec::from_iter(Stage::all(signal).into_iter().map(obeying));
        classes.push(Class::new(
            "violation",
            |row| rows[row].excuses_signals(),
            vec![vec![self.is_carried(signal)]],
        ));
        self.sheet
            .by_class(format!("field {}", signal.name), classes);
        parts
    }

    fn is_carried(&self, signal: &Signal) -> Claim {
        Claim::bounding(
            &self.nodes[signal.value],
            self.graph.nodes[signal.value].range.into(),
        )
    }

    /// The ways in which a signal can be within its margin of `min(max(target, lower), upper)`.
    fn clamp_cases(&self, signal: &Signal, [target, lower, upper]: Parts) -> Vec<Vec<Claim>> {
        let (own, margin) = (
            &self.nodes[signal.value] * signal.scale.into(),
            Bounds::from(signal.margin),
        );
        let not_above = |part: &Option<Linear>| {
            part.as_ref()
                .map(|part| self.sheet.claim(&own - part, None, Some(margin.max)))
        };
        let not_below = |part: &Option<Linear>| {
            part.as_ref()
                .map(|part| self.sheet.claim(&own - part, Some(margin.min), None))
        };
        let case = |more: [Option<Claim>; 3]| {
            let always = [Some(self.is_carried(signal)), not_above(&upper)];
            always.into_iter().chain(more).flatten().collect()
        };
        let mut cases = vec![case([
            not_above(&target),
            not_below(&target),
            not_below(&lower),
        ])];
        if target.is_some() && upper.is_some() {
            cases.push(case([not_below(&upper), not_above(&target), None]));
        }
        if target.is_some() && lower.is_some() {
            cases.push(case([
                not_above(&lower),
                not_below(&lower),
                not_below(&target),
            ]));
        }
        // Where the bounds cross, the upper one wins.
        if (lower.as_ref().zip(upper.as_ref()))
            .is_some_and(|(lower, upper)| self.sheet.bounds(&(lower - upper)).max > 0)
        {
            cases.push(case([not_below(&upper), not_above(&lower), None]));
        }
        cases
    }

    /// Stops a broken requirement that is not declared, and a declared one that is not broken. Only a step that
    /// the law does not carry is spared.
    pub fn requirements_are_as_declared(&mut self, law: &Law) {
        let rows = self.rows;
        for (place, (form, requirement)) in
            self.graph.broken.iter().zip(law.requirements()).enumerate()
        {
            let carried =
                Linear::from(1) - self.sheet.flag("overflow", |row| rows[row].overflows());
            let declared = self.sheet.flag(&format!("broken {place}"), |row| {
                rows[row].broken.contains(place)
            });
            let error = self.sum(form) - declared;
            let zero = self.sheet.expr(&carried) * self.sheet.expr(&error);
            self.sheet.require(
                format!(
                    "requirement {} is broken just where declared",
                    requirement.name()
                ),
                zero,
            );
        }
    }
}
