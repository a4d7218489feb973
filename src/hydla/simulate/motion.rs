//! How a variable moves during an interval phase, and after it until an event touches it.

use std::borrow::Cow;
use std::sync::OnceLock;

use hydla_solver::enclosure::Interval;
use hydla_solver::flow::{Curve, IntervalPolynomial};
use hydla_solver::{Context, Outcome, Real};

use super::state::State;
use crate::engine::zeno;
use crate::hydla::model::Var;
use crate::trace::Value;

/// How a variable moves.
#[derive(Debug)]
pub(super) struct Motion {
    pub curve: Curve,
    /// The time from which the curve counts.
    pub origin: Real,
    /// The highest derivative that the active constraints mention.
    pub order: u8,
    /// Stands for the relations that it was solved from, with all others of its connected system.
    pub system: u64,
    /// Whether it is one of several solutions, or its equations were differentiated to solve them.
    pub chosen: bool,
    /// Whether it is integrated over a range of parameters. Such a motion starts anew at its events: there the
    /// spread along the orbit goes into the time, and leaves a far smaller set of states.
    pub ranged: bool,
    /// Whether its system has switching surfaces, at which it is solved again.
    pub switched: bool,
    /// Curves that stand in for the derivatives, in a proof that a cycle contracts.
    pub stand_ins: Option<Vec<Curve>>,
    /// For a variable that is only bounded: whether each bound is attained.
    pub closed: [bool; 2],
    /// The curve and its origin in intervals, if it is a polynomial.
    pub polynomial: OnceLock<Option<(IntervalPolynomial, Interval)>>,
    /// The derivatives as data, where they are the same in every phase and region.
    pub printed: OnceLock<Vec<Value>>,
}

impl Motion {
    /// A motion along a curve. In a symbolic cycle with mean values, each derivative gets a polynomial of its own.
    pub fn new(context: &Context, state: &State, var: Var, curve: Curve, order: u8) -> Outcome<Motion> {
        let reach = state.zeno.reach().filter(|_| curve.polynomial().is_none_or(|p| p.len() > 3));
        let stand_ins = reach
            .map(|reach| zeno::mean_value_curves(context, &curve, order, &[], reach, (state.depth, var)))
            .transpose()?;
        // What rides on a wall from an enclosed Zeno point on has the wall's own exact curve.
        if stand_ins.is_none()
            && !state.zeno.is_proving()
            && matches!(curve, Curve::ExpPolynomial(_))
            && state.now.origin.is_rough()
        {
            let whole = curve.shift(&-state.now.since(&Real::ZERO));
            if whole.is_exact() && !curve.is_exact() {
                return Ok(Motion { origin: Real::ZERO, ..Motion::along(state, whole, order) });
            }
        }
        Ok(Motion { stand_ins, ..Motion::along(state, curve, order) })
    }

    /// A motion that starts now.
    pub fn along(state: &State, curve: Curve, order: u8) -> Motion {
        Motion {
            ranged: curve.is_integrated() && !curve.symbols().is_empty(),
            curve,
            origin: state.now.origin.clone(),
            order,
            stand_ins: None,
            system: 0,
            chosen: false,
            switched: false,
            closed: [true; 2],
            polynomial: OnceLock::new(),
            printed: OnceLock::new(),
        }
    }

    /// The curve of a derivative, if it has one.
    pub fn derivative(&self, order: u8) -> Option<Cow<'_, Curve>> {
        match &self.stand_ins {
            Some(curves) => curves.get(usize::from(order)).map(Cow::Borrowed),
            None if order == 0 => Some(Cow::Borrowed(&self.curve)),
            None => self.curve.band().is_none().then(|| Cow::Owned(self.curve.nth_derivative(order.into()))),
        }
    }
}
