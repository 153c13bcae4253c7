//! A gadget for each kind of node. Each leaves its node one value, given its operands'.
//!
//! So by induction every node has the value that the online check computes, and lies in its static range. The
//! induction starts at the fields, at `dt` and at a link's memory, which are range-checked.

use gridseal_control::graph::{Form, Graph, NodeId, Op, Piece};

use super::claim::{Branch, Claim, Word};
use super::linear::{Bounds, Linear};
use super::rows::Row;
use super::sheet::{MAX_VALUE, Sheet};

/// A longer sum gets a column, so that a hostile law cannot have it copied into thousands of claims.
const MAX_TERMS: usize = 64;

/// What a value of the table of steps is.
#[derive(Clone, Debug, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Holds {
    Node(NodeId),
    /// A sum of nodes.
    Sum(Form),
    /// Whether a sum of nodes is 0 or more.
    Sign(Form),
    /// Whether a sum of nodes is 0.
    Zero(Form),
    /// The milliseconds since the step before.
    Dt,
    /// The step's time.
    Time,
}

/// The table of steps while it is built.
pub struct Steps<'a> {
    pub graph: &'a Graph,
    pub rows: &'a [Row],
    pub sheet: Sheet,
    /// Each node so far, as a sum of columns.
    pub nodes: Vec<Linear>,
    /// One for each of the sheet's values.
    pub holds: Vec<Holds>,
    /// Under a sampled law, the step's time and the time before it.
    pub times: Option<[Linear; 2]>,
}

impl<'a> Steps<'a> {
    /// Computes every node of `graph`. The fields' ranges and the delays' values are left to the caller.
    pub fn new(graph: &'a Graph, fields: &[String], rows: &'a [Row], sheet: Sheet) -> Self {
        let mut steps = Self {
            graph,
            rows,
            sheet,
            nodes: Vec::new(),
            holds: Vec::new(),
            times: None,
        };
        let mut dt = None;
        for (id, node) in graph.nodes.iter().enumerate() {
            let value = match &node.op {
                Op::Field(field) => steps.column(id, format!("field {}", fields[*field])),
                _ if node.range.min == node.range.max => i128::from(node.range.min).into(),
                Op::Dt => dt.insert(steps.clock()).clone(),
                Op::Aged(age) => steps.aged(*age),
                Op::Sum(form) => steps.sum(form),
                Op::Delay { .. } => steps.column(id, format!("node {id} (delay)")),
                Op::Max(left, right) => steps.max(id, left, right),
                Op::AtLeastZero(form) => steps.at_least_zero(id, form),
                Op::IsZero(form) => steps.is_zero(id, form, Holds::Node(id)),
                Op::Product(left, right) => steps.product(id, left, right),
                Op::Select {
                    condition,
                    then,
                    otherwise,
                } => steps.select(id, condition, then, otherwise),
                Op::Floor { of, divisor } => steps.floor(id, of, (*divisor).into()),
                Op::Curve { x, pieces } => steps.curve(id, x, pieces),
            };
            steps.nodes.push(value);
        }
        if graph.max_interval.is_some() && dt.is_none() {
            steps.clock();
        }
        steps
    }

    pub fn value(&mut self, name: String, holds: Holds, bounds: Bounds) -> Linear {
        self.holds.push(holds);
        self.sheet.value(name, bounds)
    }

    fn column(&mut self, id: NodeId, name: String) -> Linear {
        self.value(name, Holds::Node(id), self.graph.nodes[id].range.into())
    }

    /// A sum needs no column, unless it is long, or multiples of its constant would overflow here.
    pub fn sum(&mut self, form: &Form) -> Linear {
        let terms = form
            .terms
            .iter()
            .map(|&(node, factor)| &self.nodes[node] * factor.into());
        let sum = terms.sum::<Linear>() + i128::from(form.constant);
        if sum.terms.len() <= MAX_TERMS && sum.constant.abs() <= MAX_VALUE {
            return sum;
        }
        let name = format!("sum {}", self.holds.len());
        let own = self.value(
            name.clone(),
            Holds::Sum(form.clone()),
            self.sheet.bounds(&sum),
        );
        self.sheet.require(
            format!("{name} equals its terms"),
            self.sheet.expr(&(sum - &own)),
        );
        own
    }

    /// The verifier knows each step's age.
    pub fn aged(&mut self, age: u64) -> Linear {
        self.sheet
            .flag(&format!("age >= {age}"), |row| self.rows[row].age >= age)
    }

    /// Stops a branch that is neither operand, and the lesser one: `2·max − left − right` is `|left − right|`.
    fn max(&mut self, id: NodeId, left: &Form, right: &Form) -> Linear {
        let (left, right) = (self.sum(left), self.sum(right));
        let lead = self.sheet.bounds(&(&left - &right));
        if lead.min >= 0 || lead.max <= 0 {
            return if lead.min >= 0 { left } else { right };
        }
        let name = format!("node {id} (max)");
        let max = self.column(id, name.clone());
        let above = [&max - left, &max - right];
        let product = self.sheet.expr(&above[0]) * self.sheet.expr(&above[1]);
        self.sheet
            .require(format!("{name} is one of the two"), product);
        let possible = Bounds::new(-lead.size(), lead.size());
        self.sheet.always(
            name,
            vec![Claim::new(above.into_iter().sum(), possible, Some(0), None)],
        );
        max
    }

    /// Stops a wrong comparison: `flag` is a bit, and says on which side of 0 the sum is.
    fn sign(&mut self, name: String, sum: Linear, flag: &Linear) {
        self.sheet.require_bit(format!("{name} is a bit"), flag);
        let possible = self.sheet.bounds(&sum);
        self.sheet
            .always_word(name, Word::sign_of(sum, possible, flag.clone()));
    }

    fn at_least_zero(&mut self, id: NodeId, form: &Form) -> Linear {
        let sum = self.sum(form);
        let possible = self.sheet.bounds(&sum);
        if possible.min >= 0 || possible.max < 0 {
            return i128::from(possible.min >= 0).into();
        }
        let name = format!("node {id} (at least zero)");
        let flag = self.column(id, name.clone());
        self.sign(name, sum, &flag);
        flag
    }

    /// A sum is 0 when it is both at least 0 and at most 0. Only a side that can fail is compared.
    fn is_zero(&mut self, id: NodeId, form: &Form, holds: Holds) -> Linear {
        let sum = self.sum(form);
        let (possible, name) = (self.sheet.bounds(&sum), format!("node {id} (is zero)"));
        if possible.min > 0 || possible.max < 0 || possible.min == possible.max {
            return i128::from(possible == Bounds::point(0)).into();
        }
        let flag = self.value(name.clone(), holds, Bounds::BIT);
        if possible.max == 0 {
            self.sign(name, sum, &flag);
        } else if possible.min == 0 {
            self.sign(name, &sum * -1, &flag);
        } else {
            let at_least = self.value(
                format!("{name}: at least"),
                Holds::Sign(form.clone()),
                Bounds::BIT,
            );
            self.sign(
                format!("{name}: at most"),
                &sum * -1,
                &(&flag + 1 - &at_least),
            );
            self.sign(format!("{name}: at least"), sum, &at_least);
        }
        flag
    }

    /// `base + left · right`. It cannot wrap, since the node's range holds it for all operands.
    fn multiply(
        &mut self,
        id: NodeId,
        kind: &str,
        base: Linear,
        left: Linear,
        right: Linear,
    ) -> Linear {
        if let Some(factor) = left.as_constant() {
            return base + &right * factor;
        }
        let name = format!("node {id} ({kind})");
        let own = self.column(id, name.clone());
        let zero =
            self.sheet.expr(&left) * self.sheet.expr(&right) - self.sheet.expr(&(&own - base));
        self.sheet.require(format!("{name} is exact"), zero);
        own
    }

    fn product(&mut self, id: NodeId, left: &Form, right: &Form) -> Linear {
        let (left, right) = (self.sum(left), self.sum(right));
        let (left, right) = if right.as_constant().is_some() {
            (right, left)
        } else {
            (left, right)
        };
        self.multiply(id, "product", 0.into(), left, right)
    }

    /// Stops the wrong branch. A condition whose range allows more than a bit counts as 1 unless it is 0.
    fn select(&mut self, id: NodeId, condition: &Form, then: &Form, otherwise: &Form) -> Linear {
        let mut holds = self.sum(condition);
        if self.sheet.bounds(&holds).hull(Bounds::BIT) != Bounds::BIT {
            holds = Linear::from(1) - self.is_zero(id, condition, Holds::Zero(condition.clone()));
        }
        let (then, otherwise) = (self.sum(then), self.sum(otherwise));
        let change = then - &otherwise;
        self.multiply(id, "select", otherwise, holds, change)
    }

    /// Stops rounding the wrong way, and a quotient that wraps: the quotient is a small integer, and leaves a
    /// remainder below the divisor.
    fn floor(&mut self, id: NodeId, of: &Form, divisor: i128) -> Linear {
        let (dividend, name) = (self.sum(of), format!("node {id} (floor)"));
        let own = self.column(id, name.clone());
        let possible = self.sheet.bounds(&dividend);
        self.sheet
            .always(name, quotient(&own, dividend, possible, divisor));
        own
    }

    /// Stops the wrong segment: a row takes one piece, in which `x` must lie and whose line gives the value.
    fn curve(&mut self, id: NodeId, x: &Form, pieces: &[Piece]) -> Linear {
        let (x, name) = (self.sum(x), format!("node {id} (curve)"));
        let (own, reach) = (self.column(id, name.clone()), self.sheet.bounds(&x));
        let case = |(place, piece): (usize, &Piece)| {
            let last = pieces
                .get(place + 1)
                .map_or(reach.max, |next| i128::from(next.from) - 1);
            let within = Bounds::new(reach.min.max(piece.from.into()), reach.max.min(last));
            let [slope, offset, divisor] =
                [piece.slope, piece.offset, piece.divisor].map(i128::from);
            let possible = within
                .times(Bounds::point(slope))
                .plus(Bounds::point(offset));
            (within.min <= within.max).then(|| {
                let mut claims = vec![Claim::new(
                    x.clone(),
                    reach,
                    Some(within.min),
                    Some(within.max),
                )];
                claims.extend(quotient(&own, &x * slope + offset, possible, divisor));
                claims
            })
        };
        let cases = pieces.iter().enumerate().filter_map(case);
        self.sheet.choose(name, vec![Branch::new(1.into(), cases)]);
        own
    }
}

/// The claims that `own` is `⌊dividend / divisor⌋`, for a dividend within `possible`.
fn quotient(own: &Linear, dividend: Linear, possible: Bounds, divisor: i128) -> Vec<Claim> {
    if divisor == 1 {
        return vec![Claim::bounding(&(own - dividend), Bounds::point(0))];
    }
    let (bounding, bounds) = Claim::bounding_for(own, possible.over(divisor), divisor);
    let possible = possible.plus(bounds.times(Bounds::point(-divisor)));
    vec![
        bounding,
        Claim::new(
            dividend - own * divisor,
            possible,
            Some(0),
            Some(divisor - 1),
        ),
    ]
}
