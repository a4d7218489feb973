//! The constants that steer the choice of a step. Each step is proved whatever they are: they set only its cost and its
//! width. `_BITS` marks a logarithm to the base 2.

/// The precision of bounds on remainders, which need few digits.
pub const COARSE_PRECISION: u32 = 64;

/// The order for each bit wanted, and the least. With a cost of order² a step, ½·ln 2 a bit is cheapest; the fixed
/// cost of a step adds some.
pub const ORDER_PER_BIT: f64 = 0.38;
pub const LEAST_ORDER: usize = 10;
/// However wide the set is, a step aims for this many bits.
pub const LEAST_WANTED_BITS: f64 = 16.0;
/// The most terms that get the mean value form, whose Jacobians cost the square of their number.
pub const MOST_HEAD_TERMS: usize = 100;
/// A step does not let this term outgrow the states, or its sum would cancel.
pub const EARLY_TERM: usize = 4;
pub const EARLY_FACTORIAL_BITS: f64 = 4.6;
/// The most that a step's length times the rate at which widths grow may be: for rounding errors in f64, for those at a
/// precision that has bits to spare, and for a range in a nonlinear field.
pub const NARROW_SPAN_BITS: f64 = 1.3;
pub const PRECISE_SPAN_BITS: f64 = 2.3;
pub const WIDE_SPAN_BITS: f64 = 0.0;
/// Up to this order, and with tolerances within this size, a remainder is in the range of f64.
pub const F64_ORDER: usize = 160;
pub const F64_TOLERANCE_BITS: f64 = 800.0;

/// A state counts as at least a quarter of what it moves by in a step,
pub const MOTION_BITS: f64 = 2.0;
/// ... as no more than this far below the largest state, so that one which passes zero does not stall the others,
pub const SPREAD_BITS: f64 = 20.0;
/// ... as its first term, up to this order, if all start at rest at zero,
pub const FIRST_TERM: usize = 6;
/// ... and in f64 as well above underflow.
pub const LEAST_SIZE_BITS: f64 = -900.0;
/// The error of a step is an eighth of an ulp,
pub const ULP_BITS: f64 = 3.0;
/// ... or this share of the width that a state has already: under a disturbance, in a linear field, and in any other at
/// least, where it lies a margin below the relative width.
pub const DISTURBED_SHARE_BITS: f64 = -20.0;
pub const LINEAR_SHARE_BITS: f64 = -50.0;
pub const LEAST_SHARE_BITS: f64 = -40.0;
pub const SHARE_MARGIN_BITS: f64 = 14.0;
/// A set with a larger relative width is a range, and no mere rounding error.
pub const WIDE_BITS: f64 = -24.0;

/// After this round of guesses at a remainder none stays zero: each is at least this far below the least tolerance.
pub const EXACT_ROUNDS: usize = 4;
pub const LEAST_GUESS_BITS: f64 = 4.0;
/// The largest radius of a Cauchy bound, in units of time.
pub const LARGEST_RADIUS_BITS: f64 = 16.0;
/// A guess is tried so often, and not again once a term is this far above its tolerance: a shorter step is then cheaper.
pub const REMAINDER_ROUNDS: usize = 12;
pub const HOPELESS_BITS: f64 = 12.0;
/// A proved step is still taken again if its last term is this far above the tolerance.
pub const EXCESS_BITS: f64 = 2.5;

/// The range of steps and times within which powers of the length stay in the range of f64.
pub const SHORTEST_STEP: f64 = 1e-120;
pub const LATEST_TIME: f64 = 1e300;
/// The length is divided by this where coefficients overflow, and by at most this on their advice.
pub const OVERFLOW_CUT: f64 = 256.0;
pub const DEEPEST_CUT: f64 = 1024.0;
/// A step this much shorter than its unit of time gets a new unit.
pub const UNIT_RATIO: f64 = 64.0;
/// Each failed proof makes later steps this much shorter than the coefficients suggest, down to the least.
pub const CAUTION_STEP_BITS: f64 = 0.25;
pub const LEAST_CAUTION_BITS: f64 = -3.0;
/// A step this much shorter than suggested was limited by something else, and teaches nothing.
pub const INFORMATIVE_RATIO: f64 = 16.0;
/// The change of length aims at half the tolerance, damped by this so that it does not oscillate.
pub const DAMPING: f64 = 1.5;
/// The next step may be so much longer: if the last term was near its tolerance, and if it was far below.
pub const SLOW_GROWTH: f64 = 1.5;
pub const FAST_GROWTH: f64 = 3.0;
/// A step that is taken again keeps at least this share of its length, and for its deviation at most this.
pub const LEAST_RETRY: f64 = 0.25;
pub const MOST_RETRY: f64 = 0.7;
/// The share of the room for deviation that the next step may use.
pub const SAFETY: f64 = 0.9;

/// A guess at the deviation is inflated by this factor, so often (ε-inflation).
pub const INFLATION: f64 = 1.25;
pub const INFLATION_ROUNDS: usize = 6;
/// A deviation is negligible this far below the widest state, or below the last bit.
pub const BELOW_WIDTH_BITS: f64 = 12.0;
pub const BELOW_ULP_BITS: f64 = 10.0;
/// A step may add this share to the defect that its start has anyway.
pub const DEFECT_SHARE: f64 = 0.25;
/// The most that a step's length times the Lipschitz constant may be, for the bound on the deviation to stay tight.
pub const STIFFNESS: f64 = 0.125;

/// Bounds from differential inequalities replace the set once one side is this share of its width, beyond a slack.
pub const REPLACING_SHARE: f64 = 0.9;
pub const REPLACING_SLACK: f64 = 1e-9;

/// A `tanh` is saturated where its argument exceeds this, and this for each bit.
pub const SATURATED: f64 = 24.0;
pub const SATURATED_PER_BIT: f64 = 0.35;
/// Up to this precision, what that leaves out can be bounded in f64.
pub const SATURATION_BITS: u32 = 768;

/// A step below this share of the time starts an upswing, which is followed for this share of the time.
pub const UPSWING_STEP: f64 = 1e-12;
pub const UPSWING_SPAN: f64 = 1e-9;
