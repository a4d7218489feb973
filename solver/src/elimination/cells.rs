//! The last resort, for few variables of high degree: the cylindrical cells of [`Region`].

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::satisfy::evaluate;
use super::{Atom, Eliminator, Formula, Model, Polynomial, Signs, Variable};
use crate::number::{Generator, Role};
use crate::{Context, Doubt, Outcome, Real, Region, region};

/// Cells are tried with at most so many variables, terms in a formula, and degree after all projections.
const VARIABLES: usize = 3;
const TERMS: usize = 80;
const DEGREE: u64 = 200;
/// The steps that one stretch of a numerical search counts for.
const STRETCH: u64 = 60;

/// Symbols for some variables, in their order.
struct Space {
    levels: Vec<(Variable, Generator)>,
    /// The steps that one question about a cell counts for.
    price: u64,
}

impl Space {
    /// The space of a formula that is small enough for cells.
    fn new(formula: &Formula, variables: &[Variable]) -> Outcome<Space> {
        let degree =
            formula.atoms().iter().map(|atom| u64::from(atom.0.polynomial().total_degree())).max().unwrap_or(1);
        let projected = (1..variables.len()).fold(degree, |degree, _| degree.saturating_mul(degree - 1).max(degree));
        if variables.len() > VARIABLES || formula.size() > TERMS || projected > DEGREE {
            return Err(Doubt::Undecided(format!("a condition of degree {degree} in {} variables", variables.len())));
        }
        let symbol =
            |(x, index): (&Variable, u64)| (*x, Generator::symbol(Role::Parameter, index, 0, &format!("x{x}")));
        Ok(Space {
            levels: variables.iter().zip(0..).map(symbol).collect(),
            price: 200 + projected * formula.size() as u64 * 8,
        })
    }

    /// The symbols.
    fn symbols(&self) -> Vec<Generator> {
        self.levels.iter().map(|entry| entry.1.clone()).collect()
    }

    /// A polynomial as a function of the symbols.
    fn real(&self, p: &Polynomial) -> Real {
        evaluate(p, &|x| {
            self.levels.iter().find(|entry| entry.0 == x).map_or(Real::ZERO, |entry| entry.1.clone().into())
        })
    }

    /// The parts of the space, each with the truth of a formula on it.
    fn parts(&self, context: &Context, formula: &Formula) -> Vec<(Region, Outcome<bool>)> {
        let whole = context.on(Region::default().mentioning(&self.symbols()));
        whole.explore(|part| formula.holds(&mut |p| part.sign(&self.real(p))))
    }
}

impl Eliminator {
    /// Runs with a context in which each look at the interrupt counts for so many steps.
    pub fn metered_at<T>(&self, price: u64, run: impl FnOnce(&Context) -> Outcome<T>) -> Outcome<T> {
        let (looks, stretches) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicU64::new(0)));
        let left = self.left();
        let interrupt = self.interrupt.clone();
        let counters = (looks.clone(), stretches.clone());
        let used = move |looks: u64, stretches: &AtomicU64| looks * price + stretches.load(Relaxed) * STRETCH;
        let stop = move || used(counters.0.fetch_add(1, Relaxed), &counters.1) >= left || interrupt();
        let result = run(&Context::plain().with_interrupt(Arc::new(stop)).with_counter(stretches.clone()));
        self.spend(used(looks.load(Relaxed), &stretches) as usize)?;
        result
    }

    /// A point of a cell on which the formula holds; `None` if there is no such cell.
    pub(super) fn sample(&self, formula: &Formula, variables: &[Variable]) -> Outcome<Option<Model>> {
        let space = Space::new(formula, variables)?;
        self.metered_at(space.price, |context| {
            let mut result = Ok(None);
            for (part, truth) in space.parts(context, formula) {
                match truth.map(|truth| truth.then(|| part.sample())) {
                    Ok(None) => {}
                    Ok(Some(Some(point))) => {
                        let value = |symbol: &Generator| point.iter().find(|p| p.0 == *symbol).map(|p| p.1.clone());
                        let values = space.levels.iter().filter_map(|(x, symbol)| Some((*x, value(symbol)?)));
                        return Ok(Some(Eliminator::model(values)));
                    }
                    Ok(Some(None)) => result = Err(Doubt::Undecided("a point of a thin cell".into())),
                    Err(doubt) => result = Err(doubt),
                }
            }
            result
        })
    }

    /// Eliminates by cells, and describes their shadow by the signs of the polynomials of a projection.
    pub(super) fn shadow(&self, formula: &Formula, bound: &[Variable]) -> Outcome<Formula> {
        let free: Vec<Variable> = formula.variables().into_iter().filter(|x| !bound.contains(x)).collect();
        let space = Space::new(formula, &[&free[..], bound].concat())?;
        let symbols = space.symbols();
        let (outer, inner) = symbols.split_at(free.len());
        let mut atoms: Vec<Atom> = formula.atoms().into_iter().map(|(atom, _)| atom.clone()).collect();
        for x in bound.iter().rev() {
            atoms = self.projection(&atoms, *x)?;
        }
        let parts = self.metered_at(space.price, |context| Ok(space.parts(context, formula)))?;
        let mut inside = Vec::new();
        for (part, truth) in parts {
            inside.extend(truth?.then_some(part));
        }
        // By Thom's lemma, the signs of derivatives tell apart the cells that the polynomials alone do not.
        for _ in 0..3 {
            let row = |part: &Context| {
                let signs = atoms.iter().map(|atom| part.sign(&space.real(atom.polynomial())).map(Signs::from));
                let signs: Vec<Signs> = signs.collect::<Outcome<_>>()?;
                let truth = inside
                    .iter()
                    .try_fold(false, |any, own| Ok(any || region::lies_in_projection(part, own, inner)?))?;
                Ok((signs, truth))
            };
            let table: Vec<_> = self.metered_at(space.price, |context| {
                let rows = context.on(Region::default().mentioning(outer)).explore(row);
                rows.into_iter().map(|(_, row)| row).collect()
            })?;
            if let Some(description) = describe(&atoms, &table) {
                return Ok(description);
            }
            for (atom, x) in atoms.clone().iter().flat_map(|atom| free.iter().map(move |x| (atom, x))) {
                include(&mut atoms, &atom.polynomial().derivative(x));
            }
        }
        Err(Doubt::Undecided("a set of cells that has no short description by polynomials".into()))
    }

    /// The coefficients, discriminants and resultants of some atoms in one variable.
    fn projection(&self, atoms: &[Atom], x: Variable) -> Outcome<Vec<Atom>> {
        let mut out = Vec::new();
        for (index, p) in atoms.iter().map(Atom::polynomial).enumerate() {
            p.coefficients(&x).iter().for_each(|c| include(&mut out, c));
            let slope = p.derivative(&x);
            for q in atoms[..index].iter().map(Atom::polynomial).chain([&slope]) {
                if p.degree(&x) > 0 && q.degree(&x) > 0 {
                    include(&mut out, &self.resultant(p, q, x)?);
                }
            }
        }
        Ok(out)
    }
}

/// Adds the factors of a polynomial that are new.
fn include(atoms: &mut Vec<Atom>, p: &Polynomial) {
    for (factor, _) in if p.is_constant() { Vec::new() } else { p.square_free() } {
        let (atom, _) = Atom::new(&factor);
        if !atoms.contains(&atom) {
            atoms.push(atom);
        }
    }
}

/// A formula that is true on just the true rows of a table of signs, unless the same signs occur with either truth.
fn describe(atoms: &[Atom], table: &[(Vec<Signs>, bool)]) -> Option<Formula> {
    let covers = |cube: &[Signs], row: &[Signs]| cube.iter().zip(row).all(|(allowed, sign)| allowed.has(*sign));
    let is_safe = |cube: &[Signs]| table.iter().all(|(row, truth)| *truth || !covers(cube, row));
    let mut cubes: Vec<Vec<Signs>> = Vec::new();
    for (row, _) in table.iter().filter(|row| row.1) {
        if cubes.iter().any(|cube| covers(cube, row)) {
            continue;
        }
        let mut cube = Some(row.clone()).filter(|cube| is_safe(cube))?;
        for wider in [Signs::ANY, Signs::ZERO, Signs::POSITIVE, Signs::NEGATIVE] {
            for index in (0..cube.len()).rev() {
                let kept = cube[index];
                cube[index] = kept | wider;
                if !is_safe(&cube) {
                    cube[index] = kept;
                }
            }
        }
        cubes.push(cube);
    }
    let conjunction = |cube: Vec<Signs>| Formula::all(atoms.iter().zip(cube).map(|(a, s)| Formula::of(a.clone(), s)));
    Some(Formula::any(cubes.into_iter().map(conjunction)))
}
