//! Two f64s handled together: one SSE2 register on x86-64, and a pair elsewhere.

use std::ops::{Add, Div, Mul, Sub};

#[cfg(not(target_arch = "x86_64"))]
pub(super) use portable::Lanes;
#[cfg(target_arch = "x86_64")]
pub(super) use vector::Lanes;

// SAFETY: every x86-64 processor has SSE2, none of the intrinsics touches memory, and every bit pattern is valid on
// both sides of the transmutations.
#[cfg(target_arch = "x86_64")]
mod vector {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    #[derive(Clone, Copy)]
    #[repr(transparent)]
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
        binary!(plus = _mm_add_pd, minus = _mm_sub_pd, times = _mm_mul_pd, over = _mm_div_pd, max = _mm_max_pd);
        binary!(min = _mm_min_pd, firsts = _mm_unpacklo_pd, seconds = _mm_unpackhi_pd);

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
            if !is_x86_feature_detected!("fma") {
                return self.emulated_mul_sub(factor, less);
            }
            let mut result = self.0;
            // SAFETY: the processor has the instruction, which changes one register. Its intrinsic would not be inlined.
            unsafe {
                std::arch::asm!(
                    "vfmsub213pd {0}, {1}, {2}",
                    inout(xmm_reg) result, in(xmm_reg) factor.0, in(xmm_reg) less.0,
                    options(nomem, nostack, preserves_flags),
                );
            }
            Self(result)
        }

        #[inline(always)]
        pub fn if_positive(self, then: Self, otherwise: Self) -> Self {
            let mask = unsafe { _mm_cmpgt_pd(self.0, _mm_setzero_pd()) };
            Self(unsafe { _mm_or_pd(_mm_and_pd(mask, then.0), _mm_andnot_pd(mask, otherwise.0)) })
        }

        #[inline(always)]
        pub fn below(self, other: Self) -> i32 {
            unsafe { _mm_movemask_pd(_mm_cmplt_pd(self.0, other.0)) }
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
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
        binary!(plus = |a, b| a + b, minus = |a, b| a - b, times = |a, b| a * b, over = |a, b| a / b);
        binary!(max = |a, b| if a > b { a } else { b }, min = |a, b| if a < b { a } else { b });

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
            self.emulated_mul_sub(factor, less)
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

impl Lanes {
    /// `self·factor - less`, rounded once on any processor.
    #[cfg_attr(target_arch = "x86_64", cold)]
    #[inline]
    fn emulated_mul_sub(self, factor: Self, less: Self) -> Self {
        let [first, second] = [0, 1].map(|i| self.get()[i].mul_add(factor.get()[i], -less.get()[i]));
        Self::new(first, second)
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
operator!(Div, div, over);
