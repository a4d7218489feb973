//! Guards that are plainly far from changing, which are left without exact curves until their time draws near.

use hydla_solver::Sign;
use hydla_solver::enclosure::Interval;
use hydla_solver::events::Formula;
use hydla_solver::flow::IntervalPolynomial;
use rustc_hash::FxHashMap;

use super::interval::{IntervalPhase, IntervalSolution};
use super::scope::Scope;
use crate::hydla::model::{Leaf, Quantity};

/// With fewer guards in the scope, most are soon needed exactly.
const CROWD: usize = 4;

/// What intervals alone show of one candidate's curves.
#[derive(Default)]
pub(super) struct GuardFilter {
    polynomials: FxHashMap<Quantity, Option<IntervalPolynomial>>,
    /// For some surfaces: their sign, and a time before which it stays.
    surfaces: FxHashMap<u32, (Sign, f64)>,
}

impl GuardFilter {
    /// A formula's truth, and a time before which it stays.
    pub fn lasts(&self, formula: &Formula) -> Option<(bool, f64)> {
        let (parts, decisive) = match formula {
            Formula::Atom(surface, comparison) => {
                return self.surfaces.get(surface).map(|(sign, until)| (comparison.holds(*sign), *until));
            }
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let mut settled = None::<f64>;
        let mut all = Some(f64::INFINITY);
        for part in parts {
            match self.lasts(part) {
                Some((truth, until)) if truth == decisive => settled = Some(settled.map_or(until, |s| s.max(until))),
                other => all = all.zip(other).map(|(all, (_, until))| all.min(until)),
            }
        }
        settled.map(|until| (decisive, until)).or(all.map(|until| (!decisive, until)))
    }
}

impl IntervalPhase<'_> {
    /// A surface's sign, if its polynomial is clearly not zero now.
    pub fn plain_sign(&self, scope: &Scope, solutions: &IntervalSolution, surface: u32) -> Option<Sign> {
        let state = self.state;
        if scope.guards.len() < CROWD || !state.allows_shortcuts(self.context) {
            return None;
        }
        let now = *self.clock.get_or_init(|| state.now.origin.interval());
        let filter = &mut *solutions.filter.borrow_mut();
        let polynomial = |quantity: Quantity| {
            if !Self::keeps(scope, solutions, quantity.var) {
                let curve = solutions.solutions.get(&quantity.var)?.curve.as_ref()?;
                return Some(IntervalPolynomial::of(curve)?.moved(quantity.order, Interval::ZERO));
            }
            let motion = state.motions[quantity.var as usize].as_ref()?;
            let known = motion
                .polynomial
                .get_or_init(|| IntervalPolynomial::of(&motion.curve).map(|own| (own, motion.origin.interval())));
            known.as_ref().map(|(polynomial, origin)| polynomial.moved(quantity.order, now - *origin))
        };
        let whole = IntervalPolynomial::along(&state.rules.surfaces[surface as usize], &mut |leaf| match leaf {
            Leaf::Time => Some(IntervalPolynomial::time(now)),
            Leaf::Bounded(_) => None,
            Leaf::Current(q) | Leaf::LeftLimit(q) => {
                filter.polynomials.entry(*q).or_insert_with(|| polynomial(*q)).clone()
            }
        });
        let (sign, reach) = whole?.lasting_sign()?;
        let until = if reach.is_finite() { (now + Interval::point(reach)).lo() } else { reach };
        filter.surfaces.insert(surface, (sign, until));
        Some(sign)
    }
}
