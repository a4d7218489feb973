//! When a form has grown too large to keep.

use smallvec::SmallVec;

use super::reduce::roots_below;
use super::{Generator, Kind, Real, Role, Traits};
use crate::algebra::{Poly, integer};
use crate::enclosure::{Bounds, Interval};

/// Bits in one coefficient.
const BITS: usize = 4_096;
/// Terms above and below the bar together.
const TERMS: usize = 96;
/// Terms times bits in one coefficient, where no parameter needs the form: about 10,000 digits.
const TOTAL_BITS: usize = 16_384;
/// Terms, and bits in one coefficient, where one irrational value stands inside another.
const NESTED_TERMS: usize = 40;
const NESTED_BITS: usize = 1_024;
/// Terms where a root of a polynomial stands in it, or in a transcendental quotient.
const IMPLICIT_TERMS: usize = 16;
/// Terms where a root of a parameter stands below the bar. Multiplied out, its powers there cancel beyond f64.
const SURD_TERMS: usize = 12;
/// Terms with every definition written out once for each generator.
const SIZE: usize = 800;
/// Levels of definitions inside definitions.
const DEPTH: u32 = 7;
/// Roots that multiply each other: a product can have two to this power terms.
const ROOTS: usize = 5;
/// Terms of a sum with an opaque part. A short sum is kept, so that a clock still cancels against its own start.
const OPAQUE_TERMS: usize = 4;

/// Terms of a value in a proof, which needs its factors to stay in sight.
const BOUND_TERMS: usize = 1_000;
/// Pairs of terms in one product while simulating; with a denominator, which needs a gcd, an eighth of that.
const PAIRS: usize = 1_200;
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
        if quotient.denominator.is_none()
            && self.term_count() <= OPAQUE_TERMS * 2
            && self.generators().all(|g| g.depth() <= 1 && !g.traits().has(Traits::OPAQUE.with(Traits::IMPLICIT)))
        {
            return self.bits() <= BITS || self.is_bound();
        }
        let traits = self.traits();
        if self.is_bound() {
            return self.term_count() <= BOUND_TERMS;
        }
        if traits.has(Traits::OPAQUE) {
            let linear = quotient.denominator.is_none() && quotient.numerator.total_degree() == 1;
            let plain = |g: &Generator| !matches!(g.kind(), Kind::Radical(..)) || !g.traits().has(Traits::OPAQUE);
            return linear && self.term_count() <= OPAQUE_TERMS && self.bits() <= 256 && self.generators().all(plain);
        }
        let nested = Vec::from_iter(self.generators().filter(|g| g.depth() > 1).cloned());
        // A root without radicals has no form to print, so it is kept only while it is cheap.
        let (terms, roots, bits) = match () {
            () if traits.has(Traits::IMPLICIT) => (IMPLICIT_TERMS, 2, NESTED_BITS),
            () if self.denominator().is_some() && traits.has(Traits::TRANSCENDENTAL) => {
                (IMPLICIT_TERMS, ROOTS, NESTED_BITS)
            }
            () if self.divides_by_surd() => (SURD_TERMS, ROOTS, NESTED_BITS),
            () if nested.is_empty() => (TERMS, 0, BITS),
            () => (NESTED_TERMS, ROOTS, NESTED_BITS),
        };
        self.term_count() <= terms
            && self.bits() <= bits
            && (self.is_symbolic() || self.term_count() * self.bits() <= TOTAL_BITS)
            && self.generators().all(|g| g.depth() <= DEPTH)
            && self.size() <= SIZE
            && roots_below(nested) <= roots
    }

    /// Whether a root of a parameter stands below the bar.
    pub(super) fn divides_by_surd(&self) -> bool {
        let is_surd = |g: &Generator| matches!(g.kind(), Kind::Radical(..)) && g.traits().has(Traits::SYMBOLIC);
        self.denominator().into_iter().flat_map(Poly::occurrences).any(is_surd)
    }

    /// About what share of the budget the form takes.
    pub fn load(&self) -> f64 {
        let (terms, bits) = (self.term_count() as f64, self.bits() as f64);
        (terms / TERMS as f64).max(bits / BITS as f64)
    }

    /// The boxes of parameters on which to enclose it for narrow bounds. Each repeats the whole run up to it.
    pub(crate) fn affordable_boxes(&self) -> usize {
        1 + 4_096 / self.generators().map(Generator::depth).fold(1, u32::max) as usize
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

    /// Two operands, with the large ones opaque if multiplying them out would be far over the budget.
    pub(crate) fn thrifty(self, other: Real) -> (Real, Real) {
        let divides = self.denominator().or(other.denominator()).is_some();
        let pairs = self.term_count() * other.term_count() * if divides { 8 } else { 1 };
        // In one parameter a gcd stays cheap, and exact boundaries depend on it.
        let is_univariate = || {
            let mut all = self.generators().chain(other.generators());
            all.next().is_some_and(|first| first.role() == Some(Role::Parameter) && all.all(|g| g == first))
        };
        if pairs <= PAIRS
            || self.term_count().max(other.term_count()) <= TERMS && is_univariate()
            || self.rational().or(other.rational()).is_some()
        {
            return (self, other);
        }
        let shrunk =
            |x: Real| if x.term_count() <= OPAQUE_TERMS || x.is_bound() || x.has_unknowns() { x } else { x.opaque() };
        (shrunk(self), shrunk(other))
    }

    /// Whether a power of this value, of either sign, stays within reach of the budget.
    pub(crate) fn is_cheap_power(&self, power: u64) -> bool {
        let terms = self.term_count() as u64;
        power <= 1
            || terms.saturating_pow(power.min(3) as u32).saturating_mul(power) <= PAIRS as u64 / 2
            || self.is_bound()
    }

    /// The product, within reach of the budget.
    pub(crate) fn times(self, other: Real) -> Real {
        let (a, b) = self.thrifty(other);
        a * b
    }

    /// The sum, within reach of the budget.
    pub(crate) fn plus(self, other: Real) -> Real {
        let (a, b) = if self.denominator() == other.denominator() { (self, other) } else { self.thrifty(other) };
        a + b
    }

    /// The same absolute time, opaque if its form is over the budget.
    pub fn absolute_time(self) -> Real {
        if self.is_affordable() { self } else { Generator::new(Kind::Time(self)).into() }
    }

    /// The time since an earlier one.
    ///
    /// Two opaque times are traced back to a common past. Their plain difference would carry the error of the whole
    /// run into every value computed from it, and from there into the next time.
    pub fn since(&self, earlier: &Real) -> Real {
        let plain = self - earlier;
        let latest = |x: &Real| x.generators().filter(|g| matches!(g.kind(), Kind::Time(_))).max().cloned();
        if latest(&plain).is_none() {
            return plain.wrapped(OPAQUE_TERMS);
        }
        let mut traced = plain.clone();
        let reach = if latest(earlier).is_some() { MOMENTS } else { 1 };
        for _ in 0..reach {
            let Some(moment) = latest(&traced) else { break };
            let Kind::Time(time) = moment.kind() else { break };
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

    /// The same for some value in an interval.
    pub fn within(range: Interval, tag: u64) -> Real {
        let (lo, hi) = range.ends();
        Real::drift(lo.map(Real::from), hi.map(Real::from), tag)
    }

    /// Whether no precision narrows the enclosure to a point.
    pub fn is_rough(&self) -> bool {
        self.traits().has(Traits::ROUGH)
    }
}
