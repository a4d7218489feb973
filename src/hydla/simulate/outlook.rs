//! Guards that are plainly far from changing, which are left without exact curves until their time draws near.

use hydla_solver::Sign;
use hydla_solver::enclosure::Interval;
use hydla_solver::events::Formula;
use hydla_solver::flow::Sketch;
use rustc_hash::FxHashMap;

use super::interval::{Courses, IntervalPhase};
use super::scope::Scope;
use crate::hydla::model::{Leaf, Quantity};

/// With fewer guards in the scope, most are soon needed exactly.
const CROWD: usize = 4;

/// What intervals alone show of one candidate's curves.
#[derive(Default)]
pub(super) struct Outlook {
    sketches: FxHashMap<Quantity, Option<Sketch>>,
    /// For some surfaces: their sign, and a time before which it stays.
    surfaces: FxHashMap<u32, (Sign, f64)>,
}

impl Outlook {
    /// A formula's truth, and a time before which it stays.
    pub fn lasts(&self, formula: &Formula) -> Option<(bool, f64)> {
        let (parts, decisive) = match formula {
            Formula::Atom(surface, comparison) => {
                return self.surfaces.get(surface).map(|(sign, until)| (comparison.holds(*sign), *until));
            }
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let (mut settled, mut all) = (None::<f64>, Some(f64::INFINITY));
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
    pub fn plain_sign(&self, scope: &Scope, courses: &Courses, surface: u32) -> Option<Sign> {
        let state = self.state;
        if scope.guards.len() < CROWD || !state.may_hurry(self.context) {
            return None;
        }
        let (now, outlook) =
            (*self.clock.get_or_init(|| state.now.origin.interval()), &mut *courses.outlook.borrow_mut());
        let sketch = |quantity: Quantity| {
            if !Self::keeps(scope, courses, quantity.var) {
                let curve = courses.courses.get(&quantity.var)?.curve.as_ref()?;
                return Some(Sketch::of(curve)?.moved(quantity.order, Interval::ZERO));
            }
            let motion = state.motions[quantity.var as usize].as_ref()?;
            let known =
                motion.sketch.get_or_init(|| Sketch::of(&motion.curve).map(|own| (own, motion.origin.interval())));
            known.as_ref().map(|(sketch, origin)| sketch.moved(quantity.order, now - *origin))
        };
        let whole = Sketch::along(&state.rules.surfaces[surface as usize], &mut |leaf| match leaf {
            Leaf::Time => Some(Sketch::time(now)),
            Leaf::Bounded(_) => None,
            Leaf::Current(q) | Leaf::LeftLimit(q) => outlook.sketches.entry(*q).or_insert_with(|| sketch(*q)).clone(),
        });
        let (sign, reach) = whole?.outlook()?;
        let until = if reach.is_finite() { (now + Interval::point(reach)).lo() } else { reach };
        outlook.surfaces.insert(surface, (sign, until));
        Some(sign)
    }
}
