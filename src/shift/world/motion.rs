//! Sets in motion the variables whose equations or values have changed, and those that follow them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::flow::{Curve, ExpPolynomial, Kinks, Slot};
use hydla_solver::{Context, Doubt, Real, Term};
use petgraph::unionfind::UnionFind;

use super::evaluate::Guesses;
use super::surface::{self, variables};
use super::watch::{self, Condition, Role};
use super::{Equation, Fallible, Fault, Motion, Side, World, cycle, pieces, sliding};
use crate::engine::domain::{self, DomainGuard, Guarded};
use crate::engine::{explicit, filippov};
use crate::shift::value::{Cell, Leaf, Value};

/// How often the branches of the equations are chosen anew before they are given up.
const ROUNDS: usize = 12;
/// After so many wrong guesses of its sign, a surface is tried as one to slide on.
const MISSES: usize = 3;

/// The variable whose equation a watcher follows.
pub(super) fn subject(world: &World, watcher: u32) -> Option<Cell> {
    let Role::Equation(field) = world.watchers[watcher].role else { return None };
    Some((world.watchers[watcher].owner, field))
}

/// Brings every motion up to date.
///
/// A branch whose condition is on its edge depends on the motion that it gives. So its sign is guessed, and the
/// equations are solved again until the motion bears the guess out.
pub(super) fn settle(world: &mut World, context: &Context) -> Fallible<()> {
    let mut guesses = Guesses::default();
    let mut round = 0;
    // The surfaces that were guessed wrong, once for each time, and those that are slid on instead.
    let mut misses: Vec<Term<Leaf>> = Vec::new();
    let mut chattering: Vec<Term<Leaf>> = Vec::new();
    sliding::end_broken(world, context)?;
    while !world.watchers.equations.is_empty() {
        let (mut seen, mut moved) = revise(world, context, &mut guesses)?;
        while sliding::end_broken(world, context)? {
            let more = revise(world, context, &mut guesses)?;
            seen.extend(more.0);
            moved.extend(more.1);
        }
        let is_open = |term: &&Term<Leaf>| world.slides.iter().all(|slide| !slide.surfaces.contains(term));
        let open = Vec::from_iter(chattering.iter().filter(is_open).cloned());
        let first = seen.first().copied().unwrap_or_default();
        if !open.is_empty() && !sliding::begin(world, context, &open, &seen, &moved, &mut guesses)? {
            return Err(chatters(world, context, first));
        }
        solve(world, context, &moved)?;
        if !open.is_empty() {
            sliding::hold(world, context)?;
        }
        let mut wrong = Vec::new();
        for (term, guess) in &mut guesses {
            let Some(surface) = world.surfaces.number(term) else { continue };
            let sign = surface::departure(world, context, surface)?;
            if std::mem::replace(guess, sign) != sign {
                wrong.push(surface);
                misses.push(term.clone());
            }
        }
        if world.run.options.sliding {
            for term in &misses {
                let is_chattering = misses.iter().filter(|other| *other == term).count() >= MISSES;
                chattering.extend((is_chattering && !chattering.contains(term)).then(|| term.clone()));
            }
        }
        round += 1;
        let is_wrong = |world: &World, watcher: &u32| {
            world.watchers[*watcher].dependencies.surfaces.iter().any(|own| wrong.contains(own))
        };
        // A slide stands or falls as a whole, so that it is checked once all guesses are right.
        let mut is_pending = !open.is_empty() && seen.iter().any(|watcher| is_wrong(world, watcher));
        if !open.is_empty() && !is_pending {
            if let Some((term, side)) = sliding::repelling(world, context)? {
                [&mut misses, &mut chattering].into_iter().for_each(|terms| terms.retain(|own| *own != term));
                guesses.insert(term, side);
                is_pending = true;
            } else if !sliding::is_borne_out(world, context)? {
                return Err(chatters(world, context, first));
            }
        }
        let redone = BTreeSet::from_iter(seen.iter().copied().filter(|watcher| {
            is_wrong(world, watcher) || is_pending && world.watchers[*watcher].dependencies.slide.is_some()
        }));
        for watcher in seen {
            let cell = subject(world, watcher).unwrap_or_default();
            if !redone.contains(&watcher) {
                watch::post(world, watcher);
                watch_domains(world, context, watcher, cell, moved.contains(&cell))?;
            } else if round < ROUNDS {
                // A rate that is the same on both branches has kept its motion, and nothing has read that yet.
                world.value(context, cell)?;
                world.restart(cell);
            } else {
                return Err(chatters(world, context, watcher));
            }
        }
    }
    Ok(())
}

fn chatters(world: &World, context: &Context, watcher: u32) -> Fault {
    let advice = filippov::advice(world.run.options.sliding);
    let question =
        format!("which branch of an equation holds: each drives the solution into another (chattering; {advice})");
    let owner = world.watchers[watcher].owner;
    world.located(context, owner, watch::span_of(world, watcher), Doubt::Undecided(question).into())
}

/// Evaluates the equations that are marked or that read a new motion, and finds the variables that need one.
fn revise(world: &mut World, context: &Context, guesses: &mut Guesses) -> Fallible<(BTreeSet<u32>, BTreeSet<Cell>)> {
    cycle::renew_stand_ins(world, context)?;
    let mut pending = Vec::from_iter(std::mem::take(&mut world.watchers.equations));
    let mut seen = BTreeSet::new();
    let mut moved = BTreeSet::new();
    while let Some(watcher) = pending.pop() {
        let cell = subject(world, watcher).unwrap_or_default();
        let mut is_new = false;
        if seen.insert(watcher) {
            pieces::remember(world, cell);
            let value = watch::evaluate(world, context, watcher, Side::After, Some(guesses))?;
            is_new = std::mem::replace(&mut world.watchers[watcher].value, value.clone()) != value;
        }
        let slot = world.slot(cell);
        let follows = || variables(&world.watchers[watcher].value.term()).iter().any(|cell| moved.contains(cell));
        if matches!(slot.equation, Equation::Rate(_))
            && (is_new || slot.motion.is_none() || follows())
            && moved.insert(cell)
        {
            for reader in &world.components[&cell.0].slots[cell.1].readers {
                match world.watchers[*reader].role {
                    Role::Equation(_) => pending.push(*reader),
                    Role::Guard(_) => _ = world.watchers.guards[Side::After as usize].insert(*reader),
                    Role::Port(_) | Role::Vacant => {}
                }
            }
        }
    }
    Ok((seen, moved))
}

/// Solves the equations of some variables, one connected system at a time.
fn solve(world: &mut World, context: &Context, moved: &BTreeSet<Cell>) -> Fallible<()> {
    let mut unknowns: Vec<(Cell, Real, Term<Leaf>)> = Vec::new();
    for cell in moved {
        let start = world.value(context, *cell)?.number();
        match world.slot(*cell).watcher.map_or(&Value::NIL, |watcher| &world.watchers[watcher].value) {
            Value::Moving(rate) => unknowns.push((*cell, start, rate.clone())),
            rate => start_motion(
                world,
                context,
                *cell,
                Curve::ExpPolynomial(ExpPolynomial::polynomial(vec![start, rate.number().compact()])),
            )?,
        }
    }
    let position = |cell: &Cell| unknowns.binary_search_by_key(cell, |unknown| unknown.0).ok();
    let mut groups = UnionFind::new(unknowns.len());
    let mut systems = BTreeMap::<usize, Vec<_>>::new();
    for (index, unknown) in unknowns.iter().enumerate() {
        variables(&unknown.2).iter().filter_map(position).for_each(|other| _ = groups.union(index, other));
    }
    unknowns
        .into_iter()
        .enumerate()
        .for_each(|(index, each)| systems.entry(groups.find(index)).or_default().push(each));
    systems.into_values().try_for_each(|system| {
        let cell = system[0].0;
        let watcher = world.slot(system[0].0).watcher.unwrap_or_default();
        solve_system(world, context, &system)
            .map_err(|fault| world.located(context, cell.0, watch::span_of(world, watcher), fault))
    })
}

fn solve_system(world: &mut World, context: &Context, system: &[(Cell, Real, Term<Leaf>)]) -> Fallible<()> {
    let position = |cell: &Cell| system.binary_search_by_key(cell, |unknown| unknown.0).ok();
    let mut known = BTreeMap::new();
    for cell in system.iter().flat_map(|unknown| variables(&unknown.2)).filter(|cell| position(cell).is_none()) {
        known.insert(cell, surface::onward(world, context, cell)?);
    }
    let slot = |leaf: &Leaf| match leaf {
        Leaf::Variable(cell) => {
            position(cell).map_or_else(|| Slot::Known(known[cell].clone()), |k| Slot::Unknown(k, 0))
        }
        Leaf::Fixed(x) => Slot::Known(x.clone().compact().into()),
        Leaf::Path(path) => Slot::Known(path.0.shift(&world.now.since(&path.1))),
    };
    let curves = explicit::solve(context, system.iter().map(|(_, start, rate)| (Some(start.clone()), rate)), slot)?;
    let curves = curves.ok_or_else(|| Doubt::Undecided("the solution of the differential equations".into()))?;
    system.iter().zip(curves).try_for_each(|(unknown, curve)| start_motion(world, context, unknown.0, curve))
}

/// Gives a variable a motion that starts now.
fn start_motion(world: &mut World, context: &Context, cell: Cell, mut curve: Curve) -> Fallible<()> {
    world.serial += 1;
    let serial = world.serial;
    let tick = world.tick;
    let origin = world.now.origin.clone();
    if let Some(reach) = world.symbolic.as_ref().and_then(|symbolic| symbolic.reach)
        && curve.polynomial().is_none()
    {
        curve = crate::engine::zeno::mean_value_curves(context, &curve, 0, &[], reach, (serial, 0))?.remove(0);
    }
    let slot = world.slot_mut(cell);
    (slot.motion, slot.serial, slot.tick) = (Some(Arc::new(Motion { curve, origin })), serial, tick);
    world.log.changed.push(cell);
    Ok(())
}

/// Watches that a new curve keeps its value: that no flow escapes, and no function leaves its domain.
fn watch_domains(world: &mut World, context: &Context, watcher: u32, cell: Cell, has_moved: bool) -> Fallible<()> {
    let span = watch::span_of(world, watcher);
    let motion = world.slot(cell).motion.clone();
    if motion.is_some() && !has_moved {
        return Ok(());
    }
    let mut conditions = Vec::from_iter(motion.iter().flat_map(|motion| domain::of_flows(&motion.curve)));
    if let Value::Moving(term) = world.watchers[watcher].value.clone()
        && term.has_edges()
        && motion.as_ref().is_none_or(|motion| !motion.curve.is_integrated())
    {
        let edges =
            edge_guards(world, context, &term, if motion.is_some() { Kinks::Resolved } else { Kinks::Enclosed });
        let edges = edges.map_err(|doubt| world.located(context, cell.0, span, doubt.into()))?;
        conditions.extend(edges.map_err(|edge| leaves_domain(world, context, watcher, edge.operation))?);
    }
    let mut domain_guards = Vec::new();
    let mut atoms = Vec::new();
    for DomainGuard { curve, comparison, operation } in conditions {
        let surface = world.surfaces.acquire(Term::Leaf(Leaf::Path(Arc::new((curve, world.now.origin.clone())))));
        domain_guards.push((surface, operation));
        atoms.push(Formula::Atom(surface, comparison));
    }
    let formula = if atoms.len() > 1 { Some(Formula::And(atoms)) } else { atoms.pop() };
    world.queue.watch(Condition::Domain.of(watcher), formula.map(Arc::new));
    let old = std::mem::replace(&mut world.watchers[watcher].domain_guards, domain_guards);
    surface::release(world, old.into_iter().map(|domain_guard| domain_guard.0));
    Ok(())
}

/// The guards at the edges of a term.
fn edge_guards(world: &mut World, context: &Context, term: &Term<Leaf>, kinks: Kinks) -> Guarded {
    let mut curves = BTreeMap::new();
    for cell in BTreeSet::from_iter(variables(term)) {
        curves.insert(cell, surface::onward(world, context, cell)?);
    }
    let curve = |leaf: &Leaf| match leaf {
        Leaf::Variable(cell) => curves[cell].clone(),
        Leaf::Fixed(x) => x.clone().into(),
        Leaf::Path(path) => path.0.shift(&world.now.since(&path.1)),
    };
    domain::of_term(context, term, &|leaf| Ok(curve(leaf)), kinks)
}

pub(super) fn leaves_domain(world: &World, context: &Context, watcher: u32, operation: &str) -> Fault {
    let (id, field) = subject(world, watcher).unwrap_or_default();
    let name = &world.fields(id)[field].name;
    let place = world.run.source.place(watch::span_of(world, watcher));
    let (stop, what) = domain::left(&format!("`{name}`"), operation);
    Fault::Stop(stop, format!("{what}, {} ({place})", world.circumstances(context, id)))
}
