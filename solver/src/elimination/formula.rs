//! Quantifier-free formulas: conjunctions and disjunctions of sign conditions on polynomials.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{BitAnd, BitOr, Mul, Neg, Not};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use crate::algebra::{Monomial, Poly, integer};
use crate::{Comparison, Rational, Sign};

/// The number of a real variable.
pub type Variable = u32;

/// A polynomial in numbered variables.
pub type Polynomial = Poly<Variable>;

/// A set of signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signs(u8);

#[allow(missing_docs)]
impl Signs {
    pub const NONE: Signs = Signs(0);
    pub const NEGATIVE: Signs = Signs(1);
    pub const ZERO: Signs = Signs(2);
    pub const AT_MOST: Signs = Signs(3);
    pub const POSITIVE: Signs = Signs(4);
    pub const NONZERO: Signs = Signs(5);
    pub const AT_LEAST: Signs = Signs(6);
    pub const ANY: Signs = Signs(7);

    /// Whether all of `other` are among these.
    pub fn has(self, other: Signs) -> bool {
        self & other == other
    }

    /// The comparison with zero that holds for just these signs; `None` for all signs or none.
    pub fn comparison(self) -> Option<Comparison> {
        use Comparison::*;
        [Equal, Unequal, Less, AtMost, Greater, AtLeast].into_iter().find(|each| Signs::from(*each) == self)
    }

    /// The signs that a sum can have.
    pub(super) fn plus(self, other: Signs) -> Signs {
        let strict = (self | other) & Signs::NONZERO;
        if strict == Signs::NONZERO { Signs::ANY } else { strict | (self & other & Signs::ZERO) }
    }
}

impl From<Sign> for Signs {
    fn from(sign: Sign) -> Signs {
        Signs(1 << sign as u8)
    }
}

impl From<Comparison> for Signs {
    fn from(comparison: Comparison) -> Signs {
        let signs = [Sign::Negative, Sign::Zero, Sign::Positive].into_iter().filter(|sign| comparison.holds(*sign));
        signs.fold(Signs::NONE, |all, sign| all | sign.into())
    }
}

impl BitAnd for Signs {
    type Output = Signs;
    fn bitand(self, other: Signs) -> Signs {
        Signs(self.0 & other.0)
    }
}

impl BitOr for Signs {
    type Output = Signs;
    fn bitor(self, other: Signs) -> Signs {
        Signs(self.0 | other.0)
    }
}

impl Not for Signs {
    type Output = Signs;
    fn not(self) -> Signs {
        Signs(self.0 ^ 7)
    }
}

impl Neg for Signs {
    type Output = Signs;
    fn neg(self) -> Signs {
        Signs(self.0 & 2 | (self.0 & 1) << 2 | self.0 >> 2)
    }
}

impl Mul for Signs {
    type Output = Signs;
    fn mul(self, other: Signs) -> Signs {
        let by = |sign: Signs, product: Signs| if other.has(sign) { product } else { Signs::NONE };
        by(Signs::POSITIVE, self) | by(Signs::NEGATIVE, -self) | by(Signs::ZERO, Signs::ZERO)
    }
}

/// A polynomial that is not constant, scaled so that its terms with variables are primitive.
#[derive(Clone, Debug)]
pub struct Atom {
    polynomial: Arc<Polynomial>,
    /// The hash of the terms with variables.
    key: u64,
}

impl Atom {
    /// The atom of a polynomial that is not constant, and whether scaling has changed the sign.
    pub(super) fn new(p: &Polynomial) -> (Atom, bool) {
        let (content, _) = Polynomial::from_terms(body(p).to_vec()).primitive();
        let flipped = content < Rational::ZERO;
        let polynomial = if content.is_one() { p.clone() } else { p.scale(&(Rational::ONE / content)) };
        (Atom { key: FxBuildHasher.hash_one(body(&polynomial)), polynomial: Arc::new(polynomial) }, flipped)
    }

    /// The polynomial.
    pub fn polynomial(&self) -> &Polynomial {
        &self.polynomial
    }

    /// The sign of this minus another, if that is a constant.
    pub(super) fn offset(&self, other: &Atom) -> Option<Sign> {
        let (p, q) = (self.polynomial(), other.polynomial());
        (self.key == other.key && body(p) == body(q)).then(|| p.constant_term().cmp(&q.constant_term()).into())
    }
}

/// The terms with variables.
fn body(p: &Polynomial) -> &[(Monomial<Variable>, Rational)] {
    p.terms().split_last().filter(|(last, _)| last.0.is_one()).map_or(p.terms(), |(_, rest)| rest)
}

impl PartialEq for Atom {
    fn eq(&self, other: &Atom) -> bool {
        self.key == other.key && self.polynomial == other.polynomial
    }
}

impl Eq for Atom {}

impl Hash for Atom {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.key, self.polynomial.terms().last().map(|term| &term.1)).hash(state);
    }
}

/// A formula without quantifiers or negations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    /// The polynomial has one of the signs, which are neither all nor none.
    Sign(Atom, Signs),
    /// All of these; true if there are none.
    And(Vec<Formula>),
    /// One of these; false if there are none.
    Or(Vec<Formula>),
}

impl From<bool> for Formula {
    fn from(truth: bool) -> Formula {
        if truth { Formula::And(Vec::new()) } else { Formula::Or(Vec::new()) }
    }
}

impl Formula {
    /// That a polynomial has one of some signs.
    pub fn sign(p: &Polynomial, signs: Signs) -> Formula {
        if p.is_constant() {
            return signs.has(integer::sign(&p.constant_term()).into()).into();
        }
        let (atom, flipped) = Atom::new(p);
        Formula::of(atom, if flipped { -signs } else { signs })
    }

    /// That an atom has one of some signs.
    pub(super) fn of(atom: Atom, signs: Signs) -> Formula {
        match signs {
            Signs::NONE | Signs::ANY => (signs == Signs::ANY).into(),
            _ => Formula::Sign(atom, signs),
        }
    }

    /// That a product has one of some signs, given that `factor` is not zero and the formula for the other factor.
    pub fn scaled(factor: &Polynomial, signs: Signs, other: impl Fn(Signs) -> Formula) -> Formula {
        if signs == -signs {
            return other(signs);
        }
        let case = |side, signs| match Formula::sign(factor, side) {
            guard if guard.truth() == Some(false) => guard,
            guard => Formula::all([guard, other(signs)]),
        };
        Formula::any([case(Signs::POSITIVE, signs), case(Signs::NEGATIVE, -signs)])
    }

    /// The conjunction.
    pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::join(true, parts)
    }

    /// The disjunction.
    pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::join(false, parts)
    }

    /// The conjunction or the disjunction, flat and with one condition on each polynomial.
    pub fn join(conjunction: bool, parts: impl IntoIterator<Item = Formula>) -> Formula {
        /// Only so many neighbours are compared, which keeps long lists linear.
        const REACH: usize = 200;
        let mut out: Vec<Formula> = Vec::new();
        for part in parts.into_iter().flat_map(|part| part.into_parts(conjunction)) {
            let twin = out.iter_mut().rev().take(REACH).find(|other| match (&**other, &part) {
                (Formula::Sign(a, _), Formula::Sign(b, _)) => a == b,
                (other, part) => other == part,
            });
            match (twin, part) {
                (Some(Formula::Sign(_, kept)), Formula::Sign(_, signs)) => {
                    *kept = if conjunction { *kept & signs } else { *kept | signs };
                    if kept.comparison().is_none() {
                        return (!conjunction).into();
                    }
                }
                (Some(_), _) => {}
                (None, part) if part.truth().is_some() => return part,
                (None, part) => out.push(part),
            }
        }
        match <[Formula; 1]>::try_from(out) {
            Ok([only]) => only,
            Err(out) if conjunction => Formula::And(out),
            Err(out) => Formula::Or(out),
        }
    }

    /// The conjuncts or the disjuncts.
    pub fn into_parts(self, conjunction: bool) -> Vec<Formula> {
        match self {
            Formula::And(parts) if conjunction => parts,
            Formula::Or(parts) if !conjunction => parts,
            other => vec![other],
        }
    }

    /// The conjuncts.
    pub fn conjuncts(&self) -> &[Formula] {
        if let Formula::And(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// The truth, if the formula is a constant.
    pub fn truth(&self) -> Option<bool> {
        match self {
            Formula::And(parts) | Formula::Or(parts) if parts.is_empty() => Some(matches!(self, Formula::And(_))),
            _ => None,
        }
    }

    /// The negation.
    pub fn negated(&self) -> Formula {
        match self {
            Formula::Sign(atom, signs) => Formula::Sign(atom.clone(), !*signs),
            Formula::And(parts) => Formula::Or(parts.iter().map(Formula::negated).collect()),
            Formula::Or(parts) => Formula::And(parts.iter().map(Formula::negated).collect()),
        }
    }

    /// Every condition, left to right.
    pub fn atoms(&self) -> Vec<(&Atom, Signs)> {
        let mut out = Vec::new();
        let mut pending = vec![self];
        while let Some(formula) = pending.pop() {
            match formula {
                Formula::Sign(atom, signs) => out.push((atom, *signs)),
                Formula::And(parts) | Formula::Or(parts) => pending.extend(parts.iter().rev()),
            }
        }
        out
    }

    /// The variables that occur.
    pub fn variables(&self) -> BTreeSet<Variable> {
        self.atoms().iter().flat_map(|(atom, _)| atom.polynomial().occurrences().copied()).collect()
    }

    /// The number of terms.
    pub fn size(&self) -> usize {
        self.atoms().iter().map(|(atom, _)| atom.polynomial().terms().len()).sum()
    }

    /// Replaces each condition by a formula.
    pub fn map<E>(&self, change: &mut impl FnMut(&Atom, Signs) -> Result<Formula, E>) -> Result<Formula, E> {
        match self {
            Formula::Sign(atom, signs) => change(atom, *signs),
            Formula::And(parts) | Formula::Or(parts) => {
                let parts: Vec<Formula> = parts.iter().map(|part| part.map(change)).collect::<Result<_, E>>()?;
                Ok(Formula::join(matches!(self, Formula::And(_)), parts))
            }
        }
    }

    /// The truth, given the signs of polynomials; only those that matter are asked for.
    pub fn holds<E>(&self, sign: &mut impl FnMut(&Polynomial) -> Result<Sign, E>) -> Result<bool, E> {
        let (parts, decisive) = match self {
            Formula::Sign(atom, signs) => return Ok(signs.has(sign(atom.polynomial())?.into())),
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        for part in parts {
            if part.holds(sign)? == decisive {
                return Ok(decisive);
            }
        }
        Ok(!decisive)
    }
}
