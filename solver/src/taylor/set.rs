//! Sets of states as doubletons: a point, a part linear in named noises, and a parallelepiped of errors.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::{SmallVec, smallvec};

use super::matrix::Matrix;
use super::second_variation::pairs;
use super::stepper::rough_log;
use crate::enclosure::{Affine, Bounds, F64_BITS, Interval, Noise};

/// The set centre + 2^scale·(Σ linearᵢ·εᵢ + Σ edgesᵢ·δᵢ), for the named noises ε and any |δᵢ| ≤ 1.
#[derive(Clone)]
pub(super) struct Set<S> {
    pub centre: Vec<S>,
    /// Keeps the matrices within the range of f64 at any precision.
    pub scale: i64,
    /// A row for each noise: its effect on the states, and then on the tracked constants.
    pub linear: Matrix,
    /// A parallelepiped, and under disturbances some earlier ones too.
    pub edges: Matrix,
    /// For each state, log₂ of the largest error that one step has added.
    units: Units,
    /// The steps since the parallelepiped was begun.
    age: usize,
    /// How many of the first rows are followed to second order. The rows of their products come next.
    pub curved: usize,
}

type Units = SmallVec<[f32; 8]>;

/// What a map does to a set, before the result is wrapped.
pub(super) struct Image<S> {
    /// How far the centre moves.
    pub moves: Vec<S>,
    pub linear: Matrix,
    pub edges: Matrix,
}

/// The most noises that are followed to second order.
const CURVED_LIMIT: usize = 3;

/// Under disturbances, the steps after which a parallelepiped is set aside.
const AGE_LIMIT: usize = 12;

/// The most edges that are kept aside.
const EDGE_LIMIT: usize = 120;

/// log₂ of the least ratio between the errors of two states that is worth balancing, and of the most that is balanced.
const BALANCED_BITS: [i64; 2] = [3, 16];

/// The size below which an f64 solution is no longer followed in detail.
const FADED: f64 = 1e-60;

/// A scale for numbers up to 2^`size`.
fn scale_for(size: f64, bits: u32) -> i64 {
    if bits > F64_BITS && size.is_finite() { size as i64 } else { 0 }
}

impl<S: Bounds> Set<S> {
    /// The set of initial values, and the noises that it keeps: parameters, those of constants, and the largest others.
    pub fn new(
        initial: &[Affine<S>],
        constants: &[&Affine<S>],
        is_linear: bool,
        bits: u32,
        noise: Noise,
    ) -> (Self, Vec<Noise>) {
        let n = initial.len();
        let named: Vec<_> = (0..).zip(initial).map(|(i, x)| x.named(noise.child(u32::MAX, i))).collect();
        let forms: Vec<_> = named.iter().chain(constants.iter().copied()).collect();
        let mut sizes = BTreeMap::new();
        for (noise, coefficient) in forms.iter().flat_map(|form| form.terms()) {
            let size = sizes.entry(*noise).or_insert(f64::NEG_INFINITY);
            *size = coefficient.log_size().max(*size);
        }
        let shared: BTreeSet<_> = constants.iter().flat_map(|c| c.terms()).map(|(noise, _)| *noise).collect();
        let (mut kept, mut others): (Vec<_>, Vec<_>) =
            sizes.keys().partition(|e| e.is_parameter() || shared.contains(e));
        others.sort_by(|a, b| sizes[b].total_cmp(&sizes[a]));
        kept.extend(others.drain(..others.len().min(2 * n)));

        // A square matters if it is above the rounding errors, and not far below the largest square.
        kept.sort_by(|a, b| sizes[b].total_cmp(&sizes[a]));
        let extent = forms.iter().map(|x| x.centre().log_size()).fold(f64::NEG_INFINITY, f64::max).min(0.0);
        let matters = |e: &&Noise| !is_linear && sizes[*e] > (extent - 20.0).max(sizes[&kept[0]] - 6.0).max(-200.0);
        let curved = kept.iter().take(CURVED_LIMIT).take_while(matters).count();
        kept.splice(curved..curved, (0..pairs(curved).count() as u32).map(|i| noise.child(u32::MAX - 2, i)));

        let centre: Vec<_> = named.iter().map(|x| x.centre().with_bits(bits).mid()).collect();
        let rest: Vec<_> = named.iter().zip(&centre).map(|(x, centre)| x.centre().sub(centre)).collect();
        let largest = sizes.values().copied().chain(rest.iter().map(S::log_size)).fold(f64::NEG_INFINITY, f64::max);
        let scale = scale_for(largest, bits);
        let matrix = |noises: &[Noise], width| {
            Matrix::new(noises.len(), width, |i, j| {
                let terms = forms[j].terms();
                let found = terms.binary_search_by_key(&noises[i], |(noise, _)| *noise);
                found.map_or(Interval::ZERO, |at| terms[at].1.shift(-scale).outer())
            })
        };
        let rest: Vec<_> = rest.iter().map(|x| x.shift(-scale).outer()).collect();
        let linear = matrix(&kept, forms.len());
        let edges = matrix(&others, n).wrapped(&rest);
        (Self { centre, scale, linear, edges, units: smallvec![f32::NEG_INFINITY; n], age: 0, curved }, kept)
    }

    /// A scaled number at its true size.
    #[inline]
    pub fn unscaled(&self, x: Interval, bits: u32) -> S {
        S::interval(x, bits).shift(self.scale)
    }

    /// A box around the set.
    pub fn hull(&self, bits: u32) -> Vec<S> {
        let side = |(i, x): (usize, &S)| x.add(&self.unscaled(self.linear.spread(i) + self.edges.spread(i), bits));
        self.centre.iter().enumerate().map(side).collect()
    }

    /// The states in an image of this set, in terms of `noises` and of one name for each edge.
    pub fn states(&self, image: &Image<S>, noises: &[Noise], name: impl Fn(u32) -> Noise) -> Vec<Affine<S>> {
        let Image { moves, linear, edges } = image;
        let state = |(j, moved): (usize, &S)| {
            let kept = noises.iter().enumerate().map(|(i, noise)| (*noise, linear.at(i, j)));
            let terms = kept.chain((0..edges.height()).map(|i| (name(i as u32), edges.at(i, j))));
            Affine::with_terms(self.centre[j].add(moved), terms.map(|(noise, c)| (noise, self.unscaled(c, 64))))
        };
        moves.iter().enumerate().map(state).collect()
    }

    /// A box in place of the states. The tracked constants keep their noises.
    pub fn replaced(&self, sides: &[Interval], bits: u32) -> Self {
        let n = sides.len();
        let centre = sides.iter().map(|side| S::interval(side.mid(), bits)).collect();
        let rest: Vec<_> = sides.iter().map(|side| (*side - side.mid()).shift(-self.scale)).collect();
        let kept = |i, j| if j < n { Interval::ZERO } else { self.linear.at(i, j) };
        let linear = Matrix::new(self.linear.height(), self.linear.width(), kept);
        let edges = Matrix::new(0, n, |_, _| Interval::ZERO).wrapped(&rest);
        Self { centre, linear, edges, units: self.units.clone(), age: 0, ..*self }
    }

    /// Wraps an image of this set into a new one.
    pub fn advanced(&self, Image { moves, mut linear, mut edges }: Image<S>, disturbed: bool, bits: u32) -> Self {
        let n = self.centre.len();
        let centre: Vec<_> = self.centre.iter().zip(&moves).map(|(x, by)| x.add(by).mid()).collect();
        // In this order the rounding of the new centre is recovered almost exactly.
        let rest = (0..n).map(|i| self.centre[i].sub(&centre[i]).add(&moves[i]));
        let mut scale = 0;
        if bits > F64_BITS {
            let size = pxfm::f_log2(self.linear.mag().max(self.edges.mag())) + self.scale as f64;
            scale = scale_for(rest.clone().map(|x| x.log_size()).fold(size, f64::max), bits);
        }
        let mut rest: Vec<_> = rest.map(|x| x.shift(-scale).outer()).collect();
        // A solution that has died away is kept blurred, since arithmetic near underflow is ten times as slow.
        if bits <= F64_BITS && centre.iter().all(|x| x.outer().mag() < FADED) {
            rest.iter_mut().filter(|x| !x.is_zero()).for_each(|x| *x = *x + Interval::new(-FADED, FADED));
        }
        linear.shift(self.scale - scale);
        edges.shift(self.scale - scale);
        linear.sharpen(&mut rest);
        let age = (self.age + 1) % AGE_LIMIT;
        let unit = |(unit, error): (&f32, &Interval)| unit.max(rough_log(error.mag()) as f32 + scale as f32);
        let units: Units = self.units.iter().zip(&rest).map(unit).collect();
        let edges = match () {
            () if disturbed => cascade(&edges, &mut rest, age == 0),
            // The errors of a range come from its curvature, and keep changing in size.
            () if self.curved > 0 => edges.wrapped(&rest),
            () => balanced(edges, &mut rest, &units),
        };
        Self { centre, scale, linear, edges, units, age, curved: self.curved }
    }
}

/// Wraps in coordinates in which each state has had errors of the same size.
///
/// Right angles depend on the units. In others, the errors of a voltage would spill into a far smaller gate.
fn balanced(mut edges: Matrix, rest: &mut [Interval], units: &[f32]) -> Matrix {
    let largest = units.iter().copied().fold(f32::NEG_INFINITY, f32::max);
    let shifts: SmallVec<[i64; 8]> = units.iter().map(|unit| ((largest - unit) as i64).min(BALANCED_BITS[1])).collect();
    if shifts.iter().all(|shift| *shift < BALANCED_BITS[0]) {
        return edges.wrapped(rest);
    }
    rest.iter_mut().zip(&shifts).for_each(|(error, shift)| *error = error.shift(*shift));
    edges.shift_columns(|j| shifts[j]);
    let mut edges = edges.wrapped(rest);
    edges.shift_columns(|j| -shifts[j]);
    edges
}

/// Wraps the box `rest` with the youngest edges only, or on renewal with the shortest, and carries the others along.
///
/// Disturbances add as much at every step, and one parallelepiped around it all would grow at every turn (Kühn).
fn cascade(edges: &Matrix, rest: &mut [Interval], renew: bool) -> Matrix {
    let mut rows: Vec<_> = (0..edges.height()).collect();
    let mut young = rest.len();
    if renew {
        let length = |i: &usize| edges.row(*i).iter().map(Interval::mag).sum::<f64>();
        rows.sort_by(|a, b| length(a).total_cmp(&length(b)));
        let negligible = rows.last().map_or(0.0, length) * 1e-4;
        young = rows.partition_point(|i| length(i) <= negligible).max(rows.len().saturating_sub(EDGE_LIMIT));
    }
    let mut carried = edges.select(&rows[young..]);
    carried.sharpen(rest);
    let mut edges = edges.select(&rows[..young]).wrapped(rest);
    edges.stack(&carried);
    edges
}
