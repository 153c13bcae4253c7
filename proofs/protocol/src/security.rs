//! The soundness of a system's proofs: the sum of the errors of all rounds, each as `p3-security` bounds it.

use p3_security::air::composition_error;
use p3_security::deep::deep_ali_error;
use p3_security::fri::{
    FriRegime, commit_phase_error_ldr_m, conjectured_commit_phase_error, conjectured_error,
    query_phase_error,
};
use p3_security::proximity::{alpha_ldr_m, list_size_conjectured, list_size_ldr_m};
use p3_security::{ErrorBits, InstanceShape, SecurityAssumption, StarkAirParams};

use crate::layout::lookup_weight;
use crate::shared::{ARITY, BLOWUP, Layout, QUERIES};
use crate::{MAX_DEGREE, System};

/// The extension has `2^128` elements, less a share of `2^-31`, which the total makes up for.
const FIELD_BITS: usize = 128;
const COLLISION_BITS: usize = 128;
/// How near to the Johnson bound the analysis goes. It is no parameter of a proof.
const MULTIPLICITY: usize = 24;

/// Bits of soundness, rounded down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Security {
    /// Under the usual conjecture on FRI.
    pub conjectured: u32,
    /// By theorems alone, with the hash as a random oracle.
    pub proven: u32,
}

/// The soundness of proofs of `system`. It is at least 100 proven bits for every system.
pub fn security(system: &System) -> Security {
    let analysis = Analysis::new(system);
    Security {
        conjectured: total(&analysis.conjectured()) as u32,
        proven: total(&analysis.proven()) as u32,
    }
}

fn total(terms: &[f64]) -> f64 {
    let error: f64 = terms.iter().map(|bits| (-bits).exp2()).sum();
    -error.log2() - 1e-6
}

struct Analysis {
    layout: Layout,
    fri: FriRegime,
    shape: InstanceShape,
    air: StarkAirParams,
    lookup_weight: usize,
}

impl Analysis {
    fn new(system: &System) -> Self {
        let layout = Layout::new(system);
        let constraints: usize = system.tables().iter().map(|t| t.constraints.len()).sum();
        let groups: usize = layout.tables.iter().map(|t| t.groups.len()).sum();
        Self {
            fri: layout.fri(()).security_regime(),
            shape: InstanceShape {
                log_trace_length: layout.height.ilog2() as usize,
                modulus_bits: FIELD_BITS,
                collision_resistance: COLLISION_BITS,
                num_batched_functions: layout.claims() + 1,
            },
            air: StarkAirParams {
                num_constraints: constraints + groups + 1,
                max_constraint_degree: MAX_DEGREE,
                // The formula takes a power of two. The slack covers the excess coefficients.
                num_quotient_chunks: layout.chunks.next_power_of_two(),
                max_combo: 2,
            },
            lookup_weight: lookup_weight(system).max(1),
            layout,
        }
    }

    /// How far the columns' rate, with their excess and the two claimed points, lies above that of FRI.
    fn rate_factor(&self) -> f64 {
        let Layout { height, excess, .. } = self.layout;
        (height + excess + 2) as f64 / height as f64
    }

    fn proven(&self) -> [f64; 7] {
        let (log_blowup, shape) = (self.fri.log_blowup, &self.shape);
        let agreement = alpha_ldr_m(log_blowup, MULTIPLICITY) * self.rate_factor().sqrt();
        self.terms(
            list_size_ldr_m(log_blowup, MULTIPLICITY),
            SecurityAssumption::prox_gaps_error_jb_at_m(
                shape.log_trace_length,
                log_blowup,
                FIELD_BITS,
                shape.num_batched_functions,
                MULTIPLICITY,
            ),
            commit_phase_error_ldr_m(&self.fri, shape, MULTIPLICITY),
            query_phase_error(agreement, QUERIES, self.fri.query_pow_bits).bits(),
        )
    }

    fn conjectured(&self) -> [f64; 7] {
        let shape = &self.shape;
        self.terms(
            list_size_conjectured(),
            SecurityAssumption::UniqueDecoding.prox_gaps_error(
                shape.log_trace_length,
                BLOWUP.ilog2() as usize,
                FIELD_BITS,
                shape.num_batched_functions,
            ),
            conjectured_commit_phase_error(&self.fri, shape),
            conjectured_error(&self.fri, shape).bits() - QUERIES as f64 * self.rate_factor().log2(),
        )
    }

    /// The bits of the lookups, the constraints' weights, the point, batching, folding, the queries and the hash.
    /// A prover may choose among `list` traces until the point is drawn.
    fn terms(
        &self,
        list: f64,
        batch: f64,
        first_fold: Option<ErrorBits>,
        queries: f64,
    ) -> [f64; 7] {
        let grinding = self.layout.grinding;
        let lookups = FIELD_BITS as f64 - (list * self.lookup_weight as f64).log2();
        // Each round's domain, and so its error, is a sixteenth of that before it.
        let all_folds = (ARITY as f64 / (ARITY - 1) as f64).log2();
        [
            lookups + grinding.lookups as f64,
            composition_error(self.air.num_constraints, list, FIELD_BITS).bits(),
            deep_ali_error(&self.air, &self.shape, list).bits() + grinding.point as f64,
            batch + grinding.batch as f64,
            first_fold.map_or(f64::INFINITY, |error| error.bits() - all_folds),
            queries,
            COLLISION_BITS as f64,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Expr, MAX_COLUMNS, MAX_LOOKUPS, MAX_ROWS, SPARE_ROWS, SystemError, TableBuilder};

    fn system(rows: usize, columns: usize, lookups: usize, constraints: usize) -> System {
        let mut table = TableBuilder::new("any", rows);
        for _ in 0..columns {
            let column = table.column();
            table.require("reads back", Expr::previous(column));
        }
        let cell = Expr::cell(0);
        (columns..constraints).for_each(|_| table.require("more", &cell));
        let cube = &cell * &cell * &cell;
        (0..lookups).for_each(|_| table.lookup("wide", vec![cube.clone(); 62], 1));
        System::new(vec![table.finish()]).unwrap()
    }

    /// Grinding follows the lookups and the claims in whole bits, so each term is worst at a power of two or at
    /// its limit. The sum of each term's worst case bounds every system of a height.
    #[test]
    fn every_height_has_100_proven_bits_with_every_term_at_its_worst() {
        let heights = (8..=MAX_ROWS.ilog2()).map(|log| 1 << log);
        for rows in heights.flat_map(|height| [height - SPARE_ROWS, height]) {
            let small = system(rows, 1, 0, 1);
            let rest = Layout::new(&small).claims() - 2;
            let systems = [
                small,
                system(rows, (256 - rest) / 2, 0, 0),
                system(rows, MAX_COLUMNS, MAX_LOOKUPS, 1 << 16),
            ];
            let terms = systems
                .each_ref()
                .map(|system| Analysis::new(system).proven());
            let worst: [f64; 7] =
                std::array::from_fn(|term| terms.iter().map(|t| t[term]).fold(f64::MAX, f64::min));
            assert!(total(&worst) >= 100.0, "{rows} rows: {worst:?}");
        }
    }

    #[test]
    fn a_system_beyond_the_limits_of_the_analysis_is_refused() {
        let table = |rows, columns, lookups, constraints| {
            let mut table = TableBuilder::new("any", rows);
            (0..columns).for_each(|_| _ = table.column());
            (0..lookups).for_each(|_| table.lookup("any", [Expr::cell(0)], 1));
            (0..constraints).for_each(|_| table.require("any", Expr::cell(0)));
            table.finish()
        };
        let beyond = [
            ("rows in a table", table(MAX_ROWS + 1, 1, 0, 0)),
            ("columns", table(1, MAX_COLUMNS, 0, 0)),
            ("lookups", table(1, 1, MAX_LOOKUPS, 0)),
            ("constraints", table(1, 1, 0, 1 << 16)),
        ];
        for (limit, large) in beyond {
            let refusal = System::new(vec![large, table(1, 1, 1, 1)]).unwrap_err();
            assert!(matches!(refusal, SystemError::Size { what, .. } if what == limit));
        }
    }

    #[test]
    fn without_its_grinding_a_tall_system_falls_short() {
        let mut analysis = Analysis::new(&system(1 << 16, 100, 40, 300));
        assert!(total(&analysis.conjectured()) > total(&analysis.proven()));
        analysis.layout.grinding.batch = 0;
        assert!(total(&analysis.proven()) < 90.0);
    }
}
