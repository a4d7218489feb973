//! Hybrid programs: K's notation and KeYmaera X archives, executed symbolically or concretely, and verified.

mod concrete;
mod flow;
mod inequalities;
mod invariants;
mod paths;
mod print;
mod runs;
mod symbolic;
mod syntax;
mod tree;
mod verify;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use hydla_solver::elimination::Eliminator;
use hydla_solver::number::checked;
use hydla_solver::{Context, Doubt, Real};
use syntax::{Claim, Listing};

use crate::engine::Options;
use crate::source::limits::STACK;
use crate::source::{Error, Source, Warning, closest};
use crate::trace::notation::count;

/// The repetitions of a loop, unless `--unroll` gives another number.
const UNROLL: u64 = 3;
/// The steps of work for one entry of an archive, unless `--work` gives another number.
const ENTRY_WORK: u64 = 20_000_000;
/// The same for the paths of a program, its constraint, or one run.
const PROGRAM_WORK: u64 = 40_000_000;

/// A program in the K notation.
pub(crate) struct Hybrid {
    pub source: Arc<Source>,
    pub warnings: Vec<Warning>,
    listing: Listing,
}

/// A KeYmaera X archive.
pub(crate) struct Archive {
    pub source: Arc<Source>,
    pub warnings: Vec<Warning>,
    claims: Vec<Claim>,
}

/// What a command on a program prints.
#[derive(Debug, Default)]
pub(crate) struct Answer {
    pub text: String,
    /// What limits the answer without making it wrong.
    pub note: Option<String>,
    /// Why it is not complete.
    pub undecided: Option<String>,
}

/// Runs a parser, whose descent and trees are deep, on a stack of its own.
fn deep<T>(read: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK / 8, STACK / 4, read)
}

/// An eliminator with so many steps of work, which heeds the run's interruption.
fn eliminator(options: &Options, steps: u64) -> Eliminator {
    let progress = options.progress.clone();
    Eliminator::new(steps, Arc::new(move || progress.interrupted.load(Ordering::Relaxed)))
}

/// A doubt in words.
fn reason(doubt: Doubt) -> String {
    match doubt {
        Doubt::Undecided(why) | Doubt::Undefined(why) => why,
        Doubt::Split(_) => "the answer depends on a value that is not fixed".into(),
        Doubt::Interrupted => "the run was interrupted".into(),
    }
}

impl Hybrid {
    /// Reads a program.
    pub fn new(source: Source) -> Result<Hybrid, Error> {
        let source = Arc::new(source);
        let (listing, warnings) = deep(|| syntax::listing(source.text())).map_err(|error| error.within(&source))?;
        Ok(Hybrid { source, warnings, listing })
    }

    /// What `check` says of it.
    pub fn outline(&self) -> String {
        let Listing { parameters, declared, .. } = self.listing;
        format!(
            "{}, {}",
            count(declared - parameters, "variable", "variables"),
            count(parameters, "parameter", "parameters")
        )
    }

    /// The initial values that `--set` gives.
    fn initial(&self, options: &Options) -> Result<Vec<Option<Real>>, Error> {
        let names = &self.listing.names[..self.listing.declared];
        let mut state = vec![None; self.listing.names.len()];
        for (name, value) in &options.fixed {
            let Some(var) = names.iter().position(|known| **known == **name) else {
                let error = Error::new(format!("`--set` names `{name}`, which the program does not have"));
                return Err(error.with_guess(closest(name, names.iter().map(|known| &**known))));
            };
            let value = checked::evaluate(&Context::plain(), value, &mut |never| match *never {});
            state[var] = Some(value.map_err(|doubt| Error::new(format!("`--set {name}`: {}", reason(doubt))))?);
        }
        Ok(state)
    }
}

impl Archive {
    /// Reads an archive. A mistake in an entry is a warning, unless every entry has one.
    pub fn new(source: Source) -> Result<Archive, Error> {
        let source = Arc::new(source);
        let read = deep(|| syntax::archive(source.name(), source.text()));
        let (claims, mut warnings) = read.map_err(|error| error.within(&source))?;
        warnings.dedup();
        let archive = Archive { source, warnings, claims };
        match archive.mistakes().count() == archive.claims.len() {
            true => archive.check().map(|()| archive),
            false => Ok(archive),
        }
    }

    /// The mistakes in its entries.
    pub fn mistakes(&self) -> impl Iterator<Item = Error> {
        let faults = self.claims.iter().filter_map(|claim| claim.problem.as_ref().err());
        faults.filter(|fault| !fault.unsupported).map(|fault| fault.error.clone().within(&self.source))
    }

    /// Fails with the first mistake in an entry.
    pub fn check(&self) -> Result<(), Error> {
        self.mistakes().next().map_or(Ok(()), Err)
    }

    /// What `check` says of it.
    pub fn outline(&self) -> String {
        let unsupported = self.claims.iter().filter(|claim| claim.problem.is_err()).count();
        format!("{}, {unsupported} unsupported", count(self.claims.len(), "entry", "entries"))
    }
}
