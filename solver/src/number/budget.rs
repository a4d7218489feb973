//! When a form has grown too large to keep.

use smallvec::SmallVec;

use super::reduce::roots_below;
use super::{Generator, Kind, Real, Role, Traits};
use crate::algebra::{Poly, integer};

/// Bits in one coefficient.
const BITS: usize = 4_096;
/// Terms above and below the bar together.
const TERMS: usize = 96;
/// Terms with every definition written out once for each generator.
const SIZE: usize = 600;
/// Levels of definitions inside definitions.
const DEPTH: u32 = 7;
/// Roots that multiply each other: a product can have two to this power terms.
const ROOTS: usize = 6;
/// Terms of a sum with an opaque part. A short sum is kept, so that a clock still cancels against its own start.
const OPAQUE_TERMS: usize = 4;

/// Terms of a value in a proof, which needs its factors to stay in sight.
const BOUND_TERMS: usize = 1_000;
/// The steps back that the difference of two times is traced.
const MOMENTS: usize = 48;

impl Real {
    /// The terms of the form, with each generator's definition counted once.
    pub fn size(&self) -> usize {
        let mut seen: SmallVec<[&Generator; 8]> = self.generators().collect();
        seen.sort_unstable();
        seen.dedup();
        seen.iter().fold(self.term_count(), |sum, generator| sum.saturating_add(generator.size()))
    }

    pub(crate) fn term_count(&self) -> usize {
        self.parts().map(|p| p.terms().len()).sum::<usize>().max(1)
    }

    /// The length of the longest coefficient.
    pub fn bits(&self) -> usize {
        self.rational().map_or_else(|| self.parts().map(Poly::bits).max().unwrap_or(0), integer::bits)
    }

    /// Whether the form is within the budget.
    pub fn is_affordable(&self) -> bool {
        let Some(quotient) = self.quotient() else { return self.bits() <= BITS };
        let traits = self.traits();
        if self.is_bound() {
            return self.term_count() <= BOUND_TERMS;
        }
        if traits.has(Traits::OPAQUE) {
            let linear = quotient.denominator.is_none() && quotient.numerator.total_degree() == 1;
            let plain = |g: &Generator| !matches!(g.kind(), Kind::Radical(..)) || !g.traits().has(Traits::OPAQUE);
            return linear && self.term_count() <= OPAQUE_TERMS && self.bits() <= 256 && self.generators().all(plain);
        }
        let nested = || Vec::from_iter(self.generators().filter(|g| g.depth() > 1).cloned());
        // A root without radicals has no form to print, so it is kept only while it is cheap.
        let (terms, roots) = if traits.has(Traits::IMPLICIT) { (TERMS / 6, 2) } else { (TERMS, ROOTS) };
        self.term_count() <= terms
            && self.bits() <= BITS
            && self.generators().all(|g| g.depth() <= DEPTH)
            && self.size() <= SIZE
            && roots_below(nested()) <= roots
    }

    /// This value as one opaque generator.
    pub fn opaque(&self) -> Real {
        Generator::new(Kind::Opaque(self.clone())).into()
    }

    /// The same value, opaque if its form is over the budget.
    pub fn compact(self) -> Real {
        if self.is_affordable() { self } else { self.opaque() }
    }

    /// Whether the value depends on a symbol that a proof quantifies over.
    pub(crate) fn is_bound(&self) -> bool {
        self.generators().flat_map(Generator::symbols).any(|symbol| symbol.role() == Some(Role::Bound))
    }

    /// The same value, opaque if it has opaque parts and more than `terms` terms: little in it could still cancel.
    pub(crate) fn wrapped(self, terms: usize) -> Real {
        if self.term_count() <= terms || self.is_exact() || self.is_bound() || self.has_unknowns() {
            self
        } else {
            self.opaque()
        }
    }

    /// The same absolute time, opaque if its form is over the budget.
    pub fn moment(self) -> Real {
        if self.is_affordable() { self } else { Generator::new(Kind::Moment(self)).into() }
    }

    /// The time since an earlier one.
    ///
    /// Two opaque times are traced back to a common past. Their plain difference would carry the error of the whole
    /// run into every value computed from it, and from there into the next time.
    pub fn since(&self, earlier: &Real) -> Real {
        let plain = self - earlier;
        let latest = |x: &Real| x.generators().filter(|g| matches!(g.kind(), Kind::Moment(_))).max().cloned();
        let (mut traced, reach) = (plain.clone(), if latest(earlier).is_some() { MOMENTS } else { 1 });
        for _ in 0..reach {
            let Some(moment) = latest(&traced) else { break };
            let Kind::Moment(time) = moment.kind() else { break };
            traced = traced.replace(&[(moment.clone(), time.clone())]).unwrap_or(traced);
        }
        if latest(&traced).is_none() && (reach > 1 || traced.is_affordable()) {
            traced.wrapped(OPAQUE_TERMS)
        } else {
            plain
        }
    }

    /// Whether enclosing the value takes numerical integration.
    pub fn is_integrated(&self) -> bool {
        self.traits().has(Traits::INTEGRATED)
    }

    /// Some value between two bounds, of which nothing else is known. Equal arguments give the same value.
    pub fn drift(lo: Option<Real>, hi: Option<Real>, tag: u64) -> Real {
        Generator::new(Kind::Drift { lo, hi, tag }).into()
    }

    /// Whether no precision narrows the enclosure to a point.
    pub fn is_rough(&self) -> bool {
        self.traits().has(Traits::ROUGH)
    }
}
