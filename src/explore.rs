//! Walks the tree of cases of any language, in parallel, and delivers its phases depth first.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use hydla_solver::{Context, Region};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::options::Options;
use crate::source::Error;
use crate::trace::{Phase, Stop, Warning};

/// Open cases that are advanced together. Like the next two, it is fixed, so that output is the same on any machine.
const WIDTH: usize = 64;
/// Phases by which each is advanced at a time.
const STRIDE: usize = 12;
/// Phases that may wait for their turn; past that only the first open case goes on.
const BACKLOG: usize = 20_000;

/// A computed phase, with all that is needed to go on from it.
pub(crate) trait Node: Sized + Send {
    /// Whether the case ends here.
    fn is_last(&self) -> bool;
    /// Ends the case here.
    fn end(&mut self, stop: Stop, why: String);
    /// The phase as data. The walk fills in its `id` and `parent`.
    fn phase(&self) -> Phase;
    /// What the user should know about this phase, even if it is not delivered, and whether it has unfollowed siblings.
    fn notes(&self) -> (&[Warning], bool);
    /// The fault in the input that ends the case here, and the run.
    fn error(&self) -> Option<Error>;
    /// The phases that follow, in order; at least one.
    fn children(self) -> Vec<Self>;
}

enum Item<N> {
    Open(Box<N>),
    Done(Box<Phase>, Option<Error>),
    /// What an undelivered phase had to say.
    Notes(Vec<Warning>, bool),
}

impl Options {
    /// A context on a region that heeds this run's interruption.
    pub(crate) fn context(&self, region: Region) -> Context {
        let progress = self.progress.clone();
        Context::new(region).with_interrupt(Arc::new(move || progress.interrupted.load(Ordering::Relaxed)))
    }

    /// The depth at which a case stops.
    pub(crate) fn last_phase(&self) -> Option<u64> {
        self.phase_limit.or(self.time_limit.is_none().then_some(crate::options::DEFAULT_PHASES))
    }

    /// Why a case stops at the limit on phases.
    pub(crate) fn why_last_phase(&self) -> String {
        match self.phase_limit {
            Some(limit) => format!("the limit of {limit} phases is reached"),
            None => format!(
                "the default limit of {} phases is reached; go on with -p N or -t TIME",
                crate::options::DEFAULT_PHASES
            ),
        }
    }
}

/// Records a node, and goes on from it depth first for some phases.
fn advance<N: Node>(node: N, options: &Options, phases: usize, out: &mut Vec<Item<N>>) {
    let mut stack = vec![node];
    for _ in 0..phases {
        let Some(node) = stack.pop() else { break };
        options.progress.phases.fetch_add(1, Ordering::Relaxed);
        match node.notes() {
            _ if node.is_last() || !options.summary => out.push(Item::Done(Box::new(node.phase()), node.error())),
            ([], false) => {}
            (warnings, alternatives) => out.push(Item::Notes(warnings.to_vec(), alternatives)),
        }
        if !node.is_last() {
            stack.extend(node.children().into_iter().rev());
        }
    }
    out.extend(stack.into_iter().rev().map(|node| Item::Open(Box::new(node))));
}

/// Numbers phases and hands them over.
struct Delivery<'a> {
    options: &'a Options,
    sink: &'a mut dyn FnMut(Phase) -> ControlFlow<()>,
    count: u64,
    cases: u64,
    /// The depths and ids along the current case, where they do not simply count up.
    path: Vec<(u64, u64)>,
    warned: FxHashSet<String>,
    notes: (Vec<Warning>, bool),
}

impl Delivery<'_> {
    /// Delivers items until the sink has had enough, or one of them ends the run with an error.
    fn deliver_all<N>(&mut self, items: Vec<Item<N>>) -> ControlFlow<Option<Error>> {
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
pub(crate) fn explore<N: Node>(
    first: Vec<N>,
    options: &Options,
    sink: &mut dyn FnMut(Phase) -> ControlFlow<()>,
) -> Result<(), Error> {
    let mut queue: VecDeque<Item<N>> = first.into_iter().map(|node| Item::Open(Box::new(node))).collect();
    let (path, warned, notes) = Default::default();
    let mut delivery = Delivery { options, sink, count: 0, cases: 0, path, warned, notes };
    let mut pool = None;
    loop {
        let ready = Vec::from_iter(std::iter::from_fn(|| queue.pop_front_if(|item| !matches!(item, Item::Open(_)))));
        let is_case = |item: &&Item<N>| {
            matches!(item, Item::Open(_)) || matches!(item, Item::Done(phase, _) if phase.stop.is_some())
        };
        let cases = delivery.cases + ready.iter().chain(&queue).filter(is_case).count() as u64;
        let ending = match () {
            () if options.progress.interrupted.load(Ordering::Relaxed) => {
                Some((Stop::Interrupted, "the run was interrupted".into()))
            }
            () if cases > options.case_limit => Some((
                Stop::Undecided,
                format!("the limit of {} cases is reached; raise it with --max-cases", options.case_limit),
            )),
            () => None,
        };
        let width = if queue.len() > BACKLOG { 1 } else { WIDTH };
        let (mut batch, mut open) = (Vec::new(), 0);
        while let Some(mut item) = queue.pop_front_if(|_| open < width || ending.is_some()) {
            if let Item::Open(node) = &mut item {
                open += 1;
                if let Some((stop, why)) = ending.clone().filter(|_| !node.is_last()) {
                    node.end(stop, why);
                }
            }
            batch.push(item);
        }
        let run = |item: Item<N>| match item {
            Item::Open(node) => {
                let mut out = Vec::new();
                advance(*node, options, if open == 1 { 1 } else { STRIDE }, &mut out);
                out
            }
            done => vec![done],
        };
        let threads = if open > 1 {
            pool.get_or_insert_with(|| rayon::ThreadPoolBuilder::new().stack_size(crate::STACK).build().ok()).as_ref()
        } else {
            None
        };
        let mut results: Vec<Vec<Item<N>>> = Vec::new();
        let flow = match threads.filter(|threads| threads.current_num_threads() > 1) {
            // The reports are written while the next batch is computed.
            Some(threads) => threads.in_place_scope(|scope| {
                scope.spawn(|_| results = batch.into_par_iter().with_max_len(1).map(run).collect());
                delivery.deliver_all(ready)
            }),
            None => delivery.deliver_all(ready).map_continue(|()| results = batch.into_iter().map(run).collect()),
        };
        if let ControlFlow::Break(error) = flow {
            return error.map_or(Ok(()), Err);
        } else if open == 0 {
            return Ok(());
        }
        results.into_iter().flatten().rev().for_each(|item| queue.push_front(item));
    }
}
