//! Proving that the solutions from a set stay near a guessed path.
//!
//! Claim: for a path p with the defect d = f(p) - p′, the error e = x - p obeys e′ = A·e + d, where A is a mean of the
//! Jacobian between p and x. With e = V·z this is z′ = B·z + V⁻¹·d, where B = V⁻¹·(A·V - V′). B is enclosed for all e
//! in a box. If the bounds that follow for z keep e in its interior, no solution can be the first to leave it.

use super::basis::{Basis, entries};
use super::chebyshev;
use super::collocation::{Guess, Problem};
use super::comparison::{Comparison, Drift};
use super::composition::{Composition, jacobians};
use super::step::ImplicitStep;
use super::tuning::*;
use crate::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use crate::taylor::defect::Defect;
use crate::taylor::field::{Branch, Field};
use crate::taylor::matrix::{Matrix, dot};
use crate::taylor::set::Set;

/// Why a step is not taken.
pub enum Failure {
    /// The defect is this many times its tolerance.
    Inaccurate(f64),
    /// The Jacobian varies so much over the set that the bounds would grow.
    Loose,
    /// Anything else.
    Unproved,
}

/// Room for the series along a path.
pub struct Prover<S> {
    /// At the centres of the constants, and over their ranges.
    fine: Composition<S>,
    coarse: Composition<Interval>,
    ranges: Vec<Interval>,
    /// The order of the remainder of the defect.
    order: usize,
    bits: u32,
}

/// The derivatives of a polynomial at 0.
fn jet<S: Bounds>(powers: &[S], bits: u32) -> Vec<S> {
    let mut factorial = S::interval(Interval::ONE, bits);
    let derivative = |(k, a): (u32, &S)| {
        factorial = factorial.mul_whole(k.max(1));
        a.mul(&factorial)
    };
    (0..).zip(powers).map(derivative).collect()
}

/// The derivatives of a polynomial over [-1, 1].
fn swept_jet(powers: &[Interval]) -> Vec<Interval> {
    let derivatives = std::iter::successors(Some(powers.to_vec()), |p| (p.len() > 1).then(|| chebyshev::derivative(p)));
    derivatives.map(|p| chebyshev::range_over(&p, Interval::UNIT)).collect()
}

/// Encloses Y⁻¹ over a range of s, by bisection.
fn inverse_shape(basis: &Basis, s: Interval, depth: u32) -> Option<Matrix> {
    let whole = || basis.shape(|powers| chebyshev::range_over(powers, s)).inverse();
    (depth > 0).then(whole).flatten().or_else(|| {
        let half = |lo, hi| (depth < BISECTIONS).then(|| inverse_shape(basis, Interval::new(lo, hi), depth + 1))?;
        let (left, right) = (half(s.lo(), s.midpoint())?, half(s.midpoint(), s.hi())?);
        Some(Matrix::new(left.height(), left.width(), |i, j| left.at(i, j).hull(&right.at(i, j))))
    })
}

/// Encloses Â·Y - Y′ over the step, given the powers of Â = C⁻¹·A·C. Polynomials are multiplied before they are
/// bounded, as the slow columns nearly cancel.
fn residual(jacobian: &[Matrix], basis: &Basis) -> Matrix {
    let size = basis.fixed.height();
    Matrix::new(size, size, |i, j| {
        if j >= basis.slow {
            return chebyshev::range(&entries(jacobian, i, j));
        }
        let mut sum = Vec::from_iter(chebyshev::derivative(&entries(&basis.moving, i, j)).iter().map(|x| -*x));
        sum.resize(jacobian.len() + basis.moving.len() - 1, Interval::ZERO);
        for (l, term) in basis.moving.iter().enumerate() {
            let column: Vec<_> = (0..size).map(|row| term.at(row, j)).collect();
            sum[l..].iter_mut().zip(jacobian).for_each(|(sum, a)| *sum = *sum + dot(a.row(i), &column));
        }
        chebyshev::range(&sum)
    })
}

/// The largest ratio of sizes.
fn ratio(sizes: &[Interval], limits: impl Iterator<Item = f64>) -> f64 {
    sizes.iter().zip(limits).map(|(size, limit)| size.mag() / (limit + TINY)).fold(0.0, f64::max)
}

impl<S: Bounds> Prover<S> {
    pub fn new(field: &Field, centres: &[S], ranges: &[Interval], degree: usize, bits: u32) -> Self {
        // A quadratic field leaves no remainder at this order.
        let order = 2 * degree + 1;
        let fine = Composition::new(field, centres, degree, order, bits);
        let coarse = Composition::new(field, ranges, degree, order + 1, F64_BITS);
        Self { fine, coarse, ranges: ranges.to_vec(), order, bits }
    }

    /// For each state, the powers of the defect below the order of its remainder.
    fn defect(&mut self, problem: &Problem<S>, path: &[Vec<S>]) -> Option<Vec<Vec<Interval>>> {
        let radius = &problem.radius;
        let middle = S::interval(Interval::point(problem.start), self.bits).add(radius);
        let jets: Vec<_> = path.iter().map(|p| jet(p, self.bits)).collect();
        let series = self.fine.expand(problem.branches, &jets, [middle, radius.clone()], self.order)?;
        let state = |(p, output): (&Vec<S>, &usize)| {
            let mut terms: Vec<_> = series.row(*output, self.order - 1).iter().map(|f| f.mul(radius)).collect();
            terms.iter_mut().zip(chebyshev::derivative(p)).for_each(|(term, slope)| *term = term.sub(&slope));
            terms.iter().map(S::outer).collect()
        };
        Some(path.iter().zip(&problem.field.tape.outputs).map(state).collect())
    }

    /// For all states within `margins` of the path: the powers of the Jacobian by s, of which the last is Lagrange's
    /// remainder, and for each state what the defect holds besides its powers.
    fn linearise(
        &mut self,
        problem: &Problem<S>,
        path: &[Vec<Interval>],
        margins: &[Interval],
    ) -> Option<(Vec<Matrix>, Vec<Interval>)> {
        let Problem { field, branches, .. } = *problem;
        let radius = problem.radius.outer();
        let middle = Interval::point(problem.start) + radius;
        let times = middle + radius * Interval::UNIT;
        let widened = |jet: fn(&[Interval]) -> Vec<Interval>| {
            let mut jets: Vec<_> = path.iter().map(|p| jet(p)).collect();
            jets.iter_mut().zip(margins).for_each(|(jet, margin)| jet[0] = jet[0] + *margin);
            jets
        };
        let series = self.coarse.expand(branches, &widened(|p| jet(p, F64_BITS)), [middle, radius], JACOBIAN_ORDER)?;
        let mut jacobian = jacobians(field, branches, series, JACOBIAN_ORDER - 1);
        let swept = widened(swept_jet);
        let series = self.coarse.expand(branches, &swept, [times, radius], self.order + 1)?;
        jacobian.extend(jacobians(field, branches, series, JACOBIAN_ORDER).pop());
        let mut rest =
            Vec::from_iter(field.tape.outputs.iter().map(|output| series.at(*output, self.order).symmetric()));
        if branches.iter().any(|branch| *branch != Branch::Exact) {
            let sides: Vec<_> = swept.iter().map(|jet| jet[0]).collect();
            let gaps = Defect::new(field, branches, &self.ranges, &sides, times)?.sizes();
            rest.iter_mut().zip(gaps).for_each(|(rest, gap)| *rest = *rest + gap.symmetric());
        }
        let scaled = |a: &Matrix| Matrix::new(a.height(), a.width(), |i, j| a.at(i, j) * radius);
        Some((jacobian.iter().map(scaled).collect(), rest.iter().map(|x| *x * radius).collect()))
    }

    /// Proves a step, and gives the ratio of its defect to the tolerance. `ulps` are the errors that each state may
    /// have anyway.
    pub fn prove(
        &mut self,
        problem: &Problem<S>,
        set: &Set<S>,
        Guess { path, rounding, .. }: Guess<S>,
        basis: Basis,
        ulps: &[f64],
    ) -> Result<(ImplicitStep<S>, f64), Failure> {
        use Failure::*;
        let (n, size, slow) = (path.len(), basis.fixed.height(), basis.slow);
        let coarse = Vec::from_iter(path.iter().map(|p| Vec::from_iter(p.iter().map(S::outer))));
        let unfixed = basis.fixed.inverse().ok_or(Unproved)?;
        let unshaped = inverse_shape(&basis, Interval::UNIT, 0).ok_or(Unproved)?;
        let whole = basis.fixed.times(&basis.shape(|powers| chebyshev::range_over(powers, Interval::UNIT)));
        let in_states = |z: &[Interval]| Vec::from_iter(whole.apply(z).into_iter().take(n));

        let first = basis.shape(|powers| Interval::horner(powers, &-Interval::ONE));
        let coordinates = first.inverse().ok_or(Unproved)?.times(&unfixed);
        let minus_one = S::interval(-Interval::ONE, self.bits);
        let offset = |(x, p): (&S, &Vec<S>)| x.sub(&p[0]).add(&S::horner(&p[2..], &minus_one).neg().add(&p[1])).outer();
        let offsets = coordinates.apply(&Vec::from_iter(set.centre.iter().zip(&path).map(offset)));
        let (linear, edges) = (set.linear.mapped(&coordinates), set.edges.mapped(&coordinates));
        let start = |j| (linear.spread(j) + edges.spread(j)).shift(set.scale) + offsets[j].symmetric();
        let start: Vec<_> = (0..size).map(start).collect();

        let defect = self.defect(problem, &path).ok_or(Unproved)?;
        let term = |k| unfixed.apply(&Vec::from_iter(defect.iter().map(|d: &Vec<Interval>| d[k])));
        let terms: Vec<_> = (0..self.order).map(term).collect();
        let powers = |j: usize| Vec::from_iter(terms.iter().map(|term| term[j]));
        let head: Vec<_> = (0..size).map(|j| chebyshev::range(&powers(j))).collect();
        let [blur, rounding] =
            [ulps, &rounding].map(|all| unfixed.apply(&Vec::from_iter(all.iter().map(|x| Interval::new(-x, *x)))));

        let inflated = |distance: &[Interval]| {
            let margin =
                |(d, ulp): (&Interval, &f64)| Interval::point(d.mag() * MARGIN + ulp * MARGIN_ULPS).symmetric();
            Vec::from_iter(distance.iter().zip(ulps).map(margin))
        };
        let mut margins = inflated(&in_states(&start));
        for _ in 0..MARGIN_ROUNDS {
            let (jacobian, rest) = self.linearise(problem, &coarse, &margins).ok_or(Unproved)?;
            let turned: Vec<_> = jacobian.iter().map(|a| unfixed.times(&a.times(&basis.fixed))).collect();
            let residual = residual(&turned, &basis);
            let forcing = Vec::from_iter(head.iter().zip(unfixed.apply(&rest)).map(|(head, rest)| *head + rest));
            // No length avoids the defect that comes from rounding the field and the path, or from a start that
            // earlier errors have left off the slow solutions.
            let unavoidable = |j| {
                let field = powers(j).iter().take(2).map(Interval::width).sum::<f64>().max(rounding[j].mag());
                let fading = if j < slow { 0.0 } else { (edges.spread(j).shift(set.scale) * residual.at(j, j)).mag() };
                field + blur[j].mag() + dot(residual.row(j), &blur).mag() + FADING_SHARE * fading
            };
            let excess = ratio(&forcing, (0..size).map(|j| TOLERANCE * unavoidable(j)));
            if excess > 1.0 {
                return Err(Inaccurate(excess));
            }
            let comparison = Comparison::new(&unshaped.times(&residual), &basis).ok_or(Loose)?;
            let mut drifts = comparison.solve(&start, &unshaped.apply(&forcing)).ok_or(Loose)?;
            let farthest =
                |(start, d): (&Interval, &Drift)| (start.magnitude().hull(&d.transient) + d.steady).symmetric();
            let mut distance = whole.apply(&Vec::from_iter(start.iter().zip(&drifts).map(farthest)));
            if !distance.iter().zip(&margins).all(|(d, margin)| margin.is_bounded() && d.mag() < margin.mag()) {
                margins = inflated(&distance);
                continue;
            }
            let unforced = comparison.solve(&start, &[Interval::ZERO].repeat(size)).ok_or(Loose)?;
            let growth = in_states(&Vec::from_iter(unforced[..slow].iter().map(|drift| drift.steady.symmetric())));
            if ratio(&growth, margins.iter().map(Interval::mag)) > GROWTH {
                return Err(Loose);
            }
            drifts[..slow].iter_mut().zip(&offsets).for_each(|(d, offset)| d.steady = d.steady + offset.magnitude());
            let pull = Matrix::new(n, size, |i, j| chebyshev::range(&entries(&jacobian, i, j))).apply(&distance);
            let speed = pull.iter().zip(basis.fixed.apply(&forcing)).map(|(pull, defect)| *pull + defect).collect();
            distance.truncate(n);
            let [linear, edges] = [linear, edges].map(|rows| Matrix::new(rows.height(), slow, |i, j| rows.at(i, j)));
            let (start, radius, set) = (problem.start, problem.radius.clone(), set.clone());
            let step = ImplicitStep { start, radius, set, path, coarse, basis, linear, edges, drifts, distance, speed };
            return Ok((step, excess));
        }
        Err(Loose)
    }
}
