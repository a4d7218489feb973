//! Removable singularities: quotients such as v/(1 − exp(−v)), written with functions that are analytic at 0/0.
//!
//! Each factor that is zero with its argument u is split into u and a factor that is not zero there, as in
//! 1 − exp(−v) = v·exprel(−v). A u that stands above and below the line is then cancelled.

use crate::{Function, Rational, Term};

/// The highest whole power that is taken apart.
const POWER: u8 = 4;

/// One factor of a product.
struct Factor<V> {
    term: Term<V>,
    is_divisor: bool,
    /// Whether it comes from splitting a function.
    is_argument: bool,
}

/// A factor as an argument that vanishes with it, and the rest.
fn split<V: Clone + PartialEq>(term: &Term<V>) -> Option<(Term<V>, Term<V>)> {
    use Function::*;
    let own = |u: &Term<V>| u.clone();
    let (one, two) = (|| Term::integer(1), || Term::integer(2));
    let exprel = |u: Term<V>| u.apply(Exprel(0));
    let sinc = |u: Term<V>| u.apply(Sinc(0));
    let sinh = |u: &Term<V>| exprel(two() * own(u)) * (-own(u)).apply(Exp);
    Some(match term {
        Term::Apply(Sin, u) => (own(u), sinc(own(u))),
        Term::Apply(Tan, u) => (own(u), sinc(own(u)) / own(u).apply(Cos)),
        Term::Apply(Atan, u) => (own(u), own(term).apply(Cos) / sinc(own(term))),
        Term::Apply(Sinh, u) => (own(u), sinh(u)),
        Term::Apply(Tanh, u) => (own(u), sinh(u) / own(u).apply(Cosh)),
        Term::Apply(Log, u) if let Term::Div(a, b) = &**u => ((own(a) - own(b)) / own(b), one() / exprel(own(term))),
        Term::Apply(Log, u) => (own(u) - one(), one() / exprel(own(term))),
        _ => {
            let [(a, c), (b, d)] = <[_; 2]>::try_from(term.summands()).ok()?;
            let (c, is_opposite) = (Term::Number(c.clone()), c == -d);
            match (&a, &b) {
                _ if !is_opposite => return None,
                (Term::Apply(Exp, u), Term::Number(_)) => (own(u), c * exprel(own(u))),
                (Term::Number(_), Term::Apply(Exp, u)) => (own(u), -c * exprel(own(u))),
                (Term::Apply(Exp, u), Term::Apply(Exp, w)) => (own(u) - own(w), c * own(&b) * exprel(own(u) - own(w))),
                (Term::Apply(Log, u), Term::Apply(Log, w)) => {
                    ((own(u) - own(w)) / own(w), c / exprel(own(&a) - own(&b)))
                }
                (Term::Number(_), Term::Apply(Cos, u)) => {
                    (own(u) * own(u), c / two() * sinc(own(u) / two()).pow(two()))
                }
                (Term::Apply(Cos, u), Term::Number(_)) => {
                    (own(u) * own(u), -c / two() * sinc(own(u) / two()).pow(two()))
                }
                _ => return None,
            }
        }
    })
}

/// Adds the factors of a term to a list.
fn factors<V: Clone>(term: &Term<V>, is_divisor: bool, is_argument: bool, all: &mut Vec<Factor<V>>) {
    let mut add = |part: &Term<V>, is_below: bool| factors(part, is_divisor != is_below, is_argument, all);
    match term {
        Term::Neg(a) => [&Term::integer(-1), a].into_iter().for_each(|part| add(part, false)),
        Term::Mul(a, b) => [a, b].into_iter().for_each(|part| add(part, false)),
        // A divisor within a divisor would lose its pole by coming up, unless a function keeps it.
        Term::Div(a, b) if !is_divisor || is_argument || b.rational().is_some_and(|q| !q.is_zero()) => {
            add(a, false);
            add(b, true);
        }
        Term::Pow(a, b)
            if let Some(n) = (2..=POWER).find(|n| b.rational() == Some(Rational::from(*n)))
                && a.fits(32) =>
        {
            (0..n).for_each(|_| add(a, false))
        }
        _ => all.push(Factor { term: term.clone(), is_divisor, is_argument }),
    }
}

impl<V: Clone + PartialEq> Term<V> {
    /// The same function, continued by its limit where a quotient of a known kind is 0/0.
    pub(crate) fn continued(&self) -> Term<V> {
        match self {
            _ if !self.may_be_continued() => self.clone(),
            Term::Mul(..) | Term::Div(..) if let Some(product) = self.cancelled() => product,
            _ => self.map_children(&mut Term::continued),
        }
    }

    /// Whether the term has a division and a function at all.
    pub(crate) fn may_be_continued(&self) -> bool {
        self.contains(&|part| matches!(part, Term::Apply(..)))
            && self.contains(&|part| matches!(part, Term::Div(_, b) if b.mentions(&|_| true)))
    }

    /// A product with its common factors cancelled, if splitting a function has shown any.
    fn cancelled(&self) -> Option<Term<V>> {
        let mut all = Vec::new();
        factors(self, false, false, &mut all);
        let mut is_changed = false;
        for index in 0..all.len() {
            let Some((argument, rest)) = split(&all[index].term) else { continue };
            let mut parts = Vec::new();
            factors(&argument, all[index].is_divisor, true, &mut parts);
            let mut is_common = false;
            for part in parts.iter_mut().filter(|part| part.term.mentions(&|_| true)) {
                let opposite = all.iter_mut().filter(|other| other.is_divisor != part.is_divisor);
                if let Some((ratio, other)) =
                    { opposite }.find_map(|other| Some((part.term.multiple_of(&other.term)?, other)))
                {
                    (part.term, other.term, is_common) = (Term::Number(ratio), Term::integer(1), true);
                }
            }
            // Two functions may vanish together, as in sin(2x)/sin(x).
            let is_paired = |other: &Factor<V>| {
                other.is_divisor != all[index].is_divisor
                    && split(&other.term).is_some_and(|own| own.0.multiple_of(&argument).is_some())
            };
            if is_common || all[index + 1..].iter().any(is_paired) {
                (all[index].term, all[index].is_argument, is_changed) = (rest, true, true);
                all.extend(parts);
            }
        }
        let product = |is_divisor: bool| {
            let own = all.iter().filter(|factor| factor.is_divisor == is_divisor);
            let own = own.map(|factor| if factor.is_argument { factor.term.clone() } else { factor.term.continued() });
            own.filter(|term| *term != Term::integer(1)).reduce(|a, b| a * b).unwrap_or(Term::integer(1))
        };
        is_changed.then(|| product(false) / product(true))
    }
}

impl Function {
    /// Which derivative of exprel or sinc this is, and whether of sinc.
    pub(crate) fn as_derivative(self) -> Option<(u16, bool)> {
        let (Function::Exprel(n) | Function::Sinc(n)) = self else { return None };
        Some((n, matches!(self, Function::Sinc(_))))
    }

    /// A higher derivative of exprel or sinc.
    pub(crate) fn raised(self, order: u16) -> Function {
        match self {
            Function::Exprel(n) => Function::Exprel(n + order),
            Function::Sinc(n) => Function::Sinc(n + order),
            other => other,
        }
    }

    /// A derivative of exprel or sinc by elementary functions, away from 0, and its value at 0.
    pub(crate) fn as_quotient<V: Clone>(self, u: &Term<V>) -> Option<(Term<V>, Rational)> {
        let (n, is_circular) = self.as_derivative()?;
        let sign = |k: u16| if is_circular && k % 4 >= 2 { -1 } else { 1 };
        let function =
            |k: u16| if is_circular { [Function::Sin, Function::Cos][usize::from(k % 2)] } else { Function::Exp };
        let derivative = |k: u16| Term::integer(sign(k)).times(u.clone().apply(function(k)));
        let first = derivative(0).minus(Term::integer((!is_circular).into())) / u.clone();
        let formula =
            (1..=n).fold(first, |before, k| (derivative(k) - Term::integer(k.into()).times(before)) / u.clone());
        let above = if is_circular && n % 2 == 1 { 0 } else { sign(n + 1) };
        Some((formula, Rational::from(above) / Rational::from(n + 1)))
    }
}

impl<V: Clone> Term<V> {
    /// The term with exprel and sinc written as quotients.
    pub(crate) fn with_quotients(&self) -> Term<V> {
        match self {
            Term::Leaf(_) => self.clone(),
            Term::Apply(function @ (Function::Exprel(_) | Function::Sinc(_)), u) => {
                function.as_quotient(&u.with_quotients()).map_or_else(|| self.clone(), |quotient| quotient.0)
            }
            _ => self.map_children(&mut Term::with_quotients),
        }
    }
}
