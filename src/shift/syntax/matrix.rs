//! Turns a matrix equation into one equation for each entry.

use super::tree::{Form, Node, Operator, Tree};
use crate::source::{Error, Span};

/// The most products of entries that one entry of a result may stand for.
const MAX_WEIGHT: usize = 10_000;
/// The most entries of a matrix.
const MAX_ENTRIES: usize = 400;

/// A matrix by rows, with a bound on the size of an entry.
struct Matrix {
    rows: Vec<Vec<Tree>>,
    weight: usize,
}

impl Matrix {
    fn size(&self) -> (usize, usize) {
        (self.rows.len(), self.rows[0].len())
    }

    fn new((height, width): (usize, usize), weight: usize, entry: impl Fn(usize, usize) -> Tree) -> Matrix {
        Matrix { rows: (0..height).map(|i| (0..width).map(|j| entry(i, j)).collect()).collect(), weight }
    }
}

/// The pairs of entries on the two sides; a scalar equation is its own.
pub fn scalars(left: &Tree, right: &Tree) -> Result<Vec<(Tree, Tree)>, Error> {
    let (a, b) = (matrix(left)?, matrix(right)?);
    if a.size() != b.size() {
        return Err(misfit(left.span.to(right.span), "equated", &a, &b));
    }
    Ok(a.rows.into_iter().flatten().zip(b.rows.into_iter().flatten()).collect())
}

fn misfit(span: Span, verb: &str, a: &Matrix, b: &Matrix) -> Error {
    let ((m, n), (p, q)) = (a.size(), b.size());
    Error::at(span, format!("a {m}×{n} matrix and a {p}×{q} matrix cannot be {verb}"))
}

/// The entries of an expression; a scalar is a 1×1 matrix.
fn matrix(tree: &Tree) -> Result<Matrix, Error> {
    let result = match &tree.form {
        Form::Matrix(rows) if rows.iter().any(|row| row.len() != rows[0].len()) => {
            return Err(Error::at(tree.span, "the rows of this matrix differ in length"));
        }
        Form::Matrix(rows) => Matrix { rows: rows.clone(), weight: 1 },
        Form::Transpose(inner) => {
            let a = matrix(inner)?;
            Matrix::new((a.size().1, a.size().0), a.weight, |i, j| a.rows[j][i].clone())
        }
        Form::Negative(inner) => {
            let a = matrix(inner)?;
            Matrix::new(a.size(), a.weight, |i, j| Node::new(Form::Negative(a.rows[i][j].clone()), tree.span))
        }
        Form::Binary(operator @ (Operator::Add | Operator::Subtract | Operator::Multiply | Operator::Divide), a, b) => {
            combine(*operator, &matrix(a)?, &matrix(b)?, tree.span)?
        }
        _ => Matrix { rows: vec![vec![tree.clone()]], weight: 1 },
    };
    if result.weight > MAX_WEIGHT || result.size().0 * result.size().1 > MAX_ENTRIES {
        let limits = format!("{MAX_ENTRIES} entries of {MAX_WEIGHT} factors each");
        return Err(Error::at(tree.span, format!("this matrix is larger than the limit of {limits}")));
    }
    Ok(result)
}

fn combine(operator: Operator, a: &Matrix, b: &Matrix, span: Span) -> Result<Matrix, Error> {
    let join = |x: &Tree, y: &Tree| Node::binary(operator, x.clone(), y.clone());
    let weight = a.weight + b.weight;
    let scalar = (1, 1);
    Ok(match operator {
        Operator::Multiply | Operator::Divide if b.size() == scalar => {
            Matrix::new(a.size(), weight, |i, j| join(&a.rows[i][j], &b.rows[0][0]))
        }
        Operator::Multiply if a.size() == scalar => {
            Matrix::new(b.size(), weight, |i, j| join(&a.rows[0][0], &b.rows[i][j]))
        }
        Operator::Multiply if a.size().1 == b.size().0 => {
            Matrix::new((a.size().0, b.size().1), weight * a.size().1, |i, j| {
                let product = |k: usize| join(&a.rows[i][k], &b.rows[k][j]);
                (1..a.size().1).fold(product(0), |sum, k| Node::binary(Operator::Add, sum, product(k)))
            })
        }
        Operator::Multiply => return Err(misfit(span, "multiplied", a, b)),
        Operator::Divide => return Err(misfit(span, "divided", a, b)),
        _ if a.size() == b.size() => Matrix::new(a.size(), weight, |i, j| join(&a.rows[i][j], &b.rows[i][j])),
        _ => return Err(misfit(span, "added", a, b)),
    })
}
