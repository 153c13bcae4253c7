//! That a step which the statement calls a violation is one. The table of steps hands each such step's inputs,
//! signals, formulas and bounds to a table of their own, where it must fail one check of the stated cause. Which
//! check, and on which side, is a choice of cases, and so stays hidden.
//!
//! A part with no such step has no such table. A broken requirement is proved in the table of steps, and a signed
//! overflow in that of its block.

use gridseal_control::ViolationCause;
use gridseal_control::graph::{Aging, Form, NodeId, Signal};

use super::claim::{Branch, Claim};
use super::linear::{Bounds, Linear};
use super::nodes::Steps;
use super::rows::Row;
use super::rules::{Parts, Stage};
use super::sheet::{Bus, Sheet};

/// What the table of violations holds.
#[derive(Clone, Debug, Default)]
pub struct Accused {
    /// For each of its rows, that of the table of steps.
    pub rows: Vec<usize>,
    /// What each of its values is.
    pub values: Vec<Form>,
}

/// The table while it is built.
struct Violations<'a> {
    steps: &'a Steps<'a>,
    sheet: Sheet,
    accused: Accused,
    /// Each value, in the table of steps and here.
    lanes: Vec<(Linear, Linear)>,
    /// The ways to fail a check.
    cases: Vec<Vec<Claim>>,
}

impl Steps<'_> {
    /// Stops an obedient step being called a violation. `parts` are those of each reported signal. Gives the
    /// table of violations, if any step needs it.
    pub fn violations_are_real(&mut self, parts: &[(&Signal, Parts)]) -> Option<(Accused, Sheet)> {
        let (all, symbolic) = (self.rows, self.sheet.symbolic);
        let rows = Vec::from_iter((0..all.len()).filter(|&row| symbolic || all[row].is_accused()));
        if rows.is_empty() {
            return None;
        }
        let mut table = Violations {
            steps: self,
            sheet: Sheet::new("violations", rows.len(), symbolic),
            accused: Accused {
                rows,
                values: Vec::new(),
            },
            lanes: Vec::new(),
            cases: Vec::new(),
        };
        table.an_input_is_out_of_range();
        for (signal, parts) in parts {
            table.a_signal_is_off(signal, parts);
        }
        if table.lanes.is_empty() {
            // No check has the stated cause, so the table can only be refused. It still needs a column.
            table.field(0);
        }
        let Violations {
            mut sheet,
            accused,
            lanes,
            cases,
            ..
        } = table;
        sheet.choose("a failed check".into(), vec![Branch::new(1.into(), cases)]);

        let (sent, read): (Vec<_>, Vec<_>) = lanes.into_iter().unzip();
        let position = self.sheet.public("position", |row| all[row].position);
        let times = self.sheet.flag("accused", |row| all[row].is_accused());
        let name = "hands over a violation";
        (self.sheet).exchange_all(name, Bus::Accused, &position, &sent, &times);
        let position = sheet.public("position", |row| all[accused.rows[row]].position);
        let name = "takes a violation";
        sheet.exchange_all(name, Bus::Accused, &position, &read, &(-1).into());
        Some((accused, sheet))
    }
}

impl Violations<'_> {
    /// Whether the table must provide for the rows that `has` picks.
    fn any(&self, has: impl Fn(&Row) -> bool) -> bool {
        self.sheet.symbolic
            || self
                .accused
                .rows
                .iter()
                .any(|&row| has(&self.steps.rows[row]))
    }

    /// The claim that a row is among those, unless there are none.
    fn among(&mut self, name: &str, has: impl Fn(&Row) -> bool) -> Option<Claim> {
        let flag = self.any(&has).then(|| {
            let (all, rows) = (self.steps.rows, &self.accused.rows);
            self.sheet.flag(name, |row| has(&all[rows[row]]))
        })?;
        Some(self.sheet.claim(flag, Some(1), None))
    }

    /// A column that the bus holds equal to `sum` of the table of steps, and so within its bounds.
    fn copy(&mut self, name: String, form: Form, sum: &Linear) -> Linear {
        let own = self.sheet.value(name, self.steps.sheet.bounds(sum));
        self.accused.values.push(form);
        self.lanes.push((sum.clone(), own.clone()));
        own
    }

    fn field(&mut self, node: NodeId) -> Linear {
        let form = Form {
            constant: 0,
            terms: vec![(node, 1)],
        };
        self.copy(format!("node {node}"), form, &self.steps.nodes[node])
    }

    fn part(&mut self, name: String, part: &Aging, sum: &Linear) -> Linear {
        match sum.as_constant() {
            Some(_) => sum.clone(),
            None => self.copy(name, part.form.clone(), sum),
        }
    }

    /// These cases need not be kept to their rows: in any other, the table of steps holds the inputs in range.
    fn an_input_is_out_of_range(&mut self) {
        if !self.any(|row| row.violation == Some(ViolationCause::Input)) {
            return;
        }
        for (field, &range) in self.steps.graph.inputs.iter().enumerate() {
            let value = self.field(field);
            let sides = self.sheet.beyond(&value, range.into());
            self.cases.extend(sides.map(|side| vec![side]));
        }
    }

    /// A signal can bear out the cause that its stage gives it, and no other.
    fn a_signal_is_off(&mut self, signal: &Signal, parts: &Parts) {
        let applying = |stage: Stage| {
            let cause = stage.cause(signal);
            let name = format!("{cause:?}, {stage}").to_lowercase();
            let has = |row: &Row| row.violation == Some(cause) && stage.has(row);
            Some((stage, self.among(&name, has)?))
        };
        let stages = Vec::from_iter(Stage::all(signal).into_iter().filter_map(applying));
        if stages.is_empty() {
            return;
        }
        let own = &self.field(signal.value) * signal.scale.into();
        let mut copy = |name: &str, part: Option<&Aging>, sum: Option<&Linear>| {
            Some(self.part(format!("{name} of {}", signal.name), part?, sum?))
        };
        let parts = [
            copy("formula", Some(&signal.formula), parts[0].as_ref()),
            copy("lower", signal.lower.as_ref(), parts[1].as_ref()),
            copy("upper", signal.upper.as_ref(), parts[2].as_ref()),
        ];
        for (stage, applies) in stages {
            for case in self.off_cases(&own, signal.margin.into(), stage.known(signal, &parts)) {
                self.cases.push([vec![applies.clone()], case].concat());
            }
        }
    }

    /// The ways in which `own` can be beyond its margin of `min(max(target, lower), upper)`: above the upper
    /// bound, or above both of the others; below the upper bound, and below one of the others.
    fn off_cases(&self, own: &Linear, margin: Bounds, parts: Parts) -> Vec<Vec<Claim>> {
        let beyond =
            |part: Option<Linear>| part.map(|part| self.sheet.beyond(&(own - part), margin));
        let [target, lower, upper] = parts.map(beyond);
        let above = |part: &Option<[Claim; 2]>| part.as_ref().map(|[above, _]| above.clone());
        let below = |part: &Option<[Claim; 2]>| part.as_ref().map(|[_, below]| below.clone());
        // The first claim's part must be known. A bound that is not known limits nothing.
        let cases = [
            (above(&upper), None),
            (above(&target), above(&lower)),
            (below(&target), below(&upper)),
            (below(&lower), below(&upper)),
        ];
        let case = |(needed, more): (Option<Claim>, Option<Claim>)| {
            Some([needed?].into_iter().chain(more).collect())
        };
        cases.into_iter().filter_map(case).collect()
    }
}
