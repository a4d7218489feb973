//! Generators: the irrational building blocks of a [`Real`], each stored once.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::atomic::{self, AtomicU64};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::Real;
use super::definition::{Definition, ZeroDefinition};
use super::evaluator::Cache;
use crate::enclosure::Noise;
use crate::{Function, Sign};

/// The leading bits in the tag of a small parameter.
const SMALL: u64 = (1 << 48) - 2;

/// What a symbol stands for. Symbols are ordered by role, then by index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    /// An uncertain value of the model.
    Parameter,
    /// A value that a proof quantifies over.
    Bound,
    /// A value to solve for.
    Unknown,
    /// A placeholder inside one solver routine.
    Dummy,
}

/// What a generator is.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// The tag tells apart symbols that print alike.
    Symbol {
        role: Role,
        index: u64,
        tag: u64,
        name: Arc<str>,
    },
    Pi,
    /// The real root of this degree, non-negative if the degree is even.
    Radical(Real, u32),
    /// One of `Exp`, `Log`, `Sin`, `Cos`, `Asin`, `Atan`, `Abs`, `Floor` and `Sign`.
    Apply(Function, Real),
    /// The only zero of a curve between two bounds; below it the curve has the sign `before`.
    Root {
        curve: Box<dyn ZeroDefinition>,
        lo: Real,
        hi: Option<Real>,
        before: Sign,
    },
    /// The first zero of a curve after `start`, where it has a zero of this order and then this sign.
    Crossing {
        curve: Box<dyn ZeroDefinition>,
        start: Real,
        order: u32,
        before: Sign,
    },
    /// The solution of an initial value problem, or an orbit; not a number itself.
    Flow(Box<dyn Definition>),
    /// One component of a flow at a time.
    State {
        flow: Generator,
        index: usize,
        time: Real,
    },
    /// A curve's value at a time, which the curve encloses better than the value's own form would.
    Sample {
        curve: Box<dyn Definition>,
        time: Real,
    },
    /// A value in one step of an orbit through compiled transitions.
    Iterate {
        orbit: Generator,
        step: u64,
        output: u32,
        /// Whether a numerical flow lies on the way there.
        is_integrated: bool,
    },
    /// A value whose form outgrew the budget.
    Opaque(Real),
    /// An absolute time whose form outgrew the budget; see [`Real::since`].
    Time(Real),
    /// Some value between two bounds; absent bounds are infinite.
    Drift {
        lo: Option<Real>,
        hi: Option<Real>,
        tag: u64,
    },
}

/// Facts that a generator inherits from its definition.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Traits(u8);

impl Traits {
    /// Depends on a symbol.
    pub const SYMBOLIC: Traits = Traits(1);
    /// Is worked with through enclosures.
    pub const OPAQUE: Traits = Traits(2);
    /// Needs numerical integration, so that precision is dear.
    pub const INTEGRATED: Traits = Traits(4);
    /// Has an enclosure that no precision narrows.
    pub const ROUGH: Traits = Traits(8);
    /// Involves more than roots of polynomials.
    pub const TRANSCENDENTAL: Traits = Traits(16);
    /// Involves a root that is known by its equation.
    pub const IMPLICIT: Traits = Traits(32);
    /// Lies on or after an orbit, all of which a higher precision takes again.
    pub const ITERATED: Traits = Traits(64);

    pub fn has(self, other: Traits) -> bool {
        self.0 & other.0 != 0
    }

    pub fn with(self, other: Traits) -> Traits {
        Traits(self.0 | other.0)
    }
}

pub(super) struct Node {
    kind: Kind,
    /// Of the structure, so that the order of generators is the same in every run.
    hash: u64,
    serial: u64,
    /// One more than that of any generator in the definition.
    depth: u32,
    traits: Traits,
    /// Terms in the whole definition written out; an opaque value counts one.
    size: usize,
    symbols: Box<[Generator]>,
    pub(super) cache: Cache,
}

/// A symbol, or an irrational value defined over earlier generators. Equal definitions give the same generator.
#[derive(Clone)]
pub struct Generator(pub(super) Arc<Node>);

type Shard = FxHashMap<u64, SmallVec<[Weak<Node>; 1]>>;

fn shard(hash: u64) -> MutexGuard<'static, Shard> {
    static SHARDS: LazyLock<[Mutex<Shard>; 16]> = LazyLock::new(Default::default);
    SHARDS[(hash >> 32) as usize % 16].lock().unwrap_or_else(PoisonError::into_inner)
}

impl Kind {
    /// Visits the numbers of the definition, and the flows that it reads as if they were numbers.
    pub(crate) fn for_each_real(&self, visit: &mut dyn FnMut(&Real)) {
        if let Some(definition) =
            self.definition().filter(|_| !matches!(self, Kind::State { .. } | Kind::Iterate { .. }))
        {
            definition.for_each_real(visit);
        }
        match self {
            Kind::Symbol { .. } | Kind::Pi | Kind::Flow(_) => {}
            Kind::Radical(x, _) | Kind::Apply(_, x) | Kind::Opaque(x) | Kind::Time(x) => visit(x),
            Kind::Root { lo, hi, .. } => std::iter::once(lo).chain(hi).for_each(visit),
            Kind::Crossing { start: time, .. } | Kind::Sample { time, .. } => visit(time),
            Kind::Iterate { orbit, .. } => visit(&orbit.clone().into()),
            Kind::State { flow, time, .. } => [&flow.clone().into(), time].into_iter().for_each(visit),
            Kind::Drift { lo, hi, .. } => lo.iter().chain(hi).for_each(visit),
        }
    }

    /// The curve or the flow that it rests on.
    pub(crate) fn definition(&self) -> Option<&dyn Definition> {
        match self {
            Kind::Root { curve, .. } | Kind::Crossing { curve, .. } => Some(&**curve),
            Kind::Sample { curve: definition, .. } | Kind::Flow(definition) => Some(&**definition),
            Kind::State { flow, .. } | Kind::Iterate { orbit: flow, .. } => flow.kind().definition(),
            _ => None,
        }
    }

    fn own_traits(&self) -> Traits {
        let numerical = Traits::OPAQUE.with(Traits::TRANSCENDENTAL);
        match self {
            Kind::Symbol { .. } => Traits::SYMBOLIC,
            Kind::Radical(..) => Traits::default(),
            Kind::Pi | Kind::Apply(..) => Traits::TRANSCENDENTAL,
            Kind::Root { curve, .. } if curve.algebraic().is_some() => Traits::IMPLICIT,
            Kind::Root { curve, .. } | Kind::Crossing { curve, .. } => numerical.with(curve.traits()),
            Kind::Flow(trajectory) => numerical.with(trajectory.traits()),
            Kind::Iterate { is_integrated: true, .. } => numerical.with(Traits::INTEGRATED),
            Kind::State { .. } | Kind::Sample { .. } | Kind::Iterate { .. } | Kind::Opaque(_) | Kind::Time(_) => {
                numerical
            }
            Kind::Drift { .. } => numerical.with(Traits::ROUGH),
        }
    }
}

impl Generator {
    /// The x of `exp(x)`, `sin(x)` or `cos(x)`, which are continuous everywhere.
    pub fn entire_argument(&self) -> Option<&Real> {
        if let Kind::Apply(Function::Exp | Function::Sin | Function::Cos, x) = self.kind() { Some(x) } else { None }
    }

    /// A symbol. Those of one role are ordered by `index`; `tag` tells apart two that are otherwise alike.
    pub fn symbol(role: Role, index: u64, tag: u64, name: &str) -> Generator {
        Generator::new(Kind::Symbol { role, index, tag, name: name.into() })
    }

    /// A parameter that is positive and whose limit at 0 is taken.
    pub fn small(index: u64, tag: u64, name: &str) -> Generator {
        Generator::symbol(Role::Parameter, index, SMALL << 16 | tag >> 48, name)
    }

    /// Whether it was made by [`Generator::small`].
    pub fn is_small(&self) -> bool {
        matches!(self.kind(), Kind::Symbol { tag, .. } if tag >> 16 == SMALL)
    }

    /// The variable of a polynomial, or the time of a curve, while a routine works on it as a [`Real`].
    pub(crate) fn dummy() -> Generator {
        Generator::symbol(Role::Dummy, 0, 0, "x")
    }

    pub(crate) fn new(kind: Kind) -> Generator {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let hash = FxBuildHasher.hash_one(&kind);
        // Dropping a node takes the lock, so those looked at must outlive the guard.
        let mut rivals: SmallVec<[Arc<Node>; 1]> = SmallVec::new();
        let mut table = shard(hash);
        rivals.extend(table.get(&hash).into_iter().flatten().filter_map(Weak::upgrade));
        if let Some(known) = rivals.iter().find(|node| node.kind == kind) {
            drop(table);
            return Generator(known.clone());
        }
        let mut depth = 0;
        let mut traits = kind.own_traits();
        let mut size = 1usize;
        let mut symbols = Vec::new();
        kind.for_each_real(&mut |x| {
            size = size.saturating_add(x.size());
            for generator in x.generators() {
                depth = generator.0.depth.max(depth);
                traits = traits.with(generator.traits());
                symbols.extend(generator.symbols().iter().cloned());
            }
        });
        symbols.sort_unstable();
        symbols.dedup();
        let node = Arc::new(Node {
            depth: if matches!(kind, Kind::Symbol { .. }) { 0 } else { depth + 1 },
            size: if traits.has(Traits::OPAQUE) { 1 } else { size },
            serial: SERIAL.fetch_add(1, atomic::Ordering::Relaxed),
            symbols: symbols.into(),
            cache: Cache::default(),
            kind,
            hash,
            traits,
        });
        table.entry(hash).or_default().push(Arc::downgrade(&node));
        drop(table);
        Generator(node)
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub(crate) fn traits(&self) -> Traits {
        self.0.traits
    }

    pub(crate) fn size(&self) -> usize {
        self.0.size
    }

    pub(crate) fn depth(&self) -> u32 {
        self.0.depth
    }

    /// The role of a symbol.
    pub fn role(&self) -> Option<Role> {
        self.rank().map(|rank| rank.0)
    }

    /// The index of a symbol, if it has this role.
    pub fn index_as(&self, role: Role) -> Option<u64> {
        self.rank().filter(|rank| rank.0 == role).map(|rank| rank.1)
    }

    fn rank(&self) -> Option<(Role, u64)> {
        match self.kind() {
            Kind::Symbol { role, index, .. } => Some((*role, *index)),
            _ => None,
        }
    }

    /// The name of a symbol.
    pub fn name(&self) -> Option<&Arc<str>> {
        match self.kind() {
            Kind::Symbol { name, .. } => Some(name),
            _ => None,
        }
    }

    /// The symbols in the definition, or the symbol itself.
    pub(crate) fn symbols(&self) -> &[Generator] {
        if self.0.depth == 0 { std::slice::from_ref(self) } else { &self.0.symbols }
    }

    pub(crate) fn depends_on(&self, symbol: &Generator) -> bool {
        self.symbols().contains(symbol)
    }

    /// The noise that stands for this generator in affine forms.
    pub(crate) fn noise(&self) -> Noise {
        let make = if self.0.depth == 0 { Noise::parameter } else { Noise::new };
        make(self.0.hash, self.0.serial)
    }

    /// The generators that the definition mentions.
    pub(crate) fn children(&self) -> Vec<Generator> {
        let mut all = Vec::new();
        self.kind().for_each_real(&mut |x| all.extend(x.generators().cloned()));
        all.sort_unstable();
        all.dedup();
        all
    }
}

impl PartialEq for Generator {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Generator {}

impl Hash for Generator {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl Ord for Generator {
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other {
            return Ordering::Equal;
        }
        let key = |g: &Generator| (g.0.depth, g.rank(), g.0.hash, g.0.serial);
        key(self).cmp(&key(other))
    }
}

impl PartialOrd for Generator {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        thread_local! {
            /// Definitions waiting to be dropped: a chain is as long as the run, too long for recursion.
            static DOOMED: RefCell<Option<Vec<Kind>>> = const { RefCell::new(None) };
        }
        {
            let mut table = shard(self.hash);
            if let Some(bucket) = table.get_mut(&self.hash) {
                bucket.retain(|node| node.strong_count() > 0);
                if bucket.is_empty() {
                    table.remove(&self.hash);
                }
            }
        }
        if self.depth < 32 {
            return;
        }
        let kind = std::mem::replace(&mut self.kind, Kind::Pi);
        let _ = DOOMED.try_with(|doomed| {
            let outermost = doomed.borrow().is_none();
            doomed.borrow_mut().get_or_insert_default().push(kind);
            if outermost {
                let next = || doomed.borrow_mut().as_mut().and_then(Vec::pop);
                while let Some(kind) = next() {
                    drop(kind);
                }
                *doomed.borrow_mut() = None;
            }
        });
    }
}
