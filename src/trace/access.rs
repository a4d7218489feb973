//! What the library's users can ask of a trace.

use hydla_solver::enclosure::{Enclosure, F64_BITS, Interval};
use hydla_solver::{Rational, Term};

use super::notation::Notation;
use super::{Form, Kind, Number, Phase, Stop, Symbol};
use crate::source::Warning;

/// The phases of a run: a tree, listed depth first with parents before children.
#[derive(Clone, Debug)]
pub struct Trace {
    pub(crate) phases: Vec<Phase>,
}

impl Trace {
    /// Every phase.
    pub fn phases(&self) -> &[Phase] {
        &self.phases
    }

    /// Each path from a first phase to a last one.
    pub fn cases(&self) -> impl Iterator<Item = Vec<&Phase>> {
        let mut path: Vec<&Phase> = Vec::new();
        self.phases.iter().filter_map(move |phase| {
            while path.last().is_some_and(|last| Some(last.id) != phase.parent) {
                path.pop();
            }
            path.push(phase);
            phase.stop.is_some().then(|| path.clone())
        })
    }
}

/// The phases that a stream has handed over. If it was broken off, its last case ends as interrupted.
impl FromIterator<Phase> for Trace {
    fn from_iter<I: IntoIterator<Item = Phase>>(phases: I) -> Self {
        let mut phases = Vec::from_iter(phases);
        if let Some(last) = phases.last_mut() {
            last.stop.get_or_insert_with(|| (Stop::Interrupted, "the run was interrupted".into()));
        }
        Trace { phases }
    }
}

impl Phase {
    /// A phase with no values that does not end its case.
    pub(crate) fn blank(id: u64, parent: Option<&Phase>, kind: Kind, time: Number) -> Phase {
        Phase {
            id,
            parent: parent.map(|parent| parent.id),
            depth: parent.map_or(1, |parent| parent.depth + 1),
            kind,
            time,
            end: None,
            values: Vec::new(),
            pieces: Vec::new(),
            finals: Vec::new(),
            discrete: Vec::new(),
            dropped: Vec::new(),
            fired: Vec::new(),
            released: Vec::new(),
            sliding: Vec::new(),
            conflicts: Vec::new(),
            region: parent.map_or_else(|| [Vec::new()].into(), |parent| parent.region.clone()),
            parameters: Vec::new(),
            stop: None,
            is_finished: false,
            violated: Vec::new(),
            witness: Vec::new(),
            zeno: None,
            warnings: Vec::new(),
            is_explained: false,
            alternatives: false,
            is_supposed: parent.is_some_and(|parent| parent.is_supposed),
        }
    }

    /// The phase's number in its run, from 1.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The number of the phase before this one.
    pub fn parent(&self) -> Option<u64> {
        self.parent
    }

    /// Whether this is an instant or an interval.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// A point phase's time, or an interval phase's start.
    pub fn time(&self) -> &Number {
        &self.time
    }

    /// An interval phase's end, unless it never ends.
    pub fn end(&self) -> Option<&Number> {
        self.end.as_ref()
    }

    /// The value of a quantity such as `y'`; in an interval phase, a function of the absolute time `t`.
    pub fn value(&self, name: &str) -> Option<&Number> {
        self.values().find(|(other, _)| *other == name).map(|(_, number)| number)
    }

    /// The quantities that have a value.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Number)> {
        self.values.iter().map(|value| (&*value.name, &value.number))
    }

    /// The state at the time limit, in the interval phase that reaches it.
    pub fn final_values(&self) -> impl Iterator<Item = (&str, &Number)> {
        self.finals.iter().map(|value| (&*value.name, &value.number))
    }

    /// The modules that are not adopted.
    pub fn dropped(&self) -> impl Iterator<Item = &str> {
        self.dropped.iter().map(|name| &**name)
    }

    /// The module and the text of each guard that turns true here.
    pub fn fired(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fired.iter().map(|guard| (&*guard.module, &*guard.text))
    }

    /// The parameter values for which the phase occurs, for people; empty without parameters.
    pub fn condition(&self) -> String {
        super::Wording { digits: 10, is_exact: true }.condition(&self.region)
    }

    /// Why the case ends here, if it does.
    pub fn stop(&self) -> Option<Stop> {
        self.stop.as_ref().map(|(stop, _)| *stop)
    }

    /// The same in a sentence.
    pub fn why(&self) -> Option<&str> {
        self.stop.as_ref().map(|(_, why)| &**why)
    }

    /// The time at which events are proved to accumulate.
    pub fn zeno_time(&self) -> Option<&Number> {
        self.zeno.as_ref().map(|zeno| &zeno.time)
    }

    /// What is suspect in this phase, such as a variable that nothing determines.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Number {
    /// A fraction.
    pub(crate) fn fraction(q: Rational) -> Number {
        Number { exact: Some(Term::Number(q.clone())), ..Number::between((Some(q.clone()), Some(q))) }
    }

    /// A number of which only the bounds are known.
    pub(crate) fn between((lo, hi): (Option<Rational>, Option<Rational>)) -> Number {
        Number { exact: None, lo, hi, sampler: None, asymptotics: None }
    }

    /// The closed form in the syntax of .hydat files, such as `13*2^(1/2)/5`.
    pub fn exact(&self) -> Option<String> {
        self.exact.as_ref().map(|form| Notation::Hydat.text(form, &write_symbol))
    }

    /// A lower and an upper bound, for every parameter value of the phase; either may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        let enclose = |q: &Rational| Interval::rational(q, F64_BITS);
        let lo = self.lo.as_ref().map_or(f64::NEG_INFINITY, |q| enclose(q).lo());
        (lo, self.hi.as_ref().map_or(f64::INFINITY, |q| enclose(q).hi()))
    }

    /// The bounds as an interval.
    pub(crate) fn interval(&self) -> Interval {
        let (lo, hi) = self.bounds();
        Interval::new(lo, hi)
    }
}

impl Stop {
    /// The name in JSON, such as `time_limit`.
    pub fn name(self) -> &'static str {
        match self {
            Stop::TimeLimit => "time_limit",
            Stop::PhaseLimit => "phase_limit",
            Stop::Assertion => "assertion",
            Stop::Inconsistent => "inconsistent",
            Stop::Zeno => "zeno",
            Stop::BlowUp => "blow_up",
            Stop::Undecided => "undecided",
            Stop::Interrupted => "interrupted",
        }
    }
}

/// Appends a symbol as .hydat files spell it.
pub(crate) fn write_symbol(out: &mut String, symbol: &Symbol) {
    out.push_str(match symbol {
        Symbol::Time => "t",
        Symbol::Parameter(name) => name,
    });
}

/// Whether a form mentions time, and whether it mentions a parameter.
pub(crate) fn mentions(form: &Form) -> (bool, bool) {
    let mut time = false;
    let mut parameter = false;
    form.for_each_leaf(&mut |symbol| *(if *symbol == Symbol::Time { &mut time } else { &mut parameter }) = true);
    (time, parameter)
}
