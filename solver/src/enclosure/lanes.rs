//! Two f64s handled together: one vector register where AVX and FMA are enabled, and an array elsewhere.

use std::ops::{Add, Mul, Sub};

#[cfg(not(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma")))]
pub(super) use portable::Lanes;
#[cfg(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma"))]
pub(super) use vector::Lanes;

// SAFETY: this is compiled only with the features that the intrinsics need, none of them touches memory, and every bit
// pattern is valid on both sides of the transmutations.
#[cfg(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma"))]
mod vector {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    #[derive(Clone, Copy)]
    pub struct Lanes(__m128d);

    macro_rules! binary {
        ($($name:ident = $intrinsic:ident),*) => {$(
            #[inline(always)]
            pub fn $name(self, other: Self) -> Self {
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        )*};
    }

    impl Lanes {
        binary!(plus = _mm_add_pd, minus = _mm_sub_pd, times = _mm_mul_pd, max = _mm_max_pd);
        binary!(firsts = _mm_unpacklo_pd, seconds = _mm_unpackhi_pd);

        #[inline(always)]
        pub const fn new(first: f64, second: f64) -> Self {
            Self(unsafe { transmute::<[f64; 2], __m128d>([first, second]) })
        }

        #[inline(always)]
        pub const fn get(self) -> [f64; 2] {
            unsafe { transmute::<__m128d, [f64; 2]>(self.0) }
        }

        #[inline(always)]
        pub fn swap(self) -> Self {
            Self(unsafe { _mm_shuffle_pd::<1>(self.0, self.0) })
        }

        #[inline(always)]
        pub fn neg(self) -> Self {
            Self(unsafe { _mm_xor_pd(self.0, _mm_set1_pd(-0.0)) })
        }

        #[inline(always)]
        pub fn abs(self) -> Self {
            Self(unsafe { _mm_andnot_pd(_mm_set1_pd(-0.0), self.0) })
        }

        #[inline(always)]
        pub fn mul_sub(self, factor: Self, less: Self) -> Self {
            Self(unsafe { _mm_fmsub_pd(self.0, factor.0, less.0) })
        }

        #[inline(always)]
        pub fn if_positive(self, then: Self, otherwise: Self) -> Self {
            Self(unsafe { _mm_blendv_pd(otherwise.0, then.0, _mm_cmpgt_pd(self.0, _mm_setzero_pd())) })
        }

        #[inline(always)]
        pub fn below(self, other: Self) -> i32 {
            unsafe { _mm_movemask_pd(_mm_cmplt_pd(self.0, other.0)) }
        }
    }
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "avx", target_feature = "fma")))]
mod portable {
    #[derive(Clone, Copy)]
    pub struct Lanes(f64, f64);

    macro_rules! binary {
        ($($name:ident = $operation:expr),*) => {$(
            #[inline(always)]
            pub fn $name(self, other: Self) -> Self {
                Self($operation(self.0, other.0), $operation(self.1, other.1))
            }
        )*};
    }

    impl Lanes {
        binary!(plus = |a, b| a + b, minus = |a, b| a - b, times = |a, b| a * b);
        binary!(max = |a, b| if a > b { a } else { b });

        pub const fn new(first: f64, second: f64) -> Self {
            Self(first, second)
        }

        pub const fn get(self) -> [f64; 2] {
            [self.0, self.1]
        }

        pub fn firsts(self, other: Self) -> Self {
            Self(self.0, other.0)
        }

        pub fn seconds(self, other: Self) -> Self {
            Self(self.1, other.1)
        }

        pub fn swap(self) -> Self {
            Self(self.1, self.0)
        }

        pub fn neg(self) -> Self {
            Self(-self.0, -self.1)
        }

        pub fn abs(self) -> Self {
            Self(self.0.abs(), self.1.abs())
        }

        /// `self·factor - less`, rounded once.
        #[inline(always)]
        pub fn mul_sub(self, factor: Self, less: Self) -> Self {
            Self(self.0.mul_add(factor.0, -less.0), self.1.mul_add(factor.1, -less.1))
        }

        #[inline(always)]
        pub fn if_positive(self, then: Self, otherwise: Self) -> Self {
            Self(if self.0 > 0.0 { then.0 } else { otherwise.0 }, if self.1 > 0.0 { then.1 } else { otherwise.1 })
        }

        /// A bit for each lane that is less than the other's.
        #[inline(always)]
        pub fn below(self, other: Self) -> i32 {
            i32::from(self.0 < other.0) | i32::from(self.1 < other.1) << 1
        }
    }
}

/// What [`Lanes::below`] gives when it holds in both lanes.
pub(super) const BOTH: i32 = 3;

/// One number in both lanes.
#[inline(always)]
pub(super) const fn twice(x: f64) -> Lanes {
    Lanes::new(x, x)
}

macro_rules! operator {
    ($name:ident, $method:ident, $body:ident) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.$body(other)
            }
        }
    };
}
operator!(Add, add, plus);
operator!(Sub, sub, minus);
operator!(Mul, mul, times);
