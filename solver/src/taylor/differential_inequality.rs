//! Bounds on a disturbed flow by differential inequalities (Müller).
//!
//! Each state stays between two lines if, on each line and with the other states anywhere between theirs, the field
//! points strictly inward. That is nearly exact for damped and monotone systems, however wide their set, and poor for
//! oscillators, so it only narrows what the Taylor step gives.

use super::field::Field;
use crate::enclosure::{Bounds, Enclosure, Interval};

/// The straight pieces in one step.
const PIECES: u32 = 16;

/// A box around the states at the end of `times`, for those that are in `sides` at its start.
pub(super) fn follow(
    field: &Field,
    resting: &[Interval],
    sides: &[Interval],
    times: Interval,
) -> Option<Vec<Interval>> {
    let mut values = resting.to_vec();
    let mut sides = sides.to_vec();
    let mut start = times.lo();
    for piece in 1..=PIECES {
        let end = (times.lo() + times.width() * f64::from(piece) / f64::from(PIECES)).clamp(start, times.hi());
        let end = if piece == PIECES { times.hi() } else { end };
        values[sides.len()] = Interval::new(start, end);
        sides = straight(field, &mut values, &sides, Interval::point(end) - Interval::point(start))?;
        start = end;
    }
    Some(sides)
}

/// One piece, of some length.
fn straight(field: &Field, values: &mut [Interval], sides: &[Interval], length: Interval) -> Option<Vec<Interval>> {
    let sweep = Interval::new(0.0, length.hi());
    let line = |from: f64, slope: f64, time: Interval| Interval::point(from) + Interval::point(slope) * time;
    let mut slopes = vec![[0.0; 2]; sides.len()];
    for round in 0..8 {
        // A face has some thickness, in case the field jumps right on it.
        let face = |from: f64, slope: f64| line(from, slope, sweep) + Interval::new(-1e-200, 1e-200);
        let faces = |(side, [low, high]): (&Interval, &[f64; 2])| [face(side.lo(), *low), face(side.hi(), *high)];
        let faces: Vec<[Interval; 2]> = sides.iter().zip(&slopes).map(faces).collect();
        values.iter_mut().zip(&faces).for_each(|(value, [low, high])| *value = low.hull(high));
        let mut holds = round > 0;
        let mut next = slopes.clone();
        for (i, side) in (0..sides.len()).flat_map(|i| [(i, 0), (i, 1)]) {
            let whole = std::mem::replace(&mut values[i], faces[i][side]);
            let rate = Some(field.velocity(values)[i]).filter(Enclosure::is_bounded)?;
            values[i] = whole;
            // Seen from the upper face, so that the slope must exceed what is needed.
            let (outward, needed) = if side == 1 { (1.0, rate.hi()) } else { (-1.0, -rate.lo()) };
            let shortfall = needed - outward * slopes[i][side];
            if shortfall >= 0.0 || round == 0 {
                let margin = if round == 0 { 0.0 } else { shortfall / 2.0 } + needed.abs() * 1e-12 + 1e-200;
                (holds, next[i][side]) = (false, outward * (needed + margin));
            }
        }
        if holds {
            let end = |(side, [low, high]): (&Interval, &[f64; 2])| {
                let (lo, hi) = (line(side.lo(), *low, length).lo(), line(side.hi(), *high, length).hi());
                (lo <= hi).then(|| Interval::new(lo, hi))
            };
            return sides.iter().zip(&slopes).map(end).collect();
        }
        slopes = next;
    }
    None
}
