//! Filippov's sliding field: the convex combination of the fields on both sides of a surface that is tangent to it.
//!
//! With h′ = a⁻ below the surface h = 0 and h′ = a⁺ above it, the field above gets the weight a⁻/(a⁻ - a⁺). While
//! a⁺ ≤ 0 ≤ a⁻, and not both are zero, no other solution starts on the surface. Several surfaces are taken together
//! only if their jumps add up and none changes the speed towards another; each then has a weight of its own.

use hydla_solver::number::Generator;
use hydla_solver::{Context, Function, Outcome, Real, Sign, Term};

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
    /// For each surface, its derivative below it and above it.
    pub speeds: Vec<[Term<V>; 2]>,
    /// The states that the surfaces give in terms of the others, each by the place of its rate. No value mentions one.
    pub bound: Vec<(usize, Term<V>)>,
}

/// Why there is no such motion.
pub(crate) enum Refusal {
    /// The speed towards this surface is the same on both sides.
    NoJump(usize),
    /// The surfaces act on each other, or the field is too large to write.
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
    let mut each = 0..surfaces.len();
    if let Some(flat) =
        each.clone().find(|own| (0..table.len()).all(|corner| jump(corner, *own, speed(*own)).is_zero()))
    {
        return Ok(Err(Refusal::NoJump(flat)));
    }
    let is_apart = |own: usize| {
        let adds_up =
            |column| (1..table.len()).all(|corner| (jump(corner, own, column) - jump(0, own, column)).is_zero());
        (0..table[0].len()).all(adds_up)
            && (0..surfaces.len()).all(|other| other == own || jump(0, own, speed(other)).is_zero())
    };
    if !each.all(is_apart) {
        return Ok(Err(Refusal::Unsupported));
    }
    let combined = |column: usize| {
        (0..surfaces.len()).try_fold(table[0][column].clone(), |sum, own| {
            Some(sum - (&table[0][speed(own)] * jump(0, own, column)).over(&jump(0, own, speed(own)))?)
        })
    };
    let sides = |own: usize| Some([symbols.term(&table[0][speed(own)])?, symbols.term(&table[1 << own][speed(own)])?]);
    let written = || {
        Some(Field {
            values: (0..states.len()).map(|column| symbols.term(&combined(column)?)).collect::<Option<_>>()?,
            speeds: (0..surfaces.len()).map(sides).collect::<Option<_>>()?,
            bound: bound.iter().map(|(column, value)| Some((*column, symbols.term(value)?))).collect::<Option<_>>()?,
        })
    };
    Ok(written().ok_or(Refusal::Unsupported))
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
