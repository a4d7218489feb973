//! The zeros and jumps of a curve with `abs` or `floor`, one smooth piece at a time.

use super::{Ahead, Method, Obstacle, Zero, Zeros, first_closed};
use crate::{Context, Outcome, Real, Sign};

impl Zeros {
    /// The smooth piece that starts at a time, if its end has a closed form.
    pub(super) fn piece(&mut self, context: &Context, start: Real) -> Outcome<Option<Method>> {
        let mut breaks = Vec::new();
        let smooth = self.curve.shift(&start).smooth(context, Sign::Positive, &mut breaks)?;
        let mut ends = Vec::new();
        for curve in breaks {
            let Some(end) = first_closed(context, curve, |_| true)? else { return Ok(None) };
            ends.extend(end);
        }
        self.work += 40;
        let end = context.sorted(ends)?.into_iter().next();
        Ok(Some(Method::Pieces { start, piece: Box::new(Zeros::new(context, smooth)?), end }))
    }

    pub(super) fn pieces(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        let Method::Pieces { start, piece, end } = &mut self.method else { return Ok(Ahead::Never) };
        let local = until - context.interval(start).lo();
        let reach = end.as_ref().map_or(local, |end| local.min(context.interval(end).hi().next_up()));
        let early =
            |time: &Real| end.as_ref().map_or(Ok(true), |end| Ok(context.compare(time, end)? == Sign::Negative));
        let finish = match (piece.next(context, reach)?, &*end) {
            (Ahead::Zero(zero), _) if early(&zero.time)? => {
                return Ok(Ahead::Zero(Zero { time: &*start + zero.time, ..zero }));
            }
            (Ahead::Clear(time), _) if early(&time)? => return Ok(Ahead::Clear(&*start + time)),
            (Ahead::Blocked(time, obstacle), _) if early(&time)? => {
                return Ok(Ahead::Blocked(&*start + time, obstacle));
            }
            (_, Some(end)) => &*start + end,
            (_, None) => return Ok(Ahead::Never),
        };
        let at = context.sign(&self.curve.at(context, &finish)?)?;
        let Some(method) = self.piece(context, finish.clone())? else {
            return Ok(Ahead::Blocked(
                finish,
                Obstacle::Undecided("where `abs` or `floor` next changes its branch".into()),
            ));
        };
        let after = if let Method::Pieces { piece, .. } = &method { piece.sign() } else { at };
        self.method = method;
        Ok(Ahead::Zero(Zero { time: finish, at, after }))
    }
}
