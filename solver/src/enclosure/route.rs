//! The choice, at run time, between the instructions that every processor has and AVX2.
//!
//! Both routes round the same operations in the same order, so their results agree to the bit.

use super::Interval;
use super::rounding::Products;

/// The instructions that a kernel may use.
#[derive(Clone, Copy)]
pub struct Route {
    /// Set only where the processor is known to have AVX2.
    #[cfg(target_arch = "x86_64")]
    has_avx2: bool,
}

impl Route {
    /// What every processor has.
    pub const PORTABLE: Self = Self {
        #[cfg(target_arch = "x86_64")]
        has_avx2: false,
    };

    /// Runs a kernel by the best route. What is inlined into it is compiled once for each.
    #[inline(always)]
    pub fn best<T>(kernel: impl FnOnce(Self) -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2<T>(kernel: impl FnOnce(Route) -> T) -> T {
                kernel(Route { has_avx2: true })
            }
            // SAFETY: the processor has AVX2.
            return unsafe { with_avx2(kernel) };
        }
        kernel(Self::PORTABLE)
    }

    /// The products `a[i]·b[n - 1 - i]` of two slices of one length, with even and odd `i` summed apart.
    #[inline(always)]
    pub(super) fn convolve(self, a: &[Interval], b: &[Interval]) -> Products {
        let ((a_pairs, a_rest), (b_rest, b_pairs)) = (a.as_chunks::<2>(), b.as_rchunks::<2>());
        let [even, odd] = self.convolve_pairs(a_pairs, b_pairs);
        let even = if let ([a], [b]) = (a_rest, b_rest) { even.with(*a, *b) } else { even };
        even.join(odd)
    }

    /// The most roundings that a product goes through in a convolution of `n`: the sums of ⌈n/2⌉ of them start from
    /// zero, and are then joined.
    #[inline(always)]
    pub(super) fn depth(n: usize) -> u32 {
        if n < 2 { 1 } else { n.div_ceil(2) as u32 + 1 }
    }

    #[inline(always)]
    fn convolve_pairs(self, a: &[[Interval; 2]], b: &[[Interval; 2]]) -> [Products; 2] {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2 {
            // SAFETY: the processor has AVX2.
            return unsafe { avx2::convolve_pairs(a, b) };
        }
        let mut sums = [Products::NONE; 2];
        for (a, b) in a.iter().zip(b.iter().rev()) {
            sums = [sums[0].with(a[0], b[1]), sums[1].with(a[1], b[0])];
        }
        sums
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::super::lanes::Lanes;
    use super::{Interval, Products};

    /// Does [`Products::with`] in both halves of a register.
    ///
    /// # Safety
    ///
    /// The processor must have AVX2.
    #[inline(always)]
    pub unsafe fn convolve_pairs(a: &[[Interval; 2]], b: &[[Interval; 2]]) -> [Products; 2] {
        // SAFETY: the intrinsics need only AVX2, and both sides of each transmutation are four f64s.
        unsafe {
            let sign = _mm256_set1_pd(-0.0);
            let (mut sum, mut size) = (_mm256_setzero_pd(), _mm256_setzero_pd());
            for (a, b) in a.iter().zip(b.iter().rev()) {
                let (a, b) = (transmute::<[Interval; 2], __m256d>(*a), transmute::<[Interval; 2], __m256d>(*b));
                let high = _mm256_mul_pd(a, _mm256_permute4x64_pd::<0b01_01_11_11>(b));
                let low = _mm256_mul_pd(a, _mm256_xor_pd(_mm256_permute4x64_pd::<0b00_00_10_10>(b), sign));
                let crossed = _mm256_xor_pd(_mm256_permute_pd::<0b0101>(_mm256_min_pd(high, low)), sign);
                let term = _mm256_max_pd(_mm256_max_pd(high, low), crossed);
                (sum, size) = (_mm256_add_pd(sum, term), _mm256_add_pd(size, _mm256_andnot_pd(sign, term)));
            }
            let (sum, size) = (transmute::<__m256d, [Lanes; 2]>(sum), transmute::<__m256d, [Lanes; 2]>(size));
            [Products { sum: sum[0], size: size[0] }, Products { sum: sum[1], size: size[1] }]
        }
    }
}
