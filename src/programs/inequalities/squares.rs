//! Sum-of-squares programs: guessed by [`semidefinite`], rounded to fractions, and checked by [`certificate`].

use std::collections::BTreeMap;

use hydla_solver::algebra::{Monomial, integer};
use hydla_solver::elimination::{Eliminator, Polynomial, Signs, Variable};
use hydla_solver::enclosure::Enclosure;
use hydla_solver::{Outcome, Rational};

use super::boxes;
use super::certificate::{self, Claim, Square, triangle};
use super::echelon::Echelon;
use super::numeric::fraction;
use super::semidefinite::{self, Block, Solution, TINY};
use super::set::BasicSet;

/// The most monomials in one identity, and in one square.
const MONOMIALS: usize = 500;
const BASIS: usize = 70;
/// How often the monomials that a solution does not use are dropped, to make the matrices definite.
const REDUCTIONS: usize = 3;

/// A claim in its set's coordinates, with the shape of its certificate.
struct Identity {
    claim: Claim,
    /// The first has no factor.
    squares: Vec<Square>,
    /// An equation, and a monomial to multiply it with.
    multiples: Vec<(usize, Monomial<Variable>)>,
}

/// What an unknown of the linear equations stands for.
#[derive(Clone, Copy)]
enum Unknown {
    Coefficient,
    /// An identity, and one of its multiples.
    Multiple(usize, usize),
    /// An identity, one of its squares, and a place in the Gram matrix.
    Gram(usize, usize, (usize, usize)),
}

/// That the coefficients of each monomial in each identity agree.
struct Equations {
    unknowns: Vec<Unknown>,
    rows: Vec<Vec<(usize, Rational)>>,
}

/// A power of two that brings the largest coefficient of some polynomials near 1.
fn unit<'a>(polynomials: impl IntoIterator<Item = &'a Polynomial>) -> Rational {
    let sizes = polynomials.into_iter().flat_map(|p| p.terms()).map(|term| term.1.to_f64().value().abs());
    let power = f64::from_bits(sizes.fold(0.0, f64::max).to_bits() & 0x7ff << 52);
    integer::from_f64(1.0 / power).filter(|unit| !unit.is_zero()).unwrap_or(Rational::ONE)
}

/// Whether it is proved that a set is empty, with a certificate of so many degrees more than its conditions.
pub(super) fn is_empty(solver: &Eliminator, set: &BasicSet, excess: u32) -> Outcome<bool> {
    let degree = set.conditions.iter().map(|condition| condition.0.total_degree()).max().unwrap_or(0);
    let claim = Claim { terms: Vec::new(), set: set.clone(), strict: true };
    Ok(coefficients(solver, &[claim], degree + excess)?.is_some())
}

/// Coefficients for which it is proved that all claims are true. Certificates have at least a given degree.
pub(in crate::programs) fn coefficients(
    solver: &Eliminator,
    claims: &[Claim],
    degree: u32,
) -> Outcome<Option<Vec<Rational>>> {
    let mut identities = Vec::new();
    for claim in claims {
        let Some(identity) = Identity::new(solver, claim, degree)? else { return Ok(None) };
        identities.push(identity);
    }
    let count = claims.first().map_or(0, |claim| claim.terms.len());
    let units = Vec::from_iter((0..count).map(|k| unit(identities.iter().map(|each| &each.claim.terms[k]))));
    for Identity { claim: Claim { terms, .. }, .. } in &mut identities {
        terms.iter_mut().zip(&units).for_each(|(p, unit)| *p = p.scale(unit));
        let common = unit(&*terms);
        terms.iter_mut().for_each(|p| *p = p.scale(&common));
    }
    let mut reductions = 0;
    while identities.iter().all(Identity::is_possible) {
        let equations = Equations::new(solver, &identities, count)?;
        if drop_monomials(&mut identities, equations.forced_zeros(solver)?) {
            continue;
        }
        let Some(solution) = equations.guess(solver, &identities)? else { break };
        if solution.margin > TINY
            && let Some(found) = equations.round(solver, &mut identities, &solution)?
        {
            return Ok(Some(found.iter().zip(&units).map(|(c, unit)| c * unit).collect()));
        }
        let places = identities.iter().enumerate().flat_map(|(a, each)| (0..each.squares.len()).map(move |b| (a, b)));
        let unused = places.zip(&solution.matrices).flat_map(|((a, b), matrix)| {
            (0..matrix.nrows()).filter(|i| matrix[(*i, *i)] < 1e-5).map(move |i| (a, b, i))
        });
        let unused = unused.collect();
        reductions += 1;
        if reductions > REDUCTIONS || !drop_monomials(&mut identities, unused) {
            break;
        }
    }
    Ok(None)
}

/// Drops monomials, each given by its identity, its square and its place there; true if there are any.
fn drop_monomials(identities: &mut [Identity], mut places: Vec<(usize, usize, usize)>) -> bool {
    places.sort_unstable();
    places.dedup();
    places.iter().rev().for_each(|&(a, b, i)| _ = identities[a].squares[b].basis.remove(i));
    !places.is_empty()
}

impl Identity {
    /// The claim with its bounded variables scaled to about [-1, 1]; `None` if its certificate would be too large.
    fn new(solver: &Eliminator, claim: &Claim, degree: u32) -> Outcome<Option<Identity>> {
        let mut set = claim.set.clone();
        let sides = boxes::hull(&set).unwrap_or_default();
        for (x, side) in set.variables.clone().into_iter().zip(sides).filter(|(_, side)| side.is_bounded()) {
            let centre = if side.mig() > 0.0 { side.midpoint() } else { 0.0 };
            let radius = (side.hi() - centre).max(centre - side.lo());
            let near = |x: f64| fraction(x - radius / 4.0, x + radius / 4.0);
            if let Some((centre, radius)) = near(centre).zip(near(radius)).filter(|pair| !pair.1.is_zero()) {
                set.change(solver, x, Polynomial::variable(x).scale(&radius).add(&Polynomial::constant(centre)))?;
            }
        }
        let terms: Vec<_> = claim.terms.iter().map(|p| set.express(solver, p)).collect::<Outcome<_>>()?;
        set.include(terms.iter().flat_map(Polynomial::variables));
        let degree = terms.iter().map(Polynomial::total_degree).fold(degree.max(2), u32::max).next_multiple_of(2);
        // A condition of too high a degree still gives bounds.
        if set.conditions.iter().any(|condition| condition.0.total_degree() > degree) {
            for (x, side) in set.variables.iter().zip(boxes::hull(&set).unwrap_or_default()) {
                for (end, sign) in [(side.lo(), Rational::ONE), (side.hi(), -Rational::ONE)] {
                    let gap = |end| Polynomial::variable(*x).sub(&Polynomial::constant(end)).scale(&sign);
                    set.conditions.extend(integer::from_f64(end).map(|end| (gap(end), Signs::AT_LEAST)));
                }
            }
        }
        set.conditions.iter_mut().for_each(|(p, _)| *p = p.scale(&unit([&*p])));
        let with = |signs: Signs| Vec::from_iter((0..set.conditions.len()).filter(|k| signs.has(set.conditions[*k].1)));
        let (inequalities, own) = (with(Signs::AT_LEAST), |k: usize| &set.conditions[k].0);
        let mut products = vec![Vec::new()];
        for (position, &a) in inequalities.iter().enumerate() {
            let is_pair = |b: &&usize| inequalities.len() <= 4 || own(a).variables() == own(**b).variables();
            products.push(vec![a]);
            products.extend(inequalities[..position].iter().filter(is_pair).map(|b| vec![a, *b]));
        }
        let up_to = |degree, most| super::monomials(&set.variables, degree, most);
        if up_to(degree, MONOMIALS).is_none() || up_to(degree / 2, BASIS).is_none() {
            return Ok(None);
        }
        let square = |factors: Vec<usize>| {
            let room = degree.checked_sub(factors.iter().map(|k| own(*k).total_degree()).sum())?;
            Some(Square { factors, basis: up_to(room / 2, BASIS)?, gram: Vec::new() })
        };
        let squares = products.into_iter().filter_map(square).collect();
        let multiples = with(Signs::ZERO).into_iter().flat_map(|k| {
            let basis = degree.checked_sub(own(k).total_degree()).and_then(|room| up_to(room, MONOMIALS));
            basis.into_iter().flatten().map(move |monomial| (k, monomial))
        });
        let multiples = multiples.collect();
        Ok(Some(Identity { claim: Claim { terms, set, strict: claim.strict }, squares, multiples }))
    }

    /// Whether the monomials that are left can prove the claim.
    fn is_possible(&self) -> bool {
        !self.claim.strict || self.squares.iter().any(|square| square.is_strict(&self.claim.set))
    }
}

impl Equations {
    /// The equations of some identities with so many coefficients, which are the first unknowns.
    fn new(solver: &Eliminator, identities: &[Identity], count: usize) -> Outcome<Equations> {
        let mut unknowns = vec![Unknown::Coefficient; count];
        let mut rows = Vec::new();
        for (a, Identity { claim, squares, multiples }) in identities.iter().enumerate() {
            let mut own = BTreeMap::<_, Vec<_>>::new();
            let mut add = |unknown: usize, p: &Polynomial, by: &Monomial<Variable>| {
                p.terms().iter().for_each(|(m, c)| own.entry(m.mul(by)).or_default().push((unknown, c.clone())));
                solver.spend(p.terms().len())
            };
            claim.terms.iter().enumerate().try_for_each(|(k, p)| add(k, &p.neg(), &Monomial::one()))?;
            for (b, (index, monomial)) in multiples.iter().enumerate() {
                add(unknowns.len(), &claim.set.conditions[*index].0, monomial)?;
                unknowns.push(Unknown::Multiple(a, b));
            }
            for (b, square) in squares.iter().enumerate() {
                let once = square.weight(&claim.set);
                let twice = once.add(&once);
                for (i, j) in triangle(square.basis.len()) {
                    add(unknowns.len(), if i == j { &once } else { &twice }, &square.basis[i].mul(&square.basis[j]))?;
                    unknowns.push(Unknown::Gram(a, b, (i, j)));
                }
            }
            rows.extend(own.into_values());
        }
        Ok(Equations { unknowns, rows })
    }

    /// The monomials whose squares nothing can cancel.
    fn forced_zeros(&self, solver: &Eliminator) -> Outcome<Vec<(usize, usize, usize)>> {
        let mut is_zero = vec![false; self.unknowns.len()];
        let mut places = Vec::new();
        let mut goes_on = true;
        while std::mem::take(&mut goes_on) {
            solver.spend(self.rows.iter().map(Vec::len).sum::<usize>() / 32)?;
            let count = places.len();
            for row in &self.rows {
                let live = Vec::from_iter(row.iter().filter(|term| !is_zero[term.0]));
                let diagonal = |term: &&(usize, Rational)| match self.unknowns[term.0] {
                    Unknown::Gram(a, b, (i, j)) if i == j && term.1.sign() == live[0].1.sign() => Some((a, b, i)),
                    _ => None,
                };
                match live.iter().map(diagonal).collect::<Option<Vec<_>>>() {
                    Some(found) => places.extend(found),
                    None if live.len() == 1 => (is_zero[live[0].0], goes_on) = (true, true),
                    None => {}
                }
            }
            for (unknown, is_zero) in self.unknowns.iter().zip(&mut is_zero).filter(|_| places.len() > count) {
                let Unknown::Gram(a, b, (i, j)) = *unknown else { continue };
                *is_zero |= places[count..].iter().any(|place| *place == (a, b, i) || *place == (a, b, j));
                goes_on = true;
            }
        }
        Ok(places)
    }

    /// A solution in floats.
    fn guess(&self, solver: &Eliminator, identities: &[Identity]) -> Outcome<Option<Solution>> {
        let block = |square: &Square| Block { size: square.basis.len(), entries: Vec::new() };
        let mut blocks = Vec::from_iter(identities.iter().map(|each| Vec::from_iter(each.squares.iter().map(block))));
        let mut free = vec![Vec::new(); self.unknowns.len()];
        for (row, (unknown, c)) in
            self.rows.iter().enumerate().flat_map(|(k, row)| row.iter().map(move |term| (k, term)))
        {
            let c = c.to_f64().value();
            match self.unknowns[*unknown] {
                Unknown::Gram(a, b, (i, j)) => blocks[a][b].entries.push((row, i, j, if i == j { c } else { c / 2.0 })),
                _ => free[*unknown].push((row, c)),
            }
        }
        let free = free.into_iter().zip(&self.unknowns).filter(|pair| !matches!(pair.1, Unknown::Gram(..)));
        semidefinite::solve(
            solver,
            self.rows.len(),
            blocks.into_iter().flatten().collect(),
            free.map(|pair| pair.0).collect(),
        )
    }

    /// Coefficients near those of a solution, with as few digits as give certificates.
    fn round(
        &self,
        solver: &Eliminator,
        identities: &mut [Identity],
        solution: &Solution,
    ) -> Outcome<Option<Vec<Rational>>> {
        let count = self.unknowns.iter().take_while(|unknown| matches!(unknown, Unknown::Coefficient)).count();
        let scale = solution.free[..count].iter().map(|c| c.abs()).reduce(f64::max).unwrap_or(1.0).max(TINY);
        let mut free = solution.free.iter();
        let mut grams = solution.matrices.iter().flat_map(|matrix| triangle(matrix.nrows()).map(|place| matrix[place]));
        let next =
            |unknown: &Unknown| if let Unknown::Gram(..) = unknown { grams.next() } else { free.next().copied() };
        let floats = Vec::from_iter(self.unknowns.iter().filter_map(next).map(|x| x / scale));
        // An entry of a first square is in one equation alone, and takes up what rounding leaves there.
        let is_slack = |unknown: usize| matches!(self.unknowns[unknown], Unknown::Gram(_, 0, _));
        let (easy, hard): (Vec<_>, Vec<_>) = self.rows.iter().partition(|row| row.iter().any(|term| is_slack(term.0)));
        let mut echelon = Echelon::default();
        let merit = |unknown, c: &Rational| if is_slack(unknown) { f64::INFINITY } else { c.to_f64().value().abs() };
        easy.into_iter().chain(hard).try_for_each(|row| echelon.insert(solver, row.iter().cloned(), merit))?;
        for grid in [1e1, 1e2, 1e3, 1e4, 1e6, 1e12].into_iter().filter(|grid| grid * solution.margin > 0.1 * scale) {
            let round = |(k, x): (usize, &f64)| {
                let grid = if k < count { grid } else { (1u64 << 40) as f64 };
                integer::from_f64((x * grid).round()).unwrap_or_default() / Rational::from(grid as u64)
            };
            let mut values = Vec::from_iter(floats.iter().enumerate().map(round));
            echelon.complete(solver, &mut values)?;
            solver.spend(2 * values.len())?;
            if self.certify(identities, &values) {
                values.truncate(count);
                return Ok(Some(values));
            }
        }
        Ok(None)
    }

    /// Whether some values of the unknowns make a certificate for each claim.
    fn certify(&self, identities: &mut [Identity], values: &[Rational]) -> bool {
        let mut multiples = vec![Vec::new(); identities.len()];
        identities.iter_mut().flat_map(|each| &mut each.squares).for_each(|square| square.gram.clear());
        for (unknown, value) in self.unknowns.iter().zip(values.iter().cloned()) {
            match *unknown {
                Unknown::Coefficient => {}
                Unknown::Gram(a, b, _) => identities[a].squares[b].gram.push(value),
                Unknown::Multiple(a, b) => {
                    let (index, monomial) = identities[a].multiples[b].clone();
                    multiples[a].push((index, Polynomial::term(monomial, value)));
                }
            }
        }
        identities.iter().flat_map(|each| &each.squares).all(Square::is_definite)
            && identities.iter().zip(&multiples).all(|(Identity { claim, squares, .. }, multiples)| {
                let p = claim.terms.iter().zip(values).fold(Polynomial::zero(), |sum, (p, c)| sum.add(&p.scale(c)));
                certificate::proves(&p, &claim.set, claim.strict, squares, multiples)
            })
    }
}
