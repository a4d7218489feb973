//! Shorter equivalent formulas: by factoring, by the signs that neighbours imply, and by dropping what is redundant.

use super::{Atom, Eliminator, Factors, Formula, Polynomial, Signs, Variable};
use crate::algebra::integer;
use crate::{Outcome, Rational};

/// The passes over one list of parts.
const ROUNDS: usize = 4;
/// A product of more factors of unknown sign stays a product, since its cases double with each.
const SPLIT: usize = 4;
/// Polynomials with more terms, or of a higher degree, are not factored.
const FACTORED: (usize, u32) = (150, 40);
/// Factors of low degree are sought in a polynomial that, written densely, has at most so many bits.
const LOW_FACTORS: usize = 600;
/// The steps for one question on whether a part is redundant.
const REDUNDANCY: u64 = 40_000;

/// The conditions that hold around a part of a formula.
#[derive(Default)]
pub(super) struct Known(Vec<Option<(Atom, Signs)>>);

impl Known {
    /// The conditions among the conjuncts of some formulas.
    pub fn of(formulas: &[&Formula]) -> Known {
        Known(formulas.iter().flat_map(|formula| formula.conjuncts()).map(|part| fact(part, true)).collect())
    }

    /// The conditions on one variable alone: the variable, the value it is compared with, and how.
    fn bounds(&self) -> impl Iterator<Item = (Variable, Rational, Signs)> {
        self.0.iter().flatten().filter_map(|(atom, signs)| {
            let p = atom.polynomial();
            let ([(first, _)] | [(first, _), _]) = p.terms() else { return None };
            let ([(x, 1)], true) = (first.factors(), p.terms()[1..].iter().all(|term| term.0.is_one())) else {
                return None;
            };
            Some((*x, -p.constant_term(), *signs))
        })
    }

    /// The signs that a polynomial can have.
    pub fn signs(&self, p: &Polynomial) -> Signs {
        if p.is_constant() {
            return integer::sign(&p.constant_term()).into();
        }
        let (atom, flipped) = Atom::new(p);
        if flipped { -self.signs_of(&atom) } else { self.signs_of(&atom) }
    }

    /// The signs that an atom can have, by its terms and by the conditions that differ from it in a constant.
    fn signs_of(&self, atom: &Atom) -> Signs {
        let bounds: Vec<_> = self.bounds().map(|(x, at, signs)| (x, signs.plus(integer::sign(&at).into()))).collect();
        let power = |&(x, exponent): &(Variable, u32)| {
            let signs = bounds.iter().filter(|bound| bound.0 == x).fold(Signs::ANY, |all, bound| all & bound.1);
            if exponent % 2 == 0 { (signs | -signs) & Signs::AT_LEAST } else { signs }
        };
        let mut possible = Signs::ZERO;
        for (monomial, c) in atom.polynomial().terms() {
            possible = possible.plus(monomial.factors().iter().map(power).fold(integer::sign(c).into(), |a, b| a * b));
            if possible == Signs::ANY {
                break;
            }
        }
        let implied = |(other, signs): &(Atom, Signs)| atom.offset(other).map(|offset| signs.plus(offset.into()));
        self.0.iter().flatten().filter_map(implied).fold(possible, |all, signs| all & signs)
    }
}

/// The polynomial that a part says is zero.
fn equation(part: &Formula) -> Option<&Polynomial> {
    if let Formula::Sign(atom, Signs::ZERO) = part { Some(atom.polynomial()) } else { None }
}

/// What a part tells its neighbours in a conjunction or a disjunction.
fn fact(part: &Formula, conjunction: bool) -> Option<(Atom, Signs)> {
    let Formula::Sign(atom, signs) = part else { return None };
    Some((atom.clone(), if conjunction { *signs } else { !*signs }))
}

impl Eliminator {
    /// A formula that is equivalent wherever `given` holds, by cheap rules.
    pub fn simplify(&self, formula: &Formula, given: &Formula) -> Outcome<Formula> {
        self.reduce(formula, &mut Known::of(&[given]))
    }

    /// Simplifies each part by what is known and by its neighbours.
    fn reduce(&self, formula: &Formula, known: &mut Known) -> Outcome<Formula> {
        let mut formula = formula.clone();
        for _ in 0..ROUNDS {
            let conjunction = matches!(formula, Formula::And(_));
            let mut parts = match formula {
                Formula::Sign(atom, signs) => return self.condition(&atom, signs, known),
                Formula::And(parts) | Formula::Or(parts) => parts,
            };
            let base = known.0.len();
            let mut learnt = false;
            known.0.extend(parts.iter().map(|part| fact(part, conjunction)));
            for (index, part) in parts.iter_mut().enumerate() {
                known.0[base + index] = None;
                let new = self.reduce(part, known)?;
                if new.truth() == Some(!conjunction) {
                    known.0.truncate(base);
                    return Ok(new);
                }
                let opens = matches!((&new, conjunction), (Formula::And(_), true) | (Formula::Or(_), false));
                known.0[base + index] = fact(&new, conjunction);
                learnt |= new != *part && new.truth().is_none() && (opens || known.0[base + index].is_some());
                *part = new;
            }
            known.0.truncate(base);
            formula = Formula::join(conjunction, parts);
            if !learnt {
                break;
            }
        }
        Ok(formula)
    }

    /// Simplifies one condition.
    fn condition(&self, atom: &Atom, signs: Signs, known: &Known) -> Outcome<Formula> {
        let p = atom.polynomial();
        self.spend(2 + p.terms().len() / 2 + known.0.len() / 4)?;
        let pinned = known.bounds().find(|(x, _, signs)| *signs == Signs::ZERO && p.occurrences().any(|y| y == x));
        if let Some((x, value, _)) = pinned {
            return match Formula::sign(&self.compose(p, x, &Polynomial::constant(value))?, signs) {
                Formula::Sign(atom, signs) => self.condition(&atom, signs, known),
                constant => Ok(constant),
            };
        }
        let narrowed = |atom: &Atom, signs: Signs| match known.signs_of(atom) {
            possible if signs.has(possible) => true.into(),
            possible => Formula::of(atom.clone(), signs & possible),
        };
        let whole = narrowed(atom, signs);
        if whole.truth().is_some() {
            return Ok(whole);
        }
        let factors = self.factors(atom)?;
        let open = factors.iter().filter(|(factor, exponent)| {
            exponent % 2 == 1 && known.signs_of(factor).has(Signs::NONZERO) && signs != -signs
        });
        if matches!(*factors, [(_, 1)]) || open.count() > SPLIT {
            return Ok(whole);
        }
        // A product is zero with any factor; otherwise its sign is that of the factors with odd exponents.
        let zero = signs.has(Signs::ZERO);
        let edge = factors.iter().map(|(factor, _)| narrowed(factor, if zero { Signs::ZERO } else { Signs::NONZERO }));
        let odd: Vec<_> = factors.iter().filter(|f| f.1 % 2 == 1).map(|f| (&f.0, known.signs_of(&f.0))).collect();
        let inside = product(&odd, signs & Signs::NONZERO, signs & Signs::ZERO, &narrowed);
        let covered = |part: &Formula| {
            let Formula::Sign(atom, _) = part else { return false };
            signs != -signs && odd.iter().any(|(factor, possible)| *factor == atom && possible.has(Signs::NONZERO))
        };
        Ok(Formula::join(!zero, edge.filter(|part| !covered(part)).chain([inside])))
    }

    /// The factors of an atom, whose product has its sign since all leading coefficients are positive.
    fn factors(&self, atom: &Atom) -> Outcome<Factors> {
        let p = atom.polynomial();
        if p.total_degree() == 1 || p.terms().len() > FACTORED.0 || p.total_degree() > FACTORED.1 || p.bits() > 512 {
            return Ok([(atom.clone(), 1)].into());
        }
        if let Some(known) = self.factors.borrow().get(atom) {
            return Ok(known.clone());
        }
        self.spend(p.terms().len() * p.variables().len() * p.total_degree() as usize)?;
        let mut factors = Vec::new();
        for (factor, exponent) in p.square_free() {
            let main = factor.variables().into_iter().min_by_key(|x| factor.degree(x));
            // The search works with numbers as long as a dense polynomial of these degrees.
            let length = factor
                .variables()
                .iter()
                .fold(8 + factor.bits(), |n, x| n.saturating_mul(1 + factor.degree(x) as usize));
            let parts = match main.filter(|x| factor.degree(x) > 1 && length <= LOW_FACTORS) {
                Some(main) => self.spend(length * factor.degree(&main) as usize).map(|()| factor.low_factors(&main))?,
                None => vec![factor],
            };
            factors.extend(parts.iter().filter(|part| !part.is_constant()).map(|part| (Atom::new(part).0, exponent)));
        }
        let factors: Factors = factors.into();
        self.factors.borrow_mut().insert(atom.clone(), factors.clone());
        Ok(factors)
    }

    /// A polynomial with another in place of a variable.
    pub(super) fn compose(&self, p: &Polynomial, x: Variable, value: &Polynomial) -> Outcome<Polynomial> {
        p.coefficients(&x).iter().rev().try_fold(Polynomial::zero(), |sum, c| Ok(self.mul(&sum, value)?.add(c)))
    }

    /// A formula that is equivalent wherever `given` holds, without the parts that are proved redundant.
    ///
    /// It goes as far as the work allows, and never fails.
    pub fn tidy(&self, formula: &Formula, given: &Formula) -> Formula {
        let simple = |formula: Formula| self.simplify(&formula, given).unwrap_or(formula);
        let mut formula = simple(formula.clone());
        for _ in 0..ROUNDS {
            let next = simple(gathered(self.prune(&simple(self.shorten(&formula)), given)));
            if next == std::mem::replace(&mut formula, next.clone()) {
                break;
            }
        }
        formula
    }

    /// The formula with multiples of its equations taken from the conditions beside them, where that saves terms.
    pub fn shorten(&self, formula: &Formula) -> Formula {
        self.modulo(formula, &[])
    }

    /// Shortens a formula by its own equations and by some that hold around it.
    fn modulo(&self, formula: &Formula, equations: &[&Polynomial]) -> Formula {
        match formula {
            Formula::Or(parts) => Formula::any(parts.iter().map(|part| self.modulo(part, equations))),
            Formula::And(parts) => {
                let all: Vec<&Polynomial> =
                    equations.iter().copied().chain(parts.iter().filter_map(equation)).collect();
                let usable = |part: &Formula| if equation(part).is_some() { equations } else { &all[..] };
                Formula::all(parts.iter().map(|part| self.modulo(part, usable(part))))
            }
            Formula::Sign(atom, signs) => {
                let mut p = atom.polynomial().clone();
                for zero in equations.iter().take_while(|zero| self.spend(4 * zero.terms().len()).is_ok()) {
                    let ratio =
                        |(monomial, c): &(_, Rational)| Some(&p.terms().iter().find(|t| t.0 == *monomial)?.1 / c);
                    let rests = zero.terms().iter().filter_map(ratio).take(4).map(|ratio| p.sub(&zero.scale(&ratio)));
                    let shortest = rests.min_by_key(|rest| rest.terms().len());
                    p = shortest
                        .filter(|rest| rest.terms().len() < p.terms().len() && rest.total_degree() <= p.total_degree())
                        .unwrap_or(p);
                }
                Formula::sign(&p, *signs)
            }
        }
    }

    /// Replaces each condition by a constant or an equation where its surroundings allow that.
    fn prune(&self, formula: &Formula, given: &Formula) -> Formula {
        let never = |case: Formula| {
            matches!(self.within(REDUNDANCY, || self.satisfy(&Formula::all([given.clone(), case]))), Ok(None))
        };
        let conjunction = matches!(formula, Formula::And(_));
        let mut parts = match formula {
            _ if self.left() == 0 => return formula.clone(),
            Formula::Sign(..) if never(formula.negated()) => return true.into(),
            Formula::Sign(..) if never(formula.clone()) => return false.into(),
            Formula::Sign(atom, signs @ (Signs::AT_LEAST | Signs::AT_MOST))
                if never(Formula::of(atom.clone(), *signs & Signs::NONZERO)) =>
            {
                return Formula::of(atom.clone(), Signs::ZERO);
            }
            Formula::Sign(..) => return formula.clone(),
            Formula::And(parts) | Formula::Or(parts) => parts.clone(),
        };
        // The longest go first, so that of two that imply each other the shorter stays.
        let mut order: Vec<usize> = (0..parts.len()).collect();
        order.sort_by_cached_key(|index| std::cmp::Reverse(parts[*index].size()));
        for index in order {
            if self.spend(formula.size()).is_err() {
                break;
            }
            let others = parts.iter().enumerate().filter(|(other, _)| *other != index);
            let around = others.map(|(_, part)| if conjunction { part.clone() } else { part.negated() });
            parts[index] = self.prune(&parts[index], &Formula::all(around.chain([given.clone()])));
        }
        Formula::join(conjunction, parts)
    }
}

/// That a product of factors, each with its possible signs, has a sign in `strict`.
///
/// Where a factor of open sign is zero, the result is true just if `zero` is not empty.
fn product(factors: &[(&Atom, Signs)], strict: Signs, zero: Signs, of: &impl Fn(&Atom, Signs) -> Formula) -> Formula {
    match factors {
        _ if strict == -strict => (strict == Signs::NONZERO).into(),
        [] => strict.has(Signs::POSITIVE).into(),
        [(_, possible), rest @ ..] if !possible.has(Signs::NEGATIVE) => product(rest, strict, zero, of),
        [(_, possible), rest @ ..] if !possible.has(Signs::POSITIVE) => product(rest, -strict, zero, of),
        [(factor, _), rest @ ..] => {
            let case = |side: Signs, strict| Formula::all([of(factor, side | zero), product(rest, strict, zero, of)]);
            Formula::any([case(Signs::POSITIVE, strict), case(Signs::NEGATIVE, -strict)])
        }
    }
}

/// The formula with the conjuncts that all alternatives share taken out of them.
fn gathered(formula: Formula) -> Formula {
    match formula {
        Formula::And(parts) => Formula::all(parts.into_iter().map(gathered)),
        Formula::Or(parts) if !parts.is_empty() => {
            let parts: Vec<Formula> = parts.into_iter().map(gathered).collect();
            let shared = |conjunct: &&Formula| parts.iter().all(|part| part.conjuncts().contains(conjunct));
            let common: Vec<Formula> = parts[0].conjuncts().iter().filter(shared).cloned().collect();
            let own = |part: &Formula| Formula::all(part.conjuncts().iter().filter(|c| !common.contains(c)).cloned());
            let rest = Formula::any(parts.iter().map(own));
            Formula::all(common.into_iter().chain([rest]))
        }
        other => other,
    }
}
