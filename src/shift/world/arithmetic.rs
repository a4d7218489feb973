//! Operators and functions on values. One with a kink or a jump picks its branch, and the choice is watched.

use std::sync::Arc;

use hydla_solver::events::Formula;
use hydla_solver::number::checked;
use hydla_solver::{Comparison, Doubt, Function, Rational, Real, Sign, Term, region};

use super::evaluate::{Frame, Reader};
use super::{Fallible, Fault, life, surface};
use crate::shift::foreign::{Foreign, Native};
use crate::shift::model::{Builtin, Operator, Shape};
use crate::shift::value::{Leaf, Value};
use crate::source::Span;

/// The first variable in a term.
fn lead(term: &Term<Leaf>) -> Option<crate::shift::value::Cell> {
    if let Term::Leaf(Leaf::Variable(cell)) = term { Some(*cell) } else { term.children().find_map(lead) }
}

impl Reader<'_, '_> {
    /// A term, worked out unless one of its operands moves.
    fn settled(&mut self, term: Term<Leaf>, operands: &[&Value]) -> Fallible<Value> {
        Ok(match operands.iter().any(|operand| matches!(operand, Value::Moving(_))) && lead(&term).is_some() {
            true => Value::Moving(term),
            false => Value::Number(surface::present(self.world, self.context, &term)?),
        })
    }

    pub fn combine(&mut self, operator: Operator, a: &Value, b: &Value) -> Fallible<Value> {
        let context = self.context;
        let others = b.elements();
        let term = match (operator, a) {
            (_, Value::Many(Shape::Array, all)) => return Ok(Value::Many(Shape::Array, [all, others].concat().into())),
            (Operator::Add, Value::Many(_, all)) => return Ok(Value::union(context, all, others.to_vec())?),
            (Operator::Subtract, Value::Many(_, all)) => return Ok(Value::difference(context, all, others)?),
            (_, Value::Many(_, all)) => {
                let mut kept = Vec::with_capacity(all.len());
                for element in all.iter() {
                    if element.find(context, others)?.is_ok() {
                        kept.push(element.clone());
                    }
                }
                return Ok(Value::Many(Shape::Set, kept.into()));
            }
            (Operator::Add, _) => a.term().plus(b.term()),
            (Operator::Subtract, _) => a.term().minus(b.term()),
            (Operator::Multiply, _) => {
                for (zero, factor) in [(a, b), (b, a)] {
                    if matches!(zero, Value::Number(x) if x.is_zero()) {
                        self.stay_in_domain(factor)?;
                    }
                }
                a.term().times(b.term())
            }
            (Operator::Divide, _) if matches!(b, Value::Number(x) if x.is_zero()) => {
                return Err(Doubt::Undefined("division by zero".into()).into());
            }
            (Operator::Divide, _) => a.term() / b.term(),
            _ => a.term().pow(b.term()),
        };
        self.settled(term, &[a, b])
    }

    /// Makes the result rest on a factor having a value, where a product with zero drops it.
    fn stay_in_domain(&mut self, factor: &Value) -> Fallible<()> {
        let Value::Moving(term) = factor else { return Ok(()) };
        for (surface, edge) in term.edges() {
            let Some(domain) = edge.domain else { continue };
            let inside = self.atom(domain, surface, Term::integer(0));
            if !self.decide(&inside)? {
                return Err(Doubt::Undefined(edge.to_string()).into());
            }
        }
        Ok(())
    }

    pub fn compare(&mut self, comparison: Comparison, a: &Value, b: &Value) -> Fallible<Value> {
        let sign = match (a, b) {
            (Value::Open(_), _) | (_, Value::Open(_)) => self.decide(a)?.cmp(&self.decide(b)?).into(),
            (Value::Moving(_), _) | (_, Value::Moving(_)) => return Ok(self.atom(comparison, a.term(), b.term())),
            (Value::Number(_), Value::Number(_)) => match a.order(self.context, b) {
                // The rest of the condition may not need it.
                Err(Doubt::Undecided(_)) if self.side.is_some() => {
                    return Ok(self.atom(comparison, a.term(), b.term()));
                }
                sign => sign?,
            },
            _ => a.order(self.context, b)?,
        };
        Ok(Value::Logical(comparison.holds(sign)))
    }

    /// A comparison over time. `a < b` and `b > a` share a surface.
    fn atom(&mut self, comparison: Comparison, a: Term<Leaf>, b: Term<Leaf>) -> Value {
        let (term, comparison) =
            if lead(&a) < lead(&b) { (b.minus(a), comparison.mirrored()) } else { (a.minus(b), comparison) };
        let surface = self.world.surfaces.acquire(term);
        self.dependencies.surfaces.push(surface);
        Value::Open(Arc::new(Formula::Atom(surface, comparison)))
    }

    /// Whether a comparison holds.
    pub fn is(&mut self, comparison: Comparison, a: &Value, b: &Value) -> Fallible<bool> {
        let condition = self.compare(comparison, a, b)?;
        self.decide(&condition)
    }

    fn sign(&mut self, x: &Value) -> Fallible<Sign> {
        let zero = Value::integer(0);
        Ok(match () {
            () if self.is(Comparison::Greater, x, &zero)? => Sign::Positive,
            () if self.is(Comparison::Less, x, &zero)? => Sign::Negative,
            () => Sign::Zero,
        })
    }

    fn negative(&mut self, x: &Value) -> Fallible<Value> {
        self.combine(Operator::Subtract, &Value::integer(0), x)
    }

    fn floor(&mut self, x: &Value) -> Fallible<Value> {
        let mut whole = checked::floor(self.context, &surface::present(self.world, self.context, &x.term())?)?;
        if let Value::Moving(_) = x {
            // A whole number that falls is below itself just after now.
            while !self.is(Comparison::AtLeast, x, &Value::Number(whole.clone()))? {
                whole = whole - Real::ONE;
            }
            self.is(Comparison::Less, x, &Value::Number(&whole + Real::ONE))?;
        }
        Ok(self.level(whole))
    }

    /// The value of a step function, which is noted as a choice.
    fn level(&mut self, level: Real) -> Value {
        self.dependencies.choices.levels.extend(self.side.map(|_| level.clone()));
        Value::Number(level)
    }

    /// Rounds the size of a number down, after adding `bias` to it.
    fn truncate(&mut self, x: &Value, bias: Real) -> Fallible<Value> {
        let is_negative = self.is(Comparison::Less, x, &Value::integer(0))?;
        let operator = if is_negative { Operator::Subtract } else { Operator::Add };
        let size = self.combine(operator, &Value::Number(bias), x)?;
        let whole = self.floor(&size)?;
        if is_negative { self.negative(&whole) } else { Ok(whole) }
    }

    /// The angle of a point. It divides by the larger coordinate, which is never near zero.
    fn angle(&mut self, y: &Value, x: &Value) -> Fallible<Value> {
        let (sum, difference) = (self.combine(Operator::Add, x, y)?, self.combine(Operator::Subtract, x, y)?);
        let (flat, steep) = ((y.term() / x.term()).apply(Function::Atan), (x.term() / y.term()).apply(Function::Atan));
        let quarter = Term::Pi / Term::integer(2);
        let term = match (self.sign(&sum)?, self.sign(&difference)?) {
            (Sign::Zero, Sign::Zero) => Term::integer(0),
            (Sign::Positive, Sign::Negative) => quarter - steep,
            (Sign::Negative, Sign::Positive) => -quarter - steep,
            (Sign::Positive, _) | (_, Sign::Positive) => flat,
            _ if self.sign(y)? == Sign::Negative => flat - Term::Pi,
            _ => flat + Term::Pi,
        };
        self.settled(term, &[x, y])
    }

    pub fn builtin(&mut self, builtin: Builtin, all: &[Value], frame: &Frame, span: Span) -> Fallible<Value> {
        let Some(x) = all.first() else { return self.random(frame, span) };
        let y = &all[all.len() - 1];
        let root = |term: Term<Leaf>| term.pow(Term::Number(Rational::ONE / Rational::from(2)));
        let term = match builtin {
            Builtin::Smooth(function) => x.term().apply(function),
            Builtin::Sqrt => root(x.term()),
            Builtin::Pow => x.term().pow(y.term()),
            Builtin::Log10 => x.term().apply(Function::Log) / Term::integer(10).apply(Function::Log),
            Builtin::Hypot => root(x.term() * x.term() + y.term() * y.term()),
            Builtin::Atan2 => return self.angle(x, y),
            Builtin::Abs if self.is(Comparison::Less, x, &Value::integer(0))? => return self.negative(x),
            Builtin::Abs => return Ok(x.clone()),
            Builtin::Signum => return self.sign(x).map(|sign| self.level((sign as i64 - Sign::Zero as i64).into())),
            Builtin::Floor => return self.floor(x),
            Builtin::Ceil => {
                let opposite = self.negative(x)?;
                -self.floor(&opposite)?.term()
            }
            Builtin::Round => return self.truncate(x, Real::ratio(1, 2)),
            Builtin::Trunc => return self.truncate(x, Real::ZERO),
            Builtin::Mod => {
                let quotient = self.combine(Operator::Divide, x, y)?;
                x.term().minus(self.truncate(&quotient, Real::ZERO)?.term().times(y.term()))
            }
            Builtin::Min | Builtin::Max => {
                let better = if builtin == Builtin::Min { Comparison::Less } else { Comparison::Greater };
                let mut pick =
                    |best: Value, next: &Value| Ok(if self.is(better, next, &best)? { next.clone() } else { best });
                return all[1..].iter().try_fold(x.clone(), &mut pick);
            }
            Builtin::Size | Builtin::Random => Term::integer(x.elements().len() as i64),
        };
        self.settled(term, &[x, y])
    }

    /// A fraction between 0 and 1, from the component's own sequence.
    fn random(&mut self, frame: &Frame, span: Span) -> Fallible<Value> {
        if self.side.is_some() {
            return self.refuse(frame, span, "`random()` cannot stand in a flow, a guard or a connection");
        }
        self.world.log.has_drawn = true;
        Ok(Value::Number(Real::ratio((life::draw(self.world, frame.this) >> 32 << 1 | 1) as i64, 1 << 33)))
    }

    /// The value of a declared function.
    pub fn external(&mut self, function: usize, arguments: Vec<Value>, frame: &Frame, span: Span) -> Fallible<Value> {
        match &self.world.run.functions[function] {
            Foreign::Builtin(builtin) => self.builtin(*builtin, &arguments, frame, span),
            Foreign::Formula(body) => {
                let outer = self.call.replace(span);
                let result = self.value(body, &mut Frame { this: frame.this, locals: arguments });
                self.call = outer;
                result
            }
            Foreign::Native(native) => self.native(native, &arguments),
            Foreign::Unused => unreachable!("a function that is called has a definition"),
        }
    }

    fn native(&mut self, native: &Native, arguments: &[Value]) -> Fallible<Value> {
        // A C function may keep a state, so it is called only for what really happens.
        if self.world.symbolic.is_some() || arguments.iter().any(|argument| matches!(argument, Value::Moving(_))) {
            let question = "what a C function gives for an argument that varies continuously; define it with --extern";
            return Err(Fault::Doubt(Doubt::Undecided(question.into())));
        }
        let nearest = |x: Real| match x.rational().cloned().or_else(|| region::bounds(self.context, &x, 25).0) {
            Some(q) => q.to_f64().value(),
            None => x.tight().midpoint(),
        };
        let result = native.call(&Vec::from_iter(arguments.iter().map(Value::number).map(nearest)));
        self.world.log.has_called = true;
        let exact = Rational::try_from(result).map_err(|_| Doubt::Undefined(format!("a C function gives {result}")))?;
        Ok(Value::Number(exact.into()))
    }

    /// The place in an array that a number stands for.
    pub fn position(&mut self, array: &Value, index: &Value, frame: &Frame, span: Span) -> Fallible<usize> {
        let whole = self.floor(index)?.number();
        let length = array.elements().len();
        let position = whole.rational().and_then(|q| usize::try_from(q.numerator()).ok()).filter(|k| *k < length);
        let outside = || format!("the index {} is outside an array of {length}", whole.tight().midpoint());
        position.map_or_else(|| self.refuse(frame, span, &outside()), Ok)
    }

    /// The numbers from a first up to a last, by a step.
    pub fn range(&mut self, parts: &[Value], frame: &Frame, span: Span) -> Fallible<Vec<Value>> {
        let length = self.combine(Operator::Subtract, &parts[1], &parts[0])?;
        let steps = self.combine(Operator::Divide, &length, &parts[2])?;
        let last = self.floor(&steps)?.number();
        let count = last.rational().map_or(0, |q| (q.to_f64().value() + 1.0) as usize);
        self.spend(count.saturating_mul(8), frame, span)?;
        let mut element = |k: usize| {
            let offset = self.combine(Operator::Multiply, &Value::integer(k as i64), &parts[2])?;
            self.combine(Operator::Add, &parts[0], &offset)
        };
        (0..count).map(&mut element).collect()
    }
}
