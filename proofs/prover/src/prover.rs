//! The protocol from the prover's side, in the order of the verifier's steps.

use std::collections::BTreeMap;
use std::sync::Arc;

use gridseal_protocol::shared::{Ext, Layout, Proof, QUERIES, Transcript};
use gridseal_protocol::{Public, System, Table, Trace, Val};
use p3_field::PrimeCharacteristicRing;

use crate::columns::Cells;
use crate::commitment::{Committed, Salted};
use crate::domain::{Domain, domains};
use crate::fri::Folded;
use crate::hash::grind;
use crate::lanes::Strip;
use crate::lookups::Sums;
use crate::masks::Masks;
use crate::program::{Bus, weighted_constraints};
use crate::{claims, quotient};

pub struct Prover<'a> {
    system: &'a System,
    pub layout: Layout,
    domains: BTreeMap<usize, Arc<Domain>>,
    pub masks: Masks,
}

/// A message just before it is sent. Tests change these, to play a prover that cheats.
#[cfg_attr(not(test), expect(dead_code))]
pub enum Message<'a> {
    Traces(&'a mut [Salted]),
    Sums(&'a mut [Sums]),
    Claims(&'a mut [Ext]),
    Batched(&'a mut [Ext]),
    FinalPolynomial(&'a mut [Ext]),
}

/// A table's public columns, then the selector of its last row.
fn publics(table: &Table) -> Vec<Vec<Val>> {
    let last = Public::sparse([(table.rows - 1, Val::ONE)]);
    let publics = table.publics.iter().chain([&last]);
    publics.map(|public| public.values(table.rows)).collect()
}

impl<'a> Prover<'a> {
    pub fn new(system: &'a System, seed: &[u8; 32]) -> Self {
        let layout = Layout::new(system);
        Self {
            system,
            domains: domains(&layout),
            layout,
            masks: Masks(*seed),
        }
    }

    pub fn prove(
        &self,
        traces: Vec<Trace>,
        context: &[u8; 32],
        send: &mut dyn FnMut(Message),
    ) -> Proof {
        let (layout, grinding) = (&self.layout, self.layout.grinding);
        let transcript = &mut Transcript::new(self.system, context);

        // Commit to the masked traces.
        let mut masked = self.mask_traces(&traces);
        send(Message::Traces(&mut masked));
        let trace = Committed::new(masked);
        transcript.absorb_root(&trace.tree.root());
        let lookup_nonce = grind(transcript, grinding.lookups);
        let bus = Bus {
            beta: transcript.challenge(),
            gamma: transcript.challenge(),
        };

        // Commit to the masked columns of the lookup argument.
        let mut sums = self.sum_lookups(traces, bus);
        send(Message::Sums(&mut sums));
        let lookups = Committed::new(self.mask_lookups(sums));
        transcript.absorb_root(&lookups.tree.root());
        let lambda = transcript.challenge();

        // Commit to the masked chunks of the quotient, and to the mask of FRI.
        let quotient = self.quotient(&trace.matrices, &lookups.matrices, bus, lambda);
        let chunks = quotient::mask(layout, quotient, self.masks);
        let quotient = Committed::new(vec![self.salt(layout.matrices.len() - 1, chunks)]);
        transcript.absorb_root(&quotient.tree.root());
        let point_nonce = grind(transcript, grinding.point);
        let points = claims::points(layout, transcript.point(layout));

        // Claim the columns' values outside the domain.
        let trees = [trace, lookups, quotient];
        let matrices = trees.iter().flat_map(|tree| &tree.matrices);
        let polynomials = Vec::from_iter(matrices.map(|matrix| &matrix.values));
        let mut claims = claims::evaluate(layout, &polynomials, points);
        send(Message::Claims(&mut claims));
        transcript.absorb(&claims);
        let batch_nonce = grind(transcript, grinding.batch);

        // Batch the claims into one polynomial, and send its top in the clear.
        let mut batched = claims::batch(layout, &polynomials, points, transcript.challenge());
        send(Message::Batched(&mut batched));
        let excess = batched.split_off(layout.height);
        transcript.absorb(&excess);

        // Fold the rest, and open everything at the queries.
        let mut folded = Folded::new(layout, batched, transcript);
        send(Message::FinalPolynomial(&mut folded.final_polynomial));
        transcript.absorb(&folded.final_polynomial);
        let query_nonce = grind(transcript, grinding.queries);
        let queries: Vec<usize> = (0..QUERIES)
            .map(|_| transcript.bits(layout.log_domain()))
            .collect();
        Proof {
            roots: trees.each_ref().map(|tree| tree.tree.root()),
            nonces: [lookup_nonce, point_nonce, batch_nonce, query_nonce],
            claims,
            excess,
            openings: trees.each_ref().map(|tree| tree.open(layout, &queries)),
            batched: queries
                .iter()
                .map(|&query| folded.batched(layout, query))
                .collect(),
            layers: folded.open(&queries),
            final_polynomial: folded.final_polynomial,
        }
    }

    fn domain(&self, matrix: usize) -> &Arc<Domain> {
        &self.domains[&self.layout.matrices[matrix].height]
    }

    pub fn salt(&self, matrix: usize, polynomials: Vec<Strip>) -> Salted {
        let domain = self.domain(matrix);
        Salted::new(&self.layout, matrix, polynomials, domain, self.masks)
    }

    fn mask(&self, matrix: usize, cells: &[Val], before: &[Val]) -> Salted {
        let cells = Cells {
            matrix,
            cells,
            before,
        };
        let polynomials = cells.mask(&self.layout, self.domain(matrix), self.masks);
        self.salt(matrix, polynomials)
    }

    pub fn mask_traces(&self, traces: &[Trace]) -> Vec<Salted> {
        let mask = |(matrix, trace): (usize, &Trace)| self.mask(matrix, trace.cells(), &[]);
        traces.iter().enumerate().map(mask).collect()
    }

    /// Each trace is dropped once it is read, so that its memory serves what follows.
    pub fn sum_lookups(&self, traces: Vec<Trace>, bus: Bus) -> Vec<Sums> {
        let sum = |(place, trace): (usize, Trace)| {
            let table = &self.system.tables()[place];
            let groups = &self.layout.tables[place].groups;
            Sums::new(table, groups, &trace, &publics(table), bus)
        };
        traces.into_iter().enumerate().map(sum).collect()
    }

    pub fn mask_lookups(&self, sums: Vec<Sums>) -> Vec<Salted> {
        let mask = |(matrix, sums): (usize, Sums)| self.mask(matrix, &sums.cells, &sums.total);
        (sums.len()..).zip(sums).map(mask).collect()
    }

    /// The coefficients of the quotient of all constraints, weighted by the powers of `lambda`.
    fn quotient(&self, traces: &[Salted], lookups: &[Salted], bus: Bus, lambda: Ext) -> Vec<Ext> {
        let mut weights = lambda.powers();
        let mut shares = quotient::Shares::default();
        for (place, table) in self.system.tables().iter().enumerate() {
            let inputs = quotient::Inputs {
                table,
                publics: &publics(table),
                trace: &traces[place].values,
                lookups: &lookups[place].values,
            };
            let groups = &self.layout.tables[place].groups;
            shares.add(
                &inputs,
                &weighted_constraints(table, groups, bus, &mut weights),
            );
        }
        shares.coefficients(weights.current, &self.domains[&self.layout.height])
    }
}
