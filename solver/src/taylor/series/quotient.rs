//! Taylor coefficients of a derivative Fₙ of exprel or sinc along a series, where its slope is not on the tape.

use crate::Function;
use crate::enclosure::{Bounds, Derivatives};

/// From this distance to zero on, dividing by the argument costs little accuracy.
const FAR: f64 = 0.5;

/// The series that those coefficients are built from, as rows.
pub(super) struct Rows<S>(Vec<Vec<S>>);

impl<S> Default for Rows<S> {
    fn default() -> Self {
        Rows(Vec::new())
    }
}

impl<S: Bounds> Rows<S> {
    /// The next coefficient k of y = `function`(a), given those before it, a up to k, and j·aⱼ from 1 to k.
    pub fn next(&mut self, function: Function, y: &[S], a: &[S], rates: &[S]) -> S {
        let k = y.len();
        // From g′ = slope·a′: the coefficient of g after the last of `slope`.
        let integral = |slope: &[S]| S::convolve(&rates[..slope.len()], slope).div_whole(slope.len() as u32);
        let rows = &mut self.0;
        if k == 1 {
            rows.clear();
        }
        if a[0].outer().mig() < FAR {
            // Row j is Fₙ₊₁₊ⱼ, and gains one coefficient from the row after it. That costs k² products.
            rows.push(vec![a[0].apply(function.raised(k as u16))]);
            for j in (0..k - 1).rev() {
                let next = integral(&rows[j + 1]);
                rows[j].push(next);
            }
            return integral(&rows[0]);
        }
        // The rows are Fₙ₊₁, f⁽ⁿ⁺¹⁾ and f⁽ⁿ⁺²⁾, with a·Fₙ₊₁ = f⁽ⁿ⁺¹⁾ − (n + 1)·Fₙ.
        let (n, is_circular) = function.as_derivative().unwrap_or_default();
        if k == 1 {
            let f = Derivatives::new(is_circular, &a[0]);
            let derivative = |order: u16| f.of_order(order.into());
            *rows = vec![vec![a[0].apply(function.raised(1))], vec![derivative(n + 1)], vec![derivative(n + 2)]];
        } else {
            let first = integral(&rows[2]);
            let second = if is_circular { integral(&rows[1]).neg() } else { first.clone() };
            let above = first.sub(&y[k - 1].mul_whole(u32::from(n) + 1)).sub(&S::convolve(&a[1..k], &rows[0]));
            rows.iter_mut().zip([above.div(&a[0]), first, second]).for_each(|(row, next)| row.push(next));
        }
        integral(&rows[0])
    }
}
