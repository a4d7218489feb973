//! The one question: the sign of a value, on a region of the parameters.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::algebra::integer;
use crate::enclosure::{BigInterval, Bounds, Enclosure, Interval};
use crate::number::{Evaluator, Polynomial, zero};
use crate::region::{self, Answer, Known, Question};
use crate::{Real, Region, Sign, meter};

/// The work that one question may spend on exact methods: some tenths of a second.
const QUESTION_WORK: u64 = 2_000_000;
/// The least that it gets in a part of a split, where it loses a quarter of all that the earlier parts have spent.
const LEAST_WORK: u64 = 50_000;
/// What one step of such a method counts for, besides its arithmetic.
const STEP_WORK: usize = 5;

/// A region splits into at most this many parts in one exploration.
const PARTS: usize = 20_000;
/// ... and those that are left stay undecided once the others have taken this much work: some seconds.
const SPLIT_WORK: u64 = 30_000_000;
/// The steps of [`Context::nested`] inside each other. Each may branch, so there are few.
const NESTING: u32 = 4;

/// Why a question has no single answer.
#[derive(Clone, Debug)]
pub enum Doubt {
    /// The answer depends on the parameters: ask again in each of these parts.
    Split(Vec<Region>),
    /// The question, which could not be decided.
    Undecided(String),
    /// The operation, which has no value here.
    Undefined(String),
    /// The user asked to stop.
    Interrupted,
}

/// An answer, or why there is none.
pub type Outcome<T> = Result<T, Doubt>;

/// Says whether the user has asked to stop.
pub type Interrupt = Arc<dyn Fn() -> bool + Send + Sync>;

/// Tells the sign of a function of symbols at one choice of their values, and notes that it was asked.
pub(crate) type Oracle = Arc<dyn Fn(&Real) -> Option<Sign> + Send + Sync>;

/// A region, with what is known on it.
pub struct Context {
    region: Region,
    /// Forms that are zero by construction.
    zeros: RefCell<Vec<Polynomial>>,
    learnt: RefCell<Known>,
    interrupt: Option<Interrupt>,
    oracle: Option<Oracle>,
    /// Whether every outcome of an open question may be followed.
    pub(crate) supposes: bool,
    /// Counts the stretches of numerical searches, for an interrupt that limits work.
    stretches: Option<Arc<AtomicU64>>,
    /// The power of a small parameter up to which values are expanded, if they are.
    pub(crate) order: Option<u32>,

    /// The allowance of one question.
    question_work: u64,
    pub(crate) nesting: Cell<u32>,
    /// The cells that share the boxes of the current question.
    pub(crate) cells: Cell<usize>,
}

impl Context {
    /// The context of a region.
    pub fn new(region: Region) -> Context {
        Context {
            region,
            zeros: RefCell::default(),
            learnt: RefCell::default(),
            interrupt: None,
            oracle: None,
            supposes: false,
            stretches: None,
            order: None,
            question_work: QUESTION_WORK,
            nesting: Cell::default(),
            cells: Cell::new(1),
        }
    }

    /// The context in which no symbol is constrained.
    pub fn plain() -> Context {
        Context::new(Region::default())
    }

    /// Makes long computations end with [`Doubt::Interrupted`] once `interrupt` says so.
    pub fn with_interrupt(mut self, interrupt: Interrupt) -> Context {
        self.interrupt = Some(interrupt);
        self
    }

    /// Lets a guard that only part of a set meets split the region into outcomes that are supposed.
    pub fn supposing(self, supposes: bool) -> Context {
        Context { supposes, ..self }
    }

    /// Has [`crate::limit::expansion`] go up to this power.
    pub fn with_order(self, order: Option<u32>) -> Context {
        Context { order, ..self }
    }

    /// For an optional attempt: also ends computations when `is_over` says so, or the present allowance of work does.
    pub fn until_exhausted(self, is_over: impl Fn() -> bool + Send + Sync + 'static) -> Context {
        let outer = self.interrupt.clone();
        let deadline = meter::deadline();
        self.supposing(false).with_interrupt(Arc::new(move || {
            is_over() || deadline.has_passed() || outer.as_ref().is_some_and(|asked| asked())
        }))
    }

    /// Lets an oracle answer for the signs that vary on the region. Results then hold wherever its answers do.
    pub(crate) fn with_oracle(self, oracle: Oracle) -> Context {
        Context { oracle: Some(oracle), ..self }
    }

    /// Whether a transition is being compiled.
    pub fn is_tracing(&self) -> bool {
        self.oracle.is_some()
    }

    /// Adds the stretches of numerical searches to a counter.
    pub(crate) fn with_counter(mut self, stretches: Arc<AtomicU64>) -> Context {
        self.stretches = Some(stretches);
        self
    }

    /// Counts stretches of a numerical search.
    pub(crate) fn report(&self, stretches: usize) {
        self.stretches.iter().for_each(|counter| _ = counter.fetch_add(stretches as u64, Ordering::Relaxed));
    }

    /// The same knowledge on another region, inside this one or with more symbols.
    pub fn on(&self, region: Region) -> Context {
        let (zeros, interrupt) = (self.zeros.clone(), self.interrupt.clone());
        Context {
            region,
            zeros,
            learnt: RefCell::default(),
            interrupt,
            oracle: self.oracle.clone(),
            supposes: self.supposes,
            stretches: self.stretches.clone(),
            order: self.order,
            question_work: self.question_work,
            nesting: self.nesting.clone(),
            cells: self.cells.clone(),
        }
    }

    /// The region.
    pub fn region(&self) -> &Region {
        &self.region
    }

    /// Records that a value is zero by construction, so that it is never tested.
    pub fn assume_zero(&self, x: &Real) {
        if x.rational().is_none() {
            self.zeros.borrow_mut().push(x.numerator().into_owned());
        }
    }

    /// Takes over what a context made by [`Context::on`] has recorded as zero.
    pub(crate) fn adopt_zeros(&self, other: &Context) {
        self.zeros.borrow_mut().clone_from(&other.zeros.borrow());
    }

    /// Whether a value has been recorded as zero, up to a factor.
    pub fn is_known_zero(&self, x: &Real) -> bool {
        self.zeros.borrow().iter().any(|zero| zero::shares_zero(self, x, zero))
    }

    /// Fails once the user has asked to stop.
    pub fn proceed(&self) -> Outcome<()> {
        if self.interrupt.as_ref().is_some_and(|asked| asked()) { Err(Doubt::Interrupted) } else { Ok(()) }
    }

    /// Counts steps of an exact method; false if it is to be given up.
    pub(crate) fn spend(&self, steps: usize) -> bool {
        meter::charge(steps.saturating_mul(STEP_WORK));
        !meter::is_exhausted()
    }

    /// Runs within the allowance of one question.
    pub(crate) fn metered<T>(&self, run: impl FnOnce() -> T) -> T {
        meter::within(self.question_work, run)
    }

    /// Runs a step that may lead back to itself, unless too many such steps are under way.
    pub(crate) fn nested<T>(&self, run: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
        if self.nesting.get() >= NESTING {
            return Err(Doubt::Undecided("a question that leads back to itself".into()));
        }
        self.nesting.set(self.nesting.get() + 1);
        let result = run();
        self.nesting.set(self.nesting.get() - 1);
        result
    }

    pub(crate) fn recall(&self, question: &Question) -> Option<Answer> {
        self.learnt.borrow().answers.get(question).or_else(|| self.region.known().answers.get(question)).copied()
    }

    pub(crate) fn learn(&self, question: Question, answer: Answer) {
        self.learnt.borrow_mut().answers.insert(question, answer);
    }

    /// All that is known here, for the parts of a split.
    pub(crate) fn knowledge(&self) -> Known {
        let mut all = self.region.known().clone();
        all.answers.extend(self.learnt.borrow().answers.iter().map(|(question, answer)| (question.clone(), *answer)));
        all
    }

    /// A quick f64 interval around the values on the region. It may be wide.
    pub fn interval(&self, x: &Real) -> Interval {
        if x.is_symbolic() { Evaluator::over(self.region.hull()).interval(x) } else { x.interval() }
    }

    /// The sign on the whole region.
    pub fn sign(&self, x: &Real) -> Outcome<Sign> {
        if let Some(q) = x.rational() {
            return Ok(integer::sign(q));
        }
        if let Some(sign) = self.interval(x).sign() {
            return Ok(sign);
        }
        if self.is_known_zero(x) {
            return Ok(Sign::Zero);
        }
        self.proceed()?;
        if let Some(oracle) = self.oracle.as_ref().filter(|_| x.is_symbolic()) {
            return oracle(x).ok_or_else(|| Doubt::Undecided("a sign in a compiled transition".into()));
        }
        self.metered(|| if x.is_symbolic() { region::sign_on_region(self, x) } else { self.sign_of_number(x) })
    }

    fn sign_of_number(&self, x: &Real) -> Outcome<Sign> {
        if let Some(sign) = x.is_rough().then(|| region::sign_by_construction(self, x)).flatten() {
            return Ok(sign);
        }
        let Some(enclosure) = self.refine(x, |enclosure| enclosure.sign().is_some()) else { return Ok(Sign::Zero) };
        self.proceed()?;
        enclosure.sign().ok_or_else(|| Doubt::Undecided(open_question(x)))
    }

    /// Like [`Real::refine`], but `None` if the value is proved to be zero, which is tried once that looks likely.
    pub(crate) fn refine(&self, x: &Real, mut enough: impl FnMut(&BigInterval) -> bool) -> Option<BigInterval> {
        // Where precision needs integration, f64 must give the hint.
        let quick = x.interval();
        let mut tried = x.is_integrated() && quick.sign().is_none() && (quick.log_width() < -20.0 || x.is_rough());
        if tried && self.metered(|| zero::vanishes(self, x)) {
            return None;
        }
        let mut proved = false;
        let mut test = |enclosure: &BigInterval| {
            if !tried && x.looks_zero(enclosure) {
                (tried, proved) = (true, self.metered(|| zero::vanishes(self, x)));
            }
            proved || enough(enclosure) || self.proceed().is_err()
        };
        let enclosure = x.refine(&mut test);
        (!proved).then_some(enclosure)
    }

    /// The sign of `a - b`.
    pub fn compare(&self, a: &Real, b: &Real) -> Outcome<Sign> {
        if let (Some(p), Some(q)) = (a.rational(), b.rational()) {
            return Ok(p.cmp(q).into());
        }
        if a == b {
            return Ok(Sign::Zero);
        }
        match (a.interval() - b.interval()).sign() {
            Some(sign) => Ok(sign),
            None => self.sign(&a.since(b)),
        }
    }

    /// Whether the value is zero on the whole region; a split if that varies.
    pub fn is_zero(&self, x: &Real) -> Outcome<bool> {
        Ok(self.sign(x)? == Sign::Zero)
    }

    /// Sorts values and drops repeats.
    pub fn sorted(&self, values: Vec<Real>) -> Outcome<Vec<Real>> {
        let mut out: Vec<Real> = Vec::with_capacity(values.len());
        'values: for value in values {
            let (mut lo, mut hi) = (0, out.len());
            while lo < hi {
                let middle = (lo + hi) / 2;
                match self.compare(&value, &out[middle])? {
                    Sign::Negative => hi = middle,
                    Sign::Positive => lo = middle + 1,
                    Sign::Zero => {
                        if value.size() < out[middle].size() {
                            out[middle] = value;
                        }
                        continue 'values;
                    }
                }
            }
            out.insert(lo, value);
        }
        Ok(out)
    }

    /// Runs a computation on the region, and again on each part wherever it splits. No result is a split.
    pub fn explore<T>(&self, mut run: impl FnMut(&Context) -> Outcome<T>) -> Vec<(Region, Outcome<T>)> {
        let mut pending = match run(self) {
            Err(Doubt::Split(parts)) => parts,
            result => return vec![(self.region.clone(), result)],
        };
        pending.reverse();
        let mut results = Vec::new();
        let mut spent = 0;
        while let Some(region) = pending.pop() {
            if spent > SPLIT_WORK {
                let question =
                    "how these parameter values divide into cases, within the work allowed; try narrower ranges";
                results.push((region, Err(Doubt::Undecided(question.into()))));
                continue;
            }
            let part = Context {
                question_work: self.question_work.saturating_sub(spent / 4).max(LEAST_WORK),
                ..self.on(region)
            };
            let (result, work) = meter::measured(|| run(&part));
            spent += work;
            match result {
                Err(Doubt::Split(_)) if results.len() + pending.len() > PARTS => {
                    results.push((part.region, Err(Doubt::Undecided(format!("a split into more than {PARTS} parts")))));
                }
                Err(Doubt::Split(parts)) => pending.extend(parts.into_iter().rev()),
                result => results.push((part.region, result)),
            }
        }
        results
    }
}

/// Says which sign could not be found.
pub(crate) fn open_question(x: &Real) -> String {
    if x.is_exact() && x.size() <= 24 {
        return format!("whether {x} is zero");
    }
    match x.is_symbolic() {
        true => "the sign of a function of the parameters, near where it is zero".into(),
        false => {
            let range = x.tight();
            format!("the sign of a value in [{:e}, {:e}]", range.lo(), range.hi())
        }
    }
}
