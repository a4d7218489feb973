//! Invariants that were found, as the text of an `@invariant`.

use hydla_solver::elimination::{Formula, Polynomial};
use hydla_solver::{Comparison, Rational, Real, Term};

use super::{Engine, Path};
use crate::programs::print;
use crate::source::Span;

impl Engine<'_> {
    /// Notes formulas for the loop or the evolution at a place, in the names that their symbols have on a path, or had
    /// on the one at its start. A formula with a symbol that has no such name is left out.
    pub(super) fn annotate(&self, span: Span, formulas: &[Formula], now: &Path, start: Option<&Path>) {
        let mut found = self.found.borrow_mut();
        for text in formulas.iter().filter_map(|formula| self.annotation(formula, now, start)) {
            let known = found.entry(span).or_default();
            known.extend((!known.contains(&text)).then_some(text));
        }
    }

    /// A formula in KeYmaera X's notation.
    fn annotation(&self, formula: &Formula, now: &Path, start: Option<&Path>) -> Option<String> {
        let join = |parts: &[Formula], operator| {
            let texts: Option<Vec<_>> = parts.iter().map(|part| self.annotation(part, now, start)).collect();
            Some(format!("({})", texts.filter(|texts| !texts.is_empty())?.join(operator)))
        };
        match formula {
            Formula::And(parts) => join(parts, " & "),
            Formula::Or(parts) => join(parts, " | "),
            Formula::Sign(atom, signs) => {
                let whole = atom.polynomial().primitive().1;
                let positive = whole.terms().iter().filter(|term| term.1 > Rational::ZERO && !term.0.is_one());
                let left = Polynomial::from_terms(positive.cloned().collect());
                let [left, right] =
                    [&left, &left.sub(&whole)].map(|p| self.spelt(&print::term(&self.real(p)), now, start));
                Some(format!("{} {} {}", left?, signs.comparison().unwrap_or(Comparison::Equal).symbol(), right?))
            }
        }
    }

    /// A term over symbols.
    fn spelt(&self, term: &Term<Real>, now: &Path, start: Option<&Path>) -> Option<String> {
        let holder =
            |path: &Path, symbol: &Real| Some(&self.names[path.state.iter().position(|value| value == symbol)?]);
        let mut is_named = true;
        let named = term.map(&mut |symbol| {
            let function = || {
                let (application, _) = now.applied.iter().find(|known| known.1 == *symbol)?;
                let term = application.term().map(&mut print::term);
                self.spelt(&term, now, start)
                    .map(|text| if let Term::Pow(..) = term { format!("({text})") } else { text })
            };
            let old = || Some(format!("old({})", holder(start?, symbol)?));
            let name = holder(now, symbol).map(|name| name.to_string()).or_else(old).or_else(function);
            is_named &= name.is_some();
            Term::Leaf(name.unwrap_or_default())
        });
        is_named.then(|| print::named(&named))
    }
}
