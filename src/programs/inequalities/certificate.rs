//! Positivstellensatz certificates, and their exact check. Nothing else about sums of squares needs to be trusted.
//!
//! Claim: let `p = Σ (zᵢᵀ Qᵢ zᵢ)·gᵢ + Σ qⱼ·hⱼ`, where each `zᵢ` is a vector of monomials, each `Qᵢ` is positive
//! definite, each `gᵢ` is a product of a set's inequalities, and each `hⱼ` is one of its equations. Then `p ≥ 0` on the
//! set. If some `zᵢ` has the monomial 1 and all factors of its `gᵢ` are strict, then `p > 0` there.

use hydla_solver::Rational;
use hydla_solver::algebra::Monomial;
use hydla_solver::elimination::{Polynomial, Signs, Variable};
use hydla_solver::enclosure::{Enclosure, F64_BITS, Interval};

use super::set::BasicSet;

/// That a linear combination of polynomials is not negative on a set, or is positive there.
#[derive(Clone)]
pub(in crate::programs) struct Claim {
    /// One for each unknown coefficient, in the original variables of the set.
    pub terms: Vec<Polynomial>,
    pub set: BasicSet,
    pub strict: bool,
}

/// A sum of squares times a product of inequalities.
#[derive(Clone)]
pub(super) struct Square {
    /// Indices of conditions.
    pub factors: Vec<usize>,
    pub basis: Vec<Monomial<Variable>>,
    /// The lower triangle of the symmetric Gram matrix, row by row.
    pub gram: Vec<Rational>,
}

/// The places of a lower triangle, row by row.
pub(super) fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

impl Square {
    /// The product of its inequalities.
    pub fn weight(&self, set: &BasicSet) -> Polynomial {
        self.factors.iter().fold(Polynomial::one(), |product, index| product.mul(&set.conditions[*index].0))
    }

    /// Whether it is positive on the set, once its matrix is positive definite.
    pub fn is_strict(&self, set: &BasicSet) -> bool {
        self.basis.contains(&Monomial::one()) && self.factors.iter().all(|k| set.conditions[*k].1 == Signs::POSITIVE)
    }

    /// Whether its matrix is positive definite: elimination in intervals encloses the pivots, and all are positive.
    pub fn is_definite(&self) -> bool {
        let at = |i: usize, j: usize| i * (i + 1) / 2 + j;
        let mut matrix = Vec::from_iter(self.gram.iter().map(|entry| Interval::rational(entry, F64_BITS)));
        (0..self.basis.len()).all(|k| {
            let pivot = matrix[at(k, k)];
            for i in k + 1..self.basis.len() {
                let factor = matrix[at(i, k)] / pivot;
                (k + 1..=i).for_each(|j| matrix[at(i, j)] = matrix[at(i, j)] - factor * matrix[at(j, k)]);
            }
            pivot.lo() > 0.0
        })
    }

    /// The polynomial that it stands for.
    fn polynomial(&self, set: &BasicSet) -> Polynomial {
        let term = |((i, j), c): ((usize, usize), &Rational)| {
            (self.basis[i].mul(&self.basis[j]), if i == j { c.clone() } else { c + c })
        };
        Polynomial::from_terms(triangle(self.basis.len()).zip(&self.gram).map(term).collect()).mul(&self.weight(set))
    }
}

/// Whether some squares and multiples of equations prove that `p ≥ 0` on a set, or `p > 0` if `strict`.
pub(super) fn proves(
    p: &Polynomial,
    set: &BasicSet,
    strict: bool,
    squares: &[Square],
    multiples: &[(usize, Polynomial)],
) -> bool {
    let has = |index: &usize, signs: Signs| signs.has(set.conditions[*index].1);
    let parts = squares.iter().map(|square| square.polynomial(set));
    let parts = parts.chain(multiples.iter().map(|(index, q)| q.mul(&set.conditions[*index].0)));
    squares.iter().all(|square| square.factors.iter().all(|k| has(k, Signs::AT_LEAST)) && square.is_definite())
        && multiples.iter().all(|multiple| has(&multiple.0, Signs::ZERO))
        && (!strict || squares.iter().any(|square| square.is_strict(set)))
        && parts.fold(Polynomial::zero(), |sum, part| sum.add(&part)) == *p
}
