//! Walks the tree of cases of any language, in parallel, and delivers its phases depth first.

mod approach;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use hydla_solver::meter;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Options;
use crate::source::limits::STACK;
use crate::source::{Error, Warning};
use crate::trace::{Deadline, Phase, Stop};

/// Open cases that are advanced together. Like the next two, it is fixed, so that output is the same on any machine.
const WIDTH: usize = 64;
/// Phases by which each is advanced at a time.
const STRIDE: usize = 12;
/// Phases that may wait for their turn; past that only the first open case goes on.
const BACKLOG: usize = 20_000;
/// A summary's checkpoints cost this many phases of credit for each value, so that they take little of its time.
const CHECKPOINT_COST: i64 = 16;
/// The credit at the start, with which a short run has a checkpoint at every event.
const CHECKPOINT_CREDIT: i64 = 768;
/// The most digits that f64 usually gives.
const F64_DIGITS: u32 = 12;

/// Takes the phases of a run, depth first, until it breaks.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(Phase) -> ControlFlow<()>;

/// A computed phase, with all that is needed to go on from it.
pub(crate) trait Node: Sized + Send {
    /// Whether the case ends here.
    fn is_last(&self) -> bool;
    /// Whether the phase is an instant.
    fn is_point(&self) -> bool;
    /// Ends the case here.
    fn end(&mut self, stop: Stop, why: String);
    /// The phase as data, good to so many digits. The walk fills in its `id` and `parent`.
    fn phase(&self, digits: u32) -> Phase;
    /// What the user should know about this phase, even if it is not delivered, and whether it has unfollowed siblings.
    fn notes(&self) -> (&[Warning], bool);
    /// The fault in the input that ends the case here, and the run.
    fn error(&self) -> Option<Error>;
    /// The phases that follow, in order; at least one.
    fn children(self) -> Vec<Self>;
    /// This node, to go on from event by event, if it ends at a Zeno point or leaps to one.
    fn approaching(&self) -> Option<Self>;
}

enum Item<N> {
    Open(Box<N>),
    Done(Box<Phase>, Option<Error>),
    /// What an undelivered phase had to say.
    Notes(Vec<Warning>, bool),
}

/// Records a node, and goes on from it depth first for some phases; returns the nodes that are left open.
///
/// With a delivery, each record is handed over before the next phase is begun, which may take for ever. Without one,
/// the records are returned too.
fn advance<N: Node>(
    node: N,
    options: &Options,
    phases: usize,
    mut delivery: Option<&mut Delivery>,
) -> ControlFlow<Option<Error>, Vec<Item<N>>> {
    let mut stack = vec![node];
    let mut out = Vec::new();
    for _ in 0..phases {
        let Some(mut node) = stack.pop() else { break };
        options.progress.phases.fetch_add(1, Ordering::Relaxed);
        if options.progress.is_past(Deadline::Phases) && !node.is_last() {
            node.end(Stop::Interrupted, "the run was interrupted".into());
        }
        match node.notes() {
            _ if node.is_last() || !options.summary => {
                out.push(Item::Done(Box::new(approach::record(&node, options)), node.error()))
            }
            ([], false) => {}
            (warnings, alternatives) => out.push(Item::Notes(warnings.to_vec(), alternatives)),
        }
        if let Some(delivery) = &mut delivery {
            delivery.deliver_all(out.drain(..))?;
            delivery.checkpoint(&node).map_break(|()| None)?;
        }
        if !node.is_last() {
            stack.extend(node.children().into_iter().rev());
        }
    }
    out.extend(stack.into_iter().rev().map(|node| Item::Open(Box::new(node))));
    ControlFlow::Continue(out)
}

/// Numbers phases and hands them over.
pub(crate) struct Delivery<'a> {
    options: &'a Options,
    sink: Sink<'a>,
    count: u64,
    cases: u64,
    /// The depths and ids along the current case, where they do not simply count up.
    path: Vec<(u64, u64)>,
    warned: FxHashSet<String>,
    notes: (Vec<Warning>, bool),
    /// What may be spent on checkpoints; each phase adds one.
    credit: i64,
}

impl<'a> Delivery<'a> {
    pub fn new(options: &'a Options, sink: Sink<'a>) -> Self {
        Delivery {
            options,
            sink,
            count: 0,
            cases: 0,
            path: Vec::new(),
            warned: FxHashSet::default(),
            notes: Default::default(),
            credit: CHECKPOINT_CREDIT,
        }
    }

    /// Delivers a case that is already computed, within the limit on phases. Its last phase has a stop.
    pub fn deliver_case(&mut self, phases: impl Iterator<Item = Phase>) -> ControlFlow<()> {
        for mut phase in phases {
            self.options.progress.phases.fetch_add(1, Ordering::Relaxed);
            if phase.stop.is_none() && self.options.phase_limit.is_some_and(|limit| phase.depth >= limit) {
                phase.stop = Some((Stop::PhaseLimit, self.options.why_last_phase()));
            }
            if phase.stop.is_some() {
                return self.deliver(Phase { parent: None, ..phase });
            } else if !self.options.summary {
                self.deliver(phase)?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Delivers items until the sink has had enough, or one of them ends the run with an error.
    fn deliver_all<N>(&mut self, items: impl IntoIterator<Item = Item<N>>) -> ControlFlow<Option<Error>> {
        for item in items {
            match item {
                Item::Done(phase, error) => {
                    if self.deliver(*phase).is_break() || error.is_some() {
                        return ControlFlow::Break(error);
                    }
                }
                Item::Notes(mut warnings, alternatives) => {
                    warnings.retain(|warning| !self.notes.0.contains(warning));
                    self.notes.0.extend(warnings);
                    self.notes.1 |= alternatives;
                }
                Item::Open(_) => {}
            }
        }
        ControlFlow::Continue(())
    }

    /// Hands over a point phase that a summary leaves out, if one is due.
    fn checkpoint(&mut self, node: &impl Node) -> ControlFlow<()> {
        self.credit += 1;
        if !(self.options.summary && self.options.checkpoints) || node.is_last() || !node.is_point() || self.credit < 0
        {
            return ControlFlow::Continue(());
        }
        let (warnings, alternatives) = self.notes.clone();
        // Nearly all checkpoints go unread, so none is worth a higher precision unless every number needs one.
        let digits = if self.options.digits > F64_DIGITS { self.options.digits } else { 1 };
        let phase = Phase { id: 0, warnings, alternatives, ..node.phase(digits) };
        self.credit -= CHECKPOINT_COST * (1 + phase.values.len() + phase.discrete.len()) as i64;
        (self.sink)(phase)
    }

    fn deliver(&mut self, mut phase: Phase) -> ControlFlow<()> {
        self.count += 1;
        phase.id = self.count;
        if !self.options.summary {
            self.path.truncate(self.path.partition_point(|entry| entry.0 < phase.depth));
            phase.parent = self.path.last().map(|(depth, id)| id + (phase.depth - 1 - depth));
            if phase.parent != Some(phase.id - 1) {
                self.path.push((phase.depth, phase.id));
            }
        }
        let (earlier, alternatives) = std::mem::take(&mut self.notes);
        phase.alternatives |= alternatives;
        phase.warnings.splice(0..0, earlier);
        phase.warnings.retain(|warning| self.warned.insert(warning.message.clone()));
        self.cases += u64::from(phase.stop.is_some());
        let failed = self.options.fail_on_stop && matches!(phase.stop, Some((Stop::Assertion, _)));
        (self.sink)(phase)?;
        if failed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Follows the first phases to the ends of their cases.
pub(crate) fn explore<N: Node>(first: Vec<N>, options: &Options, sink: Sink) -> Result<(), Error> {
    let mut queue: VecDeque<Item<N>> = first.into_iter().map(|node| Item::Open(Box::new(node))).collect();
    let mut delivery = Delivery::new(options, sink);
    let mut pool = None;
    loop {
        let ready = Vec::from_iter(std::iter::from_fn(|| queue.pop_front_if(|item| !matches!(item, Item::Open(_)))));
        let is_case = |item: &&Item<N>| {
            matches!(item, Item::Open(_)) || matches!(item, Item::Done(phase, _) if phase.stop.is_some())
        };
        let cases = delivery.cases + ready.iter().chain(&queue).filter(is_case).count() as u64;
        let ending = (cases > options.case_limit && !options.progress.is_past(Deadline::Phases))
            .then(|| format!("the limit of {} cases is reached; raise it with --max-cases", options.case_limit));
        let width = if queue.len() > BACKLOG { 1 } else { WIDTH };
        let mut batch = VecDeque::new();
        let mut open = 0;
        while let Some(mut item) = queue.pop_front_if(|_| open < width || ending.is_some()) {
            if let Item::Open(node) = &mut item {
                open += 1;
                if let Some(why) = ending.clone().filter(|_| !node.is_last()) {
                    node.end(Stop::Undecided, why);
                }
            }
            batch.push_back(item);
        }
        let stride = if open == 1 { 1 } else { STRIDE };
        let run = |item: Item<N>| match item {
            Item::Open(node) => advance(*node, options, stride, None).continue_value().unwrap_or_default(),
            done => vec![done],
        };
        // The first open case is next in the order of delivery, so it need not wait for the others.
        let leader = batch.pop_front();
        let lead = || {
            delivery.deliver_all(ready)?;
            match leader {
                Some(Item::Open(node)) => advance(*node, options, stride, Some(&mut delivery)),
                other => ControlFlow::Continue(Vec::from_iter(other)),
            }
        };
        // Work is counted by thread.
        let threads = if open > 1 && !meter::is_limited() {
            pool.get_or_insert_with(|| rayon::ThreadPoolBuilder::new().stack_size(STACK).build().ok()).as_ref()
        } else {
            None
        };
        let mut results: Vec<Vec<Item<N>>> = Vec::new();
        let flow = match threads.filter(|threads| threads.current_num_threads() > 1) {
            // The reports are written while the next batch is computed.
            Some(threads) => threads.in_place_scope(|scope| {
                scope.spawn(|_| results = batch.into_par_iter().with_max_len(1).map(run).collect());
                lead()
            }),
            None => lead().map_continue(|left| (results = batch.into_iter().map(run).collect(), left).1),
        };
        match flow {
            ControlFlow::Break(error) => return error.map_or(Ok(()), Err),
            ControlFlow::Continue(_) if open == 0 => return Ok(()),
            ControlFlow::Continue(left) => {
                left.into_iter().chain(results.into_iter().flatten()).rev().for_each(|item| queue.push_front(item));
            }
        }
    }
}
