//! Questions whose answer may vary over a region, and the splits that they cause.

use super::cover::{Effort, cover};
use super::small::decompose_to_zero;
use super::{Answer, Block, Cell, Known, Question, Region, Span, mean_value_form, spread};
use crate::algebra::integer;
use crate::context::open_question;
use crate::enclosure::Enclosure;
use crate::number::{Evaluator, Generator, Kind, ParameterBox, Traits, checked};
use crate::{Comparison, Context, Doubt, Outcome, Real, Sign, meter};

/// The work of one question on all cells of a region, after which the other cells stay open.
const CELLS_WORK: u64 = 15_000_000;

/// The sign of a value with symbols, once its quick enclosure has not told.
pub(crate) fn sign_on_region(context: &Context, x: &Real) -> Outcome<Sign> {
    if let Some(below) = x.denominator() {
        return match context.sign(&x.numerator().into_owned().into())? {
            Sign::Zero => Ok(Sign::Zero),
            above => Ok(above * context.sign(&below.clone().into())?),
        };
    }
    let (content, primitive) = x.numerator().primitive();
    if x.is_rough() && x.is_bound() {
        return sign_in_proof(context, x);
    }
    let question = (Real::from(primitive), 0);
    let x = &question.0;
    let answer = match context.recall(&question) {
        Some(answer) => answer,
        None => match sign_by_bracket(context, x).or_else(|| sign_by_construction(context, x).map(Ok)) {
            Some(sign) => Answer::Sign(sign?),
            None => ask(context, &question, &x.symbols(), |cell| decompose_to_zero(context, cell, x))?,
        },
    };
    match answer {
        Answer::Sign(sign) => Ok(sign * integer::sign(&content)),
        _ => Err(Doubt::Undecided(open_question(x))),
    }
}

/// The sign of a value with uncertain coefficients over the scales of a proof, where no boundary would be exact.
fn sign_in_proof(context: &Context, x: &Real) -> Outcome<Sign> {
    sign_by_scales(context, x).or_else(|doubt| match (&doubt, mean_value_form(context, x)) {
        (Doubt::Undecided(_), Some(expanded)) => context.sign(&expanded).map_err(|_| doubt),
        _ => Err(doubt),
    })
}

/// The same, once the scales that divide every term are taken out.
fn sign_by_scales(context: &Context, x: &Real) -> Outcome<Sign> {
    let scales = x.numerator().common_monomial().filter(|g| g.role().is_some());
    let mut sign = Sign::Positive;
    for (symbol, power) in scales.factors() {
        let own = context.sign(&symbol.clone().into())?;
        sign = (0..*power).fold(sign, |sign, _| sign * own);
    }
    let rest = x.over(&Real::term(scales, crate::Rational::ONE)).and_then(|rest| spread(context, &rest).sign());
    rest.map(|rest| rest * sign).ok_or_else(|| Doubt::Undecided(open_question(x)))
}

/// The sign of `a + b·root`: the root's curve tells on which side of it `-a/b` lies.
fn sign_by_bracket(context: &Context, x: &Real) -> Option<Outcome<Sign>> {
    let root = x.numerator().top()?.clone();
    let Kind::Root { curve, lo, hi, before } = root.kind() else { return None };
    let [a, b] = <[Real; 2]>::try_from(x.coefficients(&root)).ok().filter(|c| c.iter().all(Real::is_exact))?;
    let y = (-&a).over(&b).filter(|_| !root.symbols().is_empty())?;
    let side = || {
        if context.compare(&y, lo)? != Sign::Positive {
            return Ok(Sign::Positive);
        }
        if let Some(hi) = hi
            && context.compare(&y, hi)? != Sign::Negative
        {
            return Ok(Sign::Negative);
        }
        Ok(context.sign(&curve.at(context, &y)?)? * *before)
    };
    Some(context.sign(&b).and_then(|slope| if slope == Sign::Zero { context.sign(&a) } else { Ok(slope * side()?) }))
}

/// The sign of a product with a curve's slope at its crossing. Enclosures could not tell it next to a graze.
pub(crate) fn sign_by_construction(context: &Context, x: &Real) -> Option<Sign> {
    if !x.traits().has(Traits::OPAQUE.with(Traits::IMPLICIT)) {
        return None;
    }
    let plain = |rest: Real| context.interval(&rest).sign();
    let opened = |(generator, _): &(Generator, u32)| {
        let Kind::Opaque(inner) = generator.kind() else { return None };
        let rest = plain(x.over(&generator.clone().into())?)?;
        Some(sign_by_construction(context, inner)? * rest)
    };
    let at_crossing = |generator: Generator| {
        let (Kind::Root { curve, before, .. } | Kind::Crossing { curve, before, .. }) = generator.kind() else {
            return None;
        };
        // Evaluating the slope asks for the signs of its divisors, which may lead back here.
        let slope = curve.slope_at(context, &generator.clone().into()).ok()?;
        Some(plain(x.over(&slope)?)? * -*before)
    };
    let sign = || {
        let by_factor = x.numerator().common_monomial().factors().iter().find_map(opened);
        Ok(by_factor.or_else(|| x.nearby().into_iter().find_map(at_crossing)))
    };
    context.nested(sign).ok()?
}

/// Answers a question cell by cell: one answer, or a split whose parts each know theirs.
fn ask(
    context: &Context,
    question: &Question,
    symbols: &[Generator],
    mut on_cell: impl FnMut(&Cell) -> Outcome<Vec<(Cell, Answer)>>,
) -> Outcome<Answer> {
    let (block, others) = context.region().joined(symbols);
    context.cells.set(block.0.len());
    let mut groups: Vec<(Answer, Vec<Cell>)> = Vec::new();
    let mut spent = 0;
    for cell in &block.0 {
        let open = || Ok(vec![(cell.clone(), Answer::Open(0.0))]);
        let (pieces, work) = meter::measured(|| if spent > CELLS_WORK { open() } else { on_cell(cell) });
        spent += work;
        for (piece, answer) in pieces? {
            match groups.iter_mut().find(|group| {
                std::mem::discriminant(&group.0) == std::mem::discriminant(&answer)
                    && (group.0 == answer || matches!(answer, Answer::Open(_)))
            }) {
                Some((kept, cells)) => {
                    if let (Answer::Open(a), Answer::Open(b)) = (*kept, answer) {
                        *kept = Answer::Open(a.min(b));
                    }
                    cells.push(piece);
                }
                None => groups.push((answer, vec![piece])),
            }
        }
    }
    if let [(answer, _)] = groups[..] {
        context.learn(question.clone(), answer);
        return Ok(answer);
    }
    // What is undecided comes last, so that the first case is one with an answer.
    groups.sort_by_key(|group| matches!(group.0, Answer::Open(_)));
    let known = context.knowledge();
    let part = |(answer, cells): (Answer, Vec<Cell>)| {
        let mut known: Known = known.clone();
        known.answers.insert(question.clone(), answer);
        Region::new([others.clone(), Block(cells).tidied().factored()].concat(), known)
    };
    Err(Doubt::Split(groups.into_iter().map(part).collect()))
}

/// Answers a question by bisection, with `test` saying what holds on a box.
pub(crate) fn ask_boxes(
    context: &Context,
    question: &Question,
    symbols: &[Generator],
    effort: Effort,
    test: &mut dyn FnMut(&ParameterBox) -> Answer,
) -> Outcome<Answer> {
    match context.recall(question) {
        Some(answer) => Ok(answer),
        None => ask(context, question, symbols, |cell| cover(context, cell, symbols, effort, test)),
    }
}

/// Whether the parameters lie in a cell; a split if that varies.
pub fn lies_in(context: &Context, cell: &[(Generator, Span)]) -> Outcome<bool> {
    for (symbol, span) in cell {
        for (end, outside) in span.ends().iter().zip([Sign::Negative, Sign::Positive]) {
            let Some(end) = end else { continue };
            let side = context.compare(&symbol.clone().into(), &end.value)?;
            if side == outside || side == Sign::Zero && !end.closed {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Whether some values of the `inner` symbols, which come last, put the parameters in `region`.
pub fn lies_in_projection(context: &Context, region: &Region, inner: &[Generator]) -> Outcome<bool> {
    let own = context.region().blocks();
    let differing = region.blocks().iter().filter(|block| !own.contains(block));
    let symbols: Vec<Generator> = differing.flat_map(|block| block.symbols().cloned()).collect();
    let mut cells = region.cells_over(&symbols);
    cells.iter_mut().for_each(|cell| cell.retain(|level| !inner.contains(&level.0)));
    for cell in &cells {
        if lies_in(context, cell)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The region with new symbols, which come after all others, restricted by conditions `value ~ 0`.
///
/// It is `None` where no values meet the conditions, and a split where that depends on the old symbols.
pub fn extend(context: &Context, symbols: &[Generator], conditions: &[(Real, Comparison)]) -> Outcome<Option<Region>> {
    let new: Vec<Generator> =
        symbols.iter().filter(|s| !context.region().symbols().any(|old| old == *s)).cloned().collect();
    let mut region = context.region().mentioning(&new);
    // Plain bounds first: they make the enclosures that settle the others.
    let mut conditions: Vec<&(Real, Comparison)> = conditions.iter().collect();
    conditions.sort_by_key(|(value, _)| (value.symbols().len(), value.size()));
    for (value, comparison) in conditions {
        if !new.iter().any(|symbol| value.depends_on(symbol)) {
            if comparison.holds(context.sign(value)?) {
                continue;
            }
            return Ok(None);
        }
        let holds = |part: &Context| Ok(is_defined_in(part, value, &new)? && comparison.holds(part.sign(value)?));
        let mut kept = Vec::new();
        for (part, result) in context.on(region).explore(holds) {
            if result? {
                kept.push(part);
            }
        }
        let Some(union) = Region::union(&kept) else { return Ok(None) };
        region = union;
    }
    Ok(lies_in_projection(context, &region, &new)?.then_some(region))
}

/// Whether every denominator, radicand and argument in a form is in its domain; a split if that varies.
pub fn is_defined(context: &Context, x: &Real) -> Outcome<bool> {
    is_defined_in(context, x, &x.symbols())
}

/// The same for the parts that depend on some symbols; the others are taken to be defined.
fn is_defined_in(context: &Context, x: &Real, symbols: &[Generator]) -> Outcome<bool> {
    let moving = |g: &&Generator| g.role().is_none() && symbols.iter().any(|symbol| g.depends_on(symbol));
    let mut generators: Vec<&Generator> = x.generators().filter(moving).collect();
    generators.sort_unstable();
    generators.dedup();
    for generator in generators {
        let inside = match generator.kind() {
            Kind::Radical(base, degree) => {
                is_defined_in(context, base, symbols)? && (degree % 2 == 1 || context.sign(base)? != Sign::Negative)
            }
            Kind::Apply(function, argument) => {
                is_defined_in(context, argument, symbols)?
                    && match checked::apply(context, *function, argument) {
                        Err(Doubt::Undefined(_)) => false,
                        result => result.map(|_| true)?,
                    }
            }
            // An implicit value is defined only where it was made.
            _ => false,
        };
        if !inside {
            return Ok(false);
        }
    }
    x.denominator().map_or(Ok(true), |below| Ok(!context.is_zero(&below.clone().into())?))
}

/// The sign on a box, as an answer.
pub(super) fn sign_on_box(x: &Real, parameter_box: &ParameterBox) -> Answer {
    let evaluator = Evaluator::over(parameter_box);
    let sign = match x.is_symbolic() {
        true => evaluator.enclose_curved(x, |form| form.sign().is_some()).sign(),
        false => evaluator.interval(x).sign(),
    };
    sign.map_or(Answer::Open(0.0), Answer::Sign)
}
