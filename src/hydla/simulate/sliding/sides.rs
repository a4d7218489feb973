//! The equations on one side of a sliding surface, solved for their highest derivatives.

use hydla_solver::{Comparison, Term};

use crate::hydla::model::{Expr, Leaf, Quantity};

/// The nodes of one solved equation.
const NODES: usize = 5_000;

/// Highest derivatives in terms of states, and of the quantities that no equation gives.
#[derive(Default)]
pub(super) struct Explicit {
    /// Sorted by quantity.
    pub values: Vec<(Quantity, Expr)>,
    /// How some terms must compare with zero for the equations to have these values.
    pub domain: Vec<(Expr, Comparison)>,
}

fn replaced(term: &Expr, quantity: Quantity, value: &Expr) -> Expr {
    term.map(&mut |leaf| if *leaf == Leaf::Current(quantity) { value.clone() } else { Term::Leaf(*leaf) })
}

impl Explicit {
    /// Eliminates one of the `tops` at a time; `None` if an equation is linear in none.
    pub fn new(mut rows: Vec<Expr>, tops: &[Quantity]) -> Option<Explicit> {
        let mut own = Explicit::default();
        let edges = rows.iter().flat_map(Term::edges);
        own.domain.extend(edges.filter_map(|(surface, edge)| Some((surface, edge.domain?))));
        let is_top = |leaf: &Leaf| matches!(leaf, Leaf::Current(q) if tops.contains(q));
        let open = |row: &Expr| {
            let mut open =
                Vec::from_iter(tops.iter().copied().filter(|q| row.mentions(&|own| *own == Leaf::Current(*q))));
            open.sort_by_key(|q| std::cmp::Reverse(q.order));
            open
        };
        while !rows.is_empty() {
            rows.sort_by_cached_key(|row| open(row).len());
            let (index, top, coefficient, rest) = rows.iter().enumerate().find_map(|(index, row)| {
                open(row).into_iter().find_map(|top| {
                    let (coefficient, rest) = row.linear_in(&|leaf| *leaf == Leaf::Current(top))?;
                    let is_usable =
                        !coefficient.mentions(&is_top) && coefficient.rational().is_none_or(|q| !q.is_zero());
                    is_usable.then_some((index, top, coefficient, rest))
                })
            })?;
            rows.remove(index);
            let value = Term::integer(0).minus(rest).over(coefficient.clone());
            for term in rows.iter_mut().chain(own.values.iter_mut().map(|pair| &mut pair.1)) {
                *term = Some(replaced(term, top, &value)).filter(|term| term.fits(NODES))?;
            }
            own.domain.extend(coefficient.rational().is_none().then_some((coefficient, Comparison::Unequal)));
            own.values.push((top, value));
        }
        own.values.sort_by_key(|pair| pair.0);
        Some(own)
    }

    /// A term in the states alone.
    pub fn resolved(&self, term: &Expr) -> Expr {
        term.map(&mut |leaf| {
            let value = self.values.iter().find(|pair| *leaf == Leaf::Current(pair.0));
            value.map_or(Term::Leaf(*leaf), |pair| pair.1.clone())
        })
    }
}
