//! A table while it is built: its values with their bounds, and the claims that still need limbs.

use gridseal_protocol::{Expr, PrimeCharacteristicRing, Public, Run, TableBuilder, Val};

use super::claim::{Branch, Choice, Claim, Word};
use super::linear::{Bounds, Column, Linear};

/// No value is larger than this, so any two differ by less than the field's order.
pub const MAX_VALUE: i128 = 1 << 62;

/// The most values that go into one tuple, beside its address.
pub const LANES: usize = 60;

/// The first value of each tuple on the bus. Only those of the table of ranges are pairs, and have none.
#[derive(Clone, Copy)]
pub enum Bus {
    /// A word to hash, with its place.
    Hashed = 1,
    /// The values that a step hands to the next.
    Latest,
    /// One value on its way to a later step.
    Queue,
    /// A signed step's values.
    Signed,
    /// A signed step that the law does not carry.
    Uncarried,
    /// What the checks of a step read, if it is said to fail one.
    Accused,
}

pub struct Sheet {
    pub table: TableBuilder,
    pub rows: usize,
    /// Whether public columns are told apart by name alone, for a circuit that stands for all statements.
    pub symbolic: bool,
    /// What each value is known to be.
    pub values: Vec<Bounds>,
    pub names: Vec<String>,
    pub publics: Vec<PublicColumn>,
    pub choices: Vec<Choice>,
}

pub struct PublicColumn {
    pub name: String,
    pub values: Vec<i64>,
    expr: Expr,
}

/// Rows that the verifier can tell from the others, and the cases that they can take.
pub struct Class<'a> {
    name: String,
    has: Box<dyn Fn(usize) -> bool + 'a>,
    cases: Vec<Vec<Claim>>,
}

impl<'a> Class<'a> {
    /// `name` is that of the public column which marks them.
    pub fn new(
        name: impl Into<String>,
        has: impl Fn(usize) -> bool + 'a,
        cases: Vec<Vec<Claim>>,
    ) -> Self {
        Self {
            name: name.into(),
            has: Box::new(has),
            cases,
        }
    }
}

impl Sheet {
    pub fn new(name: &str, rows: usize, symbolic: bool) -> Self {
        Self {
            table: TableBuilder::new(name, rows),
            rows,
            symbolic,
            values: Vec::new(),
            names: Vec::new(),
            publics: Vec::new(),
            choices: Vec::new(),
        }
    }

    /// A new column. The caller's constraints must hold it to `bounds`.
    pub fn value(&mut self, name: String, bounds: Bounds) -> Linear {
        self.values.push(bounds);
        Linear::cell(self.column(name))
    }

    pub fn column(&mut self, name: String) -> usize {
        self.names.push(name);
        self.table.column()
    }

    /// The public column of this name, with `value(row)` in each row.
    pub fn public(&mut self, name: &str, value: impl Fn(usize) -> i64) -> Linear {
        let known = self.publics.iter().position(|public| public.name == name);
        let place = known.unwrap_or(self.publics.len());
        if known.is_none() {
            let values: Vec<i64> = (0..self.rows).map(value).collect();
            let expr = if self.symbolic {
                self.table.public(Public::cycle([Val::from_usize(place)]))
            } else if values.iter().all(|&value| value == values[0]) {
                values[0].into()
            } else {
                self.table.public(runs(&values))
            };
            self.publics.push(PublicColumn {
                name: name.into(),
                values,
                expr,
            });
        }
        Column::Public(place).into()
    }

    /// The public column of this name, with 1 where `holds(row)` and 0 elsewhere.
    pub fn flag(&mut self, name: &str, holds: impl Fn(usize) -> bool) -> Linear {
        self.public(name, |row| holds(row).into())
    }

    /// What a sum of values and public flags can be.
    pub fn bounds(&self, sum: &Linear) -> Bounds {
        sum.terms.iter().fold(
            Bounds::point(sum.constant),
            |total, (&column, &coefficient)| {
                total.plus(self.bounds_of(column).times(Bounds::point(coefficient)))
            },
        )
    }

    fn bounds_of(&self, column: Column) -> Bounds {
        match column {
            Column::Cell(cell) => self.values[cell],
            Column::Public(_) => Bounds::BIT,
        }
    }

    /// The constant comes last, so that sums which differ only in it share the rest.
    pub fn expr(&self, sum: &Linear) -> Expr {
        let terms = sum
            .terms
            .iter()
            .fold(Expr::from(0), |total, (&column, &coefficient)| {
                let column = match column {
                    Column::Cell(place) => Expr::cell(place),
                    Column::Public(place) => self.publics[place].expr.clone(),
                };
                match coefficient {
                    -1 => total - column,
                    _ => total + column * Val::from_i128(coefficient),
                }
            });
        terms + Val::from_i128(sum.constant)
    }

    /// Requires `zero` to be zero in every row.
    pub fn require(&mut self, name: String, zero: Expr) {
        if zero.constant() != Some(Val::ZERO) {
            self.table.require(name, zero);
        }
    }

    pub fn require_bit(&mut self, name: String, bit: &Linear) {
        let bit = self.expr(bit);
        self.require(name, &bit * (&bit - 1));
    }

    /// Puts `values` on the bus `times` in each row: positive to send, negative to receive.
    pub fn exchange(&mut self, name: String, bus: Bus, values: &[Linear], times: &Linear) {
        let tuple: Vec<_> = values.iter().map(|value| self.expr(value)).collect();
        let times = self.expr(times);
        if times.constant() != Some(Val::ZERO) {
            self.table.lookup(
                name,
                [Expr::from(bus as i64)].into_iter().chain(tuple),
                times,
            );
        }
    }

    /// Exchanges any number of `lanes`, in as few tuples as hold them.
    pub fn exchange_all(
        &mut self,
        name: &str,
        bus: Bus,
        address: &Linear,
        lanes: &[Linear],
        times: &Linear,
    ) {
        for (chunk, lanes) in (0..).zip(lanes.chunks(LANES)) {
            let tuple = [&[Linear::from(chunk), address.clone()], lanes].concat();
            self.exchange(name.into(), bus, &tuple, times);
        }
    }

    /// A claim on a sum of values that have their bounds.
    pub fn claim(&self, sum: Linear, min: Option<i128>, max: Option<i128>) -> Claim {
        let possible = self.bounds(&sum);
        Claim::new(sum, possible, min, max)
    }

    /// The claim that `sum` is above `range`, and the claim that it is below.
    pub fn beyond(&self, sum: &Linear, range: Bounds) -> [Claim; 2] {
        [
            self.claim(sum.clone(), Some(range.max + 1), None),
            self.claim(sum.clone(), None, Some(range.min - 1)),
        ]
    }

    /// Every row meets these claims.
    pub fn always(&mut self, name: String, claims: Vec<Claim>) {
        self.choose(name, vec![Branch::new(1.into(), [claims])]);
    }

    /// Every row meets this word.
    pub fn always_word(&mut self, name: String, word: Word) {
        self.choose(
            name,
            vec![Branch {
                when: 1.into(),
                cases: vec![vec![word]],
            }],
        );
    }

    /// Every row meets one case of its class. Each row is in exactly one of `classes`.
    pub fn by_class(&mut self, name: String, mut classes: Vec<Class>) {
        classes.retain(|class| self.symbolic || (0..self.rows).any(&class.has));
        let (mut rest, mut branches) = (Linear::from(1), Vec::new());
        while let Some(Class { name, has, cases }) = classes.pop() {
            let when = if classes.is_empty() {
                rest.clone()
            } else {
                self.flag(&name, has)
            };
            rest = rest - &when;
            branches.insert(0, Branch::new(when, cases));
        }
        self.choose(name, branches);
    }

    /// Every row meets one case of the branch that it is in.
    pub fn choose(&mut self, name: String, branches: Vec<Branch>) {
        self.choices.push(Choice { name, branches });
    }

    /// Whether no equation of this table can hold by wrapping around the field.
    pub fn cannot_wrap(&self) -> bool {
        let mut words = self.choices.iter().flat_map(Choice::cases).flatten();
        self.values.iter().all(|bounds| bounds.size() <= MAX_VALUE) && words.all(Word::cannot_wrap)
    }
}

/// A column as runs of equal steps, without its zeros.
fn runs(values: &[i64]) -> Public {
    let (mut runs, mut first) = (Vec::new(), 0);
    while let Some(&value) = values.get(first) {
        let step_to = |row: usize| {
            values
                .get(row)
                .filter(|&&next| next != 0)
                .map(|&next| i128::from(next) - i128::from(values[row - 1]))
        };
        let mut end = first + 1;
        if value != 0 {
            let step = step_to(end);
            while step.is_some() && step_to(end) == step {
                end += 1;
            }
            runs.push(Run::counting(
                first..end,
                Val::from_i64(value),
                Val::from_i128(step.unwrap_or(0)),
            ));
        }
        first = end;
    }
    Public::Runs(runs)
}
