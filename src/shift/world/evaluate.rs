//! Evaluates expressions: to values in an action, and to terms and conditions over time in a guard or a flow.

use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::{Context, Real, Sign, Term};
use rustc_hash::FxHashMap;

use super::{Equation, Fallible, Side, World, life, race, surface};
use crate::shift::model::{Expr, Op, Quantifier, Shape};
use crate::shift::value::{Cell, Id, Leaf, Value};
use crate::source::Span;

/// The most operations in one evaluation.
const MAX_WORK: usize = 20_000_000;
/// The most nodes of a term, with the algebraic definitions in it written out.
const MAX_NODES: usize = 50_000;
/// The most algebraic definitions that stand inside each other.
const MAX_DEFINITIONS: usize = 2_000;

/// The component whose code runs, and its temporaries.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Frame {
    pub this: Id,
    pub locals: Vec<Value>,
}

impl Frame {
    pub fn of(this: Id) -> Frame {
        Frame { this, locals: Vec::new() }
    }

    pub fn set(&mut self, local: usize, value: Value) {
        self.locals.resize(self.locals.len().max(local + 1), Value::NIL);
        self.locals[local] = value;
    }
}

/// The signs just after now that are taken for surfaces which are zero now, while the flows are not yet known.
pub(super) type Guesses = FxHashMap<Term<Leaf>, Sign>;

/// What a result rests on.
#[derive(Clone, Default)]
pub(super) struct Dependencies {
    pub reads: Vec<Cell>,
    /// Each is held until it is released.
    pub surfaces: Vec<u32>,
    /// Conditions that chose a branch. All hold now, and the result is good until one does not.
    pub switches: Vec<Formula>,
    pub choices: Choices,
    /// The sliding motion that has replaced the result.
    pub slide: Option<Arc<super::sliding::Slide>>,
}

/// The choices of an evaluation that can make its value jump, in their order.
#[derive(Clone, Default)]
pub(super) struct Choices {
    /// Whether the condition of each `if` and each former held.
    pub conditions: Vec<bool>,
    /// The result of each `floor` and `signum`.
    pub levels: Vec<Real>,
}

/// One evaluation.
pub(super) struct Reader<'w, 'a> {
    pub world: &'w mut World<'a>,
    pub context: &'w Context,
    /// `None` in an action, which needs only present values.
    pub side: Option<Side>,
    pub guesses: Option<&'w mut Guesses>,
    pub dependencies: Dependencies,
    /// Inside the body of `--extern`: the place of the call.
    pub call: Option<Span>,
    /// The algebraic definitions met so far; `None` while one is being evaluated.
    definitions: FxHashMap<Cell, Option<Value>>,
    depth: usize,
    work: usize,
}

impl<'w, 'a> Reader<'w, 'a> {
    pub fn new(world: &'w mut World<'a>, context: &'w Context, side: Option<Side>) -> Self {
        Reader {
            world,
            context,
            side,
            guesses: None,
            dependencies: Dependencies::default(),
            call: None,
            definitions: FxHashMap::default(),
            depth: 0,
            work: 0,
        }
    }

    /// Fails with a mistake of the program.
    pub fn refuse<T>(&self, frame: &Frame, span: Span, what: &str) -> Fallible<T> {
        Err(self.world.mistake(self.context, frame.this, self.call.unwrap_or(span), what))
    }

    /// Counts work against the limit.
    pub fn spend(&mut self, amount: usize, frame: &Frame, span: Span) -> Fallible<()> {
        self.work = self.work.saturating_add(amount);
        if self.work > MAX_WORK {
            return self.refuse(frame, span, &format!("this takes more than the limit of {MAX_WORK} operations"));
        }
        Ok(self.context.proceed()?)
    }

    /// The value of an expression.
    pub fn value(&mut self, expr: &'a Expr, frame: &mut Frame) -> Fallible<Value> {
        let span = self.call.unwrap_or(expr.span);
        self.operate(expr, frame).map_err(|fault| self.world.located(self.context, frame.this, span, fault))
    }

    pub fn values(&mut self, exprs: &'a [Expr], frame: &mut Frame) -> Fallible<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr, frame)).collect()
    }

    /// The component that a link leads to; `span` is the whole of what is read or written through it.
    pub fn follow(&mut self, link: &'a Expr, frame: &mut Frame, span: Span, verb: &str) -> Fallible<Id> {
        match self.value(link, frame)? {
            Value::Link(id) if self.world.is_alive(id) => Ok(id),
            _ => self.refuse(
                frame,
                span,
                &format!("`{}` is {verb} through a nil link", self.world.run.source.slice(span)),
            ),
        }
    }

    fn operate(&mut self, expr: &'a Expr, frame: &mut Frame) -> Fallible<Value> {
        let context = self.context;
        let span = expr.span;
        Ok(match &expr.op {
            Op::Constant(value) => value.clone(),
            Op::This => Value::Link(frame.this),
            Op::Own(field) => self.read((frame.this, *field))?,
            Op::Global(field) => self.read((crate::shift::value::GLOBAL, *field))?,
            Op::Local(local) => frame.locals.get(*local).cloned().unwrap_or(Value::NIL),
            Op::Field(link, field) => {
                let id = self.follow(link, frame, span, "read")?;
                self.read((id, *field))?
            }
            Op::Not(inner) => match self.value(inner, frame)? {
                Value::Open(formula) => Value::Open(Arc::new(formula.negated())),
                value => Value::Logical(value != Value::Logical(true)),
            },
            Op::Junction(decisive, parts) => self.junction(*decisive, 2, |reader, k| reader.value(&parts[k], frame))?,
            Op::Arithmetic(operator, parts) => {
                let (a, b) = (self.value(&parts[0], frame)?, self.value(&parts[1], frame)?);
                if let Value::Many(_, all) = &a {
                    self.spend((all.len() + b.elements().len()) * 4, frame, span)?;
                }
                self.combine(*operator, &a, &b)?
            }
            Op::Compare(comparison, parts) => {
                let (a, b) = (self.value(&parts[0], frame)?, self.value(&parts[1], frame)?);
                self.compare(*comparison, &a, &b)?
            }
            Op::Member(parts) => match (self.value(&parts[0], frame)?, self.value(&parts[1], frame)?) {
                (element @ Value::Link(_), Value::Many(Shape::Set, all)) => {
                    Value::Logical(element.find(context, &all)?.is_ok())
                }
                (element, many) => {
                    let all = many.elements();
                    let equal = hydla_solver::Comparison::Equal;
                    self.junction(true, all.len(), |reader, k| reader.compare(equal, &element, &all[k]))?
                }
            },
            Op::Index(parts) => {
                let (array, index) = (self.value(&parts[0], frame)?, self.value(&parts[1], frame)?);
                array.elements()[self.position(&array, &index, frame, span)?].clone()
            }
            Op::If(parts) => {
                let branch = if self.holds(&parts[0], frame)? { 1 } else { 2 };
                self.value(&parts[branch], frame)?
            }
            Op::Quantified(quantifier, local, parts) => self.quantified(*quantifier, *local, parts, frame)?,
            Op::List(shape, elements) => Value::many(context, *shape, self.values(elements, frame)?)?,
            Op::Range(shape, parts) => {
                let parts = self.values(&parts[..], frame)?;
                Value::many(context, *shape, self.range(&parts, frame, span)?)?
            }
            Op::Former(shape, generators, parts) => {
                let mut elements = Vec::new();
                self.generate(generators, parts, frame, &mut elements)?;
                Value::many(context, *shape, elements)?
            }
            Op::Builtin(builtin, arguments) => {
                let arguments = self.values(arguments, frame)?;
                self.builtin(*builtin, &arguments, frame, span)?
            }
            Op::Call(function, arguments) => {
                let arguments = self.values(arguments, frame)?;
                self.external(*function, arguments, frame, span)?
            }
            Op::Create(component_type, arguments) => {
                let mut given = |(field, value): &'a (usize, Expr)| Ok((*field, self.value(value, frame)?));
                let arguments = arguments.iter().map(&mut given).collect::<Fallible<_>>()?;
                // Its `setup` may change what the definitions read.
                self.definitions.clear();
                Value::Link(life::create(self.world, context, *component_type, arguments, frame.this, span)?)
            }
            Op::Narrow(component_type, link) => match self.value(link, frame)? {
                Value::Link(id) if self.world.is_alive(id) => {
                    let mut lineage = self.world.run.model.lineage(self.world.components[&id].component_type);
                    if lineage.any(|other| other == *component_type) { Value::Link(id) } else { Value::NIL }
                }
                _ => Value::NIL,
            },
        })
    }

    /// The value of a variable.
    pub fn read(&mut self, cell: Cell) -> Fallible<Value> {
        match self.side {
            Some(_) => self.dependencies.reads.push(cell),
            None => race::log_access(self.world, cell, false),
        }
        let (expr, mut frame) = match &self.world.slot(cell).equation {
            Equation::Rate(_) if self.side.is_some() => return Ok(Value::Moving(Term::Leaf(Leaf::Variable(cell)))),
            Equation::Held | Equation::Rate(_) => return Ok(self.world.value(self.context, cell)?),
            Equation::Defined(expr, frame) => (*expr, frame.as_deref().cloned().unwrap_or(Frame::of(cell.0))),
        };
        match self.definitions.get(&cell) {
            Some(Some(value)) => return Ok(value.clone()),
            Some(None) => {
                let name = &self.world.fields(cell.0)[cell.1].name;
                let message = format!("algebraic definitions form a cycle through `{name}`");
                return self.refuse(&Frame::of(cell.0), expr.span, &message);
            }
            None if self.depth == MAX_DEFINITIONS => {
                let message = format!("definitions are nested deeper than the limit of {MAX_DEFINITIONS}");
                return self.refuse(&frame, expr.span, &message);
            }
            None => self.definitions.insert(cell, None),
        };
        self.depth += 1;
        let result = self.value(expr, &mut frame).map(Value::compact);
        self.depth -= 1;
        match &result {
            Ok(Value::Moving(term)) if !term.fits(MAX_NODES) => {
                self.definitions.remove(&cell);
                let message = format!("written out, this is larger than the limit of {MAX_NODES} terms");
                return self.refuse(&frame, expr.span, &message);
            }
            Ok(value) => self.definitions.insert(cell, Some(value.clone())),
            Err(_) => self.definitions.remove(&cell),
        };
        result
    }

    /// Whether a condition holds. The result then rests on its going on to do so.
    pub fn decide(&mut self, condition: &Value) -> Fallible<bool> {
        let Value::Open(formula) = condition else { return Ok(*condition == Value::Logical(true)) };
        let side = self.side.unwrap_or(Side::At);
        let truth = surface::holds(self.world, self.context, formula, side, self.guesses.as_deref_mut())?;
        self.dependencies.switches.push(if truth { (**formula).clone() } else { formula.negated() });
        Ok(truth)
    }

    fn holds(&mut self, condition: &'a Expr, frame: &mut Frame) -> Fallible<bool> {
        let value = self.value(condition, frame)?;
        let truth = self.decide(&value)?;
        self.dependencies.choices.conditions.extend(self.side.map(|_| truth));
        Ok(truth)
    }

    /// `or` or `and`, from left to right: a part that has no value matters only if those before it leave the result
    /// open.
    pub fn junction(
        &mut self,
        decisive: bool,
        count: usize,
        mut part: impl FnMut(&mut Self, usize) -> Fallible<Value>,
    ) -> Fallible<Value> {
        let joined = |mut open: Vec<Formula>| match open.len() {
            0 => Value::Logical(!decisive),
            1 => Value::Open(Arc::new(open.remove(0))),
            _ => Value::Open(Arc::new(if decisive { Formula::Or(open) } else { Formula::And(open) })),
        };
        let mut open = Vec::new();
        for index in 0..count {
            match part(self, index) {
                Ok(Value::Open(formula)) => open.push(Arc::unwrap_or_clone(formula)),
                Ok(value) if (value == Value::Logical(true)) == decisive => return Ok(Value::Logical(decisive)),
                Ok(_) => {}
                Err(fault) if fault.is_local() && self.decide(&joined(std::mem::take(&mut open)))? == decisive => {
                    return Ok(Value::Logical(decisive));
                }
                Err(fault) => return Err(fault),
            }
        }
        Ok(joined(open))
    }

    fn quantified(
        &mut self,
        quantifier: Quantifier,
        local: usize,
        parts: &'a [Expr; 2],
        frame: &mut Frame,
    ) -> Fallible<Value> {
        let domain = self.value(&parts[0], frame)?;
        let all = domain.elements();
        self.spend(all.len(), frame, parts[0].span)?;
        let mut body = |reader: &mut Self, index: usize| {
            frame.set(local, all[index].clone());
            reader.value(&parts[1], frame)
        };
        let better = match quantifier {
            Quantifier::Exists | Quantifier::Forall => {
                return self.junction(quantifier == Quantifier::Exists, all.len(), body);
            }
            Quantifier::Least => hydla_solver::Comparison::Less,
            Quantifier::Greatest => hydla_solver::Comparison::Greater,
        };
        let mut best: Option<(usize, Value)> = None;
        for index in 0..all.len() {
            let score = body(self, index)?;
            if best.as_ref().map_or(Ok(true), |best| self.is(better, &score, &best.1))? {
                best = Some((index, score));
            }
        }
        Ok(best.map_or(Value::NIL, |best| all[best.0].clone()))
    }

    /// Appends the elements of a former.
    fn generate(
        &mut self,
        generators: &'a [(usize, Expr)],
        parts: &'a [Expr; 2],
        frame: &mut Frame,
        elements: &mut Vec<Value>,
    ) -> Fallible<()> {
        let Some(((local, domain), rest)) = generators.split_first() else {
            if self.holds(&parts[1], frame)? {
                elements.push(self.value(&parts[0], frame)?);
            }
            return Ok(());
        };
        for element in self.value(domain, frame)?.elements() {
            self.spend(8, frame, domain.span)?;
            frame.set(*local, element.clone());
            self.generate(rest, parts, frame, elements)?;
        }
        Ok(())
    }

    /// Up to `most` ways in which a guard holds, each with the elements that its `exists` find.
    pub fn witnesses(&mut self, guard: &'a Expr, mut frame: Frame, most: usize) -> Fallible<Vec<Frame>> {
        let cases: Vec<(&'a Expr, Frame)> = match &guard.op {
            Op::Junction(true, parts) => parts.iter().map(|part| (part, frame.clone())).collect(),
            Op::Junction(false, parts) => {
                self.witnesses(&parts[0], frame, most)?.into_iter().map(|frame| (&parts[1], frame)).collect()
            }
            Op::Quantified(Quantifier::Exists, local, parts) => {
                let domain = self.value(&parts[0], &mut frame)?;
                let case = |element: &Value| (frame.set(*local, element.clone()), (&parts[1], frame.clone())).1;
                domain.elements().iter().map(case).collect()
            }
            _ => return Ok(Vec::from_iter(self.holds(guard, &mut frame.clone())?.then_some(frame))),
        };
        let mut found: Vec<Frame> = Vec::new();
        for (part, frame) in cases {
            match self.witnesses(part, frame, most) {
                Ok(more) => more.into_iter().for_each(|frame| found.extend((!found.contains(&frame)).then_some(frame))),
                // The guard is known to hold, so it does not rest on this part.
                Err(fault) if fault.is_local() => {}
                Err(fault) => return Err(fault),
            }
            if found.len() >= most {
                break;
            }
        }
        Ok(found)
    }
}
