//! Fractions as decimals, rounded in a stated direction.

use std::fmt::Write;

use dashu_base::{BitTest, DivRem, Signed, UnsignedAbs};
use dashu_int::{IBig, UBig};
use hydla_solver::Rational;

/// A decimal with no zeros at its end.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Decimal {
    negative: bool,
    /// Empty for zero.
    digits: String,
    /// The power of ten of the first digit.
    exponent: isize,
    /// Whether nothing was rounded away.
    pub exact: bool,
}

impl Decimal {
    /// The greatest decimal of so many significant digits that is at most `q`.
    pub fn down(q: &Rational, digits: u32) -> Decimal {
        Decimal::new(q, digits, q.is_negative())
    }

    /// The least decimal of so many significant digits that is at least `q`.
    pub fn up(q: &Rational, digits: u32) -> Decimal {
        Decimal::new(q, digits, !q.is_negative())
    }

    /// The leading digits of `q`.
    pub fn truncated(q: &Rational, digits: u32) -> Decimal {
        Decimal::new(q, digits, false)
    }

    /// The decimal of so many significant digits that is nearest to `q`.
    pub fn nearest(q: &Rational, digits: u32) -> Decimal {
        let longer = Decimal::truncated(q, digits + 1);
        let is_above = longer.digits.as_bytes().get(digits as usize).is_some_and(|digit| *digit >= b'5');
        Decimal::new(q, digits, is_above)
    }

    /// Rounds toward zero, or away from it.
    fn new(q: &Rational, digits: u32, away: bool) -> Decimal {
        let (above, below) = (q.numerator().unsigned_abs(), q.denominator());
        if above.is_zero() {
            return Decimal { negative: false, digits: String::new(), exponent: 0, exact: true };
        }
        // |q| > 2^(bits - 1), so this scale leaves at least `digits` digits before the point.
        let bits = above.bit_len() as f64 - below.bit_len() as f64;
        let scale = digits as isize - ((bits - 1.0) * std::f64::consts::LOG10_2).floor() as isize;
        let power = UBig::from(10u8).pow(scale.unsigned_abs());
        let (whole, rest) = if scale >= 0 { (above * power).div_rem(below) } else { above.div_rem(below * power) };
        let mut text = u128::try_from(&whole).map_or_else(|_| whole.to_string(), |small| small.to_string());
        let mut exponent = text.len() as isize - 1 - scale;
        let exact = rest.is_zero() && text.bytes().skip(digits as usize).all(|digit| digit == b'0');
        text.truncate(digits as usize);
        if away && !exact {
            text.truncate(text.trim_end_matches('9').len());
            let last = text.pop();
            exponent += isize::from(last.is_none());
            text.push(last.map_or('1', |digit| char::from(digit as u8 + 1)));
        }
        text.truncate(text.trim_end_matches('0').len());
        Decimal { negative: q.is_negative(), digits: text, exponent, exact }
    }

    /// Whether two decimals have one value.
    pub fn same(&self, other: &Decimal) -> bool {
        (self.negative, &self.digits, self.exponent) == (other.negative, &other.digits, other.exponent)
    }

    /// The power of ten of the first digit.
    pub fn exponent(&self) -> isize {
        self.exponent
    }

    /// The value.
    pub fn rational(&self) -> Rational {
        let whole = Rational::from(self.digits.parse::<IBig>().unwrap_or_default());
        let size = whole * power_of_ten(self.exponent + 1 - self.digits.len() as isize);
        if self.negative { -size } else { size }
    }

    /// Appends the decimal, with an exponent if it is very large or small.
    pub fn write(&self, out: &mut String) {
        self.write_digits(out, &self.digits, "", 21);
    }

    /// Appends a truncated decimal with all of its `digits`, and an ellipsis for the rest.
    pub fn write_unfinished(&self, out: &mut String, digits: u32) {
        self.write_digits(out, &format!("{:0<1$}", self.digits, digits as usize), "…", digits as isize - 1);
    }

    /// Appends digits and a mark, in plain notation below `10^plain`.
    fn write_digits(&self, out: &mut String, digits: &str, mark: &str, plain: isize) {
        let zeros = |count: usize| std::iter::repeat_n('0', count);
        let scientific = !(-6..plain).contains(&self.exponent);
        out.extend(self.negative.then_some('-'));
        match usize::try_from(if scientific { 0 } else { self.exponent }) {
            Ok(last) if digits.len() <= last + 1 => out.extend(digits.chars().chain(zeros(last + 1 - digits.len()))),
            Ok(last) => out.extend([&digits[..=last], ".", &digits[last + 1..]]),
            Err(_) => {
                out.push_str("0.");
                out.extend(zeros(self.exponent.unsigned_abs() - 1));
                out.push_str(digits);
            }
        }
        out.push_str(mark);
        if scientific {
            _ = write!(out, "e{}", self.exponent);
        }
    }
}

/// `10^exponent`.
pub(crate) fn power_of_ten(exponent: isize) -> Rational {
    let power = Rational::from(UBig::from(10u8).pow(exponent.unsigned_abs()));
    if exponent < 0 { Rational::ONE / power } else { power }
}

/// Appends a lower bound, rounded down; `None` is `-inf`.
pub(crate) fn write_down(out: &mut String, bound: Option<&Rational>, digits: u32) {
    match bound {
        Some(q) => Decimal::down(q, digits).write(out),
        None => out.push_str("-inf"),
    }
}

/// Appends an upper bound, rounded up; `None` is `inf`.
pub(crate) fn write_up(out: &mut String, bound: Option<&Rational>, digits: u32) {
    match bound {
        Some(q) => Decimal::up(q, digits).write(out),
        None => out.push_str("inf"),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn text(decimal: Decimal) -> String {
        let mut out = String::new();
        decimal.write(&mut out);
        out
    }

    #[test]
    fn rounds_outward_and_keeps_short_decimals() {
        let both = |q: &str| [Decimal::down, Decimal::up].map(|round| text(round(&q.parse().unwrap(), 4)));
        assert_eq!(both("1/3"), ["0.3333", "0.3334"]);
        assert_eq!(both("-2/3"), ["-0.6667", "-0.6666"]);
        assert_eq!(both("5/2"), ["2.5", "2.5"]);
        assert_eq!(both("0"), ["0", "0"]);
        assert_eq!(both("99999/10"), ["9999", "10000"]);
        assert_eq!(both("1/300000000"), ["3.333e-9", "3.334e-9"]);
        assert_eq!(both("1000000000000000000000000"), ["1e24", "1e24"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn bounds_are_sound_and_tight(above: i64, below in 1u64.., scale in -40isize..40, digits in 1u32..45) {
            let q = Rational::from_parts(above.into(), below.into()) * power_of_ten(scale);
            let (lo, hi) = (Decimal::down(&q, digits), Decimal::up(&q, digits));
            prop_assert!(lo.rational() <= q && q <= hi.rational());
            let unit = power_of_ten(lo.exponent.min(hi.exponent) + 1 - digits as isize);
            prop_assert!(hi.rational() - lo.rational() <= unit);
            prop_assert_eq!(text(lo.clone()).parse::<f64>().unwrap(), lo.rational().to_f64().value());
        }
    }
}
