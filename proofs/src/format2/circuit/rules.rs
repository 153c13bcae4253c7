//! What the law asks of a step: its time, its inputs, its reported signals and its requirements.

use gridseal_control::graph::{Aging, Signal};
use gridseal_control::{Law, ViolationCause};

use super::claim::Claim;
use super::linear::{Bounds, Linear};
use super::nodes::{Holds, Steps};
use super::sheet::{Class, MAX_VALUE};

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

    /// Stops a reported signal that is off in a step that is no declared violation. A step is held to all of the
    /// signal's parts that its age lets it read, so an anchor is judged as far as it can be.
    pub fn signal_follows_its_rule(&mut self, signal: &Signal) {
        let rows = self.rows;
        let mut part = |part: &Aging| (self.sum(&part.form), part.age);
        let formula = (part(&signal.formula).0, signal.age());
        let bounds = [&signal.lower, &signal.upper].map(|bound| bound.as_ref().map(&mut part));
        let mut ages: Vec<u64> = bounds
            .iter()
            .flatten()
            .map(|bound| bound.1)
            .chain([0, formula.1])
            .collect();
        ages.sort_unstable();
        ages.dedup();

        let known = |part: Option<&(Linear, u64)>, age| {
            part.filter(|part| part.1 <= age).map(|part| part.0.clone())
        };
        let cases = |target, age| {
            self.clamp_cases(
                signal,
                target,
                bounds.each_ref().map(|bound| known(bound.as_ref(), age)),
            )
        };
        let (has_initial, mut classes) = (signal.initial.is_some(), Vec::new());
        for (place, &from) in ages.iter().enumerate().rev() {
            let (below, apart) = (ages.get(place + 1).copied(), has_initial && from == 0);
            let has = move |row: usize| {
                let row = &rows[row];
                row.violation.is_none()
                    && row.age >= from
                    && below.is_none_or(|below| row.age < below)
                    && !(apart && row.is_initial)
            };
            let below = below.map_or(String::new(), |below| format!(", age < {below}"));
            let name = format!(
                "obeys, age >= {from}{below}{}",
                if apart { ", not initial" } else { "" }
            );
            classes.push(Class::new(
                name,
                has,
                cases(known(Some(&formula), from), from),
            ));
        }
        if let Some(initial) = signal.initial {
            let has = |row: usize| rows[row].violation.is_none() && rows[row].is_initial;
            classes.push(Class::new(
                "obeys, initial",
                has,
                cases(Some(i128::from(initial).into()), 0),
            ));
        }
        classes.push(Class::new(
            "violation",
            |row| rows[row].violation.is_some(),
            vec![vec![self.is_carried(signal)]],
        ));
        self.sheet
            .by_class(format!("field {}", signal.name), classes);
    }

    fn is_carried(&self, signal: &Signal) -> Claim {
        Claim::bounding(
            &self.nodes[signal.value],
            self.graph.nodes[signal.value].range.into(),
        )
    }

    /// The ways in which a signal can be within its margin of `min(max(target, lower), upper)`.
    fn clamp_cases(
        &self,
        signal: &Signal,
        target: Option<Linear>,
        [lower, upper]: [Option<Linear>; 2],
    ) -> Vec<Vec<Claim>> {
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
