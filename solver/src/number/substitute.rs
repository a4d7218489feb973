//! Putting values in place of generators, inside definitions too.

use rustc_hash::FxHashMap;

use super::{Generator, Kind, Polynomial, Real};
use crate::algebra::Poly;

/// A replacement of generators, with the results for those defined over them remembered.
pub(crate) struct Substitution {
    images: FxHashMap<Generator, Option<Real>>,
    targets: Vec<Generator>,
    /// Whether all targets are symbols, so that it is known which definitions hold them.
    symbolic: bool,
}

impl Substitution {
    pub fn new(pairs: &[(Generator, Real)]) -> Self {
        Substitution {
            images: pairs.iter().map(|(from, to)| (from.clone(), Some(to.clone()))).collect(),
            targets: pairs.iter().map(|pair| pair.0.clone()).collect(),
            symbolic: pairs.iter().all(|pair| pair.0.role().is_some()),
        }
    }

    fn affects(&self, generator: &Generator) -> bool {
        self.targets.iter().any(|target| match self.symbolic {
            true => generator.depends_on(target),
            false => generator == target || generator.depth() > target.depth(),
        })
    }

    pub fn real(&mut self, x: &Real) -> Option<Real> {
        if !x.generators().any(|g| self.affects(g)) {
            return Some(x.clone());
        }
        // Children first, from a stack: a chain of definitions is as long as the run.
        let mut pending: Vec<(Generator, bool)> = x.generators().map(|g| (g.clone(), false)).collect();
        while let Some((generator, ready)) = pending.pop() {
            if self.images.contains_key(&generator) || !self.affects(&generator) {
                continue;
            }
            if ready {
                let changed = |child: &Generator| self.changes(child);
                let image = match generator.children().iter().any(changed) {
                    true => self.rebuild(&generator),
                    false => Some(generator.clone().into()),
                };
                self.images.insert(generator, image);
            } else {
                let children = generator.children();
                pending.push((generator, true));
                pending.extend(children.into_iter().map(|child| (child, false)));
            }
        }
        let above = self.polynomial(&x.numerator())?;
        match x.denominator() {
            Some(below) => above.over(&self.polynomial(below)?),
            None => Some(above),
        }
    }

    fn changes(&self, generator: &Generator) -> bool {
        self.images.get(generator).is_some_and(|image| image.as_ref().and_then(Real::generator) != Some(generator))
    }

    /// Horner's rule in each changed generator.
    fn polynomial(&self, p: &Polynomial) -> Option<Real> {
        let Some(generator) = p.occurrences().find(|g| self.changes(g)) else { return Some(p.clone().into()) };
        let value = self.images.get(generator)?.as_ref()?;
        if let Some(q) = value.rational() {
            return self.polynomial(&p.substitute(generator, &Poly::constant(q.clone())));
        }
        p.coefficients(generator).iter().rev().try_fold(Real::ZERO, |sum, c| Some(sum * value + self.polynomial(c)?))
    }

    fn optional(&mut self, x: &Option<Real>) -> Option<Option<Real>> {
        x.as_ref().map_or(Some(None), |x| self.real(x).map(Some))
    }

    fn rebuild(&mut self, generator: &Generator) -> Option<Real> {
        let kind = match generator.kind() {
            Kind::Symbol { .. } | Kind::Pi => return Some(generator.clone().into()),
            Kind::Radical(base, degree) => return self.real(base).map(|x| x.root(*degree)).filter(Real::is_defined),
            Kind::Apply(function, x) => return self.real(x).map(|x| x.apply(*function)).filter(Real::is_defined),
            Kind::Opaque(x) => return self.real(x).map(Real::compact),
            Kind::Time(x) => return self.real(x).map(Real::absolute_time),
            Kind::Drift { lo, hi, tag } => Kind::Drift { lo: self.optional(lo)?, hi: self.optional(hi)?, tag: *tag },
            kind => return kind.definition()?.rebuild(kind, &mut |x| self.real(x)),
        };
        Some(Generator::new(kind).into())
    }
}

impl Real {
    /// This value with others in place of some generators, all at once; `None` if that is plainly undefined.
    pub fn substitute(&self, pairs: &[(Generator, Real)]) -> Option<Real> {
        if self.rational().is_some() { Some(self.clone()) } else { Substitution::new(pairs).real(self) }
    }

    /// Like [`Real::substitute`], but only where the generators stand in the form itself.
    pub(crate) fn replace(&self, pairs: &[(Generator, Real)]) -> Option<Real> {
        let substitution = Substitution::new(pairs);
        let above = substitution.polynomial(&self.numerator())?;
        self.denominator().map_or(Some(above.clone()), |below| above.over(&substitution.polynomial(below)?))
    }

    fn is_defined(&self) -> bool {
        !self.generators().any(|g| matches!(g.kind(), Kind::Drift { tag: u64::MAX, .. }))
    }
}
