//! Virtual substitution, after Weispfenning: one variable gives way to finitely many test points.
//!
//! If a formula holds for some `x`, it holds at the left end of an interval of such `x`: at minus infinity, at a root
//! of one of its polynomials, or just after one. Roots of degree one and two are put in without writing a radical.

use dashu_base::Gcd;

use super::simplify::Known;
use super::{Eliminator, Formula, Polynomial, Signs, Variable};
use crate::algebra::Monomial;
use crate::{Outcome, Rational};

/// The number `(above + side·√radicand) / below`, where `below` is not zero.
#[derive(Clone, PartialEq)]
struct Root {
    above: Polynomial,
    radical: Option<(i8, Polynomial)>,
    below: Polynomial,
}

/// A place at which a formula is tested.
#[derive(Clone, PartialEq)]
enum Point {
    /// Beyond all roots, against the direction of the sweep.
    Infinity,
    At(Root),
    /// Just after a root, in the direction of the sweep.
    After(Root),
    /// Anywhere: the equation that was to be solved vanishes, and the variable stays.
    Anywhere,
}

/// How to remove one variable from a formula.
pub(super) struct Plan {
    pub variable: Variable,
    /// Each point with the condition under which it exists.
    points: Vec<(Formula, Point)>,
    /// The conjunct that is solved, if there is one.
    equation: Option<usize>,
    /// Whether the sweep goes from right to left.
    downward: bool,
    /// A guess at the size of the result.
    cost: usize,
}

impl Plan {
    /// The number of cases.
    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Whether an equation gives the variable one value, with no condition.
    pub fn is_definition(&self) -> bool {
        self.equation.is_some() && matches!(&self.points[..], [(_, Point::At(root))] if root.radical.is_none())
    }
}

/// The roots of a polynomial of degree one or two, each with its condition and the sign of the slope there.
///
/// A double root counts with both slopes, which between them cover the signs on its two sides.
fn roots(p: &[Polynomial], known: &Known) -> Vec<(Formula, Root, Signs)> {
    let mut out = Vec::new();
    let mut flat = Formula::from(true);
    if let [c, b, a] = p {
        let discriminant = b.mul(b).sub(&a.mul(c).scale(&4.into()));
        let guard = Formula::all([Formula::sign(a, Signs::NONZERO), Formula::sign(&discriminant, Signs::AT_LEAST)]);
        for (side, slope) in [(-1, Signs::NEGATIVE), (1, Signs::POSITIVE)] {
            let root = Root { above: b.neg(), radical: Some((side, discriminant.clone())), below: a.scale(&2.into()) };
            out.extend((known.signs(&discriminant) != Signs::NEGATIVE).then(|| (guard.clone(), root, slope)));
        }
        if !known.signs(a).has(Signs::ZERO) {
            return out;
        }
        flat = Formula::sign(a, Signs::ZERO);
    }
    for slope in [Signs::POSITIVE, Signs::NEGATIVE].into_iter().filter(|slope| known.signs(&p[1]).has(*slope)) {
        let root = Root { above: p[0].neg(), radical: None, below: p[1].clone() };
        out.push((Formula::all([flat.clone(), Formula::sign(&p[1], slope)]), root, slope));
    }
    out
}

/// Adds a point, or another condition under which it exists.
fn add(points: &mut Vec<(Formula, Point)>, guard: Formula, point: Point) {
    match points.iter_mut().find(|other| other.1 == point) {
        Some(other) => other.0 = Formula::any([other.0.clone(), guard]),
        None => points.push((guard, point)),
    }
}

impl Eliminator {
    /// The cheapest way to remove one of some variables; `None` if each has a degree above two.
    pub(super) fn plan(&self, formula: &Formula, variables: &[Variable], given: &Formula) -> Outcome<Option<Plan>> {
        let known = Known::of(&[given, formula]);
        let atoms = formula.atoms();
        let mut plans = Vec::new();
        for &variable in variables {
            self.spend(formula.size())?;
            let own: Vec<_> = atoms.iter().filter(|(atom, _)| atom.polynomial().degree(&variable) > 0).collect();
            let degree = own.iter().map(|(atom, _)| atom.polynomial().degree(&variable)).max().unwrap_or(0) as usize;
            let mut offer = |points: Vec<(Formula, Point)>, equation: Option<usize>, downward| {
                let weight = |(_, point): &(Formula, Point)| match point {
                    Point::Infinity => 1,
                    Point::Anywhere => 8,
                    Point::At(root) | Point::After(root) => {
                        let terms = root.above.terms().len() + 2 * root.below.terms().len();
                        let size = terms + (root.above.total_degree() + 2 * root.below.total_degree()) as usize;
                        degree * (8 + size) * if root.radical.is_some() { 6 } else { 1 }
                    }
                };
                let cost =
                    points.iter().map(weight).sum::<usize>() * own.len() * if equation.is_some() { 1 } else { 4 };
                plans.push(Plan { variable, points, equation, downward, cost });
            };
            // Under an equation of degree one or two, only its roots need be tried, unless it holds for every value.
            let mut solved = false;
            for (index, conjunct) in formula.conjuncts().iter().enumerate() {
                let Formula::Sign(atom, Signs::ZERO) = conjunct else { continue };
                if !matches!(atom.polynomial().degree(&variable), 1 | 2) {
                    continue;
                }
                let p = self.coefficients(atom.polynomial(), variable)?;
                let mut points = Vec::new();
                roots(&p, &known).into_iter().for_each(|(guard, root, _)| add(&mut points, guard, Point::At(root)));
                if p.iter().all(|c| known.signs(c).has(Signs::ZERO)) {
                    points.push((Formula::all(p.iter().map(|c| Formula::sign(c, Signs::ZERO))), Point::Anywhere));
                }
                offer(points, Some(index), false);
                solved = true;
            }
            if solved || degree > 2 {
                continue;
            }
            // Otherwise: the places at which an atom can turn true, sweeping upward or downward from infinity.
            let mut sweeps = [(); 2].map(|()| vec![(true.into(), Point::Infinity)]);
            for (atom, signs) in &own {
                for (guard, root, slope) in roots(&self.coefficients(atom.polynomial(), variable)?, &known) {
                    for (points, after) in sweeps.iter_mut().zip([slope, -slope]) {
                        self.spend(points.len() / 8)?;
                        if signs.has(Signs::ZERO) && !signs.has(-after) {
                            add(points, guard.clone(), Point::At(root.clone()));
                        } else if !signs.has(Signs::ZERO) && signs.has(after) {
                            add(points, guard.clone(), Point::After(root.clone()));
                        }
                    }
                }
            }
            sweeps.into_iter().zip([false, true]).for_each(|(points, downward)| offer(points, None, downward));
        }
        Ok(plans.into_iter().min_by_key(|plan| (!plan.is_definition(), plan.cost)))
    }

    /// The coefficients in a variable, with their discriminant paid for.
    fn coefficients(&self, p: &Polynomial, x: Variable) -> Outcome<Vec<Polynomial>> {
        let all = p.coefficients(&x);
        let terms = |index: usize| all[index].terms().len();
        self.spend(16 + 2 * if all.len() == 3 { terms(1) * terms(1) + terms(0) * terms(2) } else { p.terms().len() })?;
        Ok(all)
    }

    /// One case of a plan. The formula holds for some value of the variable just if one of the cases does.
    pub(super) fn case(&self, formula: &Formula, plan: &Plan, index: usize) -> Outcome<Formula> {
        let x = plan.variable;
        let (guard, point) = &plan.points[index];
        let others = formula.conjuncts().iter().enumerate().filter(|(index, _)| Some(*index) != plan.equation);
        let rest = Formula::all(others.map(|(_, part)| part.clone())).map(&mut |atom, signs| {
            let p = atom.polynomial();
            match point {
                _ if p.degree(&x) == 0 => Ok(Formula::Sign(atom.clone(), signs)),
                Point::Anywhere => Ok(Formula::Sign(atom.clone(), signs)),
                Point::At(root) => self.at(p, x, root, signs),
                _ if signs == -signs => {
                    let each = p.coefficients(&x).into_iter().map(|c| Formula::sign(&c, signs));
                    Ok(Formula::join(signs == Signs::ZERO, each))
                }
                Point::After(root) => self.after(p, x, root, signs, plan.downward),
                Point::Infinity => Ok(p.coefficients(&x).iter().enumerate().fold(false.into(), |lower, (power, c)| {
                    let signs = if power % 2 == 1 && !plan.downward { -signs } else { signs };
                    let decides = Formula::sign(c, if power == 0 { signs } else { signs & Signs::NONZERO });
                    Formula::any([decides, Formula::all([Formula::sign(c, Signs::ZERO), lower])])
                })),
            }
        })?;
        Ok(Formula::all([guard.clone(), rest]))
    }

    /// A condition just after a root, where the first derivative that is not zero decides.
    fn after(&self, p: &Polynomial, x: Variable, root: &Root, signs: Signs, downward: bool) -> Outcome<Formula> {
        if p.degree(&x) == 0 {
            return Ok(Formula::sign(p, signs));
        }
        let slope = self.after(&p.derivative(&x), x, root, if downward { -signs } else { signs }, downward)?;
        let strictly = self.at(p, x, root, signs & Signs::NONZERO)?;
        Ok(Formula::all([self.at(p, x, root, signs | Signs::ZERO)?, Formula::any([strictly, slope])]))
    }

    /// A condition at a root.
    fn at(&self, p: &Polynomial, x: Variable, root: &Root, signs: Signs) -> Outcome<Formula> {
        // By Horner's rule, below^degree · p(root) = a + b·√radicand.
        let (mut a, mut b, mut scale) = (Polynomial::zero(), Polynomial::zero(), Polynomial::one());
        let coefficients = p.coefficients(&x);
        for (power, c) in coefficients.iter().enumerate().rev() {
            let mut next = self.mul(&a, &root.above)?.add(&self.mul(c, &scale)?);
            if let Some((side, radicand)) = &root.radical {
                next = next.add(&self.mul(&b, radicand)?.scale(&(*side).into()));
                b = self.mul(&b, &root.above)?.add(&a.scale(&(*side).into()));
            }
            a = next;
            if power > 0 {
                scale = self.mul(&scale, &root.below)?;
            }
        }
        let norm = match &root.radical {
            Some((_, radicand)) if !b.is_zero() && !a.is_zero() => {
                Some(self.mul(&a, &a)?.sub(&self.mul(&self.mul(&b, &b)?, radicand)?))
            }
            _ => None,
        };
        self.spend(4 * (a.terms().len() + norm.as_ref().map_or(0, |norm| 3 * norm.terms().len())))?;
        let condition = |signs: Signs| match (&norm, &root.radical) {
            (Some(norm), _) => surd(&a, &b, norm, signs),
            (None, Some((_, radicand))) if !b.is_zero() => match signs.has(Signs::ZERO) {
                true => Formula::any([Formula::sign(radicand, Signs::ZERO), Formula::sign(&b, signs)]),
                false => Formula::all([Formula::sign(radicand, Signs::NONZERO), Formula::sign(&b, signs)]),
            },
            _ => Formula::sign(&a, signs),
        };
        Ok(if coefficients.len() % 2 == 1 { condition(signs) } else { Formula::scaled(&root.below, signs, condition) })
    }

    /// The formula with one of some variables standing for a power of itself, if that lowers its degree.
    pub(super) fn lowered(&self, formula: &Formula, variables: &[Variable]) -> Outcome<Option<(Variable, Formula)>> {
        self.spend(formula.size() * variables.len())?;
        let atoms = formula.atoms();
        let step = |x: &Variable| {
            let exponents = atoms.iter().flat_map(|(atom, _)| atom.polynomial().terms()).map(|term| term.0.degree(x));
            exponents.filter(|exponent| *exponent > 0).reduce(|a, b| a.gcd(b)).filter(|step| *step > 1)
        };
        let Some((x, step)) = variables.iter().find_map(|x| Some((*x, step(x)?))) else { return Ok(None) };
        let term = |(monomial, c): &(Monomial<Variable>, Rational)| {
            (monomial.filter(|y| *y != x).mul(&Monomial::power(x, monomial.degree(&x) / step)), c.clone())
        };
        let lowered = formula.map(&mut |atom, signs| {
            Ok(Formula::sign(&Polynomial::from_terms(atom.polynomial().terms().iter().map(term).collect()), signs))
        })?;
        let range = Formula::sign(&Polynomial::variable(x), if step % 2 == 0 { Signs::AT_LEAST } else { Signs::ANY });
        Ok(Some((x, Formula::all([lowered, range]))))
    }
}

/// That `a + b·√c` has one of some signs, where `c ≥ 0` and `norm = a² - b²c`.
fn surd(a: &Polynomial, b: &Polynomial, norm: &Polynomial, signs: Signs) -> Formula {
    let is = Formula::sign;
    match signs {
        Signs::ZERO => {
            let opposed = |side: Signs| Formula::all([is(a, side), is(b, -side)]);
            Formula::all([is(norm, Signs::ZERO), Formula::any([opposed(Signs::AT_LEAST), opposed(Signs::AT_MOST)])])
        }
        Signs::POSITIVE | Signs::NEGATIVE => Formula::any([
            Formula::all([is(a, signs), is(norm, Signs::POSITIVE)]),
            Formula::all([is(b, signs), Formula::any([is(a, signs), is(norm, Signs::NEGATIVE)])]),
        ]),
        Signs::NONE => false.into(),
        _ => surd(a, b, norm, !signs).negated(),
    }
}
