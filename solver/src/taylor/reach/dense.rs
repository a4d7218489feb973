//! Matrices of plain floats, whose rounding errors are bounded afterwards.

use crate::enclosure::Route;
use crate::enclosure::taylor_model::slack::{ROUNDING, norm, up};

/// The largest dimension, and the most terms of a series, for which [`ROUNDING`] holds.
pub(super) const LARGEST: usize = 220;
const TERMS: u32 = 32;
/// The relative error that the entries of a linear field may have.
pub(super) const SHARP: f64 = ROUNDING / 32.0;

/// The greatest of some non-negative numbers; infinite if one is no number.
pub(super) fn largest(entries: &[f64]) -> f64 {
    entries.iter().fold(0.0, |most, x| if x.is_nan() { f64::INFINITY } else { x.max(most) })
}

#[derive(Clone)]
pub(super) struct Dense {
    rows: usize,
    pub columns: usize,
    entries: Vec<f64>,
}

impl Dense {
    pub fn new(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Dense {
        Dense { rows, columns, entries: (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect() }
    }

    pub fn identity(n: usize) -> Dense {
        Dense::new(n, n, |i, j| u8::from(i == j).into())
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.columns..][..self.columns]
    }

    pub fn map(&self, change: impl Fn(f64) -> f64) -> Dense {
        Dense { entries: self.entries.iter().map(|x| change(*x)).collect(), ..*self }
    }

    pub fn times(&self, other: &Dense) -> Dense {
        let mut entries = vec![0.0; self.rows * other.columns];
        Route::best(
            #[inline(always)]
            |_| {
                for (i, sums) in entries.chunks_mut(other.columns.max(1)).enumerate() {
                    for (k, factor) in self.row(i).iter().enumerate().filter(|own| *own.1 != 0.0) {
                        sums.iter_mut().zip(other.row(k)).for_each(|(sum, x)| *sum += factor * x);
                    }
                }
            },
        );
        Dense { rows: self.rows, columns: other.columns, entries }
    }

    /// The radii of a box around the image of a box.
    pub fn spread(&self, radii: &[f64]) -> Vec<f64> {
        (0..self.rows).map(|i| up(self.row(i).iter().zip(radii).map(|(a, r)| a.abs() * r).sum())).collect()
    }

    /// The same for the unit cube.
    pub fn radii(&self) -> Vec<f64> {
        (0..self.rows).map(|i| norm(self.row(i))).collect()
    }

    /// About the spectral radius of the absolute values: the fastest rate of a linear flow, in any units.
    pub fn rate(&self) -> f64 {
        const ROUNDS: i32 = 6;
        let mut vector = vec![1.0; self.rows];
        let mut growth = 1.0;
        for round in 0..2 * ROUNDS {
            vector = self.spread(&vector);
            let size = largest(&vector);
            vector.iter_mut().for_each(|x| *x /= size);
            growth *= if round < ROUNDS { 1.0 } else { size.powf(1.0 / f64::from(ROUNDS)) };
            if size < 1e-100 {
                return 0.0;
            }
        }
        growth
    }
}

/// The transition matrix exp(A·h), for every A within a relative [`SHARP`] of a given matrix.
pub(super) struct Exponential {
    pub value: Dense,
    /// Bounds on the entries of exp(A·s), for all s up to h in size.
    pub size: Dense,
    /// Bounds on the errors of the entries.
    pub error: Dense,
}

impl Exponential {
    /// Claim: let T be the next term of the series X of exp(|A|·h), and S the sum so far. The tail is at most T·X, so
    /// with ‖T‖ ≤ ½ its norm is at most 2·‖T‖·‖S‖. Term k errs by at most k times the error of one product,
    /// relative to that term of X.
    pub fn new(a: &Dense, h: f64) -> Option<Exponential> {
        let scaled = [a.map(|x| x * h), a.map(|x| (x * h).abs())];
        let mut terms = [Dense::identity(a.rows), Dense::identity(a.rows)];
        let [mut value, mut size, mut weighted] = [0; 3].map(|_| Dense::identity(a.rows));
        for k in 1..=TERMS {
            terms = [0, 1].map(|i| scaled[i].times(&terms[i]).map(|x| x / f64::from(k)));
            let tail = 4.0 * largest(&terms[1].radii()) * largest(&size.radii());
            if tail < f64::EPSILON {
                let relative = (a.rows as f64 + f64::from(TERMS + 4)) * f64::EPSILON + 2.0 * SHARP;
                let error = weighted.map(|x| up(relative * x + tail));
                return Some(Exponential { value, size: size.map(|x| up(x * (1.0 + 8.0 * ROUNDING) + tail)), error });
            }
            for (sum, term, weight) in [(&mut value, 0, 1), (&mut size, 1, 1), (&mut weighted, 1, k + 1)] {
                sum.entries.iter_mut().zip(&terms[term].entries).for_each(|(sum, x)| *sum += f64::from(weight) * x);
            }
        }
        None
    }

    /// The image of a zonotope's generators, and the radii of a box around its errors.
    pub fn apply(&self, generators: &Dense) -> (Dense, Vec<f64>) {
        // The product errs by less than the entries do.
        (self.value.times(generators), self.error.spread(&generators.radii()).iter().map(|x| 2.0 * x).collect())
    }
}
