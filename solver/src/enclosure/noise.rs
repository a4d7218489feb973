//! Names for the unknowns of affine forms.

/// The name of one unknown number in [-1, 1]; equal names stand for the same number everywhere.
///
/// `serial` is compared last: it only makes a name unique, so results do not depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Noise {
    key: u64,
    /// The step and index of up to two generations of [`Noise::child`].
    path: [(u32, u32); 2],
    depth: u8,
    parameter: bool,
    serial: u64,
}

impl Noise {
    /// A name for an error, from a deterministic hash and a number that makes it unique.
    pub fn new(key: u64, serial: u64) -> Self {
        Self { key, path: [(0, 0); 2], depth: 0, parameter: false, serial }
    }

    /// A name for a parameter, whose terms are never folded away.
    pub fn parameter(key: u64, serial: u64) -> Self {
        Self { parameter: true, ..Self::new(key, serial) }
    }

    /// A further name for an error, derived from this one, which must not be a grandchild itself.
    pub fn child(mut self, step: u32, index: u32) -> Self {
        self.path[usize::from(self.depth)] = (step, index);
        Self { depth: self.depth + 1, parameter: false, ..self }
    }

    /// Whether this names a parameter.
    pub fn is_parameter(&self) -> bool {
        self.parameter
    }
}
