//! Exact Zeno points: after k more cycles each quantity is `constant + step·k + Σ amplitude·rateᵏ`.
//!
//! The form is fitted to the last cycles, and proved by induction on k with a symbol for each independent `rateᵏ`.

use hydla_solver::number::{Generator, checked, real_roots};
use hydla_solver::{Context, Outcome, Real, Sign, region};

use super::cycle::{self, Cycle, Departure, Snapshot};
use super::symbols::{counter, limit, limits, scale, with_symbols};
use super::{Finding, Proof};

/// The rates of one quantity.
pub(super) const RATES: usize = 4;
/// A value with a larger form is not fitted.
const SIZE: usize = 80;
/// Nor, with several rates, one with longer coefficients.
const BITS: usize = 800;
/// Nor one with more irrational numbers in its steps.
const ROOTS: usize = 3;
/// The largest form of a transcendental rate.
const RATE_SIZE: usize = 12;

/// `constant + Σ amplitude·rateᵏ`, where a rate of 1 stands for `amplitude·k`.
struct Sequence {
    constant: Real,
    terms: Vec<(Real, Real)>,
    /// Whether there were more samples than the fit needed.
    confirmed: bool,
}

/// The only solution of a linear system, given as rows whose last entry is the right side.
fn linear(context: &Context, rows: impl Iterator<Item = Vec<Real>>, count: usize) -> Outcome<Option<Vec<Real>>> {
    let mut rows: Vec<Vec<Real>> = rows.collect();
    for column in 0..count {
        let Some(place) = (column..rows.len()).find(|row| !rows[*row][column].is_zero()) else { return Ok(None) };
        let pivot = rows.remove(place);
        let pivot: Vec<Real> =
            pivot.iter().map(|x| checked::divide(context, x, &pivot[column])).collect::<Outcome<_>>()?;
        for row in &mut rows {
            *row = row.iter().zip(&pivot).map(|(x, p)| x - &row[column] * p).collect();
        }
        if rows.iter().flatten().any(|x| x.size() > 4 * SIZE) {
            return Ok(None);
        }
        rows.insert(column, pivot);
    }
    Ok(rows[count..]
        .iter()
        .all(|row| row[count].is_zero())
        .then(|| rows[..count].iter().map(|row| row[count].clone()).collect()))
}

/// Fits the shortest linear recurrence to the differences of the samples, which end at k = 0.
fn fit(context: &Context, samples: &[Real]) -> Outcome<Option<Sequence>> {
    let steps: Vec<Real> = samples.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
    let last = samples.last().cloned().unwrap_or_default();
    if steps.iter().rev().take(2).all(Real::is_zero) {
        return Ok(Some(Sequence { constant: last, terms: Vec::new(), confirmed: true }));
    }
    if steps.iter().any(|step| !step.is_exact() || step.size() > SIZE) {
        return Ok(None);
    }
    // Steps that are unrelated logarithms or arcs fit some recurrence too, but with rates that nothing can be proved
    // of.
    let unit = steps.iter().rfind(|step| !step.is_zero()).cloned().unwrap_or(Real::ONE);
    let shares = || steps.iter().rev().filter_map(|step| step.over(&unit));
    let is_algebraic = steps.iter().all(Real::is_algebraic) || shares().all(|share| share.is_algebraic());
    let is_plain =
        |x: Real| x.size() <= RATE_SIZE && x.denominator().is_none_or(|p| Real::from(p.clone()).is_algebraic());
    if !is_algebraic && !shares().take(2).all(is_plain) {
        return Ok(None);
    }
    // The same goes for a new root in each step.
    let mut roots = Vec::from_iter(steps.iter().flat_map(Real::generators).filter(|g| g.role().is_none()));
    roots.sort_unstable();
    roots.dedup();
    for order in 1..=RATES.min((steps.len() - 1) / 2).max(1) {
        if order > 1 && (!is_algebraic || roots.len() > ROOTS || steps.iter().any(|step| step.bits() > BITS)) {
            break;
        }
        let window = &steps[steps.len().saturating_sub(2 * order + 1)..];
        let Some(recurrence) = linear(context, window.windows(order + 1).map(<[Real]>::to_vec), order)? else {
            continue;
        };
        let rates =
            real_roots(context, recurrence.iter().map(|c| -c).chain([Real::ONE]).collect())?.unwrap_or_default();
        if rates.len() < order || context.sign(&rates[0])? != Sign::Positive {
            return Ok(None);
        }
        let row = |back: usize| {
            rates
                .iter()
                .filter_map(|rate| rate.powi(-(back as i64)))
                .chain([steps[steps.len() - back].clone()])
                .collect()
        };
        let Some(weights) = linear(context, (1..=order).map(row), order)? else { return Ok(None) };
        let mut sequence = Sequence { constant: last, terms: Vec::new(), confirmed: window.len() > 2 * order };
        for (weight, rate) in weights.into_iter().zip(rates) {
            if context.compare(&rate, &Real::ONE)? == Sign::Zero {
                sequence.terms.push((weight, Real::ONE));
            } else {
                let amplitude = checked::divide(context, &weight, &(&rate - Real::ONE))?;
                sequence.constant = &sequence.constant - &amplitude;
                sequence.terms.push((amplitude, rate));
            }
        }
        return Ok(Some(sequence));
    }
    Ok(None)
}

/// Rates below 1, the slowest first; the others are relative to it. Every rate is a product of their powers.
struct Basis(Vec<Real>);

impl Basis {
    /// `rateᵏ` in terms of the scales.
    fn power(&self, rate: &Real) -> Option<Real> {
        let (first, others) = self.0.split_first()?;
        let choices = std::iter::once(None)
            .chain(others.iter().zip(1..).flat_map(|(other, k)| [1, 2].map(|e| Some((other, k, e)))));
        choices.into_iter().find_map(|choice| {
            let (factor, symbol) =
                choice.map_or((Real::ONE, Real::ONE), |(other, k, e)| (other.pow(e), Real::from(scale(k)).pow(e)));
            let exponent = [1, 2, 3, 4, -1, -2, 5, 6, -3, -4]
                .into_iter()
                .find(|e| first.powi(*e).is_some_and(|power| power * &factor == *rate))?;
            Some(Real::from(scale(0)).powi(exponent)? * symbol)
        })
    }

    fn new(context: &Context, sequences: &[&Sequence]) -> Outcome<Option<Basis>> {
        let mut rates: Vec<Real> = Vec::new();
        for rate in
            sequences.iter().flat_map(|sequence| &sequence.terms).map(|term| &term.1).filter(|rate| **rate != Real::ONE)
        {
            let below = if context.compare(rate, &Real::ONE)? == Sign::Negative {
                rate.clone()
            } else {
                checked::divide(context, &Real::ONE, rate)?
            };
            rates.extend((!rates.contains(&below)).then_some(below));
        }
        // Three samples fit any single rate, so an unconfirmed one must at least be a power of the others.
        let confirmed = sequences.iter().all(|sequence| sequence.confirmed);
        let powers_of = |base: &Real| rates.iter().all(|rate| Basis(vec![base.clone()]).power(rate).is_some());
        if let Some(base) = rates.iter().find(|base| powers_of(base)) {
            return Ok(Some(Basis(vec![base.clone()])));
        }
        let mut basis = Basis(Vec::new());
        for rate in if confirmed { context.sorted(rates)? } else { Vec::new() }.into_iter().rev() {
            if basis.power(&rate).is_none() {
                basis.0.push(basis.0.first().map_or(Ok(rate.clone()), |first| checked::divide(context, &rate, first))?);
            }
        }
        Ok(Some(basis).filter(|basis| !basis.0.is_empty()))
    }

    /// A sequence after k cycles, or after one more.
    fn value(&self, sequence: &Sequence, next: bool) -> Option<Real> {
        let term = |(amplitude, rate): &(Real, Real)| match *rate == Real::ONE {
            true => Some(amplitude * (Real::from(counter()) + Real::from(i64::from(next)))),
            false => {
                let power = self.power(rate).or_else(|| Real::ONE.over(&self.power(&Real::ONE.over(rate)?)?))?;
                Some(amplitude * power * rate.pow(next.into()))
            }
        };
        Some(sequence.terms.iter().map(term).sum::<Option<Real>>()? + &sequence.constant)
    }
}

/// A quantity's course: a sequence, or one over another.
type Fitted = (Sequence, Option<Sequence>);

/// Fits each series of samples. Where several rates meet, as among colliding beads, a time or a distance is a sequence
/// only once it is multiplied by a speed, so those that do not fit are tried with each that does, and each difference.
fn fit_all(context: &Context, series: &[Vec<Real>]) -> Outcome<Option<Vec<Fitted>>> {
    let mut plain = Vec::new();
    for samples in series {
        plain.push(fit(context, samples)?);
        if samples.len() < 2 * RATES && plain.last().is_some_and(Option::is_none) {
            return Ok(None);
        }
    }
    let mixed = |(samples, fitted): (&'_ Vec<Real>, &Option<Sequence>)| {
        fitted.as_ref().filter(|s| s.terms.len() > 1).map(|_| samples.clone())
    };
    let mut divisors: Vec<Vec<Real>> = series.iter().zip(&plain).filter_map(mixed).take(6).collect();
    let pairs: Vec<(usize, usize)> = (0..divisors.len()).flat_map(|i| (0..i).map(move |j| (i, j))).collect();
    for (i, j) in pairs {
        divisors.push(divisors[i].iter().zip(&divisors[j]).map(|(a, b)| a - b).collect());
    }
    let mut all = Vec::new();
    for (samples, fitted) in series.iter().zip(plain) {
        let mut found = fitted.map(|sequence| (sequence, None));
        for divisor in &divisors {
            let product = |(x, d): (&Real, &Real)| x * d;
            if found.is_none()
                && let Some(above) = fit(context, &Vec::from_iter(samples.iter().zip(divisor).map(product)))?
            {
                found = fit(context, divisor)?.map(|below| (above, Some(below)));
            }
        }
        let Some(found) = found else { return Ok(None) };
        all.push(found);
    }
    Ok(Some(all))
}

/// Claim: if the state after k cycles is `state(k)`, and one symbolic cycle leads from `state(k)` to `state(k + 1)` for
/// all k ≥ 0, then by induction the cycle goes on for ever, and the Zeno point is the limit of the fitted times.
pub(super) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    snapshots: &[Snapshot<C::Key>],
) -> Outcome<Finding<C::Key>> {
    let Some(present) = snapshots.last().filter(|_| snapshots.len() >= 3) else { return Ok(Finding::Nothing) };
    let times = snapshots.iter().map(|snapshot| Some(snapshot.time.clone())).collect();
    let values =
        present.values.keys().map(|key| snapshots.iter().map(|snapshot| snapshot.values.get(key).cloned()).collect());
    let Some(series) = std::iter::once(times).chain(values).collect::<Option<Vec<Vec<Real>>>>() else {
        return Ok(Finding::Nothing);
    };
    let Some(fitted) = fit_all(context, &series)? else { return Ok(Finding::Nothing) };
    // The times must converge.
    if let (Sequence { terms, .. }, None) = &fitted[0]
        && terms.last().map_or(Ok(Sign::Zero), |slowest| context.compare(&slowest.1, &Real::ONE))? != Sign::Negative
    {
        return Ok(Finding::Nothing);
    }
    let all: Vec<&Sequence> = fitted.iter().flat_map(|(above, below)| std::iter::once(above).chain(below)).collect();
    let Some(basis) = Basis::new(context, &all)? else { return Ok(Finding::Nothing) };
    let state = |next: bool| {
        let value = |(above, below): &Fitted| {
            basis.value(above, next)?.over(&below.as_ref().map_or(Some(Real::ONE), |below| basis.value(below, next))?)
        };
        let values = present.values.keys().zip(&fitted[1..]).map(|(key, fitted)| Some((key.clone(), value(fitted)?)));
        Some(Snapshot { time: value(&fitted[0])?, values: values.collect::<Option<_>>()? })
    };
    let (Some(start), Some(expected)) = (state(false), state(true)) else { return Ok(Finding::Nothing) };
    let scales: Vec<Generator> = (0..basis.0.len()).map(scale).collect();
    let Some(time) = limit(context, &start.time, &scales) else { return Ok(Finding::Nothing) };
    let ratio = (&expected.time - &time).over(&(&start.time - &time)).and_then(|ratio| limit(context, &ratio, &scales));
    let (region, inner) = with_symbols(context.region(), basis.0.len());
    let mut seen = Vec::new();
    let mut failures = Vec::new();
    // The induction step, in each part into which the parameters and the symbols split.
    for (region, end) in cycle::run(&context.on(region), cycle, start, None) {
        let part = context.on(region.clone());
        let same = |a: &Real, b: Option<&Real>| b.is_some_and(|b| matches!(part.is_zero(&(a - b)), Ok(true)));
        match end {
            Ok((end, values))
                if same(&expected.time, Some(&end.time))
                    && expected.values.iter().all(|(key, x)| same(x, end.values.get(key))) =>
            {
                if region::lies_in_projection(context, &region, &inner)? {
                    seen.extend(values);
                }
            }
            end => failures.push((region, matches!(end, Err(Departure::Interrupted)))),
        }
    }
    if seen.is_empty() && !present.values.is_empty() {
        return Ok(Finding::Nothing);
    }
    // It must not fail at any k for the present parameters. Where that depends on them, the region splits.
    failures.sort_by_key(|failure| !failure.1);
    for (region, interrupted) in failures {
        if region::lies_in_projection(context, &region, &inner)? {
            return Ok(if interrupted { Finding::Postponed } else { Finding::Nothing });
        }
    }
    let ratio = ratio.unwrap_or_else(|| Real::drift(Some(Real::ZERO), Some(Real::ONE), 0));
    Ok(Finding::Proved(Proof { time, limits: limits(context, &seen, &scales), ratio }))
}
