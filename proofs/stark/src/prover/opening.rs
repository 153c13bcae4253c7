//! The values of all commitments at the out-of-domain points, and the proof that they are right.

use gridseal_vector::threads::InParallel;
use p3_commit::OpenedValues;
use p3_field::{BasedVectorSpace, PrimeCharacteristicRing};
use p3_fri::{PcsProverTranscript, PcsShape};

use super::commitment::Committed;
use super::coset::Coset;
use super::evaluator::Evaluator;
use super::fri::{self, Proof};
use super::polynomial::{Point, Polynomial, add_scaled, coordinates};
use crate::parameters::{self, Challenge, Challenger, EXTENSION, Val};

/// Coefficients that one thread combines at a time.
const TASK: usize = 2048;

/// A commitment to be opened at the first so many of the points.
pub(super) struct Request<'a> {
    pub committed: &'a Committed,
    pub points: usize,
}

/// The values by request, matrix, point and column, and their proof.
pub(super) fn open(
    requests: &[Request],
    points: &[Point],
    seed: [u8; 32],
    evaluator: &mut Evaluator,
    challenger: &mut Challenger,
) -> (OpenedValues<Challenge>, Proof) {
    let values: OpenedValues<Challenge> = requests
        .iter()
        .map(|request| request.values(points))
        .collect();
    let shape = PcsShape::from_opened_values(&parameters::fri(()), &values);
    let mut transcript = PcsProverTranscript::<_, Val, Challenge>::new(challenger, shape);
    transcript.claimed_openings(&values);
    let (alpha, witness) = transcript.batch_phase();

    let codeword = codeword(
        &deep_quotient(requests, points, alpha, 2 * evaluator.rows()),
        evaluator,
    );
    let proof = transcript.delegate(|challenger| {
        fri::prove(
            codeword,
            witness.unwrap_or_default(),
            seed,
            challenger,
            |positions| {
                requests
                    .iter()
                    .map_in_parallel(|request| request.committed.open(positions, evaluator))
            },
        )
    });
    transcript.finish();
    (values, proof)
}

impl Request<'_> {
    fn matrices(&self) -> impl Iterator<Item = &[Polynomial]> {
        self.committed.polynomials.chunks(self.committed.width)
    }

    fn values(&self, points: &[Point]) -> Vec<Vec<Vec<Challenge>>> {
        let row = |matrix: &[Polynomial], point| {
            matrix
                .iter()
                .map_in_parallel(|polynomial| polynomial.at(point))
        };
        self.matrices()
            .map(|matrix| {
                points[..self.points]
                    .iter()
                    .map(|point| row(matrix, point))
                    .collect()
            })
            .collect()
    }
}

/// `Σ α^k · (f(X) − f(z)) / (X − z)` over the opened values `f(z)`, in their order.
fn deep_quotient(
    requests: &[Request],
    points: &[Point],
    alpha: Challenge,
    coefficients: usize,
) -> [Polynomial; EXTENSION] {
    let mut terms = vec![Vec::new(); points.len()];
    let mut weights = alpha.powers();
    for request in requests {
        for matrix in request.matrices() {
            for terms in &mut terms[..request.points] {
                terms.extend(matrix.iter().zip(&mut weights));
            }
        }
    }
    let mut quotient = [(); EXTENSION].map(|()| Polynomial::zero(coefficients));
    for (terms, point) in terms.iter().zip(points) {
        let sum: [_; EXTENSION] = std::array::from_fn(|index| combine(terms, index, coefficients));
        // Division by `X − z`, from the top down. The remainder that it leaves is the value at `z`.
        let mut carry = Challenge::ZERO;
        for degree in (1..coefficients).rev() {
            carry = carry * point.value
                + Challenge::from_basis_coefficients_fn(|index| sum[index][degree]);
            for (quotient, coordinate) in quotient.iter_mut().zip(coordinates(carry)) {
                quotient.0[degree - 1] += coordinate;
            }
        }
    }
    quotient
}

/// One coordinate of the weighted sum of polynomials.
fn combine(
    terms: &[(&Polynomial, Challenge)],
    coordinate: usize,
    coefficients: usize,
) -> Polynomial {
    let mut sum = Polynomial::zero(coefficients);
    sum.0
        .chunks_mut(TASK)
        .enumerate()
        .each_in_parallel(|(task, sum)| {
            for &(polynomial, weight) in terms {
                add_scaled(
                    sum,
                    coordinates(weight)[coordinate],
                    polynomial.get(task * TASK..).unwrap_or_default(),
                );
            }
        });
    sum
}

/// The values on the committed domain of the polynomial with these coordinates.
fn codeword(polynomial: &[Polynomial; EXTENSION], evaluator: &mut Evaluator) -> Vec<Challenge> {
    let (rows, block) = (evaluator.rows(), evaluator.block());
    let domain = Coset::committed(rows);
    let mut codeword = Challenge::zero_vec(domain.size);
    for (coset, output) in domain.parts(rows).zip(codeword.chunks_mut(rows)) {
        evaluator
            .blocks(&polynomial.each_ref(), coset)
            .zip(output.chunks_mut(block))
            .each_in_parallel(|(block, output)| {
                let values = block.values();
                for (row, value) in output.iter_mut().enumerate() {
                    *value = Challenge::from_basis_coefficients_fn(|index| values[index][row]);
                }
            });
    }
    codeword
}
