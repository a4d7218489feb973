//! Sums of products in midpoint-radius form, four at a time: several times as fast as intervals, and as tight if narrow.

use super::{Interval, from_fn};

/// How many values are handled together.
pub const LANES: usize = 4;

/// The least radius of a value that is not exactly zero. It covers every underflow.
const LEAST_RADIUS: f64 = 1e-250;

type Floats = [f64; LANES];

/// A factor: its members lie within `radius`·(1 + 2⁻⁵³) of `middle`, and none is larger than `size`.
#[derive(Clone, Copy)]
pub struct Ball {
    middle: f64,
    radius: f64,
    size: f64,
}

impl Ball {
    #[inline(always)]
    pub fn new(x: Interval) -> Self {
        let middle = 0.5 * x.hi() + 0.5 * x.lo();
        let (above, below) = (x.hi() - middle, middle - x.lo());
        Self { middle, radius: if above > below { above } else { below }, size: x.mag() }
    }
}

/// A value in each lane. One that is not finite stands for the whole line.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Balls {
    middles: Floats,
    radii: Floats,
}

impl Balls {
    pub const ZERO: Self = Self { middles: [0.0; LANES], radii: [0.0; LANES] };

    /// One in a lane, and zero in the others.
    pub fn unit(lane: usize) -> Self {
        let only = |x| from_fn(|i| if i == lane { x } else { 0.0 });
        Self { middles: only(1.0), radii: only(LEAST_RADIUS) }
    }

    #[inline(always)]
    pub fn neg(&self) -> Self {
        Self { middles: from_fn(|i| -self.middles[i]), radii: self.radii }
    }

    #[inline(always)]
    pub fn doubled(&self) -> Self {
        Self { middles: from_fn(|i| 2.0 * self.middles[i]), radii: from_fn(|i| 2.0 * self.radii[i]) }
    }

    /// The value in each lane.
    #[inline(always)]
    pub fn intervals(&self) -> [Interval; LANES] {
        // An end is rounded by at most 2⁻⁵³ of the sum of both sizes, and the radius is raised by more than that.
        let radii: Floats =
            from_fn(|i| self.radii[i] * (1.0 + 4.0 * f64::EPSILON) + self.middles[i].abs() * (0.505 * f64::EPSILON));
        std::array::from_fn(|i| Interval::new(self.middles[i] - radii[i], self.middles[i] + radii[i]))
    }
}

/// A sum in round-to-nearest, with what is needed to bound its error.
pub struct Sum {
    middles: Floats,
    radii: Floats,
    /// The sum of the sizes of the terms, and their number.
    sizes: Floats,
    count: usize,
    /// Positive in a lane where a term may not be zero.
    traces: Floats,
}

impl Sum {
    pub const EMPTY: Self =
        Self { middles: [0.0; LANES], radii: [0.0; LANES], sizes: [0.0; LANES], count: 0, traces: [0.0; LANES] };

    #[inline(always)]
    fn include(&mut self, middles: Floats, radii: Floats) {
        self.middles = from_fn(|i| self.middles[i] + middles[i]);
        self.sizes = from_fn(|i| self.sizes[i] + middles[i].abs());
        self.radii = from_fn(|i| self.radii[i] + radii[i]);
        self.count += 1;
    }

    #[inline(always)]
    pub fn add(&mut self, x: &Balls) {
        self.include(x.middles, x.radii);
        self.traces = from_fn(|i| self.traces[i] + x.radii[i]);
    }

    #[inline(always)]
    pub fn add_product(&mut self, x: &Balls, factor: &Ball) {
        if factor.size != 0.0 {
            let radii = from_fn(|i| x.radii[i] * factor.size + x.middles[i].abs() * factor.radius);
            self.include(from_fn(|i| x.middles[i] * factor.middle), radii);
            self.traces = from_fn(|i| self.traces[i] + x.radii[i]);
        }
    }

    /// Adds each `x[i]·factors[n - 1 - i]`, for slices of one length.
    #[inline(always)]
    pub fn add_convolution(&mut self, x: &[Balls], factors: &[Ball]) {
        for (x, factor) in x.iter().zip(factors.iter().rev()) {
            self.add_product(x, factor);
        }
    }

    /// Encloses the sum.
    ///
    /// Claim: each of n terms goes through at most n roundings, so the middle errs by at most γₙ times their sizes
    /// (Higham). The radius goes through at most n + 6, counting that of a factor's.
    #[inline(always)]
    pub fn finish(&self) -> Balls {
        let count = f64::from(self.count as u32);
        let (error, margin) = (count * (0.505 * f64::EPSILON), 1.0 + (count + 6.0) * f64::EPSILON);
        let least = |i: usize| if self.traces[i] < LEAST_RADIUS { self.traces[i] } else { LEAST_RADIUS };
        Balls { middles: self.middles, radii: from_fn(|i| self.radii[i] * margin + (self.sizes[i] * error + least(i))) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::{BigInterval, Bounds, Enclosure};
    use super::*;

    fn interval() -> impl Strategy<Value = Interval> {
        let exponent = prop_oneof![6 => -3i64..3, 1 => -60i64..60, 1 => -1080i64..1030];
        let width = prop_oneof![4 => Just(0.0), 1 => 0.0..1e-15, 1 => 0.0..2.0];
        (prop_oneof![1 => Just(0.0), 7 => -1.0..1.0], width, exponent)
            .prop_map(|(lo, width, exponent)| Interval::new(lo, lo + width).shift(exponent))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

        #[test]
        fn sums_hold_those_of_long_intervals(pairs in prop::collection::vec((interval(), interval()), 1..12), lane in 0..LANES) {
            let long = |x: Interval| BigInterval::interval(x, 5000);
            let (mut sum, mut truth) = (Sum::EMPTY, long(Interval::ZERO));
            for (a, b) in pairs {
                let mut first = Sum::EMPTY;
                first.add_product(&Balls::unit(lane), &Ball::new(a));
                sum.add_product(&first.finish(), &Ball::new(b));
                sum.add(&first.finish().neg());
                truth = truth.add(&long(a).mul(&long(b))).sub(&long(a));
                let found = sum.finish().intervals();
                prop_assert!(found[lane].contains(&truth.outer()), "{found:?} {truth:?}");
                prop_assert!(found[lane ^ 1].contains(&Interval::ZERO));
            }
        }
    }
}
