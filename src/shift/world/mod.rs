//! The components of a running program, and what depends on what.
//!
//! Every guard, equation and port has a *watcher*, which is registered with the variables that it read. A write marks
//! those watchers alone, and the event queue keeps the forecasts of all others, so a transition costs what it touches.

mod action;
mod arithmetic;
mod cycle;
mod evaluate;
mod events;
mod instant;
mod life;
mod motion;
mod pieces;
mod race;
mod record;
mod sliding;
mod state;
mod surface;
mod sync;
mod watch;
mod zeno;

pub(super) use state::run;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use evaluate::Frame;
use hydla_solver::events::{EventQueue, Instant};
use hydla_solver::flow::Curve;
use hydla_solver::{Context, Doubt, Outcome, Real};
use race::AccessLog;
use record::{DisplayName, Fired};
use rustc_hash::{FxHashMap, FxHashSet};
use surface::Surfaces;
use watch::Watchers;

use super::foreign::Foreign;
use super::model::{ComponentType, Event, Expr, Field, Model, Type};
use super::value::{Cell, GLOBAL, Id, Value};
use crate::engine::Options;
use crate::engine::stop::{ending, near};
use crate::source::{Error, Source, Span, Warning};
use crate::trace::Stop;

/// What all cases of a run share.
struct Run<'a> {
    model: &'a Model,
    source: &'a Source,
    options: &'a Options,
    limit: Option<Real>,
    functions: Vec<Foreign>,
    /// Whether the one case that is followed is known to have others beside it.
    alternatives: AtomicBool,
}

impl Run<'_> {
    fn has_alternatives(&self) -> bool {
        self.alternatives.load(Ordering::Relaxed)
    }

    fn calls_c(&self) -> bool {
        self.functions.iter().any(|function| matches!(function, Foreign::Native(_)))
    }
}

/// Why a case cannot go on.
#[derive(Clone, Debug)]
enum Fault {
    Doubt(Doubt),
    /// A mistake of the program, which ends the whole run.
    Error(Error),
    Stop(Stop, String),
    /// The transitions of one instant are proved never to end.
    Endless,
}

type Fallible<T> = Result<T, Fault>;

impl From<Doubt> for Fault {
    fn from(doubt: Doubt) -> Fault {
        Fault::Doubt(doubt)
    }
}

impl Fault {
    /// Whether it is about one expression, so that it does not matter where that is not needed.
    fn is_local(&self) -> bool {
        !matches!(self, Fault::Doubt(Doubt::Split(_) | Doubt::Interrupted))
    }
}

/// The present instant, or the times just after it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    At,
    After,
}

/// What gives a variable its value.
#[derive(Clone, Default)]
enum Equation<'a> {
    #[default]
    Held,
    Rate(&'a Expr),
    /// An algebraic definition, or a connection with the frame of the `setup` that made it.
    Defined(&'a Expr, Option<Arc<Frame>>),
}

/// How a variable moves.
#[derive(Debug)]
struct Motion {
    curve: Curve,
    /// The time from which the curve counts.
    origin: Real,
}

/// A variable of one component.
#[derive(Clone)]
struct Slot<'a> {
    /// With a motion, the value at the instant numbered `tick`.
    value: Value,
    tick: u64,
    equation: Equation<'a>,
    /// Under a differential equation, `None` means that it must be solved again.
    motion: Option<Arc<Motion>>,
    /// Grows whenever the motion is replaced.
    serial: u64,
    watcher: Option<u32>,
    readers: FxHashSet<u32>,
}

/// One hybrid automaton.
#[derive(Clone, Default)]
struct Component<'a> {
    component_type: usize,
    /// Its place among those of its type, from 1.
    number: u64,
    /// Stands for who created it, and after how many others; the order of simultaneous transitions does not change it.
    origin_hash: u64,
    /// The components and random numbers that it has made.
    draws: u64,
    /// `None` once it has exited, while connections still read it.
    mode: Option<usize>,
    slots: Vec<Slot<'a>>,
    /// The watchers of the present mode's transitions, and of the ports.
    guards: Vec<u32>,
    ports: Vec<u32>,
    /// The variables that hold a link to it, and among them the globals that name it.
    holders: FxHashSet<Cell>,
    named_by: BTreeSet<usize>,
    /// For its events: the components that refer to them, and through which port.
    referrers: BTreeSet<(Event, Id, usize)>,
    /// Its events that `<->` joins to those of others.
    bonds: Vec<(Event, Id, Event)>,
    /// How many inputs its connections define.
    feeds: usize,
}

/// What has happened since the last phase.
#[derive(Clone, Default)]
struct PhaseLog {
    fired: Vec<Fired>,
    /// The numbers that were assigned or set in motion.
    changed: Vec<Cell>,
    warnings: Vec<Warning>,
    alternatives: bool,
    /// Whether a random number was drawn, and whether a C function was called.
    has_drawn: bool,
    has_called: bool,
}

/// The state of a case.
#[derive(Clone)]
struct World<'a> {
    run: &'a Run<'a>,
    components: FxHashMap<Id, Component<'a>>,
    latest: Id,
    /// How many of each type have been created.
    counts: Vec<u64>,
    now: Instant,
    tick: u64,
    serial: u64,
    /// The latest forms that are zero by construction.
    zeros: VecDeque<Real>,
    queue: EventQueue,
    watchers: Watchers,
    surfaces: Surfaces,
    slides: Vec<Arc<sliding::Slide>>,
    /// For each side: components such that every enabled world transition includes one of them.
    seeds: [BTreeSet<Id>; 2],
    /// The events of the guards that hold on either side, with their components and watchers.
    offers: BTreeSet<(Event, Id, u32)>,
    /// The components that may have become unreachable.
    orphans: Vec<Id>,
    /// The creations in progress.
    nesting: usize,
    /// How much may still be spent on finding out whether an order matters that is not followed.
    credit: usize,
    accesses: Option<Box<AccessLog>>,
    symbolic: Option<Arc<cycle::Symbolic>>,
    /// At a crossing: what has been replaced so far.
    replaced: Option<pieces::Replaced>,
    log: PhaseLog,
}

impl<'a> Slot<'a> {
    fn new(field: &Field) -> Slot<'a> {
        Slot {
            value: field.ty.zero(),
            tick: 0,
            equation: Equation::Held,
            motion: None,
            serial: 0,
            watcher: None,
            readers: FxHashSet::default(),
        }
    }
}

impl Motion {
    /// The value on reaching a time.
    fn at(&self, context: &Context, now: &Instant) -> Outcome<Real> {
        Ok(self.curve.left_limit(context, &now.since(&self.origin))?.compact())
    }
}

impl<'a> World<'a> {
    /// The world before its globals have values.
    fn new(run: &'a Run<'a>) -> World<'a> {
        let slots = run.model.globals.iter().map(Slot::new).collect();
        let globals = Component { slots, origin_hash: run.options.seed, ..Component::default() };
        World {
            run,
            components: FxHashMap::from_iter([(GLOBAL, globals)]),
            latest: GLOBAL,
            counts: vec![0; run.model.component_types.len()],
            now: Instant::default(),
            tick: 0,
            serial: 0,
            zeros: VecDeque::new(),
            queue: EventQueue::default(),
            watchers: Watchers::default(),
            surfaces: Surfaces::default(),
            slides: Vec::new(),
            seeds: Default::default(),
            offers: BTreeSet::new(),
            orphans: Vec::new(),
            nesting: 0,
            credit: race::CREDIT,
            accesses: None,
            symbolic: None,
            replaced: None,
            log: PhaseLog::default(),
        }
    }

    fn component(&mut self, id: Id) -> &mut Component<'a> {
        self.components.get_mut(&id).expect("nothing refers to a component that is freed")
    }

    /// Whether a link leads to a component that has not exited.
    fn is_alive(&self, id: Id) -> bool {
        self.components.get(&id).is_some_and(|component| component.mode.is_some())
    }

    fn component_type(&self, id: Id) -> &'a ComponentType {
        &self.run.model.component_types[self.components[&id].component_type]
    }

    fn fields(&self, id: Id) -> &'a [Field] {
        if id == GLOBAL { &self.run.model.globals } else { &self.component_type(id).fields }
    }

    fn slot(&self, (id, field): Cell) -> &Slot<'a> {
        &self.components[&id].slots[field]
    }

    fn slot_mut(&mut self, (id, field): Cell) -> &mut Slot<'a> {
        &mut self.component(id).slots[field]
    }

    /// The present value of a variable that has no algebraic definition.
    fn value(&mut self, context: &Context, (id, field): Cell) -> Outcome<Value> {
        let slot = &mut self.components.get_mut(&id).expect("only live variables are read").slots[field];
        if let Some(motion) = slot.motion.as_ref().filter(|_| slot.tick != self.tick) {
            (slot.value, slot.tick) = (Value::Number(motion.at(context, &self.now)?), self.tick);
        }
        Ok(slot.value.clone())
    }

    /// Sets a variable, and marks what depends on it.
    fn write(&mut self, cell: Cell, value: Value) {
        let tick = self.tick;
        let is_number = matches!(value, Value::Number(_));
        self.log.changed.extend(is_number.then_some(cell));
        race::log_access(self, cell, true);
        let slot = self.slot_mut(cell);
        if slot.value == value && (slot.motion.is_none() || slot.tick == tick) {
            return;
        }
        let old = std::mem::replace(&mut slot.value, value.clone());
        if let Equation::Rate(_) = slot.equation {
            self.restart(cell);
        }
        if !is_number {
            self.relink(cell, old.changes(&value));
        }
        self.touch(cell);
    }

    /// Drops the motion of a variable whose present value is in its slot.
    fn restart(&mut self, cell: Cell) {
        pieces::remember(self, cell);
        self.serial += 1;
        let serial = self.serial;
        let slot = self.slot_mut(cell);
        (slot.motion, slot.serial) = (None, serial);
        slot.watcher.into_iter().for_each(|watcher| self.watchers.mark(watcher));
    }

    /// Notes that a variable holds other components than before.
    fn relink(&mut self, cell: Cell, [lost, gained]: [Vec<Id>; 2]) {
        let is_name =
            cell.0 == GLOBAL && matches!(self.run.model.globals.get(cell.1), Some(Field { ty: Type::Link(_), .. }));
        for id in lost {
            let Some(component) = self.components.get_mut(&id) else { continue };
            component.holders.remove(&cell);
            component.named_by.retain(|display_name| (GLOBAL, *display_name) != cell);
            self.orphans.push(id);
        }
        for id in gained {
            let Some(component) = self.components.get_mut(&id) else { continue };
            component.holders.insert(cell);
            component.named_by.extend(is_name.then_some(cell.1));
        }
    }

    /// Marks the watchers that read a variable.
    fn touch(&mut self, cell: Cell) {
        race::log_effects(self, cell);
        self.components[&cell.0].slots[cell.1].readers.iter().for_each(|watcher| self.watchers.mark(*watcher));
    }

    /// A context that knows the latest zeros.
    fn with_zeros(&self, base: &Context) -> Context {
        let context = base.on(base.region().clone());
        self.zeros.iter().for_each(|zero| context.assume_zero(zero));
        context
    }

    /// Who does something and when, for a sentence.
    fn circumstances(&self, context: &Context, id: Id) -> String {
        match id {
            GLOBAL => "in the initial value of a global".into(),
            id => format!("in `{}` at {}", self.display_name(id).text(self.run.model), near(context, &self.now.time)),
        }
    }

    /// A mistake that a component makes now.
    fn mistake(&self, context: &Context, id: Id, span: Span, what: &str) -> Fault {
        Fault::Error(Error::at(span, format!("{what}, {}", self.circumstances(context, id))))
    }

    /// Gives a doubt the component, the time and the place.
    fn located(&self, context: &Context, id: Id, span: Span, fault: Fault) -> Fault {
        let Fault::Doubt(doubt @ (Doubt::Undefined(_) | Doubt::Undecided(_))) = fault else { return fault };
        let (stop, why) = ending(doubt);
        Fault::Stop(stop, format!("{why}, {} ({})", self.circumstances(context, id), self.run.source.place(span)))
    }

    /// What a component is called now.
    fn display_name(&self, id: Id) -> DisplayName {
        let component = &self.components[&id];
        component.named_by.first().map_or(DisplayName::Numbered(component.component_type, component.number), |field| {
            DisplayName::Global(*field)
        })
    }
}
