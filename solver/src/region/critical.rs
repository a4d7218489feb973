//! Where, as one symbol moves, a value can change its sign.

use super::Span;
use crate::algebra::Poly;
use crate::enclosure::Bounds;
use crate::number::{Generator, Kind, angles, checked, commensurate, real_roots, univariate};
use crate::{Context, Doubt, Function, Outcome, Rational, Real, Sign};

/// A condition with more terms, or of higher degree, is bisected instead.
const TERMS: usize = 1_500;
const DEGREE: u32 = 40;
/// So is one that is restated more often than this.
const DEPTH: u32 = 48;
/// A sine or cosine is inverted over at most this many periods.
const PERIODS: f64 = 200.0;

fn unsolved<T>() -> Outcome<T> {
    Err(Doubt::Undecided("a condition on the parameters that cannot be solved".into()))
}

/// Collects the values of `symbol` at which the sign may change.
struct Search<'a> {
    context: &'a Context,
    /// The context with the symbol's span too, for enclosures.
    column: Context,
    symbol: &'a Generator,
    found: Vec<Real>,
    seen: Vec<(Real, bool)>,
    depth: u32,
}

fn start_search<'a>(context: &'a Context, symbol: &'a Generator, span: &Span) -> Search<'a> {
    let column = context.on(context.region().with(symbol.clone(), outer(context, span)));
    Search { context, column, symbol, found: Vec::new(), seen: Vec::new(), depth: 0 }
}

/// Values of `symbol`, in terms of the earlier ones, between which `x` keeps its sign.
pub(crate) fn critical_values(context: &Context, x: &Real, symbol: &Generator, span: &Span) -> Outcome<Vec<Real>> {
    let mut search = start_search(context, symbol, span);
    search.visit(x)?;
    search.visit(&x.denominator().cloned().map_or(Real::ONE, Real::from))?;
    Ok(search.found)
}

/// Values of `symbol` among which are all zeros of `x`; `None` if there may be infinitely many.
pub(crate) fn candidate_zeros(
    context: &Context,
    x: &Real,
    symbol: &Generator,
    span: &Span,
) -> Outcome<Option<Vec<Real>>> {
    let mut search = start_search(context, symbol, span);
    Ok((!search.visit(x)?).then_some(search.found))
}

/// A span with constant ends around the given one.
fn outer(context: &Context, span: &Span) -> Span {
    let [lo, hi] = span.ends().map(|end| end.map(|end| context.interval(&end.value).ends()));
    let end = |value: Option<Rational>| value.map(|value| super::End { value: value.into(), closed: true });
    Span::Between(end(lo.and_then(|ends| ends.0)), end(hi.and_then(|ends| ends.1)))
}

impl Search<'_> {
    /// Adds the critical values of `x`. True if `x` may be zero on a whole sector.
    fn visit(&mut self, x: &Real) -> Outcome<bool> {
        let p = x.numerator().primitive().1;
        let x = Real::from(p.clone());
        if !x.depends_on(self.symbol) {
            return self.context.is_zero(&x);
        }
        if self.column.interval(&x).mig() > 0.0 {
            return Ok(false);
        }
        if let Some(known) = self.seen.iter().find(|known| known.0 == x) {
            return Ok(known.1);
        }
        self.context.proceed()?;
        if self.depth > DEPTH
            || x.term_count() > TERMS
            || p.degree(self.symbol) > DEGREE
            || !self.context.spend(x.term_count() * (8 + x.bits() / 64))
        {
            return unsolved();
        }
        let moving: Vec<Generator> = p.variables().into_iter().filter(|g| g.depends_on(self.symbol)).collect();
        let factors =
            if moving == [self.symbol.clone()] || x.term_count() > 200 { Vec::new() } else { p.square_free() };
        self.depth += 1;
        let degenerate = if factors.len() > 1 || factors.first().is_some_and(|factor| factor.1 > 1) {
            factors.into_iter().try_fold(false, |any, (factor, _)| Ok(self.visit(&factor.into())? | any))?
        } else {
            self.irreducible(&x, &moving)?
        };
        self.depth -= 1;
        self.seen.push((x, degenerate));
        Ok(degenerate)
    }

    fn irreducible(&mut self, x: &Real, moving: &[Generator]) -> Outcome<bool> {
        let top = &moving[0];
        if top == self.symbol {
            let roots = real_roots(self.context, x.coefficients(top))?;
            self.found.extend(roots.iter().flatten().cloned());
            return Ok(roots.is_none());
        }
        if let (Kind::Radical(base, _), Some(_)) = (top.kind(), x.generator()) {
            return self.visit(base);
        }
        if let (Kind::Radical(c, 2), [a, b]) = (top.kind(), &x.coefficients(top)[..]) {
            // Where a² = b²c throughout, the signs of a and b decide.
            let degenerate = self.visit(&(a * a - b * b * c))?;
            if degenerate {
                self.visit(a)?;
                self.visit(b)?;
            }
            return Ok(degenerate);
        }
        if let Some(defining) = top.defining_polynomial() {
            let dummy = Generator::dummy();
            let [ours, theirs] =
                [x.coefficients(top), defining].map(|c| univariate::evaluate(&c, &dummy.clone().into()));
            if ours.term_count() * theirs.term_count() > 400 {
                return unsolved();
            }
            let Some(norm) = ours.numerator().resultant(&theirs.numerator(), &dummy) else { return unsolved() };
            return if self.visit(&norm.into())? { unsolved() } else { Ok(false) };
        }
        self.transcendental(x, moving)
    }

    /// Solves for a function value, when the symbol stands nowhere else, and inverts the function.
    fn transcendental(&mut self, x: &Real, moving: &[Generator]) -> Outcome<bool> {
        let arguments = |function| moving.iter().map(|g| g.argument_of(function)).collect::<Option<Vec<&Real>>>();
        if let Some(arguments) = arguments(Function::Exp) {
            let Some((base, powers)) = commensurate(&arguments) else { return unsolved() };
            let lowest = powers.iter().copied().min().unwrap_or(0).min(0);
            let mut coefficients =
                vec![Real::ZERO; (powers.iter().copied().max().unwrap_or(0).max(0) - lowest + 1) as usize];
            for (monomial, c) in x.numerator().terms() {
                let power: i64 = moving.iter().zip(&powers).map(|(g, k)| k * i64::from(monomial.degree(g))).sum();
                let slot = &mut coefficients[(power - lowest) as usize];
                *slot = &*slot + Real::term(monomial.filter(|g| !moving.contains(g)), c.clone());
            }
            return self.invert(Function::Exp, &base, coefficients);
        }
        if let Some(arguments) = arguments(Function::Log).filter(|arguments| arguments.len() > 1) {
            let slopes: Option<Vec<Real>> =
                moving.iter().map(|g| Some(x.coefficients(g)).filter(|c| c.len() == 2)?.pop()).collect();
            let slopes = slopes.filter(|slopes| !slopes.iter().any(|slope| slope.depends_on(self.symbol)));
            let Some((unit, powers)) = slopes.as_ref().and_then(|slopes| commensurate(&Vec::from_iter(slopes))) else {
                return unsolved();
            };
            let product =
                arguments.iter().zip(powers).try_fold(Real::ONE, |product, (u, k)| Some(product * u.powi(k)?));
            let rest = moving.iter().fold(x.numerator().into_owned(), |p, g| p.substitute(g, &Poly::zero()));
            return product
                .map_or_else(unsolved, |product| self.invert(Function::Log, &product, vec![rest.into(), unit]));
        }
        match (moving, moving[0].kind()) {
            ([only], Kind::Apply(function, argument)) => self.invert(*function, argument, x.coefficients(only)),
            ([a, b], Kind::Apply(Function::Sin | Function::Cos, angle)) if x.numerator().degree(a) == 1 => {
                let (cos, sin) = if a.argument_of(Function::Cos).is_some() { (a, b) } else { (b, a) };
                if cos.argument_of(Function::Cos) != Some(angle) || sin.argument_of(Function::Sin) != Some(angle) {
                    return unsolved();
                }
                let (with_cos, with_sin) = (x.coefficients(cos).swap_remove(1), x.coefficients(sin).swap_remove(1));
                let rest = x - &with_cos * Real::from(cos.clone()) - &with_sin * Real::from(sin.clone());
                self.periodic(angle, &with_cos, &with_sin, &rest)
            }
            _ => unsolved(),
        }
    }

    /// Visits `argument - y` for each y at which a polynomial in `function(y)` is zero.
    fn invert(&mut self, function: Function, argument: &Real, coefficients: Vec<Real>) -> Outcome<bool> {
        let Some(values) = real_roots(self.context, coefficients)? else { return Ok(true) };
        let mut degenerate = false;
        for value in values {
            let context = self.context;
            let in_half_turn = || context.compare(&checked::abs(context, &value)?, &Real::pi().half());
            let inverse = match function {
                Function::Exp if context.sign(&value)? == Sign::Positive => value.log(),
                Function::Log => value.exp(),
                Function::Asin if in_half_turn()? != Sign::Positive => value.sin(),
                Function::Atan if in_half_turn()? == Sign::Negative => value.apply(Function::Tan),
                Function::Exp | Function::Asin | Function::Atan => continue,
                Function::Cos | Function::Sin => {
                    let (cos, sin) =
                        if function == Function::Cos { (Real::ONE, Real::ZERO) } else { (Real::ZERO, Real::ONE) };
                    degenerate |= self.periodic(argument, &cos, &sin, &-value)?;
                    continue;
                }
                _ => return unsolved(),
            };
            degenerate |= self.visit(&(argument - inverse))?;
        }
        Ok(degenerate)
    }

    /// Visits the solutions of `cos·cos(angle) + sin·sin(angle) + rest = 0` over the angle's range.
    fn periodic(&mut self, angle: &Real, cos: &Real, sin: &Real, rest: &Real) -> Outcome<bool> {
        let Some(bases) = angles::solve(self.context, cos, sin, rest)? else { return Ok(true) };
        let turns = self.column.interval(&angle.over(&(Real::pi() + Real::pi())).unwrap_or_default());
        if !bases.is_empty() && turns.width() > PERIODS {
            return unsolved();
        }
        let mut degenerate = false;
        for base in bases {
            for turn in turns.lo().floor() as i64 - 1..=turns.hi().ceil() as i64 {
                degenerate |= self.visit(&(angle - &base - Real::pi().scale(&(2 * turn).into())))?;
            }
        }
        Ok(degenerate)
    }
}
