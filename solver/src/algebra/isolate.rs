//! The real roots of a square-free polynomial with whole coefficients, by Descartes' rule of signs.

use dashu_base::BitTest;
use dashu_int::{IBig, UBig};

use super::integer;
use crate::{Rational, Sign, meter};

/// An open interval with exactly one root, or the root itself when the ends are equal.
#[derive(Clone, Debug)]
pub struct Isolated {
    /// The lower end.
    pub lo: Rational,
    /// The upper end.
    pub hi: Rational,
}

/// Isolates every real root, in ascending order. Coefficients come lowest first, and the last is not zero.
pub fn isolate(coefficients: &[IBig]) -> Vec<Isolated> {
    let mut roots = Vec::new();
    let mut p = coefficients.to_vec();
    if p.len() > 1 && p[0].is_zero() {
        roots.push(Isolated { lo: Rational::ZERO, hi: Rational::ZERO });
        p.remove(0);
    }
    let scale = bound_bits(&p);
    for negative in [false, true] {
        // The roots of `unit` in (0, 1) are those of p in ±(0, 2^scale).
        let unit =
            p.iter().enumerate().map(|(k, c)| (if negative && k % 2 == 1 { -c } else { c.clone() }) << (k * scale));
        let mut pending = vec![(unit.collect::<Vec<IBig>>(), IBig::ZERO, 0)];
        let mut found = |lo: &IBig, hi: &IBig, level: usize| {
            let [lo, hi] = [lo, hi].map(|n| Rational::from_parts(n << scale, UBig::ONE << level));
            roots.push(if negative { Isolated { lo: -hi, hi: -lo } } else { Isolated { lo, hi } });
        };
        while let Some((q, index, level)) = pending.pop() {
            match variations(&shifted(q.iter().rev().cloned().collect())) {
                0 => {}
                1 => found(&index, &(&index + 1), level),
                _ => {
                    let left: Vec<IBig> = q.iter().enumerate().map(|(k, c)| c << (q.len() - 1 - k)).collect();
                    let mut right = shifted(left.clone());
                    let middle = &index * 2 + 1;
                    if right[0].is_zero() {
                        found(&middle, &middle, level + 1);
                        right.remove(0);
                    }
                    pending.extend([(left, index * 2, level + 1), (right, middle, level + 1)]);
                }
            }
        }
    }
    roots.sort_by(|a, b| (&a.lo, &a.hi).cmp(&(&b.lo, &b.hi)));
    roots
}

/// Every root is below 2 to this power in size (Fujiwara's bound).
fn bound_bits(p: &[IBig]) -> usize {
    let Some((lead, lower)) = p.split_last() else { return 0 };
    let excess = |(k, c): (usize, &IBig)| (c.bit_len() + 2).saturating_sub(lead.bit_len()).div_ceil(lower.len() - k);
    lower.iter().enumerate().map(excess).max().unwrap_or(0) + 2
}

/// p(x + 1).
fn shifted(mut p: Vec<IBig>) -> Vec<IBig> {
    meter::charge(p.len() * p.len() * (1 + p.iter().map(IBig::bit_len).max().unwrap_or(0) / 2_048) / 2);
    for start in 0..p.len() {
        for k in (start..p.len() - 1).rev() {
            p[k] = &p[k] + &p[k + 1];
        }
    }
    p
}

fn variations(p: &[IBig]) -> usize {
    let signs: Vec<bool> = p.iter().filter(|c| !c.is_zero()).map(|c| *c > IBig::ZERO).collect();
    signs.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// p(n/d) · d^degree.
fn scaled_value(p: &[IBig], n: &IBig, d: &UBig) -> IBig {
    meter::charge_long(p.len(), p.len() * n.bit_len().max(d.bit_len()) / 2);
    let mut sum = IBig::ZERO;
    let mut power = UBig::ONE;
    for c in p.iter().rev() {
        sum = sum * n + c * &power;
        power *= d;
    }
    sum
}

fn sign_at(p: &[IBig], x: &Rational) -> Sign {
    scaled_value(p, x.numerator(), x.denominator()).cmp(&IBig::ZERO).into()
}

fn derivative(p: &[IBig]) -> Vec<IBig> {
    p.iter().enumerate().skip(1).map(|(k, c)| c * k).collect()
}

/// Where to cut a range: at the mean of the ends, or of their lengths if one is far longer.
fn middle(lo: &IBig, hi: &IBig) -> IBig {
    let lengths = [lo, hi].map(|end| end.bit_len());
    let power = IBig::ONE << usize::midpoint(lengths[0], lengths[1]);
    match lengths[0].abs_diff(lengths[1]) > 4 {
        true if *lo >= IBig::ZERO => power,
        true if *hi <= IBig::ONE => -power,
        _ => (lo + hi) >> 1,
    }
}

impl Isolated {
    /// The sign of `p` between the lower end and the root.
    pub fn sign_below(&self, p: &[IBig]) -> Sign {
        match sign_at(p, &self.lo) {
            Sign::Zero => sign_at(&derivative(p), &self.lo),
            sign => sign,
        }
    }

    /// A fraction within 2^-bits of the root, divided by the bound on all roots, so that products are as close. It is
    /// only some fraction in the interval if the allowance of work ends first.
    pub fn approximate(&self, p: &[IBig], bits: usize) -> Rational {
        let unit = UBig::ONE << (bits + bound_bits(p));
        let slope = derivative(p);
        let below = self.sign_below(p);
        let on_grid = |x: &Rational| x * IBig::from(unit.clone());
        let (mut lo, mut hi) = (on_grid(&self.lo).floor() + 1, on_grid(&self.hi).ceil());
        // Bisection, with a Newton step and its mirror image tried in between: the two usually straddle the root.
        let narrow = |x: IBig, lo: &mut IBig, hi: &mut IBig| {
            if *lo <= x && x < *hi {
                if integer::sign(&scaled_value(p, &x, &unit).into()) == below { *lo = x + 1 } else { *hi = x }
            }
        };
        let mut guess = middle(&lo, &hi);
        while lo < hi && !meter::is_exhausted() {
            let rate = scaled_value(&slope, &guess, &unit);
            if !rate.is_zero() {
                let step = scaled_value(p, &guess, &unit) / rate;
                guess -= &step;
                for x in [&guess - &step, &guess - 1, &guess + 1] {
                    narrow(x, &mut lo, &mut hi);
                }
            }
            narrow(middle(&lo, &hi), &mut lo, &mut hi);
            if guess < lo || guess > hi {
                guess = middle(&lo, &hi);
            }
        }
        Rational::from_parts(hi, unit)
    }
}
