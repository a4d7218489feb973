//! The values of terms and the truth of plain conditions on a path.

use hydla_solver::algebra::integer;
use hydla_solver::elimination::{Formula, Signs};
use hydla_solver::enclosure::{Bounds, Enclosure, F64_BITS, Interval};
use hydla_solver::number::checked;
use hydla_solver::{Doubt, Function, Outcome, Rational, Real, Term};

use super::{Engine, Fact, Mode, Path, sign};
use crate::programs::print;
use crate::programs::tree::{Condition, Expr, Leaf};

/// A root of a higher degree is a function without a description.
const ROOT_DEGREE: u32 = 16;

/// A function that is no quotient of polynomials, with its arguments.
#[derive(Clone, PartialEq)]
pub(super) enum Application {
    Pi,
    Function(Function, Real),
    Root(Real, u32),
    Power(Real, Real),
}

impl Application {
    /// The arguments.
    pub fn arguments(&self) -> Vec<&Real> {
        match self {
            Application::Pi => Vec::new(),
            Application::Function(_, x) | Application::Root(x, _) => vec![x],
            Application::Power(x, y) => vec![x, y],
        }
    }

    /// Where it has a value.
    fn domain(&self) -> Formula {
        let inside = |x: &Real, signs| Formula::all([sign(&(Real::ONE - x), signs), sign(&(Real::ONE + x), signs)]);
        match self {
            Application::Root(x, degree) if degree % 2 == 0 => sign(x, Signs::AT_LEAST),
            Application::Function(Function::Log, x) => sign(x, Signs::POSITIVE),
            Application::Function(Function::Acosh, x) => sign(&(x - Real::ONE), Signs::AT_LEAST),
            Application::Function(Function::Asin | Function::Acos, x) => inside(x, Signs::AT_LEAST),
            Application::Function(Function::Atanh, x) => inside(x, Signs::POSITIVE),
            _ => true.into(),
        }
    }

    /// What is known of its value `y` within the domain; for a root or an absolute value, all that there is to know.
    fn law(&self, y: &Real) -> Formula {
        let between = |lo: Real, hi: Real, signs| Formula::all([sign(&(y - lo), signs), sign(&(hi - y), signs)]);
        let alike = |a: &Real, b: &Real| {
            let both = |signs| Formula::all([sign(a, signs), sign(b, signs)]);
            Formula::any([Signs::NEGATIVE, Signs::ZERO, Signs::POSITIVE].map(both))
        };
        match self {
            Application::Pi => between(Real::ratio(314_159, 100_000), Real::ratio(314_160, 100_000), Signs::POSITIVE),
            Application::Root(x, degree) => {
                let range = sign(y, if degree % 2 == 0 { Signs::AT_LEAST } else { Signs::ANY });
                Formula::all([range, sign(&(y.pow(*degree) - x), Signs::ZERO)])
            }
            Application::Power(x, _) => Formula::any([sign(x, Signs::AT_MOST), sign(y, Signs::POSITIVE)]),
            Application::Function(function, x) => match function {
                Function::Abs => Formula::any([
                    Formula::all([sign(x, Signs::AT_LEAST), sign(&(y - x), Signs::ZERO)]),
                    Formula::all([sign(x, Signs::NEGATIVE), sign(&(y + x), Signs::ZERO)]),
                ]),
                Function::Exp => {
                    let excess = y - Real::ONE;
                    Formula::all([sign(y, Signs::POSITIVE), sign(&(&excess - x), Signs::AT_LEAST), alike(&excess, x)])
                }
                Function::Log => alike(y, &(x - Real::ONE)),
                Function::Sin | Function::Cos => between(-Real::ONE, Real::ONE, Signs::AT_LEAST),
                Function::Tanh => Formula::all([between(-Real::ONE, Real::ONE, Signs::POSITIVE), alike(y, x)]),
                Function::Cosh => sign(&(y - Real::ONE), Signs::AT_LEAST),
                Function::Acos | Function::Acosh => sign(y, Signs::AT_LEAST),
                Function::Asin | Function::Atan | Function::Sinh | Function::Asinh | Function::Atanh => alike(y, x),
                Function::Tan | Function::Floor | Function::Sign | Function::Exprel(_) | Function::Sinc(_) => {
                    true.into()
                }
            },
        }
    }

    /// How it is written.
    pub fn term(&self) -> Term<Real> {
        let leaf = |x: &Real| Term::Leaf(x.clone());
        match self {
            Application::Pi => Term::Pi,
            Application::Function(function, x) => leaf(x).apply(*function),
            Application::Root(x, degree) => leaf(x).pow(Term::Number(integer::ratio(1, (*degree).into()))),
            Application::Power(x, y) => leaf(x).pow(leaf(y)),
        }
    }
}

/// Evaluates terms on a path, and collects the conditions under which they have values.
pub(super) struct Evaluator<'a> {
    pub engine: &'a Engine<'a>,
    pub path: &'a mut Path,
    pub mode: Mode,
    pub needs: Vec<Formula>,
}

impl Evaluator<'_> {
    /// The value of a term over values.
    pub fn value(&mut self, term: &Term<Real>) -> Outcome<Real> {
        Ok(match term {
            Term::Number(q) => q.clone().into(),
            Term::Leaf(x) => x.clone(),
            Term::Pi => self.apply(Application::Pi)?,
            Term::Neg(a) => -self.value(a)?,
            Term::Add(a, b) | Term::Sub(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                match a.denominator().or(b.denominator()) {
                    Some(_) => self.engine.afford(&a, &b)?,
                    None => self.engine.solver.spend(1 + (size(&a).0 + size(&b).0) / 2)?,
                }
                if matches!(term, Term::Add(..)) { a + b } else { a - b }
            }
            Term::Mul(a, b) => self.engine.times(&self.value(a)?, &self.value(b)?)?,
            Term::Div(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.divide(&a, &b)?
            }
            Term::Pow(a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.power(a, b)?
            }
            Term::Extremum(which, a, b) => {
                let (a, b) = (self.value(a)?, self.value(b)?);
                self.value(&which.by_abs(Term::Leaf(a), Term::Leaf(b)))?
            }
            Term::Apply(Function::Tan, a) => {
                let x = self.value(a)?;
                let [sin, cos] =
                    [Function::Sin, Function::Cos].map(|f| self.apply(Application::Function(f, x.clone())));
                self.divide(&sin?, &cos?)?
            }
            Term::Apply(function, a) => {
                let x = self.value(a)?;
                self.apply(Application::Function(*function, x))?
            }
        })
    }

    /// The quotient; where the divisor is zero, anything.
    fn divide(&mut self, a: &Real, b: &Real) -> Outcome<Real> {
        self.engine.afford(a, b)?;
        self.needs.push(sign(b, Signs::NONZERO));
        Ok(a.over(b).unwrap_or_default())
    }

    /// A power.
    fn power(&mut self, base: Real, exponent: Real) -> Outcome<Real> {
        let small = |q: &Rational| Some((i64::try_from(q.numerator()).ok()?, u32::try_from(q.denominator()).ok()?));
        let Some((power, degree)) = exponent.rational().and_then(small).filter(|(_, degree)| *degree <= ROOT_DEGREE)
        else {
            return self.general_power(base, exponent);
        };
        let root = if degree == 1 { base } else { self.apply(Application::Root(base, degree))? };
        let mut value = Real::ONE;
        for bit in (0..u64::BITS - power.unsigned_abs().leading_zeros()).rev() {
            value = self.engine.times(&value, &value)?;
            if power.unsigned_abs() >> bit & 1 == 1 {
                value = self.engine.times(&value, &root)?;
            }
        }
        if power < 0 { self.divide(&Real::ONE, &value) } else { Ok(value) }
    }

    /// A power that is no power of a root. No formula says for which exponents a negative base has a value, so none is
    /// relied on.
    fn general_power(&mut self, base: Real, exponent: Real) -> Outcome<Real> {
        let at_zero = Formula::all([sign(&base, Signs::ZERO), sign(&exponent, Signs::AT_LEAST)]);
        let has_value = Formula::any([sign(&base, Signs::POSITIVE), at_zero]);
        let value = self.apply(Application::Power(base, exponent))?;
        self.needs.extend((self.mode != Mode::Show && value.rational().is_none()).then_some(has_value));
        Ok(value)
    }

    /// The symbol for a function's value, which is defined on the path when it is first met.
    pub fn apply(&mut self, application: Application) -> Outcome<Real> {
        let engine = self.engine;
        let domain = application.domain();
        engine.solver.spend(20 + self.path.applied.len())?;
        self.needs.push(domain.clone());
        if let Some((_, symbol)) = self.path.applied.iter().find(|known| known.0 == application) {
            return Ok(symbol.clone());
        }
        let term = application.term();
        if application.arguments().iter().all(|x| x.rational().is_some() && x.bits() < 64)
            && let Ok(value) =
                engine.solver.metered(|context| checked::evaluate(context, &term, &mut |x| Ok(x.clone())))
            && value.rational().is_some()
        {
            return Ok(value);
        }
        let exact = matches!(application, Application::Root(..) | Application::Function(Function::Abs, _));
        if !exact && self.mode == Mode::Under {
            self.needs.push(false.into());
            return Ok(Real::ZERO);
        }
        let name = if self.mode == Mode::Show { print::application(&term) } else { String::new() };
        if name.len() > print::MAX_NAME {
            return Err(Doubt::Undecided("a value outgrows the limit of size".into()));
        }
        let symbol = engine.fresh(&name);
        if !exact {
            engine.opaque.borrow_mut().insert(symbol);
            engine.note(|| format!("{} is not a polynomial", print::application(&term)));
        }
        let y = engine.symbol(symbol);
        let mut laws = vec![Formula::any([domain.negated(), application.law(&y)])];
        if let Application::Function(own @ (Function::Sin | Function::Cos), x) = &application {
            let twin =
                Application::Function(if *own == Function::Sin { Function::Cos } else { Function::Sin }, x.clone());
            let twin = self.path.applied.iter().find(|known| known.0 == twin);
            laws.extend(twin.map(|(_, z)| sign(&(y.pow(2) + z.pow(2) - Real::ONE), Signs::ZERO)));
        }
        laws.extend(enclosure(&term, &y));
        // Where an argument divides by zero it means nothing, and the law must not exclude that case.
        let poles = application.arguments().into_iter().filter_map(Real::denominator);
        let poles = poles.map(|below| sign(&below.clone().into(), Signs::ZERO));
        self.path.facts.push(Fact { formula: Formula::any(poles.chain([Formula::all(laws)])), defines: true });
        self.path.applied.push((application, y.clone()));
        Ok(y)
    }
}

/// Bounds with nine decimals on the value `y` of a transcendental function at a fraction within its domain.
fn enclosure(term: &Term<Real>, y: &Real) -> Option<Formula> {
    let Term::Apply(function, argument) = term else { return None };
    let Term::Leaf(x) = &**argument else { return None };
    let has_value = Application::Function(*function, x.clone()).domain().truth() == Some(true);
    let (lo, hi) = Interval::rational(x.rational().filter(|_| has_value)?, F64_BITS).apply(*function).ends();
    let grid = Rational::from(1_000_000_000);
    let (lo, hi) = (Rational::from((lo? * &grid).floor()) / &grid, Rational::from((hi? * &grid).ceil()) / &grid);
    Some(Formula::all([y - Real::from(lo), Real::from(hi) - y].map(|gap| sign(&gap, Signs::AT_LEAST))))
}

/// The terms, the degree and the bits of a value.
fn size(x: &Real) -> (usize, u32, usize) {
    let above = x.numerator();
    let (terms, degree) = x.denominator().map_or((0, 0), |below| (8 * below.terms().len(), below.total_degree()));
    (above.terms().len() + terms, above.total_degree() + degree, x.bits())
}

impl Engine<'_> {
    /// Pays for multiplying two values.
    fn afford(&self, a: &Real, b: &Real) -> Outcome<()> {
        self.solver.afford(size(a), size(b))
    }

    /// The product, paid for.
    pub(super) fn times(&self, a: &Real, b: &Real) -> Outcome<Real> {
        self.afford(a, b).map(|()| a * b)
    }

    /// The value of a term over values, and the condition under which it has one.
    pub fn compute(&self, term: &Term<Real>, path: &mut Path, mode: Mode) -> Outcome<(Real, Formula)> {
        let mut evaluator = Evaluator { engine: self, path, mode, needs: Vec::new() };
        Ok((evaluator.value(term)?, Formula::all(evaluator.needs)))
    }

    /// The value of an expression in a path's state, and the condition under which it has one.
    pub(super) fn value(&self, expr: &Expr, path: &mut Path, mode: Mode) -> Outcome<(Real, Formula)> {
        let term = expr.map(&mut |leaf| match (leaf, &path.old) {
            (Leaf::Old(var), Some(old)) => Term::Leaf(old[*var].clone()),
            _ => Term::Leaf(path.state[leaf.var()].clone()),
        });
        self.compute(&term, path, mode)
    }

    /// That a plain condition has a truth. A comparison without a value may have either, but is not known to have one.
    pub(super) fn plain(&self, condition: &Condition, want: bool, path: &mut Path, mode: Mode) -> Outcome<Formula> {
        match condition {
            Condition::Compare(expr, comparison) => {
                let (value, defined) = self.value(expr, path, mode)?;
                let holds = sign(&value, if want { *comparison } else { comparison.negated() }.into());
                Ok(if mode == Mode::Over || mode == Mode::Show && path.refuting {
                    Formula::any([defined.negated(), holds])
                } else {
                    Formula::all([defined, holds])
                })
            }
            Condition::Not(inner) => self.plain(inner, !want, path, mode),
            Condition::And(parts) | Condition::Or(parts) => {
                let parts: Vec<_> =
                    parts.iter().map(|part| self.plain(part, want, path, mode)).collect::<Outcome<_>>()?;
                Ok(Formula::join(matches!(condition, Condition::And(_)) == want, parts))
            }
            Condition::Exists(..) | Condition::Possibly(..) => Ok((mode == Mode::Over).into()),
        }
    }
}
