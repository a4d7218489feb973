//! A world's variables and transitions as the data of a trace.

use hydla_solver::{Context, Doubt, Outcome, Real, Term};

use super::state::Stage;
use super::{Law, World};
use crate::measure::Gauge;
use crate::shift::model::{Model, Shape, Sort};
use crate::shift::value::{Cell, GLOBAL, Id, Leaf, Value};
use crate::trace::{Citation, Phase};

/// What a component is called.
#[derive(Clone, Copy, Debug)]
pub(super) enum Title {
    /// By the first global that refers to it.
    Global(usize),
    /// By its kind, and its place among those.
    Numbered(usize, u64),
}

impl Title {
    pub fn text(self, model: &Model) -> String {
        match self {
            Title::Global(field) => model.globals[field].name.to_string(),
            Title::Numbered(kind, number) => format!("{}#{number}", model.kinds[kind].name),
        }
    }
}

/// A transition that was taken.
#[derive(Clone, Debug)]
pub(super) struct Fired {
    pub id: Id,
    pub title: Title,
    pub kind: usize,
    pub from: usize,
    pub transition: usize,
}

impl Fired {
    pub fn cite(&self, model: &Model) -> Citation {
        let kind = &model.kinds[self.kind];
        let transition = &kind.transitions[self.transition];
        let text = format!("{} -> {}", kind.modes[self.from].name, transition.text).into();
        Citation { module: self.title.text(model).into(), text, span: transition.span }
    }
}

/// Whether a type is that of numbers, alone or in arrays.
fn is_numeric(sort: &Sort) -> bool {
    if let Sort::Many(Shape::Array, element) = sort { is_numeric(element) } else { *sort == Sort::Number }
}

/// Visits the numbers in a value, each with its name.
fn numbers(name: String, value: &Value, visit: &mut impl FnMut(String, Term<Leaf>)) {
    match value {
        Value::Many(_, all) => {
            all.iter().enumerate().for_each(|(k, each)| numbers(format!("{name}[{k}]"), each, visit))
        }
        value => visit(name, value.term()),
    }
}

impl World<'_> {
    /// Visits each variable with its name, and with its value over the present motions. Globals come first.
    fn for_each_variable(&self, is_point: bool, mut visit: impl FnMut(String, Cell, &Value)) {
        let mut ids = Vec::from_iter(self.components.keys().copied().filter(|id| *id == GLOBAL || self.is_alive(*id)));
        ids.sort_unstable();
        for id in ids {
            let prefix = if id == GLOBAL { String::new() } else { self.title(id).text(self.run.model) + "." };
            for (index, (field, slot)) in self.fields(id).iter().zip(&self.components[&id].slots).enumerate() {
                let moving = Value::Moving(Term::Leaf(Leaf::Variable((id, index))));
                let value = match (&slot.law, slot.watcher.map(|watcher| &self.watchers[watcher])) {
                    (Law::Defined(..), Some(watcher)) => match &watcher.point {
                        Some((tick, value)) if is_point && *tick == self.tick => value.as_ref(),
                        _ => Some(&watcher.value),
                    },
                    (Law::Rate(_), _) => Some(&moving),
                    _ => Some(&slot.value),
                };
                if let Some(value) = value.filter(|_| !field.name.is_empty()) {
                    visit(format!("{prefix}{}", field.name), (id, index), value);
                }
            }
        }
    }

    /// The numeric variables at an instant, given those that have no definition.
    pub(super) fn snapshot(
        &self,
        gauge: &Gauge,
        is_present: bool,
        value: impl Fn(Cell) -> Outcome<Real>,
    ) -> Vec<crate::trace::Value> {
        let mut values = Vec::new();
        self.for_each_variable(is_present, |name, cell, whole| {
            let slot = self.slot(cell);
            let held = Value::Moving(Term::Leaf(Leaf::Variable(cell)));
            let whole = match slot.law {
                _ if !is_numeric(&self.fields(cell.0)[cell.1].sort) => return,
                // A definition's present form says nothing of its limit.
                Law::Defined(..) if !is_present && !self.keeps_form(cell, &value) => return,
                Law::Held if matches!(whole, Value::Number(_)) => &held,
                _ => whole,
            };
            numbers(name, whole, &mut |name, term| {
                let result = gauge.context.evaluate(&term, &mut |leaf| match leaf {
                    Leaf::Variable(cell) => value(*cell),
                    Leaf::Fixed(x) => Ok(x.clone()),
                    Leaf::Path(_) => Err(Doubt::Interrupted),
                });
                values.extend(result.map(|x| gauge.value(name.into(), &x)));
            });
        });
        values
    }

    /// Whether a definition has no branches, and reads no held number that differs in another state.
    fn keeps_form(&self, cell: Cell, value: &impl Fn(Cell) -> Outcome<Real>) -> bool {
        let Some(watcher) = self.slot(cell).watcher.map(|watcher| &self.watchers[watcher]) else { return false };
        let is_kept = |read: &Cell| match (&self.slot(*read).law, &self.slot(*read).value) {
            (Law::Held, Value::Number(x)) => value(*read).is_ok_and(|other| other == *x),
            _ => true,
        };
        watcher.grounds.switches.is_empty() && watcher.grounds.reads.iter().all(is_kept)
    }

    /// A variable's value now, without keeping it.
    fn peek(&self, context: &Context, cell: Cell) -> Outcome<Real> {
        let slot = self.slot(cell);
        let motion = slot.motion.as_ref().filter(|_| slot.tick != self.tick);
        motion.map_or_else(|| Ok(slot.value.number()), |motion| motion.at(context, &self.now))
    }

    /// Fills in the values of a phase.
    pub(super) fn describe(&self, gauge: &Gauge, stage: &Stage, phase: &mut Phase) {
        let sort = |cell: Cell| &self.fields(cell.0)[cell.1].sort;
        let Stage::Interval(start, end) = stage else {
            phase.values = self.snapshot(gauge, true, |cell| self.peek(gauge.context, cell));
            let mut ids = Vec::from_iter(self.components.iter().filter_map(|(id, c)| Some((*id, c.mode?))));
            ids.sort_unstable();
            let modes = ids.into_iter().filter(|(id, _)| self.kind(*id).modes.len() > 1);
            let mode = |(id, mode): (Id, usize)| {
                (self.title(id).text(self.run.model).into(), self.kind(id).modes[mode].name.to_string())
            };
            phase.discrete.extend(modes.map(mode));
            return self.for_each_variable(true, |name, cell, value| {
                // That a component is called by a global goes without saying.
                let text = Some(value).filter(|_| !is_numeric(sort(cell))).map(|value| self.spell(gauge, value));
                phase.discrete.extend(text.filter(|text| *text != name).map(|text| (name.into(), text)));
            });
        };
        self.for_each_variable(false, |name, cell, value| {
            if is_numeric(sort(cell)) {
                numbers(name, value, &mut |name, term| {
                    let flow = |(curve, origin)| gauge.flow(name.into(), &curve, &origin, start, end.as_ref());
                    phase.values.extend(self.along(gauge.context, &term).map(flow));
                });
            }
        });
    }

    /// A value that is not a number, as a program would write it.
    fn spell(&self, gauge: &Gauge, value: &Value) -> String {
        match value {
            Value::Link(id) if self.is_alive(*id) => self.title(*id).text(self.run.model),
            Value::Symbol(name) if !name.is_empty() => name.to_string(),
            Value::Link(_) | Value::Symbol(_) => "nil".into(),
            Value::Logical(truth) => truth.to_string(),
            Value::Number(x) => {
                let number = gauge.number(x);
                number.exact().unwrap_or_else(|| {
                    format!("{:?}..{:?}", number.bounds().0.next_down(), number.bounds().1.next_up())
                })
            }
            Value::Many(shape, all) => {
                let inner = Vec::from_iter(all.iter().map(|each| self.spell(gauge, each))).join(", ");
                if *shape == Shape::Set { format!("{{{inner}}}") } else { format!("[{inner}]") }
            }
            Value::Moving(_) | Value::Open(_) => "…".into(),
        }
    }
}
