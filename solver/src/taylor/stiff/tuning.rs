//! The constants that steer implicit steps. Each step is proved whatever they are: they set only its cost and width.

/// The highest precision: errors must stay well within the range of f64.
pub const MOST_BITS: u32 = 512;
/// The most states and tracked constants: the matrix of a step has this many rows for each degree.
pub const MOST_DIRECTIONS: usize = 40;
/// The degree of a path is a quarter of the bits and this, up to the most that f64 can convert between bases.
pub const EXTRA_DEGREE: usize = 3;
pub const MOST_DEGREE: usize = 36;
/// The order of the Jacobian along a path, and the degree of the basis. No path has a lower degree.
pub const JACOBIAN_ORDER: usize = 16;

/// The explicit steps between two looks for stiffness, in f64 and where steps cost far more than looks.
pub const PAUSE: u32 = 15;
pub const PRECISE_PAUSE: u32 = 3;
/// The same at the start and after an implicit step has failed, and the most after many have.
pub const FIRST_WAIT: u32 = 8;
pub const LONGEST_WAIT: u32 = 256;
/// The term of the Taylor series that shows whether a solution moves slowly.
pub const PROBE_ORDER: usize = 6;
/// An explicit step may be held back by a mode that decays by this exponent in it.
pub const HELD_BACK: f64 = 1e-3;
/// An implicit step pays if the fastest mode decays by this exponent in it, and by this much more for each direction.
pub const PAYING: f64 = 24.0;
pub const PAYING_PER_DIRECTION: f64 = 6.0;
/// The first one is this many times the shortest that pays.
pub const FIRST_LENGTH: f64 = 1.5;
/// The most that a step is longer than the last, and by how much that limit recovers in each step after a failure.
pub const MOST_GROWTH: f64 = 6.0;
pub const RECOVERY: f64 = 1.2;
/// The share of the length that the terms of a path suggest.
pub const ROOM_SHARE: f64 = 0.55;
/// A relative width below this is put down to rounding. It strains a step if it times the exponent of decay is this.
pub const ROUNDING_BLUR: f64 = 1e-6;
pub const STRAINED: f64 = 2e-3;
/// After so many strained steps a higher precision is cheaper.
pub const MOST_STRAIN: u32 = 24;

/// The most rounds of Newton's method, and the relative change after which it takes just one more.
pub const NEWTON_ROUNDS: usize = 12;
pub const SETTLED: f64 = 1e-7;

/// A mode is fast if it decays by this exponent in half a step.
pub const FAST: f64 = 1.0;
/// Inverse iteration starts this far from an eigenvalue, relatively, and takes so many rounds.
pub const SHIFT: f64 = 1e-6;
pub const INVERSE_ROUNDS: usize = 4;
/// Eigenvalues that are relatively this close form a cluster.
pub const CLUSTER: f64 = 0.05;
/// A polynomial follows a mode well if its last coefficient is below this.
pub const RESOLVED: f64 = 1e-6;
/// How often a step may be halved to invert the basis.
pub const BISECTIONS: u32 = 6;

/// A state counts as no less than this share of the largest, and as no less than this.
pub const SPREAD: f64 = 1e-6;
pub const LEAST_SIZE: f64 = 1e-60;
/// An error is negligible at this share of the width that a state has already.
pub const WIDTH_SHARE: f64 = 1e-6;
/// The defect may be this many times what rounding causes.
pub const TOLERANCE: f64 = 8.0;
/// This share of the error in a fast mode counts as rounding. Times the tolerance it is below 1, so that errors fade.
pub const FADING_SHARE: f64 = 1.0 / 32.0;
/// The box for the errors is this many times a guess, and some ulps; it is tried so often.
pub const MARGIN: f64 = 1.5;
pub const MARGIN_ULPS: f64 = 1024.0;
pub const MARGIN_ROUNDS: usize = 4;
/// The share of that box by which overestimation may grow in one step.
pub const GROWTH: f64 = 1.0 / 32.0;
/// Bounds of the comparison system are inflated by this factor and this amount, so often.
pub const COMPARISON_INFLATION: f64 = 1.02;
pub const TINY: f64 = 1e-250;
pub const COMPARISON_ROUNDS: usize = 48;
