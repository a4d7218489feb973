//! The numbers by which the event queue knows conditions and surfaces.

use hydla_solver::events::Formula;

/// What a condition or a surface of the queue stands for.
#[derive(Clone, Copy)]
pub(super) enum Queued {
    /// The rule or the surface of the model with this index.
    Model(u32),
    /// The domain guard in this slot, which is one condition on one surface.
    Domain(usize),
}

impl Queued {
    /// The number. The two kinds alternate, since both grow during a run.
    pub fn id(self) -> u32 {
        match self {
            Queued::Model(index) => 2 * index,
            Queued::Domain(slot) => 2 * slot as u32 + 1,
        }
    }

    pub fn of(id: u32) -> Queued {
        if id.is_multiple_of(2) { Queued::Model(id / 2) } else { Queued::Domain(id as usize / 2) }
    }

    /// The index in the model, if it has one.
    pub fn model(self) -> Option<u32> {
        if let Queued::Model(index) = self { Some(index) } else { None }
    }

    /// A formula of the model over the queue's surfaces.
    pub fn formula(formula: &Formula) -> Formula {
        match formula {
            Formula::Atom(surface, comparison) => Formula::Atom(Queued::Model(*surface).id(), *comparison),
            Formula::And(parts) => Formula::And(parts.iter().map(Queued::formula).collect()),
            Formula::Or(parts) => Formula::Or(parts.iter().map(Queued::formula).collect()),
        }
    }
}
