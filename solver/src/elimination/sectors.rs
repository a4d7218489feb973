//! Strict inequalities of any degree, after McCallum: only the open cells matter, and each has a rational point.
//!
//! This spares the algebraic numbers of the sections, which are what makes cells dear.

use dashu_int::IBig;

use super::{Eliminator, Formula, Model, Polynomial, Signs, Variable};
use crate::algebra::{integer, isolate};
use crate::{Doubt, Outcome, Rational, Sign};

/// The prime modulo which a polynomial is shown to have no repeated root.
const PRIME: u64 = (1 << 31) - 1;

/// The doubt where a common factor was too hard to find.
fn entangled() -> Doubt {
    Doubt::Undecided("a common factor of two large polynomials".into())
}

impl Eliminator {
    /// A rational point at which a conjunction of strict inequalities holds; `None` if there is no point at all.
    pub(super) fn interior(&self, formula: &Formula) -> Outcome<Option<Model>> {
        let mut polynomials: Vec<Polynomial> = formula.atoms().iter().map(|atom| atom.0.polynomial().clone()).collect();
        let mut variables = Vec::from_iter(formula.variables());
        variables.sort_by_key(|x| polynomials.iter().map(|p| p.degree(x)).max());
        let mut levels = Vec::new();
        for (index, x) in variables.iter().enumerate() {
            let (own, mut rest): (Vec<_>, Vec<_>) = self.basis(polynomials)?.into_iter().partition(|p| p.degree(x) > 0);
            let others = variables.len() - index - 1;
            for (position, p) in own.iter().enumerate().filter(|_| others > 0) {
                rest.push(p.leading(x));
                for q in own[..position].iter().chain([&p.derivative(x)]).filter(|q| q.degree(x) > 0) {
                    rest.push(Some(self.resultant(p, q, *x)?).filter(|r| !r.is_zero()).ok_or_else(entangled)?);
                }
            }
            levels.push((*x, own));
            polynomials = rest;
        }
        let mut point = Vec::new();
        let found = self.climb(formula, &levels, &mut point)?;
        Ok(found.then(|| Eliminator::model(point.into_iter().map(|(x, value)| (x, value.into())))))
    }

    /// The resultant, paid for by the size that it can reach.
    pub(super) fn resultant(&self, p: &Polynomial, q: &Polynomial, x: Variable) -> Outcome<Polynomial> {
        let others =
            p.variables().into_iter().chain(q.variables()).collect::<std::collections::BTreeSet<_>>().len() - 1;
        let degree = f64::from(p.total_degree()) * f64::from(q.total_degree());
        let terms = (1..=others).fold(1.0, |terms, k| terms * (degree + k as f64) / k as f64);
        let steps = f64::from(p.degree(&x) * q.degree(&x)) * (1.0 + (p.bits() + q.bits()) as f64 / 64.0);
        self.spend((terms * terms * steps / 4.0) as usize)?;
        p.resultant(q, &x).ok_or_else(|| Doubt::Undecided("a resultant of large polynomials".into()))
    }

    /// Polynomials without common or repeated factors that have the same zeros as the given ones.
    fn basis(&self, polynomials: Vec<Polynomial>) -> Outcome<Vec<Polynomial>> {
        let price = |p: &Polynomial| p.terms().len() * (p.total_degree() as usize + 4) * (1 + p.bits() / 64);
        let mut pending = Vec::new();
        let mut basis = Vec::<Polynomial>::new();
        for p in polynomials.iter().filter(|p| !p.is_constant()) {
            self.spend(4 * price(p))?;
            pending.extend(p.square_free().into_iter().map(|factor| factor.0));
        }
        while let Some(p) = pending.pop() {
            self.spend(price(&p) * basis.len())?;
            match basis.iter().map(|known| known.gcd(&p)).enumerate().find(|common| !common.1.is_constant()) {
                Some((index, common)) => {
                    let rests = [basis.swap_remove(index), p].map(|whole| whole.div_exact(&common));
                    pending.extend(rests.into_iter().flatten().filter(|rest| !rest.is_constant()).chain([common]));
                }
                None => basis.push(p),
            }
        }
        Ok(basis)
    }

    /// Extends a point through each sector of the last level, until the formula holds.
    fn climb(
        &self,
        formula: &Formula,
        levels: &[(Variable, Vec<Polynomial>)],
        point: &mut Vec<(Variable, Rational)>,
    ) -> Outcome<bool> {
        let at = |p: &Polynomial, point: &[(Variable, Rational)]| {
            point.iter().try_fold(p.clone(), |p, (x, value)| self.compose(&p, *x, &Polynomial::constant(value.clone())))
        };
        let rest = formula.map(&mut |atom, signs| Ok(Formula::sign(&at(atom.polynomial(), point)?, signs)))?;
        let (Some(((x, own), higher)), None) = (levels.split_last(), rest.truth()) else {
            return Ok(rest.truth() == Some(true));
        };
        let product = own.iter().try_fold(Polynomial::one(), |product, p| self.mul(&product, &at(p, point)?))?;
        for value in self.gaps(&product.primitive().1, *x)? {
            point.push((*x, value));
            if self.climb(&rest, higher, point)? {
                return Ok(true);
            }
            point.pop();
        }
        Ok(false)
    }

    /// A fraction in each interval between the roots of a primitive polynomial in one variable.
    fn gaps(&self, p: &Polynomial, x: Variable) -> Outcome<Vec<Rational>> {
        let whole: Vec<IBig> = p.coefficients(&x).iter().map(|c| c.constant_term().trunc()).collect();
        self.spend(whole.len() * whole.len() * (4 + whole.len() / 4) * (1 + p.bits() / 512))?;
        if !is_square_free(&whole) {
            return Err(entangled());
        }
        let roots = isolate(&whole);
        let (Some(first), Some(last)) = (roots.first(), roots.last()) else { return Ok(vec![Rational::ZERO]) };
        let sign = |at: &Rational| integer::sign(&whole.iter().rev().fold(Rational::ZERO, |sum, c| sum * at + c));
        let mut values: Vec<Rational> = vec![(first.lo.ceil() - 1u8).into(), (last.hi.floor() + 1u8).into()];
        for (a, b) in roots.iter().zip(&roots[1..]) {
            if a.hi < b.lo {
                // `simplest_in` may return an end that is zero, and that end may be a root.
                let margin = (&b.lo - &a.hi) / Rational::from(8);
                values.push(Rational::simplest_in(&a.hi + &margin, &b.lo - &margin));
                continue;
            }
            // The intervals touch. If they do so at a root, the gap starts there and reaches into the other.
            let (mut value, inside) =
                if a.lo == a.hi { (b.hi.clone(), b.sign_below(&whole)) } else { (a.lo.clone(), -a.sign_below(&whole)) };
            if sign(&a.hi) != Sign::Zero {
                value = a.hi.clone();
            }
            while sign(&value) != inside || value != a.hi && (value == a.lo || value == b.hi) {
                self.spend(4 * whole.len())?;
                value = (value + &a.hi) / Rational::from(2);
            }
            values.push(value);
        }
        values.sort_by_key(integer::bits);
        Ok(values)
    }
}

/// A conjunction of conditions with each made strict: narrowed to its interior, or widened by a margin.
pub(super) fn opened(formula: &Formula, margin: Option<&Rational>) -> Formula {
    let open = |(atom, signs): (&super::Atom, Signs)| match margin {
        Some(margin) if signs.has(Signs::ZERO) => {
            let p = atom.polynomial();
            let margin = Polynomial::constant(margin.clone());
            let above = (!signs.has(Signs::NEGATIVE)).then(|| Formula::sign(&p.add(&margin), Signs::POSITIVE));
            let below = (!signs.has(Signs::POSITIVE)).then(|| Formula::sign(&p.sub(&margin), Signs::NEGATIVE));
            Formula::all(above.into_iter().chain(below))
        }
        _ => Formula::of(atom.clone(), signs & Signs::NONZERO),
    };
    Formula::all(formula.atoms().into_iter().map(open))
}

/// Whether a polynomial is coprime to its derivative modulo a prime, and so has no repeated root.
fn is_square_free(p: &[IBig]) -> bool {
    let residue =
        |c: &IBig| u64::try_from((c % IBig::from(PRIME) + IBig::from(PRIME)) % IBig::from(PRIME)).unwrap_or(0);
    let mut a: Vec<u64> = p.iter().map(residue).collect();
    let mut b: Vec<u64> = a.iter().zip(0..).skip(1).map(|(c, k)| c * k % PRIME).collect();
    if a.last() == Some(&0) {
        return false;
    }
    loop {
        while b.pop_if(|c| *c == 0).is_some() {}
        let Some((&lead, lower)) = b.split_last() else { return a.len() == 1 };
        while a.len() >= b.len() {
            let top = PRIME - a.pop().unwrap_or(0);
            let offset = a.len() - lower.len();
            for (k, c) in a.iter_mut().enumerate() {
                *c = (*c * lead + k.checked_sub(offset).map_or(0, |k| top * lower[k])) % PRIME;
            }
        }
        std::mem::swap(&mut a, &mut b);
    }
}
