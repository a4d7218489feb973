//! Linear differential-algebraic systems with constant coefficients, in closed form.

use super::system::{Slot, Start};
use super::{Curve, ExpPolynomial, compose, spectrum};
use crate::number::{checked, univariate as poly};
use crate::{Context, Outcome, Real, Sign, Term};

/// A coupled system with more states than this is integrated numerically.
const STATES: usize = 8;
/// The largest form of a coefficient during elimination.
const COEFFICIENT_SIZE: usize = 400;

/// `Σ operator(D)·variable + rest`.
#[derive(Clone)]
pub(super) struct Linear {
    pub operators: Vec<(usize, Vec<Real>)>,
    pub rest: Curve,
}

/// How a linear system turns out.
pub(super) enum Solved {
    Curves(Vec<Curve>),
    Conflict,
    /// This variable and order needs an initial value.
    Missing(usize, u8),
    /// There are too few equations, or no closed form.
    Open,
}

impl Linear {
    fn known(rest: Curve) -> Linear {
        Linear { operators: Vec::new(), rest }
    }

    fn scale(mut self, factor: &Real) -> Linear {
        self.operators.iter_mut().for_each(|operator| operator.1 = poly::scale(&operator.1, factor));
        self.operators.retain(|operator| !operator.1.is_empty());
        Linear { rest: self.rest.scale(factor), ..self }
    }

    fn add(mut self, other: Linear) -> Linear {
        for (variable, operator) in other.operators {
            match self.operators.iter_mut().find(|known| known.0 == variable) {
                Some(known) => known.1 = poly::add(&known.1, &operator),
                None => self.operators.push((variable, operator)),
            }
        }
        self.operators.retain(|operator| !operator.1.is_empty());
        Linear { rest: self.rest.add(&other.rest), ..self }
    }

    /// A term as a linear form with constant coefficients, if it is one.
    pub fn of<V>(context: &Context, term: &Term<V>, slot: &dyn Fn(&V) -> Slot) -> Outcome<Option<Linear>> {
        let of = |term: &Term<V>| Linear::of(context, term, slot);
        let (a, b) = match term {
            Term::Number(q) => return Ok(Some(Linear::known(Real::from(q.clone()).into()))),
            Term::Pi => return Ok(Some(Linear::known(Real::pi().into()))),
            Term::Leaf(leaf) => {
                return Ok(Some(match slot(leaf) {
                    Slot::Known(curve) => Linear::known(curve),
                    Slot::Unknown(variable, order) => {
                        let mut operator = vec![Real::ZERO; usize::from(order) + 1];
                        operator[usize::from(order)] = Real::ONE;
                        Linear { operators: vec![(variable, operator)], rest: Real::ZERO.into() }
                    }
                }));
            }
            Term::Neg(a) => return Ok(of(a)?.map(|a| a.scale(&-Real::ONE))),
            Term::Apply(function, a) => {
                let Some(a) = of(a)?.filter(|a| a.operators.is_empty()) else { return Ok(None) };
                return Ok(Some(Linear::known(compose::apply(context, *function, &a.rest)?)));
            }
            Term::Add(a, b)
            | Term::Sub(a, b)
            | Term::Mul(a, b)
            | Term::Div(a, b)
            | Term::Pow(a, b)
            | Term::Extremum(_, a, b) => (of(a)?, of(b)?),
        };
        let factor =
            |x: &Option<Linear>| x.as_ref().filter(|x| x.operators.is_empty()).and_then(|x| x.rest.constant()).cloned();
        let (left, right) = (factor(&a), factor(&b));
        if matches!(term, Term::Mul(..)) && left.iter().chain(&right).any(Real::is_zero) {
            return Ok(Some(Linear::known(Real::ZERO.into())));
        }
        let (Some(a), Some(b)) = (a, b) else { return Ok(None) };
        let known = a.operators.is_empty() && b.operators.is_empty();
        Ok(match (term, left, right) {
            (Term::Add(..), ..) => Some(a.add(b)),
            (Term::Sub(..), ..) if known => Some(Linear::known(a.rest.sub(&b.rest))),
            (Term::Sub(..), ..) => Some(a.add(b.scale(&-Real::ONE))),
            (Term::Mul(..), Some(c), _) => Some(b.scale(&c)),
            (Term::Mul(..), _, Some(c)) => Some(a.scale(&c)),
            (Term::Div(..), _, Some(c)) => Some(a.scale(&checked::divide(context, &Real::ONE, &c)?)),
            (Term::Pow(..), _, Some(c)) if c == Real::ONE => Some(a),
            _ if !known => None,
            (Term::Mul(..), ..) => Some(Linear::known(a.rest.mul(&b.rest))),
            (Term::Div(..), ..) => Some(Linear::known(compose::quotient(context, &a.rest, &b.rest)?)),
            (Term::Extremum(which, ..), ..) => {
                Some(Linear::known(compose::extremum(context, *which, &a.rest, &b.rest)?))
            }
            _ => Some(Linear::known(compose::power(context, &a.rest, &b.rest)?)),
        })
    }

    /// Drops the leading coefficients that are zero in disguise.
    pub fn trim(&mut self, context: &Context) -> Outcome<()> {
        for (_, operator) in &mut self.operators {
            *operator = poly::stripped(context, std::mem::take(operator))?;
        }
        self.operators.retain(|operator| !operator.1.is_empty());
        Ok(())
    }

    fn operator(&self, variable: usize) -> &[Real] {
        self.operators.iter().find(|operator| operator.0 == variable).map_or(&[], |operator| &operator.1)
    }

    /// This form with an operator applied to it.
    fn composed(&self, operator: &[Real]) -> Linear {
        let operators = self.operators.iter().map(|(variable, p)| (*variable, poly::mul(p, operator))).collect();
        Linear {
            operators,
            rest: Curve::ExpPolynomial(applied(
                operator,
                self.rest.exp_polynomial().expect("systems are forced by exponential polynomials"),
            )),
        }
    }
}

fn applied(operator: &[Real], exp_poly: &ExpPolynomial) -> ExpPolynomial {
    operator.iter().rev().fold(ExpPolynomial::default(), |sum, c| sum.derivative().add(&exp_poly.scale(c)))
}

/// Solves equations `row = 0`, whose rests are exponential polynomials, for the variables in them.
///
/// Euclid's algorithm on the operators makes the system triangular. Each variable is then a particular solution
/// plus multiples of basis functions, and the initial values fix the multiples.
pub(super) fn solve(
    context: &Context,
    mut rows: Vec<Linear>,
    variables: &[usize],
    starts: &[Start],
) -> Outcome<Solved> {
    if let ([row], [variable]) = (&rows[..], variables)
        && let Some(curve) = integrated(row.operator(*variable), &row.rest, &starts[*variable])
    {
        return Ok(Solved::Curves(vec![curve]));
    }
    if let ([row], [variable]) = (&rows[..], variables)
        && let ([c, b], Some(rest), 1, Some(first)) =
            (row.operator(*variable), row.rest.constant(), starts[*variable].continuous, starts[*variable].value(0))
        && !context.is_zero(c)?
    {
        // A first-order lag relaxes towards its level.
        let level = checked::divide(context, &-rest, c)?;
        let gap = ExpPolynomial::exponential(checked::divide(context, &-c, b)?).scale(&(first - &level));
        return Ok(Solved::Curves(vec![Curve::ExpPolynomial(ExpPolynomial {
            poly: poly::trimmed(vec![level]),
            ..gap
        })]));
    }
    let orders =
        variables.iter().map(|v| rows.iter().map(|row| row.operator(*v).len().saturating_sub(1)).max().unwrap_or(0));
    if variables.len() > 1 && orders.sum::<usize>() > STATES {
        return Ok(Solved::Open);
    }
    let Some(pivots) = triangulate(context, &mut rows, variables)? else { return Ok(Solved::Open) };

    for row in &rows {
        if row.rest.leading_derivative(context)?.sign != Sign::Zero {
            return Ok(Solved::Conflict);
        }
    }
    if pivots.len() < variables.len() {
        return Ok(Solved::Open);
    }
    // Column 0 is the particular solution; each further column goes with one free constant.
    let mut columns: Vec<Vec<ExpPolynomial>> = vec![vec![ExpPolynomial::default(); variables.len()]];
    for (index, pivot) in pivots.iter().enumerate().rev() {
        let own = pivot.operator(variables[index]);
        let Some(basis) = spectrum::basis(context, own)? else { return Ok(Solved::Open) };
        for (number, column) in columns.iter_mut().enumerate() {
            let rest = pivot.rest.exp_polynomial().filter(|_| number == 0).cloned().unwrap_or_default();
            let later = (index + 1..variables.len()).map(|j| applied(pivot.operator(variables[j]), &column[j]));
            column[index] = spectrum::particular(
                context,
                own,
                &later.fold(rest, |sum, exp_poly| sum.add(&exp_poly)).scale(&-Real::ONE),
            )?;
        }
        columns.extend(basis.into_iter().map(|exp_poly| {
            let mut column = vec![ExpPolynomial::default(); variables.len()];
            column[index] = exp_poly;
            column
        }));
    }
    fit(context, &columns, variables, starts)
}

/// Takes one row for each variable in turn, and clears that variable from the others; `None` if the rows grow too
/// large.
fn triangulate(context: &Context, rows: &mut Vec<Linear>, variables: &[usize]) -> Outcome<Option<Vec<Linear>>> {
    let mut pivots = Vec::new();
    for variable in variables {
        while let Some(best) = (0..rows.len())
            .filter(|r| !rows[*r].operator(*variable).is_empty())
            .min_by_key(|r| rows[*r].operator(*variable).len())
        {
            context.proceed()?;
            let pivot = rows.remove(best);
            for row in rows.iter_mut().filter(|row| !row.operator(*variable).is_empty()) {
                let quotient = poly::divide(row.operator(*variable), pivot.operator(*variable)).0;
                *row = row.clone().add(pivot.composed(&poly::scale(&quotient, &-Real::ONE)));
                row.trim(context)?;
                if row.operators.iter().flat_map(|operator| &operator.1).any(|c| c.size() > COEFFICIENT_SIZE) {
                    return Ok(None);
                }
            }
            if rows.iter().all(|row| row.operator(*variable).is_empty()) {
                pivots.push(pivot);
                break;
            }
            rows.push(pivot);
        }
    }
    Ok(Some(pivots))
}

/// Finds the constants from the initial values, by Gauss–Jordan elimination.
fn fit(context: &Context, columns: &[Vec<ExpPolynomial>], variables: &[usize], starts: &[Start]) -> Outcome<Solved> {
    // Each reduced row says `row[0] + Σ row[k]·constant[k] = 0`.
    let mut reduced: Vec<(usize, Vec<Real>)> = Vec::new();
    let mut absent = Vec::new();
    let eliminate = |row: &mut Vec<Real>, (pivot, by): &(usize, Vec<Real>)| {
        let factor = row[*pivot].clone();
        row.iter_mut().zip(by).for_each(|(entry, b)| *entry = &*entry - &factor * b);
    };
    for (index, variable) in variables.iter().enumerate() {
        let mut exp_polys: Vec<ExpPolynomial> = columns.iter().map(|column| column[index].clone()).collect();
        for order in 0..starts[*variable].continuous {
            if order > 0 {
                exp_polys = exp_polys.iter().map(ExpPolynomial::derivative).collect();
            }
            let mut row: Vec<Real> = exp_polys.iter().map(|exp_poly| exp_poly.at(&Real::ZERO)).collect();
            let Some(value) = starts[*variable].value(order) else {
                absent.push((*variable, order, row));
                continue;
            };
            row[0] = &row[0] - value;
            reduced.iter().for_each(|by| eliminate(&mut row, by));
            let Some(pivot) = pivot(context, &row)? else {
                if context.is_zero(&row[0])? {
                    continue;
                }
                return Ok(Solved::Conflict);
            };
            let lead = &row[pivot];
            // An inverse without a denominator saves a gcd for each entry.
            let inverse = Real::ONE.over(lead).filter(|inverse| inverse.denominator().is_none() && !lead.is_symbolic());
            let divided = |(k, entry): (usize, &Real)| match &inverse {
                _ if k == pivot => Real::ONE,
                Some(inverse) => entry * inverse,
                None => entry.over(lead).unwrap_or_else(Real::undefined),
            };
            let new = (pivot, row.iter().enumerate().map(divided).collect());
            reduced.iter_mut().for_each(|known| eliminate(&mut known.1, &new));
            reduced.push(new);
        }
    }
    if reduced.len() + 1 < columns.len() {
        for (variable, order, mut row) in absent {
            reduced.iter().for_each(|by| eliminate(&mut row, by));
            if pivot(context, &row)?.is_some() {
                return Ok(Solved::Missing(variable, order));
            }
        }
        return Ok(Solved::Open);
    }
    let curve = |index: usize| {
        reduced.iter().fold(columns[0][index].clone(), |sum, (k, row)| sum.sub(&columns[*k][index].scale(&row[0])))
    };
    Ok(Solved::Curves((0..variables.len()).map(|index| Curve::ExpPolynomial(curve(index))).collect()))
}

/// A column, after the first, in which a row is not zero.
fn pivot(context: &Context, row: &[Real]) -> Outcome<Option<usize>> {
    let mut order: Vec<usize> = (1..row.len()).collect();
    order.sort_by_key(|k| row[*k].size());
    for k in order {
        if !context.is_zero(&row[k])? {
            return Ok(Some(k));
        }
    }
    Ok(None)
}

/// The commonest case, `c·x⁽ⁿ⁾ + polynomial = 0` with exactly n initial values, by integrating n times.
fn integrated(operator: &[Real], rest: &Curve, start: &Start) -> Option<Curve> {
    let (lead, lower) = operator.split_last().filter(|(_, lower)| lower.iter().all(Real::is_zero))?;
    let mut p = poly::scale(
        rest.polynomial().filter(|_| usize::from(start.continuous) == lower.len())?,
        &(-Real::ONE).over(lead)?,
    );
    for order in (0..start.continuous).rev() {
        let higher = p.iter().zip(1..).map(|(c, k)| c.scale(&crate::algebra::integer::ratio(1, k)));
        p = std::iter::once(start.value(order)?.clone()).chain(higher).collect();
    }
    Some(Curve::ExpPolynomial(ExpPolynomial::polynomial(p)))
}
