//! Circuits as data, for solvers and for other verifiers. `docs/design/proof.md` describes the members.
//!
//! `cargo run -p gridseal-proofs --example circuit` writes them as JSON.

use gridseal_control::graph::{Graph, Node};
use gridseal_control::{Digest, Law};
use gridseal_protocol::System;
use gridseal_source::Field;
use serde::Serialize;

use super::circuit::linear::{Column, Linear};
use super::circuit::nodes::Holds;
use super::circuit::{Circuit, CircuitError};
use super::cost::from_an_anchor;
use super::file::Reader;
use super::limits::max_steps;
use super::piece::Piece;
use crate::{Start, Stretch, VerifyError};

/// A circuit with the meaning of its columns.
#[derive(Serialize)]
struct Described {
    system: System,
    /// One for each table before that of ranges.
    tables: Vec<Names>,
    /// Each node of the graph, in the columns of the first table.
    nodes: Vec<Sum>,
    /// What each of that table's first columns holds.
    values: Vec<Holds>,
    queues: Vec<Queue>,
    /// The name and the greatest value of each range in the table of ranges.
    ranges: Vec<(u64, u64)>,
}

#[derive(Serialize)]
struct Names {
    columns: Vec<String>,
    publics: Vec<String>,
}

#[derive(Serialize)]
struct Sum {
    constant: i128,
    terms: Vec<(Column, i128)>,
}

#[derive(Serialize)]
struct Queue {
    from: usize,
    to: usize,
    steps: usize,
}

#[derive(Serialize)]
struct OfLaw<'a> {
    name: &'a str,
    digest: Digest,
    decimals: u32,
    fields: &'a [String],
    requirements: Vec<&'a str>,
    graph: &'a Graph,
    #[serde(flatten)]
    circuit: Described,
}

/// One part of a proof file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part<'a> {
    /// The circuit that its law and head give.
    pub system: System,
    /// What its transcript starts from.
    pub context: [u8; 32],
    /// Its STARK, which is not checked.
    pub stark: &'a [u8],
}

/// The circuit of a law for a stretch of so many `steps`, with every kind of row provided for. Public column `i`
/// is a placeholder for the `i`th name. With `signed` it has a table for blocks that hold the law's fields.
pub fn law(law: &Law, steps: usize, signed: bool) -> Result<impl Serialize, CircuitError> {
    let field =
        |(name, node): (&String, &Node)| Field::holding(name, node.range.size().unsigned_abs());
    let fields: Vec<_> = law
        .fields()
        .iter()
        .zip(&law.graph().nodes)
        .filter(|_| signed)
        .map(field)
        .collect();
    let circuit = Circuit::general(
        law,
        &from_an_anchor(steps.clamp(1, max_steps(law))),
        &fields,
    )?;
    Ok(describe(law, circuit))
}

/// The very circuit that a verifier builds for a part with these stretches, with zeros for its links' digests.
/// There must be at least one, and they must fit in a part.
pub fn stretches(law: &Law, stretches: Vec<Stretch>) -> Result<impl Serialize, VerifyError> {
    let mut pieces = Vec::new();
    for stretch in stretches {
        let mut piece = Piece {
            opening: matches!(stretch.start, Start::Link { .. }).then_some([0; 32]),
            closing: None,
            stretch,
        };
        piece.closing = (!piece.overflows()).then_some([0; 32]);
        piece.check(law)?;
        pieces.push(piece);
    }
    Ok(describe(law, Circuit::new(law, &pieces)?))
}

fn describe(law: &Law, circuit: Circuit) -> OfLaw<'_> {
    let names = circuit.layouts.into_iter().map(|(_, layout)| Names {
        columns: layout.names,
        publics: layout.publics.into_iter().map(|(name, _)| name).collect(),
    });
    let sum = |sum: Linear| Sum {
        constant: sum.constant,
        terms: sum.terms.into_iter().collect(),
    };
    let queues = circuit.queues.iter().map(|queue| Queue {
        from: queue.from,
        to: queue.to,
        steps: queue.steps,
    });
    OfLaw {
        name: law.name(),
        digest: law.digest(),
        decimals: law.decimals(),
        fields: law.fields(),
        requirements: law.requirements().iter().map(|own| own.name()).collect(),
        graph: law.graph(),
        circuit: Described {
            system: circuit.system,
            tables: names.collect(),
            nodes: circuit.nodes.into_iter().map(sum).collect(),
            values: circuit.holds,
            queues: queues.collect(),
            ranges: circuit.ranges.all().collect(),
        },
    }
}

/// Takes a file of format 2 apart.
pub fn parts(bytes: &[u8]) -> Result<Vec<Part<'_>>, VerifyError> {
    let (mut file, mut parts) = (Reader::new(bytes)?, Vec::new());
    while let Some(part) = file.part()? {
        let system = Circuit::new(&file.law, &part.pieces)?.system;
        parts.push(Part {
            system,
            context: part.context,
            stark: part.stark,
        });
    }
    Ok(parts)
}
