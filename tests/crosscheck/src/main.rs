//! Re-evaluates gridseal's constraints on its real traces in `plonky2_field`, which shares no code with
//! Plonky3. Reads what `cargo run --example export` writes, on standard input.

use std::io;
use std::process::ExitCode;

use plonky2_field::extension::quadratic::QuadraticExtension;
use plonky2_field::goldilocks_field::GoldilocksField as F;
use plonky2_field::types::{Field, Sample};
use serde::Deserialize;

type Extension = QuadraticExtension<F>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Circuit {
    rows: usize,
    columns: usize,
    fixed: Vec<Vec<i64>>,
    sums: Vec<Linear>,
    products: Vec<(Linear, Linear)>,
    lookups: Vec<Lookup>,
}

#[derive(Deserialize)]
struct Linear {
    constant: i64,
    terms: Vec<(Operand, i64)>,
}

#[derive(Clone, Copy, Deserialize)]
enum Operand {
    Cell(usize),
    Below(usize),
    Fixed(usize),
    Sum(usize),
}

#[derive(Deserialize)]
struct Lookup {
    pair: [Linear; 2],
    offered: Option<usize>,
}

struct Trace {
    circuit: Circuit,
    cells: Vec<F>,
}

impl Trace {
    fn read(&self, row: usize, source: Operand) -> F {
        let Circuit {
            rows,
            columns,
            fixed,
            sums,
            ..
        } = &self.circuit;
        match source {
            Operand::Cell(column) => self.cells[row * columns + column],
            Operand::Below(column) => self.cells[(row + 1) % rows * columns + column],
            Operand::Fixed(index) => {
                F::from_noncanonical_i64(fixed[index][row % fixed[index].len()])
            }
            Operand::Sum(index) => self.value(row, &sums[index]),
        }
    }

    fn value(&self, row: usize, linear: &Linear) -> F {
        let terms = linear.terms.iter().map(|&(source, coefficient)| {
            self.read(row, source) * F::from_noncanonical_i64(coefficient)
        });
        terms.sum::<F>() + F::from_noncanonical_i64(linear.constant)
    }

    fn check(&self) -> Result<(), String> {
        for row in 0..self.circuit.rows {
            let broken = |(left, right): &(Linear, Linear)| {
                self.value(row, left) * self.value(row, right) != F::ZERO
            };
            if let Some(constraint) = self.circuit.products.iter().position(broken) {
                return Err(format!("constraint {constraint} fails in row {row}"));
            }
        }
        if self.lookup_sum() != Extension::ZERO {
            return Err("the lookups do not balance".into());
        }
        Ok(())
    }

    /// LogUp's `Σ count / (alpha − pair)`, under fresh random challenges.
    fn lookup_sum(&self) -> Extension {
        let (alpha, beta) = (Extension::rand(), Extension::rand());
        let (mut numerator, mut denominator) = (Extension::ZERO, Extension::ONE);
        for row in 0..self.circuit.rows {
            for lookup in &self.circuit.lookups {
                let [table, value] = lookup
                    .pair
                    .each_ref()
                    .map(|linear| Extension::from(self.value(row, linear)));
                let count = lookup
                    .offered
                    .map_or(F::ONE, |column| -self.read(row, Operand::Cell(column)));
                let term = alpha - (table * beta + value);
                numerator = numerator * term + denominator * count.into();
                denominator *= term;
            }
        }
        numerator / denominator
    }

    /// Checks the trace, and that a changed value and a changed lookup count would each have been noticed.
    fn crosscheck(&mut self) -> Result<(), String> {
        self.check()?;
        let count = self
            .circuit
            .lookups
            .iter()
            .find_map(|lookup| lookup.offered)
            .ok_or("there is no table")?;
        for column in [0, count] {
            self.cells[column] += F::ONE;
            if self.check().is_ok() {
                return Err(format!("a change in column {column} goes unnoticed"));
            }
            self.cells[column] -= F::ONE;
        }
        Ok(())
    }
}

fn run() -> Result<(), String> {
    let mut parts = 0;
    for line in io::stdin().lines() {
        let line = line.map_err(|error| error.to_string())?;
        let (circuit, cells): (Circuit, Vec<i64>) =
            serde_json::from_str(&line).map_err(|error| error.to_string())?;
        let mut trace = Trace {
            circuit,
            cells: cells.into_iter().map(F::from_noncanonical_i64).collect(),
        };
        trace.crosscheck()?;
        let Circuit {
            rows,
            columns,
            products,
            lookups,
            ..
        } = &trace.circuit;
        println!(
            "{rows} rows of {columns} columns meet {} constraints and {} lookups",
            products.len(),
            lookups.len()
        );
        parts += 1;
    }
    if parts == 0 {
        Err("no trace came in".into())
    } else {
        Ok(())
    }
}

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("crosscheck: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
