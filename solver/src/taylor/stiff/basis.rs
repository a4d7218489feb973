//! Guessing a basis that splits slow from fast modes. Nothing here is proved: a poor basis only makes the proof fail.

use std::ops::Range;

use nalgebra::linalg::balancing::balance_parlett_reinsch;
use nalgebra::{Complex, DMatrix, DVector, Schur};

use super::chebyshev;
use super::tuning::{CLUSTER, FAST, INVERSE_ROUNDS, RESOLVED, SHIFT};
use crate::enclosure::{Bounds, F64_BITS, Interval};
use crate::taylor::matrix::Matrix;

/// The basis V(s) = C·Y(s), with Y = [[G(s), 0], [H(s), I]].
///
/// Its first columns follow the slow solutions of the variational equation. The others are fixed, and fast.
pub struct Basis {
    /// C: eigenvectors of the fast modes, after vectors that span the slow ones.
    pub fixed: Matrix,
    /// The first columns of Y: a matrix for each power of s.
    pub moving: Vec<Matrix>,
    /// The number of those columns.
    pub slow: usize,
    /// The columns of each fast mode: one if it is real, and two if it oscillates.
    pub modes: Vec<Range<usize>>,
}

/// The eigenvalues, if they can be found.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    // Balancing squares the entries.
    matrix.iter().all(|x| x.abs() < 1e100).then_some(())?;
    let mut balanced = matrix.map(|x| if x.abs() < 1e-100 { 0.0 } else { x });
    balance_parlett_reinsch(&mut balanced);
    let schur = Schur::try_new(balanced, 4.0 * f64::EPSILON, 100 * matrix.nrows())?;
    Some(schur.complex_eigenvalues().iter().copied().filter(|x| x.re.is_finite() && x.im.is_finite()).collect())
}

/// Real columns that span the eigenvectors, by inverse iteration. Close eigenvalues get Schur vectors.
fn eigenvectors(matrix: &DMatrix<f64>, values: &[Complex<f64>]) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let mut vectors: Vec<DVector<Complex<f64>>> = Vec::new();
    let mut columns = Vec::new();
    for (index, value) in values.iter().enumerate() {
        let shift = |i, j| if i == j { value * (1.0 + SHIFT) } else { Complex::from(0.0) };
        let lu = DMatrix::from_fn(size, size, |i, j| matrix[(i, j)] - shift(i, j)).lu();
        let mut vector = DVector::from_fn(size, |i, _| Complex::from(pxfm::f_cos(((i + 1) * (index + 1)) as f64)));
        let is_close = |other: &Complex<f64>| (other - value).norm_sqr() < CLUSTER * CLUSTER * value.norm_sqr();
        for _ in 0..INVERSE_ROUNDS {
            vector = lu.solve(&vector)?;
            for (earlier, _) in vectors.iter().zip(values).filter(|(_, other)| is_close(other)) {
                vector -= earlier * earlier.dotc(&vector);
            }
            vector.normalize_mut();
        }
        columns.extend(vector.iter().map(|x| x.re));
        columns.extend(vector.iter().map(|x| x.im).filter(|_| value.im > 0.0));
        vectors.push(vector);
    }
    Some(DMatrix::from_vec(size, columns.len() / size, columns))
}

impl Basis {
    /// From the Jacobian by s, and the Chebyshev coefficients of the variations. `None` if no mode is fast.
    pub fn new(jacobian: &DMatrix<f64>, variations: &[DMatrix<f64>]) -> Option<Self> {
        let size = jacobian.nrows();
        let mut values = eigenvalues(jacobian)?;
        // Rounding turns a double eigenvalue into a pair that hardly oscillates.
        values.iter_mut().filter(|x| x.im.abs() < SHIFT * x.re.abs()).for_each(|x| x.im = 0.0);
        values.retain(|x| x.re < -FAST && x.im >= 0.0);
        values.first()?;
        let (right, left) =
            (eigenvectors(jacobian, &values)?, eigenvectors(&jacobian.transpose(), &values)?.transpose());
        let fast = right.ncols();
        let slow = size.checked_sub(fast)?;
        let left = (&left * &right).lu().solve(&left)?;

        // Elimination on the diagonal of the projection picks independent columns, whatever the units of the states.
        let projection = DMatrix::identity(size, size) - &right * &left;
        let (mut rest, mut fixed) = (projection.clone(), DMatrix::zeros(size, size));
        for column in 0..slow {
            let j = rest.diagonal().iamax();
            fixed.set_column(column, &projection.column(j));
            rest -= rest.column(j) * rest.row(j) / rest[(j, j)];
        }
        fixed.columns_mut(slow, fast).copy_from(&right);
        let inverse = fixed.clone().lu().try_inverse()?;

        // A start off the slow solutions shows in the last coefficient, and least squares moves it onto them.
        let last = &left * variations.last()?;
        let response = &last * &right;
        let normal = response.transpose() * &response + DMatrix::identity(fast, fast) * (RESOLVED * RESOLVED);
        let start = &fixed - &right * normal.lu().solve(&(response.transpose() * last * &fixed))?;
        let terms: Vec<_> = variations.iter().map(|term| &inverse * (term * &start)).collect();
        let entry = |at: usize| {
            let c: Vec<_> = terms.iter().map(|term| Interval::point(term[(at / slow, at % slow)])).collect();
            chebyshev::to_powers(&c, F64_BITS)
        };
        let entries: Vec<_> = (0..size * slow).map(entry).collect();
        let moving = (0..terms.len()).map(|k| Matrix::new(size, slow, |i, j| entries[i * slow + j][k].mid())).collect();

        let mut next = slow;
        let mode = |value: &Complex<f64>| {
            let first = next;
            next += if value.im > 0.0 { 2 } else { 1 };
            first..next
        };
        let modes = values.iter().map(mode).collect();
        Some(Self { fixed: Matrix::new(size, size, |i, j| Interval::point(fixed[(i, j)])), moving, slow, modes })
    }

    /// Y, with `value` applied to the polynomial of each entry that moves.
    pub fn shape(&self, value: impl Fn(&[Interval]) -> Interval) -> Matrix {
        let size = self.fixed.height();
        Matrix::new(size, size, |i, j| match () {
            () if j < self.slow => value(&entries(&self.moving, i, j)),
            () => Interval::point(f64::from(i == j)),
        })
    }
}

/// One entry of a polynomial with matrices for coefficients.
pub fn entries(matrices: &[Matrix], i: usize, j: usize) -> Vec<Interval> {
    matrices.iter().map(|matrix| matrix.at(i, j)).collect()
}
