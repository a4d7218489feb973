//! Filippov's sliding field: the convex combination of the fields on both sides of a surface that is tangent to it.
//!
//! With h′ = a⁻ below the surface h = 0 and h′ = a⁺ above it, the field above gets the weight a⁻/(a⁻ - a⁺). While
//! a⁺ ≤ 0 ≤ a⁻, and not both are zero, no other solution starts on the surface. Several surfaces are taken together
//! only if their jumps add up, so that each has a weight of its own. If one changes the speed towards another, the
//! jumps must be constant and dissipative, as those of friction are: the field is then monotone in some metric.

use hydla_solver::number::Generator;
use hydla_solver::{Context, Function, Outcome, Rational, Real, Sign, Term};

use super::symbols::Symbols;

/// The most surfaces that are taken together. Each doubles the fields to look at.
pub(crate) const SURFACES: usize = 6;

/// What a message adds where a run chatters.
pub(crate) fn advice(is_sliding: bool) -> &'static str {
    match is_sliding {
        true => "no unique sliding motion is proved either",
        false => "--sliding goes on with Filippov's solution",
    }
}

/// The side of a surface that a corner is on. Corners are numbered with a bit for each surface.
pub(crate) fn side(corner: usize, surface: usize) -> Sign {
    if corner >> surface & 1 == 1 { Sign::Positive } else { Sign::Negative }
}

/// The field on one side of each surface, in terms of the states.
pub(crate) struct Corner<V> {
    /// The rates, and whatever else may jump with them.
    pub values: Vec<Term<V>>,
    /// The derivative of each surface.
    pub speeds: Vec<Term<V>>,
}

/// The motion along some surfaces.
pub(crate) struct Field<V> {
    pub values: Vec<Term<V>>,
    /// For each surface, its derivative below it and above it, with the weights of the others as they are.
    pub speeds: Vec<[Term<V>; 2]>,
    /// The states that the surfaces give in terms of the others, each by the place of its rate. No value mentions one.
    pub bound: Vec<(usize, Term<V>)>,
}

/// Why there is no such motion.
pub(crate) enum Refusal {
    /// The speed towards this surface is the same on both sides.
    NoJump(usize),
    /// The surfaces act on each other in a way that may allow several solutions.
    Coupled,
    /// The field cannot be written.
    Unsupported,
}

/// The sliding field. `states` names, for each value that is a rate, its state.
pub(crate) fn field<V: Clone + PartialEq>(
    context: &Context,
    surfaces: &[Term<V>],
    corners: &[Corner<V>],
    states: &[Option<V>],
) -> Outcome<Result<Field<V>, Refusal>> {
    let mut symbols = Symbols::new();
    // For each corner: the values, and then the speeds.
    let mut table: Vec<Vec<Real>> = Vec::new();
    for corner in corners {
        let terms = corner.values.iter().chain(&corner.speeds);
        table.push(terms.map(|term| symbols.normal(context, term)).collect::<Outcome<_>>()?);
    }
    let surfaces: Vec<Real> = surfaces.iter().map(|term| symbols.normal(context, term)).collect::<Outcome<_>>()?;
    let states = Vec::from_iter(states.iter().map(|state| Some(symbols.of(state.as_ref()?))));
    let Some(bound) = restrict(&mut table, surfaces.clone(), &states) else { return Ok(Err(Refusal::Unsupported)) };
    let jump = |corner: usize, surface: usize, column: usize| {
        &table[corner | 1 << surface][column] - &table[corner & !(1 << surface)][column]
    };
    let speed = |surface: usize| states.len() + surface;
    let each = 0..surfaces.len();
    if let Some(flat) =
        each.clone().find(|own| (0..table.len()).all(|corner| jump(corner, *own, speed(*own)).is_zero()))
    {
        return Ok(Err(Refusal::NoJump(flat)));
    }
    let adds_up = |own: usize, column: usize| {
        (1..table.len()).all(|corner| (jump(corner, own, column) - jump(0, own, column)).is_zero())
    };
    if !each.clone().all(|own| (0..table[0].len()).all(|column| adds_up(own, column))) {
        return Ok(Err(Refusal::Coupled));
    }
    // By how much crossing each surface lowers the derivative of one.
    let row = |one: usize| Vec::from_iter(each.clone().map(|own| -jump(0, own, speed(one))));
    let gains = Vec::from_iter(each.clone().map(row));
    let is_apart = each.clone().all(|one| each.clone().all(|other| one == other || gains[one][other].is_zero()));
    let is_steady =
        |own| (0..states.len()).all(|column| states[column].is_none() || jump(0, own, column).rational().is_some());
    if !(is_apart || each.clone().all(is_steady) && is_dissipative(&gains)) {
        return Ok(Err(Refusal::Coupled));
    }
    let Some((weights, _)) = solved(gains.clone(), table[0][states.len()..].to_vec()) else {
        return Ok(Err(Refusal::Unsupported));
    };
    let combined =
        |column: usize| &table[0][column] + each.clone().map(|own| &weights[own] * jump(0, own, column)).sum::<Real>();
    let sides = |own: usize| {
        let below = &weights[own] * &gains[own][own];
        Some([symbols.term(&below)?, symbols.term(&(below - &gains[own][own]))?])
    };
    let written = || {
        Some(Field {
            values: (0..states.len()).map(|column| symbols.term(&combined(column))).collect::<Option<_>>()?,
            speeds: (0..surfaces.len()).map(sides).collect::<Option<_>>()?,
            bound: bound.iter().map(|(column, value)| Some((*column, symbols.term(value)?))).collect::<Option<_>>()?,
        })
    };
    Ok(written().ok_or(Refusal::Unsupported))
}

/// The solution of a linear system by elimination in the order given, and the pivots.
fn solved(mut rows: Vec<Vec<Real>>, mut right: Vec<Real>) -> Option<(Vec<Real>, Vec<Real>)> {
    let mut pivots = Vec::new();
    for own in 0..rows.len() {
        let (pivot, value) = (rows[own].clone(), right[own].clone());
        for other in (0..rows.len()).filter(|other| *other != own) {
            let factor = rows[other][own].over(&pivot[own])?;
            rows[other].iter_mut().zip(&pivot).for_each(|(entry, by)| *entry = &*entry - &factor * by);
            right[other] = &right[other] - &factor * &value;
        }
        pivots.push(pivot[own].clone());
    }
    Some((right.iter().zip(&pivots).map(|(value, pivot)| value.over(pivot)).collect::<Option<_>>()?, pivots))
}

/// Whether a matrix of fractions is symmetric and positive definite once its columns are scaled by positive numbers.
fn is_dissipative(matrix: &[Vec<Real>]) -> bool {
    let is_positive = |x: &Real| x.rational().is_some_and(|q| *q > Rational::ZERO);
    let size = matrix.len();
    let mut scales: Vec<Option<Real>> = vec![None; size];
    while let Some(first) = scales.iter().position(Option::is_none) {
        let mut pending = vec![(first, Real::ONE)];
        while let Some((own, scale)) = pending.pop() {
            if let Some(known) = &scales[own] {
                if *known == scale { continue } else { return false }
            }
            for other in (0..size).filter(|other| !matrix[own][*other].is_zero() || !matrix[*other][own].is_zero()) {
                let Some(ratio) = matrix[other][own].over(&matrix[own][other]).filter(is_positive) else {
                    return false;
                };
                pending.push((other, ratio * &scale));
            }
            scales[own] = Some(scale);
        }
    }
    matrix.iter().flatten().all(|entry| entry.rational().is_some())
        && solved(matrix.to_vec(), vec![Real::ZERO; size]).is_some_and(|(_, pivots)| pivots.iter().all(is_positive))
}

/// Solves each surface for a state whose rate jumps at it, where that is linear, and puts the result in everywhere.
/// A field that is linear on the surface is then seen to be.
fn restrict(
    table: &mut [Vec<Real>],
    mut surfaces: Vec<Real>,
    states: &[Option<Generator>],
) -> Option<Vec<(usize, Real)>> {
    let mut bound: Vec<(usize, Real)> = Vec::new();
    for own in 0..surfaces.len() {
        let solved = |(column, state): (usize, &Option<Generator>)| {
            let state = state.as_ref().filter(|_| table[0][column] != table[1 << own][column])?;
            let [rest, slope] = &surfaces[own].coefficients(state)[..] else { return None };
            let is_linear =
                surfaces[own].denominator().is_none() && slope.rational().is_some() && !rest.depends_on(state);
            Some((column, state.clone(), (-rest).over(slope).filter(|_| is_linear)?))
        };
        let Some((column, state, value)) = states.iter().enumerate().find_map(solved) else { continue };
        let pair = [(state, value.clone())];
        for x in table.iter_mut().flatten().chain(&mut surfaces).chain(bound.iter_mut().map(|pair| &mut pair.1)) {
            *x = x.substitute(&pair)?;
        }
        bound.push((column, value));
    }
    Some(bound)
}

/// Whether a term has a jump that may lie on one of the surfaces, so that its value there says nothing of either side.
pub(crate) fn jumps_with<V: Clone + PartialEq>(
    term: &Term<V>,
    surfaces: &[Term<V>],
    is_state: impl Fn(&V) -> bool,
) -> bool {
    let is_read = |leaf: &V| is_state(leaf) && surfaces.iter().any(|surface| surface.mentions(&|own| own == leaf));
    term.contains(&|part| matches!(part, Term::Apply(Function::Floor | Function::Sign, _)) && part.mentions(&is_read))
}
