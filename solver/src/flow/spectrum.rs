//! The homogeneous and particular solutions of one linear equation `p(D)·x = f`.

use super::{ExpPolynomial, Mode};
use crate::number::{Generator, Traits, checked, real_roots, univariate as poly};
use crate::{Context, Outcome, Real, Sign};

/// A root `rate ± i·freq` of a characteristic polynomial.
type Eigenvalue = (Real, Real);

/// A basis of the solutions of `p(D)·x = 0`, if the roots of `p` have closed forms. Its last coefficient is not zero.
pub(super) fn basis(context: &Context, p: &[Real]) -> Outcome<Option<Vec<ExpPolynomial>>> {
    let mut roots = Vec::new();
    if !eigenvalues(context, poly::monic(p), &mut roots)? {
        return Ok(None);
    }
    let mut basis = Vec::new();
    for index in 0..roots.len() {
        let mut repeats = 0;
        for earlier in 0..index {
            let [a, b] = [&roots[index], &roots[earlier]];
            if context.compare(&a.0, &b.0)? == Sign::Zero && context.compare(&a.1, &b.1)? == Sign::Zero {
                roots[index] = roots[earlier].clone();
                repeats += 1;
            }
        }
        let (rate, freq) = roots[index].clone();
        let power = [vec![Real::ZERO; repeats], vec![Real::ONE]].concat();
        let mode = Mode { rate, freq, cos: power.clone(), sin: Vec::new() };
        let sine = (!mode.freq.is_zero()).then(|| Mode { cos: Vec::new(), sin: power, ..mode.clone() });
        basis.extend(std::iter::once(mode).chain(sine).map(ExpPolynomial::from));
    }
    Ok(Some(basis))
}

/// Adds the roots of a monic polynomial, with repeats; false if some have no closed form.
fn eigenvalues(context: &Context, p: Vec<Real>, roots: &mut Vec<Eigenvalue>) -> Outcome<bool> {
    let mut all = |factors: Vec<Vec<Real>>| {
        factors.into_iter().try_fold(true, |ok, factor| Ok(ok && eigenvalues(context, factor, roots)?))
    };
    match &p[..] {
        [] | [_] => {}
        [c, _] => roots.push((-c, Real::ZERO)),
        [c, rest @ ..] if c.is_zero() => return all(vec![vec![Real::ZERO, Real::ONE], rest.to_vec()]),
        [c, b, _] => {
            let centre = -b.half();
            let discriminant = &centre * &centre - c;
            if context.sign(&discriminant)? == Sign::Negative {
                roots.push((centre, checked::root(context, &-discriminant, 2)?));
            } else {
                let offset = checked::root(context, &discriminant, 2)?;
                roots.extend([(&centre - &offset, Real::ZERO), (centre + offset, Real::ZERO)]);
            }
        }
        _ if !p.iter().all(Real::is_exact) => return Ok(false),
        _ => return split(context, &p)?.map_or(Ok(false), all),
    }
    Ok(true)
}

/// Monic factors of a monic polynomial of degree three or more.
fn split(context: &Context, p: &[Real]) -> Outcome<Option<Vec<Vec<Real>>>> {
    let x = Generator::dummy();
    let whole = poly::evaluate(p, &x.clone().into()).numerator().into_owned();
    let found = whole.square_free().into_iter().filter(|factor| factor.0.degree(&x) > 0);
    let found = found.flat_map(|(factor, count)| vec![factor.low_factors(&x); count as usize].concat());
    let factors: Vec<Vec<Real>> = found.map(|factor| poly::monic(&Real::from(factor).coefficients(&x))).collect();
    if factors.len() > 1 {
        return Ok(Some(factors));
    }
    let explicit = |x: &Real| !x.traits().has(Traits::IMPLICIT);
    if p.len() == 5 {
        // Descartes: y⁴ + a·y² + b·y + c = (y² + s·y + u)(y² − s·y + v), where s² is a root of a cubic.
        let centre = -p[3].half().half();
        let [c, b, a, ..] = &poly::shift(p, &centre)[..] else { return Ok(None) };
        let back = |factor: [Real; 3]| poly::shift(&factor, &-&centre);
        let gap = a * a - c * Real::from(4);
        if context.is_zero(b)? && context.sign(&gap)? != Sign::Negative {
            let root = checked::root(context, &gap, 2)?;
            return Ok(Some([a + &root, a - &root].map(|u| back([u.half(), Real::ZERO, Real::ONE])).into()));
        }
        if p.iter().any(Real::is_symbolic) {
            return Ok(None);
        }
        for square in real_roots(context, vec![-(b * b), gap, a + a, Real::ONE])?.into_iter().flatten().filter(explicit)
        {
            if context.sign(&square)? == Sign::Positive {
                let s = square.sqrt();
                let sum = a + &square;
                let difference = checked::divide(context, b, &s)?;
                let (u, v) = ((&sum - &difference).half(), (sum + difference).half());
                return Ok(Some(vec![back([u, s.clone(), Real::ONE]), back([v, -s, Real::ONE])]));
            }
        }
    }
    if p.len() == 4 && p.iter().all(|c| c.rational().is_some()) {
        let roots = real_roots(context, p.to_vec())?.unwrap_or_default();
        let linear = |root: &Real| vec![-root, Real::ONE];
        return Ok(roots.first().map(|root| vec![linear(root), poly::divide(p, &linear(root)).0]));
    }
    Ok(None)
}

/// One solution of `p(D)·x = forcing`.
///
/// For a mode Re(P(s)·e^(λs)) the solution is Re(U(s)·e^(λs)) with p(D + λ)·U = P, solved from the top down.
pub(super) fn particular(context: &Context, p: &[Real], forcing: &ExpPolynomial) -> Outcome<ExpPolynomial> {
    let mut sum = ExpPolynomial::default();
    for mode in forcing.parts() {
        let lambda = Complex(mode.rate.clone(), mode.freq.clone());
        let mut q: Vec<Complex> = p.iter().map(|c| Complex(c.clone(), Real::ZERO)).collect();
        for start in 0..q.len() {
            for k in (start..q.len() - 1).rev() {
                q[k] = q[k].add(&q[k + 1].mul(&lambda));
            }
        }
        let mut resonance = 0;
        while resonance + 1 < q.len() && context.is_zero(&q[resonance].0)? && context.is_zero(&q[resonance].1)? {
            resonance += 1;
        }
        let inverse = q[resonance].inverse();
        let length = mode.cos.len().max(mode.sin.len());
        let at = |p: &[Real], k: usize| p.get(k).cloned().unwrap_or_default();
        // In the basis sᵏ/k!, differentiating is a shift.
        let factorial = |k: usize| (1..=k as i64).fold(Real::ONE, |product, n| product * Real::from(n));
        let mut u = vec![Complex::default(); length + resonance];
        for k in (0..length).rev() {
            let wanted = Complex(at(&mode.cos, k) * factorial(k), -at(&mode.sin, k) * factorial(k));
            let higher = (resonance + 1..q.len()).filter_map(|j| Some(q[j].mul(u.get(k + j)?)));
            u[k + resonance] = higher.fold(wanted, |rest, term| rest.add(&Complex(-term.0, -term.1))).mul(&inverse);
        }
        let part = |pick: fn(&Complex) -> Real| {
            u.iter().enumerate().filter_map(|(k, c)| pick(c).over(&factorial(k))).collect()
        };
        sum = sum.add(&Mode { cos: part(|c| c.0.clone()), sin: part(|c| -&c.1), ..mode }.into());
    }
    Ok(sum)
}

#[derive(Clone, Default)]
struct Complex(Real, Real);

impl Complex {
    fn add(&self, other: &Complex) -> Complex {
        Complex(&self.0 + &other.0, &self.1 + &other.1)
    }

    fn mul(&self, other: &Complex) -> Complex {
        Complex(&self.0 * &other.0 - &self.1 * &other.1, &self.0 * &other.1 + &self.1 * &other.0)
    }

    /// The inverse of a number that is not zero.
    fn inverse(&self) -> Complex {
        if self.1.is_zero() {
            return Complex(Real::ONE.over(&self.0).unwrap_or_else(Real::undefined), Real::ZERO);
        }
        let norm = &self.0 * &self.0 + &self.1 * &self.1;
        let part = |x: &Real| x.over(&norm).unwrap_or_else(Real::undefined);
        Complex(part(&self.0), -part(&self.1))
    }
}
