//! Evolutions in a proof, without solving them: what their derivatives show to be invariant.
//!
//! With all that is known along the way assumed, and `p'` the derivative of `p` along the field:
//!
//! | If | then these are invariant |
//! |---|---|
//! | `p' ≥ 0` where `p < 0` | `p ≥ 0` |
//! | `p' ≥ 0` where `p > 0` | `p > 0` |
//! | `p' > 0` where `p = 0` | both, since at the zero next to a violation `p' ≤ 0` |
//! | `p' ≥ g·p` for a continuous `g` | both, by Grönwall's inequality |
//!
//! None of them needs solutions to be unique.

use hydla_solver::elimination::{Formula, Polynomial, Signs};
use hydla_solver::{Comparison, Outcome, Rational, Real, Term};

use super::evolve::Field;
use super::{Effort, Engine, Mode, Path, numbered, sign};
use crate::programs::tree::{Condition, Flow, Leaf};

/// One question on a derivative may take this share of the work that is left.
const SHARE: u64 = 12;

impl Engine<'_> {
    /// A path that covers an evolution: what evolves is forgotten, and the domain and the invariants are assumed.
    pub(super) fn enclose(&self, flow: &Flow, field: Field, start: &Path) -> Outcome<Option<Path>> {
        let Some(path) = self.assume(field.path.clone(), field.defined.clone())? else { return Ok(None) };
        let Some(mut path) = self.in_domain(flow, path, Mode::Over)? else { return Ok(None) };
        let (mut true_at_start, mut others) = (Vec::new(), Vec::new());
        for candidate in self.candidates(flow) {
            let (Some(before), Some(after)) =
                (self.set(&candidate, start, start)?, self.set(&candidate, &field.path, start)?)
            else {
                continue;
            };
            if true_at_start.contains(&after) {
                continue;
            }
            match self.refutes(&Formula::all([start.condition(0), before.negated()]), SHARE)? {
                true => true_at_start.push(after),
                false => others.push((before, after)),
            }
        }
        let (mut proved, _) = self.cuts(true_at_start, &path.condition(0), &field)?;
        let known = Formula::all(proved.iter().cloned().chain([path.condition(0)]));
        for (before, after) in others.into_iter().filter(|_| self.effort > Effort::Ends) {
            let from_there = Formula::all([known.clone(), before.clone()]);
            if !self.refutes(&from_there, SHARE)? && self.is_invariant(&after, &from_there, &field)? {
                proved.push(Formula::any([before.negated(), after]));
            }
        }
        // As they stand, for a product says more to the next derivative than its factors do.
        path.facts.extend(proved.into_iter().map(|formula| super::Fact { formula, defines: false }));
        Ok(Some(path))
    }

    /// The conditions that are tried as invariants.
    fn candidates(&self, flow: &Flow) -> Vec<Condition> {
        let evolving = flow.rates.iter().map(|rate| rate.0).collect();
        let mut all: Vec<Condition> = flow.invariants.iter().flat_map(|each| each.conjuncts(true)).collect();
        all.extend(self.hints.iter().filter(|hint| hint.mentions(&evolving)).cloned());
        for var in evolving.into_iter().filter(|_| self.effort > Effort::Ends) {
            let now = Term::Leaf(Leaf::Now(var));
            let signs = [Comparison::Greater, Comparison::Less, Comparison::AtLeast, Comparison::AtMost];
            all.extend(signs.map(|comparison| Condition::Compare(now.clone(), comparison)));
            let change = now - Term::Leaf(Leaf::Old(var));
            all.extend(signs[2..].iter().map(|comparison| Condition::Compare(change.clone(), *comparison)));
        }
        all.retain(Condition::is_plain);
        all
    }

    /// Exactly where a condition has a value and is true in a path's state, with no new symbols; `None` if unknown.
    fn set(&self, condition: &Condition, path: &Path, start: &Path) -> Outcome<Option<Formula>> {
        // With only the functions known at the start, no symbol in the result varies but those of the state.
        let mut scratch = Path { state: path.state.clone(), old: Some(start.state.clone().into()), ..start.clone() };
        let mark = self.mark();
        let described = self.solver.within(self.solver.left() / SHARE, || {
            let holds = self.plain(condition, true, &mut scratch, Mode::Guess)?;
            if self.mark() == mark {
                return Ok(holds);
            }
            self.eliminate(mark, &Formula::all([scratch.condition(start.facts.len()), holds]), &true.into(), true)
        });
        self.solver.spend(1).map(|()| described.ok())
    }

    /// Of formulas that are true at the start, those proved invariant, each with the help of the others, and the rest.
    fn cuts(&self, mut open: Vec<Formula>, known: &Formula, field: &Field) -> Outcome<(Vec<Formula>, Vec<Formula>)> {
        let mut proved: Vec<Formula> = Vec::new();
        loop {
            let count = open.len();
            for formula in std::mem::take(&mut open) {
                let known = Formula::all(proved.iter().chain([known]).cloned());
                if self.is_invariant(&formula, &known, field)? { proved.push(formula) } else { open.push(formula) }
            }
            if open.len() == count {
                let together = self.together(&open, &Formula::all(proved.iter().chain([known]).cloned()), field)?;
                if together.is_empty() {
                    return Ok((proved, open));
                }
                open.retain(|formula| !together.contains(formula));
                proved.extend(together);
            }
        }
    }

    /// The strict inequalities that keep each other: all hold until the first fails, and none can be the first.
    fn together(&self, open: &[Formula], known: &Formula, field: &Field) -> Outcome<Vec<Formula>> {
        let is_strict = |formula: &&Formula| matches!(formula, Formula::Sign(_, Signs::POSITIVE | Signs::NEGATIVE));
        let mut kept: Vec<Formula> = open.iter().filter(is_strict).cloned().collect();
        while kept.len() > 1 {
            let (count, inside) = (kept.len(), Formula::all(kept.iter().chain([known]).cloned()));
            for formula in std::mem::take(&mut kept) {
                let Formula::Sign(atom, side) = &formula else { continue };
                let p = if *side == Signs::POSITIVE { atom.polynomial().clone() } else { atom.polynomial().neg() };
                let slope = self.derivative(&self.real(&p), field)?;
                if self.never_is(&slope, Signs::NEGATIVE, &inside)? || self.grows(&p, &slope, &inside, field)? {
                    kept.push(formula);
                }
            }
            if kept.len() == count {
                return Ok(kept);
            }
        }
        Ok(Vec::new())
    }

    /// Whether a formula stays true once it is, along a way on which `known` holds throughout.
    fn is_invariant(&self, formula: &Formula, known: &Formula, field: &Field) -> Outcome<bool> {
        let is_constant = |part: &Formula| !part.variables().into_iter().any(|x| field.moves(x));
        match formula {
            _ if is_constant(formula) => Ok(true),
            Formula::And(parts) => Ok(self.cuts(parts.clone(), known, field)?.1.is_empty()),
            Formula::Or(parts) => {
                let otherwise = parts.iter().filter(|part| is_constant(part)).map(Formula::negated);
                let known = Formula::all(otherwise.chain([known.clone()]));
                let each =
                    parts.iter().try_fold(true, |all, part| Ok(all && self.is_invariant(part, &known, field)?))?;
                Ok(each || self.refutes(&Formula::all([known, formula.negated()]), SHARE)?)
            }
            Formula::Sign(atom, signs) => {
                let (p, strict) = (atom.polynomial(), !signs.has(Signs::ZERO));
                // `=` is `≥` and `≤` together, and `≠` is `>` or `<`: either way both sides are needed.
                let needed = |side: Signs| signs.has(side) || *signs == Signs::ZERO;
                Ok((!needed(Signs::POSITIVE) || self.stays_above(p, strict, known, field)?)
                    && (!needed(Signs::NEGATIVE) || self.stays_above(&p.neg(), strict, known, field)?))
            }
        }
    }

    /// Whether `p ≥ 0` is invariant, or `p > 0` if `strict`.
    fn stays_above(&self, p: &Polynomial, strict: bool, known: &Formula, field: &Field) -> Outcome<bool> {
        let slope = self.derivative(&self.real(p), field)?;
        let at = |signs| Formula::all([known.clone(), Formula::sign(p, signs)]);
        let near = at(if strict { Signs::POSITIVE } else { Signs::NEGATIVE });
        // The plain test comes first: without `p` in it, the question is often of a lower degree.
        Ok(self.never_is(&slope, Signs::NEGATIVE, known)?
            || self.grows(p, &slope, known, field)?
            || self.never_is(&slope, Signs::AT_MOST, &at(Signs::ZERO))?
            || self.never_is(&slope, Signs::NEGATIVE, &near)?)
    }

    /// Whether `slope ≥ g·p` for a cofactor `g` that division finds.
    fn grows(&self, p: &Polynomial, slope: &Real, known: &Formula, field: &Field) -> Outcome<bool> {
        let above = numbered(&slope.numerator());
        let mut rests = vec![self.remainder(&above, p)?];
        for (x, _) in &field.rates {
            let lead = p.leading(x);
            if p.degree(x) > 0 && lead.is_constant() {
                self.solver.spend(above.terms().len() * p.terms().len() * above.degree(x) as usize)?;
                let rest = above.pseudo_remainder(&p.scale(&(Rational::ONE / lead.constant_term())), x);
                rests.extend((!rests.contains(&rest)).then_some(rest));
            }
        }
        for rest in rests.iter().filter(|rest| **rest != above && field.continuous) {
            let rest = self.real(rest);
            let rest = slope.denominator().and_then(|below| rest.over(&below.clone().into())).unwrap_or(rest);
            if self.never_is(&rest, Signs::NEGATIVE, known)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What is left of a polynomial when all multiples of another's first term are divided out.
    fn remainder(&self, dividend: &Polynomial, divisor: &Polynomial) -> Outcome<Polynomial> {
        let (mut rest, (lead, scale)) = (dividend.clone(), &divisor.terms()[0]);
        while let Some((monomial, c)) = rest.terms().iter().find_map(|(m, c)| Some((m.div(lead)?, c / scale))) {
            self.solver.spend(rest.terms().len() + divisor.terms().len())?;
            rest = rest.sub(&divisor.mul_term(&monomial, &c));
        }
        Ok(rest)
    }

    /// Whether it is proved that a value has none of some signs where a formula holds.
    fn never_is(&self, x: &Real, signs: Signs, known: &Formula) -> Outcome<bool> {
        self.refutes(&Formula::all([sign(x, signs), known.clone()]), SHARE)
    }

    /// A polynomial in numbered symbols as a value.
    pub fn real(&self, p: &Polynomial) -> Real {
        use hydla_solver::algebra::{Monomial, Poly};
        let product = |monomial: &Monomial<u32>| {
            monomial.factors().iter().fold(Monomial::one(), |m, (x, e)| m.mul(&Monomial::power(self.generator(*x), *e)))
        };
        Poly::from_terms(p.terms().iter().map(|(monomial, c)| (product(monomial), c.clone())).collect()).into()
    }
}
