//! Sliding modes: where each branch of some equations drives the solution into the other, they follow the surface.

use std::collections::BTreeSet;
use std::sync::Arc;

use hydla_solver::events::{Formula, Track};
use hydla_solver::{Comparison, Context, Real, Sign, Term};

use super::evaluate::Guesses;
use super::surface::{self, variables};
use super::{Equation, Fallible, Side, World, motion, watch};
use crate::engine::filippov::{self, Corner, SURFACES};
use crate::shift::value::{Cell, Leaf, Value};
use crate::trace::Citation;
use crate::trace::notation::Notation;

/// A sliding motion. It lasts while none of its equations is evaluated again.
pub(super) struct Slide {
    /// They are zero throughout, by construction.
    pub surfaces: Vec<Term<Leaf>>,
    watchers: Vec<u32>,
    /// The derivative of each surface below it and above it.
    speeds: Vec<[Term<Leaf>; 2]>,
    citations: Vec<Citation>,
}

fn follows(world: &World, watcher: u32, slide: &Arc<Slide>) -> bool {
    world.watchers[watcher].dependencies.slide.as_ref().is_some_and(|own| Arc::ptr_eq(own, slide))
}

/// The surfaces that the motion slides on.
pub(super) fn citations(world: &World) -> Vec<Citation> {
    world.slides.iter().flat_map(|slide| slide.citations.clone()).collect()
}

/// Ends the slides that have lost an equation, and restarts their other variables; false if there is none.
pub(super) fn end_broken(world: &mut World, context: &Context) -> Fallible<bool> {
    let is_whole = |slide: &Arc<Slide>| slide.watchers.iter().all(|watcher| follows(world, *watcher, slide));
    let (whole, broken): (Vec<_>, Vec<_>) = world.slides.iter().cloned().partition(is_whole);
    world.slides = whole;
    for watcher in broken.iter().flat_map(|slide| &slide.watchers) {
        if let Some(cell) = motion::subject(world, *watcher) {
            world.value(context, cell)?;
            world.restart(cell);
        }
    }
    Ok(!broken.is_empty())
}

/// A formula with some surfaces on one side each; a truth if nothing else is left.
fn on_sides(formula: &Formula, sides: &[(u32, Sign)]) -> Result<Formula, bool> {
    let (parts, decisive) = match formula {
        Formula::Atom(surface, comparison) => {
            let side = sides.iter().find(|side| side.0 == *surface);
            return side.map_or_else(|| Ok(formula.clone()), |side| Err(comparison.holds(side.1)));
        }
        Formula::And(parts) => (parts, false),
        Formula::Or(parts) => (parts, true),
    };
    let mut open = Vec::new();
    for part in parts {
        match on_sides(part, sides) {
            Ok(part) => open.push(part),
            Err(truth) if truth == decisive => return Err(truth),
            Err(_) => {}
        }
    }
    if open.is_empty() { Err(!decisive) } else { Ok(if decisive { Formula::Or(open) } else { Formula::And(open) }) }
}

/// Gives Filippov's values to those of the `seen` equations that branch on some surfaces.
/// False if there are no such values. They count only once the motion [`is_borne_out`].
pub(super) fn begin(
    world: &mut World,
    context: &Context,
    surfaces: &[Term<Leaf>],
    seen: &BTreeSet<u32>,
    moved: &BTreeSet<Cell>,
    guesses: &mut Guesses,
) -> Fallible<bool> {
    let numbers = Vec::from_iter(surfaces.iter().filter_map(|term| world.surfaces.number(term)));
    let branches_on = |watcher: u32, surface: &u32| world.watchers[watcher].dependencies.surfaces.contains(surface);
    let watchers =
        Vec::from_iter(seen.iter().copied().filter(|own| numbers.iter().any(|each| branches_on(*own, each))));
    let cite = |(term, surface): (&Term<Leaf>, &u32)| {
        Some(cite(world, term, *watchers.iter().find(|own| branches_on(**own, surface))?))
    };
    let citations = Vec::from_iter(surfaces.iter().zip(&numbers).filter_map(cite));
    if citations.len() < surfaces.len() || surfaces.len() > SURFACES || world.symbolic.is_some() {
        return Ok(false);
    }
    let cells = Vec::from_iter(watchers.iter().filter_map(|watcher| motion::subject(world, *watcher)));
    let is_rate = |cell: &Cell| matches!(world.slot(*cell).equation, Equation::Rate(_));
    let states = Vec::from_iter(cells.iter().map(|cell| is_rate(cell).then_some(Leaf::Variable(*cell))));
    if cells.iter().any(|cell| is_rate(cell) && !moved.contains(cell)) {
        return Ok(false);
    }
    let mut held = Vec::from_iter(surfaces.iter().map(|term| world.surfaces.acquire(term.clone())));
    let mut switches = Vec::new();
    let mut corners = Vec::new();
    for corner in 0..1 << surfaces.len() {
        let sides =
            Vec::from_iter(numbers.iter().enumerate().map(|(index, own)| (*own, filippov::side(corner, index))));
        guesses.extend(surfaces.iter().cloned().zip(sides.iter().map(|side| side.1)));
        let mut values = Vec::new();
        for watcher in &watchers {
            let value = watch::evaluate(world, context, *watcher, Side::After, Some(guesses))?;
            let (Value::Number(_) | Value::Moving(_)) = value else { return Ok(false) };
            let found = world.watchers[*watcher].dependencies.clone();
            held.extend(found.surfaces.iter().map(|own| world.surfaces.acquire(world.surfaces.term(*own))));
            switches.extend(found.switches.iter().filter_map(|formula| on_sides(formula, &sides).ok()));
            // The average may no longer show an edge of either side.
            for (term, domain) in value.term().edges().into_iter().filter_map(|own| Some((own.0, own.1.domain?))) {
                held.push(world.surfaces.acquire(term));
                switches.push(Formula::Atom(held[held.len() - 1], domain));
            }
            values.push(value.term());
        }
        let mut rate = |leaf: &Leaf| match leaf {
            Leaf::Variable(cell) => match (cells.iter().position(|own| own == cell), world.slot(*cell).watcher) {
                (Some(index), _) => values[index].clone(),
                (None, watcher) => watcher.map_or(Term::integer(0), |own| world.watchers[own].value.term()),
            },
            Leaf::Fixed(_) => Term::integer(0),
            Leaf::Path(path) => Term::Leaf(Leaf::Path(Arc::new((path.0.derivative(), path.1.clone())))),
        };
        corners.push(Corner { speeds: surfaces.iter().map(|term| term.derivative(&mut rate)).collect(), values });
    }
    let Ok(field) = filippov::field(context, surfaces, &corners, &states)? else { return Ok(false) };
    for [below, above] in &field.speeds {
        let gap = below.clone() - above.clone();
        for (term, comparison) in
            [(below, Comparison::AtLeast), (above, Comparison::AtMost), (&gap, Comparison::Greater)]
        {
            if !variables(term).is_empty() {
                held.push(world.surfaces.acquire(term.clone()));
                switches.push(Formula::Atom(held[held.len() - 1], comparison));
            }
        }
    }
    guesses.extend(surfaces.iter().map(|term| (term.clone(), Sign::Zero)));
    let slide = Arc::new(Slide { surfaces: surfaces.to_vec(), watchers, speeds: field.speeds, citations });
    for (index, term) in slide.watchers.iter().zip(field.values) {
        let value = match variables(&term).is_empty() {
            true => Value::Number(surface::present(world, context, &term)?),
            false => Value::Moving(term),
        };
        let watcher = &mut world.watchers[*index];
        watcher.value = value;
        // The first equation answers for the conditions of all.
        watcher.dependencies.surfaces.append(&mut held);
        watcher.dependencies.switches = std::mem::take(&mut switches);
        // One more choice tells the sliding motion from either branch, so that it is a phase of its own.
        watcher.dependencies.choices.conditions.push(true);
        watcher.dependencies.slide = Some(slide.clone());
    }
    world.slides.push(slide);
    Ok(true)
}

/// Records that the newest slide keeps its surfaces at zero, now that its variables have their motions.
pub(super) fn hold(world: &mut World, context: &Context) -> Fallible<()> {
    for term in world.slides.last().map_or(Vec::new(), |slide| slide.surfaces.clone()) {
        let track = Track::new(context, world.now.origin.clone(), Some(Real::ZERO.into()))?;
        world.surfaces.number(&term).into_iter().for_each(|surface| surface::set_track(world, surface, track.clone()));
    }
    Ok(())
}

/// A surface of the newest slide that the motion leaves instead, with the side.
pub(super) fn repelling(world: &mut World, context: &Context) -> Fallible<Option<(Term<Leaf>, Sign)>> {
    let Some(slide) = world.slides.last().cloned() else { return Ok(None) };
    for (surface, speeds) in slide.surfaces.iter().zip(&slide.speeds) {
        for (speed, side) in speeds.iter().zip([Sign::Negative, Sign::Positive]) {
            let leaves = match world.surfaces.number(speed) {
                Some(own) => {
                    surface::holds(world, context, &Formula::Atom(own, Comparison::of(side)), Side::After, None)?
                }
                None => context.sign(&surface::present(world, context, speed)?)? == side,
            };
            if leaves {
                return Ok(Some((surface.clone(), side)));
            }
        }
    }
    Ok(None)
}

/// Whether all conditions of the newest slide hold, and its two sides differ from the start.
pub(super) fn is_borne_out(world: &mut World, context: &Context) -> Fallible<bool> {
    let Some(slide) = world.slides.last().cloned() else { return Ok(true) };
    for [below, above] in &slide.speeds {
        if context.sign(&surface::present(world, context, &(below.clone() - above.clone()))?)? != Sign::Positive {
            return Ok(false);
        }
    }
    let conditions = Formula::And(world.watchers[slide.watchers[0]].dependencies.switches.clone());
    Ok(surface::holds(world, context, &conditions, Side::After, None)?)
}

/// A surface as an equation, at the place of an equation that branches on it.
fn cite(world: &World, term: &Term<Leaf>, watcher: u32) -> Citation {
    let (model, owner) = (world.run.model, world.watchers[watcher].owner);
    let mut text = String::new();
    Notation::Hydla.write(&mut text, term, &|out, leaf| match leaf {
        Leaf::Variable((id, field)) => {
            out.extend((*id != owner).then(|| world.display_name(*id).text(model) + "."));
            out.push_str(&world.fields(*id)[*field].name);
        }
        Leaf::Fixed(x) => out.push_str(&format!("({x})")),
        Leaf::Path(_) => out.push('…'),
    });
    let module = world.display_name(owner).text(model).into();
    Citation { module, text: (text + " = 0").into(), span: watch::span_of(world, watcher) }
}
