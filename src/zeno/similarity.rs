//! Exact Zeno points: after k more cycles each quantity is `constant + step·k + Σ amplitude·rateᵏ`.
//!
//! The form is fitted to the last cycles, and proved by induction on k with a symbol for each independent `rateᵏ`.

use hydla_solver::{Context, Outcome, Real, Sign};

use super::{Course, Cycle, Finding, Proof, Snapshot, counter, limits, scale, stage};

/// The rates of one quantity.
const RATES: usize = 4;
/// A value with a larger form is not fitted.
const SIZE: usize = 80;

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
        let pivot: Vec<Real> = pivot.iter().map(|x| context.divide(x, &pivot[column])).collect::<Outcome<_>>()?;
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
    for order in 1..=RATES.min((steps.len() - 1) / 2).max(1) {
        let window = &steps[steps.len().saturating_sub(2 * order + 1)..];
        let Some(recurrence) = linear(context, window.windows(order + 1).map(<[Real]>::to_vec), order)? else {
            continue;
        };
        let rates = context.real_roots(recurrence.iter().map(|c| -c).chain([Real::ONE]).collect())?.unwrap_or_default();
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
                let amplitude = context.divide(&weight, &(&rate - Real::ONE))?;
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
                context.divide(&Real::ONE, rate)?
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
                basis.0.push(basis.0.first().map_or(Ok(rate.clone()), |first| context.divide(&rate, first))?);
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

pub(super) fn prove<C: Cycle>(
    context: &Context,
    cycle: &C,
    snapshots: &[Snapshot<C::Key>],
) -> Outcome<Finding<C::Key>> {
    let Some(present) = snapshots.last().filter(|_| snapshots.len() >= 3) else { return Ok(Finding::Nothing) };
    let Some(time) = fit(context, &Vec::from_iter(snapshots.iter().map(|snapshot| snapshot.time.clone())))? else {
        return Ok(Finding::Nothing);
    };
    let Some((_, ratio)) = time.terms.last() else { return Ok(Finding::Nothing) };
    if context.compare(ratio, &Real::ONE)? != Sign::Negative {
        return Ok(Finding::Nothing);
    }
    let mut sequences = Vec::new();
    for key in present.values.keys() {
        let samples: Option<Vec<Real>> = snapshots.iter().map(|snapshot| snapshot.values.get(key).cloned()).collect();
        let Some(sequence) = samples.map(|samples| fit(context, &samples)).transpose()?.flatten() else {
            return Ok(Finding::Nothing);
        };
        sequences.push((key, sequence));
    }
    let all: Vec<&Sequence> = sequences.iter().map(|pair| &pair.1).chain([&time]).collect();
    let Some(basis) = Basis::new(context, &all)? else { return Ok(Finding::Nothing) };
    let state = |next: bool| {
        let values = sequences.iter().map(|(key, sequence)| Some(((*key).clone(), basis.value(sequence, next)?)));
        Some(Snapshot { time: basis.value(&time, next)?, values: values.collect::<Option<_>>()? })
    };
    let (Some(start), Some(expected)) = (state(false), state(true)) else { return Ok(Finding::Nothing) };
    let (region, inner) = stage(context.region(), basis.0.len());
    let (mut seen, mut failures) = (Vec::new(), Vec::new());
    for rehearsal in cycle.rehearse(&context.on(region), start, None) {
        let part = context.on(rehearsal.region.clone());
        let same = |a: &Real, b: Option<&Real>| b.is_some_and(|b| matches!(part.is_zero(&(a - b)), Ok(true)));
        match rehearsal.course {
            Course::Returns(end, values)
                if same(&expected.time, Some(&end.time))
                    && expected.values.iter().all(|(key, x)| same(x, end.values.get(key))) =>
            {
                if context.within_shadow(&rehearsal.region, &inner)? {
                    seen.extend(values);
                }
            }
            course => failures.push((rehearsal.region, matches!(course, Course::Interrupted))),
        }
    }
    if seen.is_empty() && !present.values.is_empty() {
        return Ok(Finding::Nothing);
    }
    failures.sort_by_key(|failure| !failure.1);
    for (region, interrupted) in failures {
        if context.within_shadow(&region, &inner)? {
            return Ok(if interrupted { Finding::Patience } else { Finding::Nothing });
        }
    }
    Ok(Finding::Proved(Proof {
        time: time.constant,
        limits: limits(context, &seen, &[scale(0)]),
        ratio: ratio.clone(),
    }))
}
