//! The solutions of `a·cos θ + b·sin θ + c = 0`, in closed form.

use super::checked;
use crate::{Context, Function, Outcome, Real, Sign};

/// The arc tangent, which for the tangent or cotangent of an angle is that angle up to half turns.
pub(crate) fn arc_tangent(context: &Context, x: &Real) -> Outcome<Real> {
    let (pi, right) = (Real::pi(), Real::pi().half());
    let is_tangent = |angle: &Real| angle.sin().over(&angle.cos()).is_some_and(|tangent| tangent == *x);
    let inner = x.generators().find_map(|generator| generator.argument_of(Function::Sin));
    // A float suggests how many twelfths of a half turn lie between the two angles.
    let near = |a: Real| {
        let steps = (x.interval().midpoint().atan() - a.interval().midpoint()) / std::f64::consts::PI * 12.0;
        let angle = a + &pi * Real::ratio(steps.round() as i64, 12);
        Some(angle).filter(|angle| !x.is_symbolic() && x.size() < 32 && (angle.sin() - x * angle.cos()).is_zero())
    };
    let angle = inner.and_then(|a| {
        let plain = [a.clone(), -a, &right - a, a - &right].into_iter().find(is_tangent);
        plain.or_else(|| [a.clone(), -a].into_iter().filter(|a| a.is_exact() && !a.is_symbolic()).find_map(near))
    });
    let Some(mut angle) = angle.filter(|angle| context.interval(angle).mag() < 64.0) else { return Ok(x.atan()) };
    while context.compare(&angle, &right)? == Sign::Positive {
        angle = angle - &pi;
    }
    while context.compare(&angle, &-&right)? == Sign::Negative {
        angle = angle + &pi;
    }
    Ok(angle)
}

/// The same angle in [0, 2π), for one in (-2π, 4π).
pub(crate) fn normal_angle(context: &Context, angle: Real) -> Outcome<Real> {
    let turn = Real::pi() + Real::pi();
    Ok(if context.sign(&angle)? == Sign::Negative {
        angle + turn
    } else if context.compare(&angle, &turn)? == Sign::Negative {
        angle
    } else {
        angle - turn
    })
}

/// The angles in [0, 2π) with `cos·cos θ + sin·sin θ + constant = 0`; `None` if that holds for all.
pub(crate) fn solve(context: &Context, cos: &Real, sin: &Real, constant: &Real) -> Outcome<Option<Vec<Real>>> {
    let square = cos * cos + sin * sin;
    let room = context.sign(&(&square - constant * constant))?;
    if room == Sign::Negative {
        return Ok(Some(Vec::new()));
    }
    // The left side is radius·cos(θ - phase) + constant, where the radius may be negative.
    let (radius, phase) = match (context.sign(cos)?, sin.is_zero()) {
        (Sign::Zero, _) if context.is_zero(sin)? => return Ok(None),
        (Sign::Zero, _) => (sin.clone(), Real::pi().half()),
        (_, true) => (cos.clone(), Real::ZERO),
        (sign, false) => {
            let length = if constant.is_zero() { Real::ONE } else { checked::root(context, &square, 2)? };
            (
                if sign == Sign::Negative { -length } else { length },
                arc_tangent(context, &checked::divide(context, sin, cos)?)?,
            )
        }
    };
    let height = checked::divide(context, &-constant, &radius)?;
    // The phase is within a quarter turn of 0, so algebraic signs tell where the angles lie.
    let start = context.sign(&(cos + constant))?;
    let ahead = context.sign(cos)?;
    let turn = Real::pi() + Real::pi();
    if room == Sign::Positive && start != Sign::Zero && ahead != Sign::Zero {
        let offset = height.apply(Function::Acos);
        let (early, late) = (&phase - &offset, phase + offset);
        return Ok(Some(match start == ahead {
            true => vec![late, early + turn],
            false if context.sign(sin)? == ahead => vec![early, late],
            false => vec![early + &turn, late + turn],
        }));
    }
    let offsets = match room {
        Sign::Zero if context.sign(&height)? == Sign::Positive => vec![Real::ZERO],
        Sign::Zero => vec![Real::pi()],
        _ => vec![height.apply(Function::Acos), -height.apply(Function::Acos)],
    };
    let angles = offsets.into_iter().map(|offset| normal_angle(context, &phase + offset)).collect::<Outcome<_>>()?;
    context.sorted(angles).map(Some)
}
