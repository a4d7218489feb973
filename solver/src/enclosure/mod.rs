//! Sets of reals that contain a true value, and arithmetic that keeps them containing it.

mod affine;
pub(crate) mod balls;
mod big_interval;
mod elementary;
mod evaluate;
mod fixed;
mod float;
mod interval;
mod lanes;
mod noise;
mod quotient;
mod rounding;
mod route;
mod short;
mod short_interval;
pub(crate) mod taylor_model;

pub use affine::Affine;
pub(crate) use affine::derivatives;
pub use big_interval::BigInterval;
pub use evaluate::{evaluate, rational_power};
pub use interval::Interval;
pub use noise::Noise;
pub(crate) use quotient::Derivatives;
pub use route::Route;

use std::fmt::Debug;

use crate::{Function, Rational, Sign};

/// The precision that stands for [`Interval`]; higher ones are computed with [`BigInterval`].
pub const F64_BITS: u32 = 53;

/// The same as [`std::array::from_fn`], which is not always inlined.
#[inline(always)]
fn from_fn<T: Copy + Default, const N: usize>(mut entry: impl FnMut(usize) -> T) -> [T; N] {
    let mut array = [T::default(); N];
    let mut i = 0;
    while i < N {
        (array[i], i) = (entry(i), i + 1);
    }
    array
}

/// Arithmetic on enclosures.
///
/// A result contains the true result for every argument at which the operation is defined. Points outside its domain
/// are ignored, and where nothing is known (or no point is in the domain) the result is the whole line.
pub trait Enclosure: Clone + Debug + Send + Sync + 'static {
    /// Encloses a fraction to `bits` bits.
    fn rational(q: &Rational, bits: u32) -> Self;
    /// Encloses an f64 interval; later operations keep `bits` bits.
    fn interval(x: Interval, bits: u32) -> Self;
    /// Encloses π to `bits` bits.
    fn pi(bits: u32) -> Self;
    /// The sum.
    fn add(&self, other: &Self) -> Self;
    /// The difference.
    fn sub(&self, other: &Self) -> Self;
    /// The product.
    fn mul(&self, other: &Self) -> Self;
    /// The quotient.
    fn div(&self, other: &Self) -> Self;
    /// The negative.
    fn neg(&self) -> Self;
    /// A whole power.
    fn powi(&self, n: i32) -> Self;
    /// The non-negative `n`-th root of the non-negative part.
    fn root(&self, n: u32) -> Self;
    /// A function of this value.
    fn apply(&self, function: Function) -> Self;
    /// The sign that every member has, if there is one; zero only for the single point 0.
    fn sign(&self) -> Option<Sign>;
    /// An f64 interval around every member.
    fn outer(&self) -> Interval;
    /// Whether both ends are finite.
    fn is_bounded(&self) -> bool;
}

/// An enclosure that is an interval.
pub trait Bounds: Enclosure {
    /// A single point near the middle; zero when unbounded.
    fn mid(&self) -> Self;
    /// An interval around both.
    fn hull(&self, other: &Self) -> Self;
    /// An interval around the common part, or `None` when they are proved disjoint.
    fn intersect(&self, other: &Self) -> Option<Self>;
    /// Whether `other` is proved to lie inside.
    fn contains(&self, other: &Self) -> bool;
    /// The exact lower and upper ends, where finite.
    fn ends(&self) -> (Option<Rational>, Option<Rational>);
    /// About log₂ of the width, for steering a search: -∞ for a point, ∞ when unbounded.
    fn log_width(&self) -> f64;
    /// About log₂ of the largest absolute value, for steering a search.
    fn log_size(&self) -> f64;
    /// Encloses this set; later operations keep `bits` bits.
    fn with_bits(&self, bits: u32) -> Self;
    /// The working precision.
    fn bits(&self) -> u32;
    /// Encloses the product with 2ⁿ.
    fn shift(&self, n: i64) -> Self;
    /// The smallest interval around this one that is symmetric about zero.
    fn symmetric(&self) -> Self {
        self.hull(&self.neg())
    }
    /// The single point that is the largest absolute value; the whole line when unbounded.
    fn magnitude(&self) -> Self;
    /// The sine and the cosine.
    fn sin_cos(&self) -> (Self, Self);
    /// Whether this is the single point 0.
    fn is_zero(&self) -> bool {
        self.sign() == Some(Sign::Zero)
    }
    /// The sum of `a[i]·b[n - 1 - i]` over two slices of one length `n` ≥ 1.
    fn convolve(a: &[Self], b: &[Self]) -> Self;
    /// The same by the instructions of a route, which do not change the result.
    fn convolve_by(_: Route, a: &[Self], b: &[Self]) -> Self {
        Self::convolve(a, b)
    }
    /// The last coefficient of the square of a series, given its first coefficient and at least one more.
    fn convolve_square(_: Route, first: &Self, rest: &[Self]) -> Self {
        let (k, half) = (rest.len(), (rest.len() - 1) / 2);
        let outer = first.mul(&rest[k - 1]);
        let once =
            if half == 0 { outer } else { outer.add(&Self::convolve(&rest[..half], &rest[k - 1 - half..k - 1])) };
        if k.is_multiple_of(2) { once.shift(1).add(&rest[half].powi(2)) } else { once.shift(1) }
    }
    /// Replaces each coefficient cⱼ by the range of Σ cₖ·xᵏ⁻ʲ over k ≥ j, for `x` from 0 to a positive number.
    fn tails(coefficients: &mut [Self], x: &Self) {
        for j in (1..coefficients.len()).rev() {
            coefficients[j - 1] = coefficients[j - 1].add(&coefficients[j].mul(x));
        }
    }
    /// The sum, where speed matters more than the last bit.
    fn quick_add(&self, other: &Self) -> Self {
        self.add(other)
    }
    /// The product, where speed matters more than the last bit.
    fn quick_mul(&self, other: &Self) -> Self {
        self.mul(other)
    }
    /// The value of a polynomial whose coefficients start with the constant one.
    fn horner(coefficients: &[Self], x: &Self) -> Self {
        coefficients.iter().rev().fold(Self::interval(Interval::ZERO, x.bits()), |sum, c| sum.mul(x).add(c))
    }
    /// The product with a whole number.
    fn mul_whole(&self, n: u32) -> Self {
        self.mul(&Self::interval(Interval::point(n.into()), self.bits()))
    }
    /// The quotient by a whole number.
    fn div_whole(&self, n: u32) -> Self {
        self.div(&Self::interval(Interval::point(n.into()), self.bits()))
    }
}
