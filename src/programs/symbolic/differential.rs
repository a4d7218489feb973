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
pub(super) const SHARE: u64 = 8;
/// The most derivatives of an equation that are tried with it.
const ORDER: usize = 4;

impl Engine<'_> {
    /// Formulas that are true all the way, if what a path says of the field's state is.
    pub(super) fn invariants(&self, flow: &Flow, field: &Field, start: &Path, path: &Path) -> Outcome<Vec<Formula>> {
        let mut true_at_start = Vec::new();
        let mut others = Vec::new();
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
        let (mut proved, mut open) = self.cuts(true_at_start, &path.condition(0), field)?;
        if self.effort > Effort::Ends && self.add_derivatives(&mut open, flow, field, start)? {
            let known = Formula::all(proved.iter().cloned().chain([path.condition(0)]));
            proved.extend(self.cuts(open, &known, field)?.0);
        }
        let known = Formula::all(proved.iter().cloned().chain([path.condition(0)]));
        for (before, after) in others.into_iter().filter(|_| self.effort > Effort::Ends) {
            let from_there = Formula::all([known.clone(), before.clone()]);
            if !self.refutes(&from_there, SHARE)? && self.is_invariant(&after, &from_there, field)? {
                proved.push(Formula::any([before.negated(), after]));
            }
        }
        Ok(proved)
    }

    /// Adds that the first derivatives of each equation are zero too, as far as they are at the start; true if any is.
    fn add_derivatives(&self, open: &mut Vec<Formula>, flow: &Flow, field: &Field, start: &Path) -> Outcome<bool> {
        let initial =
            field.rates.iter().zip(&flow.rates).map(|(x, var)| (self.generator(x.0), start.state[var.0].clone()));
        let initial = Vec::from_iter(initial);
        let count = open.len();
        let is_polynomial = field.varying.is_empty() && field.rates.iter().all(|rate| rate.1.denominator().is_none());
        for index in (0..count).filter(|_| is_polynomial) {
            let Formula::Sign(atom, Signs::ZERO) = &open[index] else { continue };
            let mut chain = vec![atom.polynomial().clone()];
            while chain.len() <= ORDER {
                let slope = self.derivative(&self.real(&chain[chain.len() - 1]), field)?;
                let (_, rest) = self.divide(&numbered(&slope.numerator()), &chain)?;
                let is_small = rest.terms().len() <= 40 && rest.total_degree() <= 8 && !rest.is_constant();
                let Some(at_start) = is_small.then(|| self.real(&rest).substitute(&initial)).flatten() else { break };
                if !self.never_is(&at_start, Signs::NONZERO, &start.condition(0))? {
                    break;
                }
                let equation = Formula::sign(&rest, Signs::ZERO);
                open.extend((!open.contains(&equation)).then_some(equation));
                chain.push(rest);
            }
        }
        Ok(open.len() > count)
    }

    /// The conditions that are tried as invariants.
    pub(super) fn candidates(&self, flow: &Flow) -> Vec<Condition> {
        let evolving = flow.rates.iter().map(|rate| rate.0).collect();
        let mut all: Vec<Condition> = flow.invariants.iter().flat_map(|each| each.conjuncts(true)).collect();
        let searches = all.is_empty() || self.effort > Effort::Ends;
        all.extend(self.hints.iter().filter(|hint| searches && hint.mentions(&evolving)).cloned());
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
    pub(super) fn cuts(
        &self,
        mut open: Vec<Formula>,
        known: &Formula,
        field: &Field,
    ) -> Outcome<(Vec<Formula>, Vec<Formula>)> {
        let mut proved: Vec<Formula> = Vec::new();
        loop {
            let count = open.len();
            for formula in std::mem::take(&mut open) {
                let known = Formula::all(proved.iter().chain([known]).cloned());
                if self.is_invariant(&formula, &known, field)? { proved.push(formula) } else { open.push(formula) }
            }
            if open.len() == count {
                let known = Formula::all(proved.iter().chain([known]).cloned());
                let mut together = self.together(&open, &known, field)?;
                for formula in open.iter().filter(|_| self.effort == Effort::Search) {
                    let is_kept =
                        || self.solver.within(self.solver.left() / 32, || self.is_never_left(formula, &known, field));
                    together.extend((together.is_empty() && matches!(is_kept(), Ok(true))).then(|| formula.clone()));
                }
                if together.is_empty() {
                    return Ok((proved, open));
                }
                open.retain(|formula| !together.contains(formula));
                proved.extend(together);
            }
        }
    }

    /// Whether a formula stays true once it is, along a way on which `known` holds throughout.
    pub(super) fn is_invariant(&self, formula: &Formula, known: &Formula, field: &Field) -> Outcome<bool> {
        let is_constant = |part: &Formula| !field.varies(part);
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
                let p = atom.polynomial();
                let strict = !signs.has(Signs::ZERO);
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
    pub(super) fn grows(&self, p: &Polynomial, slope: &Real, known: &Formula, field: &Field) -> Outcome<bool> {
        let above = numbered(&slope.numerator());
        let mut rests = vec![self.divide(&above, std::slice::from_ref(p))?.1];
        for (x, _) in &field.rates {
            let lead = p.leading(x);
            if p.degree(x) > 0 && lead.is_constant() {
                self.solver.spend(above.terms().len() * p.terms().len() * above.degree(x) as usize)?;
                let rest = above.pseudo_remainder(&p.scale(&(Rational::ONE / lead.constant_term())), x);
                rests.extend((!rests.contains(&rest)).then_some(rest));
            }
        }
        for rest in rests.iter().filter(|rest| **rest != above && field.is_continuous(slope)) {
            if self.never_is(&self.share(rest, slope), Signs::NEGATIVE, known)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether it is proved that a value has none of some signs where a formula holds.
    pub(super) fn never_is(&self, x: &Real, signs: Signs, known: &Formula) -> Outcome<bool> {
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
