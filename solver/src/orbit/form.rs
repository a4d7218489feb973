//! The enclosed values of an orbit: affine forms whose noises are the same few, and so need no names.

use crate::enclosure::{Affine, Bounds, Enclosure, Interval, Noise, derivatives};
use crate::{Function, Rational, Sign};

/// The set `centre + 2^scale·Σ slopesᵢ·εᵢ`: at the true values of the noises ε, it holds the true value.
///
/// The first noises stand for the parameters. Missing slopes are zero, and forms that have any share their scale,
/// which keeps them within the range of f64 at any precision.
#[derive(Clone, Debug)]
pub(super) struct Form<S> {
    pub centre: S,
    pub slopes: Vec<Interval>,
    pub scale: i64,
}

/// The name of a noise while an [`Affine`] stands in for a form. As a parameter, it is never folded away.
fn local(column: usize) -> Noise {
    Noise::parameter(column as u64, 0)
}

impl<S: Bounds> Form<S> {
    #[inline]
    pub fn constant(centre: S) -> Self {
        Form { centre, slopes: Vec::new(), scale: 0 }
    }

    /// An affine form with a slope for each of some noises; the others widen the centre.
    pub fn of(x: &Affine<S>, noises: impl Iterator<Item = Noise> + Clone, scale: i64) -> Self {
        let mut form = Form { scale, ..Form::constant(x.centre().clone()) };
        for (noise, c) in x.terms() {
            match noises.clone().position(|own| own == *noise) {
                Some(column) => {
                    form.slopes.resize(form.slopes.len().max(column + 1), Interval::ZERO);
                    form.slopes[column] = c.shift(-scale).outer();
                }
                None => form.centre = form.centre.add(&c.symmetric().with_bits(form.centre.bits())),
            }
        }
        form
    }

    /// The same set with a name for each noise.
    pub fn named(&self, name: impl Fn(usize) -> Noise) -> Affine<S> {
        let term = |(column, slope): (usize, &Interval)| (name(column), S::interval(*slope, 64).shift(self.scale));
        Affine::with_terms(self.centre.clone(), self.slopes.iter().enumerate().map(term))
    }

    /// The same for the integrator, whose results come back by [`Form::of_local`].
    pub fn local(&self) -> Affine<S> {
        self.named(local)
    }

    pub fn of_local(x: &Affine<S>, columns: usize, scale: i64) -> Self {
        Form::of(x, (0..columns).map(local), scale)
    }

    /// This form with its first few noises only.
    pub fn keeping(&self, columns: usize) -> Self {
        let (kept, rest) = self.slopes.split_at(columns.min(self.slopes.len()));
        Form { centre: self.widened(rest), slopes: kept.into(), scale: self.scale }
    }

    #[inline]
    pub fn spread(slopes: &[Interval]) -> Interval {
        slopes.iter().fold(Interval::ZERO, |sum, slope| sum.quick_add(&slope.symmetric()))
    }

    /// A bound on what the first few noises leave unexplained.
    pub fn error(&self, columns: usize) -> f64 {
        let (first, rest) = self.slopes.split_at(columns.min(self.slopes.len()));
        self.widened(rest).outer().width() + first.iter().map(Interval::width).sum::<f64>()
    }

    fn widened(&self, slopes: &[Interval]) -> S {
        match slopes {
            [] => self.centre.clone(),
            _ => self.centre.add(&S::interval(Self::spread(slopes), self.centre.bits()).shift(self.scale)),
        }
    }

    /// An interval around every member.
    pub fn range(&self) -> S {
        self.widened(&self.slopes)
    }

    #[inline]
    fn mapped(&self, centre: S, change: impl Fn(&Interval) -> Interval) -> Self {
        Form { centre, slopes: self.slopes.iter().map(change).collect(), scale: self.scale }
    }

    /// A centre with the sum of this form's slopes and the other's, each after a linear change.
    #[inline]
    fn combined(
        &self,
        other: &Self,
        centre: S,
        left: impl Fn(&Interval) -> Interval,
        right: impl Fn(&Interval) -> Interval,
    ) -> Self {
        let (own, others) = (&self.slopes[..], &other.slopes[..]);
        let shared = own.len().min(others.len());
        let mut slopes = Vec::with_capacity(own.len().max(others.len()));
        slopes.extend(own.iter().zip(others).map(|(a, b)| left(a).quick_add(&right(b))));
        slopes.extend(own[shared..].iter().map(left));
        slopes.extend(others[shared..].iter().map(right));
        Form { centre, slopes, scale: if own.is_empty() { other.scale } else { self.scale } }
    }

    /// Applies `f` by the mean value theorem, given its derivative over a range; that is unbounded where it has none.
    fn through(&self, f: impl Fn(&S) -> S, derivative: impl Fn(Interval) -> Interval) -> Self {
        if self.slopes.is_empty() {
            return Form::constant(f(&self.centre));
        }
        match derivative(self.outer()) {
            factor if factor.is_bounded() => self.mapped(f(&self.centre), |slope| slope.quick_mul(&factor)),
            _ => Form::constant(f(&self.range())),
        }
    }
}

impl<S: Bounds> Enclosure for Form<S> {
    fn rational(q: &Rational, bits: u32) -> Self {
        Form::constant(S::rational(q, bits))
    }

    fn interval(x: Interval, bits: u32) -> Self {
        Form::constant(S::interval(x, bits))
    }

    fn pi(bits: u32) -> Self {
        Form::constant(S::pi(bits))
    }

    #[inline]
    fn add(&self, other: &Self) -> Self {
        self.combined(other, self.centre.add(&other.centre), |a| *a, |b| *b)
    }

    #[inline]
    fn sub(&self, other: &Self) -> Self {
        self.combined(other, self.centre.sub(&other.centre), |a| *a, |b| -*b)
    }

    /// (a + A)·(b + B) = a·b + A·(b + B) + a·B.
    #[inline]
    fn mul(&self, other: &Self) -> Self {
        let centre = self.centre.mul(&other.centre);
        let a = if other.slopes.is_empty() { Interval::ZERO } else { self.centre.outer() };
        let whole = if self.slopes.is_empty() { Interval::ZERO } else { other.outer() };
        self.combined(other, centre, |slope| slope.quick_mul(&whole), |slope| slope.quick_mul(&a))
    }

    /// With q = a/b, (a + A)/(b + B) = q + (A - q·B)/(b + B).
    fn div(&self, other: &Self) -> Self {
        let centre = self.centre.div(&other.centre);
        let inverse = Interval::ONE / other.outer();
        let factor = -centre.outer() * inverse;
        self.combined(other, centre, |slope| *slope * inverse, |slope| *slope * factor)
    }

    fn neg(&self) -> Self {
        self.mapped(self.centre.neg(), |slope| -*slope)
    }

    fn powi(&self, n: i32) -> Self {
        self.through(|x| x.powi(n), |x| x.powi(n.saturating_sub(1)) * Interval::point(n.into()))
    }

    fn root(&self, n: u32) -> Self {
        self.through(|x| x.root(n), |x| if x.lo() > 0.0 { (x.root(n) / x).div_whole(n) } else { Interval::ENTIRE })
    }

    fn apply(&self, function: Function) -> Self {
        let derivative = |x: Interval| match derivatives(function, &x) {
            (slope, curvature) if curvature.is_bounded() => slope,
            _ => Interval::ENTIRE,
        };
        self.through(|x| x.apply(function), derivative)
    }

    fn sign(&self) -> Option<Sign> {
        self.range().sign()
    }

    #[inline]
    fn outer(&self) -> Interval {
        match (&self.slopes[..], self.scale) {
            ([], _) => self.centre.outer(),
            (slopes, 0) => self.centre.outer() + Self::spread(slopes),
            (slopes, scale) => self.centre.outer() + Self::spread(slopes).shift(scale),
        }
    }

    fn is_bounded(&self) -> bool {
        self.centre.is_bounded() && self.slopes.iter().all(Interval::is_bounded)
    }
}
