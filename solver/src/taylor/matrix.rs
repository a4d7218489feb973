//! Small interval matrices, and parallelepipeds around sums of segments.

use nalgebra::DMatrix;
use smallvec::{SmallVec, smallvec};

use crate::enclosure::{Bounds, Enclosure, Interval};

/// A matrix stored by rows.
#[derive(Clone)]
pub(super) struct Matrix {
    entries: Vec<Interval>,
    height: usize,
    width: usize,
}

impl Matrix {
    /// The matrix with `entry(row, column)` in each place.
    #[inline]
    pub fn new(height: usize, width: usize, mut entry: impl FnMut(usize, usize) -> Interval) -> Self {
        let mut entries = Vec::with_capacity(height * width);
        (0..height).for_each(|i| entries.extend((0..width).map(|j| entry(i, j))));
        Self { entries, height, width }
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[Interval] {
        &self.entries[i * self.width..][..self.width]
    }

    #[inline]
    pub fn at(&self, i: usize, j: usize) -> Interval {
        self.entries[i * self.width + j]
    }

    /// The rows with these numbers.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self::new(rows.len(), self.width, |i, j| self.at(rows[i], j))
    }

    /// Appends the rows of a matrix of the same width.
    pub fn stack(&mut self, other: &Self) {
        self.entries.extend_from_slice(&other.entries);
        self.height += other.height;
    }

    /// The largest absolute value of an entry.
    pub fn mag(&self) -> f64 {
        self.entries.iter().map(Interval::mag).fold(0.0, f64::max)
    }

    /// The image of each row under `map`; a short row ends in zeros.
    pub fn mapped(&self, map: &Self) -> Self {
        Self::new(self.height, map.height, |i, j| dot(self.row(i), map.row(j)))
    }

    /// The product with a vector; a short one ends in zeros.
    pub fn apply(&self, vector: &[Interval]) -> Vec<Interval> {
        (0..self.height).map(|i| dot(self.row(i), vector)).collect()
    }

    /// The product with a matrix.
    pub fn times(&self, other: &Self) -> Self {
        self.mapped(&Self::new(other.width, other.height, |i, j| other.at(j, i)))
    }

    /// The middle of each entry.
    pub fn midpoints(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.height, self.width, |i, j| self.at(i, j).midpoint())
    }

    /// Encloses the inverse of every member of a square matrix; `None` unless they are all near one regular matrix.
    ///
    /// For any R, Gauss–Jordan elimination turns [R·A, R] into [I, A⁻¹]. With R near A⁻¹ it needs no pivoting.
    pub fn inverse(&self) -> Option<Self> {
        let n = self.height;
        let guess = self.midpoints().lu().try_inverse()?;
        let mut right = Self::new(n, n, |i, j| Interval::point(guess[(i, j)]));
        let mut left = right.times(self);
        for k in 0..n {
            let pivot = Some(left.at(k, k)).filter(|pivot| Interval::new(0.625, 1.375).contains(pivot))?;
            let factors: Vec<_> = (0..n).map(|i| left.at(i, k)).collect();
            for half in [&mut left, &mut right] {
                let row: Vec<_> = half.row(k).iter().map(|x| *x / pivot).collect();
                *half = Self::new(n, n, |i, j| if i == k { row[j] } else { half.at(i, j) - factors[i] * row[j] });
            }
        }
        right.is_bounded().then_some(right)
    }

    /// Encloses coordinate `j` of Σ rowᵢ·εᵢ, for all |εᵢ| ≤ 1.
    pub fn spread(&self, j: usize) -> Interval {
        let sum: f64 = (0..self.height).map(|i| self.at(i, j).mag()).sum();
        // Rounding to nearest lost less than an ulp of the sum for each term.
        (Interval::point(sum) * Interval::point(1.0 + self.height as f64 * f64::EPSILON)).symmetric()
    }

    /// The edges of a parallelepiped that holds Σ rowᵢ·εᵢ plus the box `rest`, along the longest rows (Lohner).
    ///
    /// The axes F are only nearly orthonormal. The coordinates of v are (F·Fᵀ)⁻¹·F·v, and with ‖I - F·Fᵀ‖ ≤ η ≤ ½ they
    /// differ from F·v by at most 2η·‖F·v‖.
    pub fn wrapped(&self, rest: &[Interval]) -> Self {
        let n = self.width;
        let axes = self.axes();
        let coordinates = self.mapped(&axes);
        let radii: SmallVec<[Interval; 8]> = (0..n).map(|i| coordinates.spread(i) + dot(axes.row(i), rest)).collect();
        let unit = |i, j| if i == j { Interval::ONE } else { Interval::ZERO };
        let skew = Self::new(n, n, |i, j| dot(axes.row(i), axes.row(j)) - unit(i, j));
        let skew = (0..n).map(|j| skew.spread(j).hi()).fold(0.0, f64::max);
        let largest = radii.iter().map(Interval::mag).fold(0.0, f64::max);
        let slack = if skew <= 0.5 { Interval::point(2.0 * skew) * Interval::point(largest) } else { Interval::ENTIRE };
        let radii: SmallVec<[Interval; 8]> = radii.iter().map(|r| (r.magnitude() + slack).magnitude()).collect();
        Self::new(n, n, |i, j| axes.at(i, j) * radii[i])
    }

    /// Nearly orthonormal rows, by Gram–Schmidt with the longest remaining row first and unit vectors to fill up.
    fn axes(&self) -> Self {
        type Floats = SmallVec<[f64; 32]>;
        let n = self.width;
        let inner = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let remove = |v: &mut [f64], axis: &[f64]| {
            let along = inner(v, axis);
            v.iter_mut().zip(axis).for_each(|(v, a)| *v -= along * a);
        };
        let scale = 1.0 / self.mag().max(1e-300);
        let mut rows: Floats = self.entries.iter().map(|x| x.midpoint() * scale).collect();
        let mut axes = Floats::new();
        for _ in 0..n {
            let longest = rows.chunks(n).map(|row| (inner(row, row), row)).max_by(|a, b| a.0.total_cmp(&b.0));
            let mut axis: Floats = smallvec![0.0; n];
            match longest {
                Some((square, row)) if square > 1e-26 => axis.copy_from_slice(row),
                _ => {
                    let covered = |j: &usize| axes.chunks(n).map(|axis| axis[*j] * axis[*j]).sum::<f64>();
                    axis[(0..n).min_by(|a, b| covered(a).total_cmp(&covered(b))).unwrap_or(0)] = 1.0;
                }
            }
            axes.chunks(n).for_each(|earlier| remove(&mut axis, earlier));
            let length = inner(&axis, &axis).sqrt();
            axis.iter_mut().for_each(|x| *x /= length);
            rows.chunks_mut(n).for_each(|row| remove(row, &axis));
            axes.extend_from_slice(&axis);
        }
        Self::new(n, n, |i, j| Interval::point(axes[i * n + j]))
    }

    /// Replaces the entries by points, and adds what that drops to the box `rest`.
    pub fn sharpen(&mut self, rest: &mut [Interval]) {
        for row in self.entries.chunks_mut(self.width.max(1)) {
            for (entry, rest) in row.iter_mut().zip(&mut *rest) {
                *rest = *rest + (*entry - entry.mid()).symmetric();
                *entry = entry.mid();
            }
        }
    }

    /// Multiplies by 2ⁿ.
    pub fn shift(&mut self, n: i64) {
        self.entries.iter_mut().filter(|_| n != 0).for_each(|x| *x = x.shift(n));
    }

    /// Multiplies each column j by 2^`n(j)`.
    pub fn shift_columns(&mut self, n: impl Fn(usize) -> i64) {
        for row in self.entries.chunks_mut(self.width.max(1)) {
            row.iter_mut().enumerate().for_each(|(j, x)| *x = x.shift(n(j)));
        }
    }

    /// Whether every entry is bounded.
    pub fn is_bounded(&self) -> bool {
        self.entries.iter().all(Enclosure::is_bounded)
    }
}

/// The inner product.
#[inline]
pub(super) fn dot(a: &[Interval], b: &[Interval]) -> Interval {
    Interval::dot(a.iter().zip(b))
}
