//! The value of a quantity at any time.

use super::program::deep;
use crate::report::along;
use crate::source::Error;
use crate::trace::Trace;

impl Trace {
    /// A lower and an upper bound on a quantity at each of some times, in the case with this place among the
    /// [cases](Trace::cases), for all its parameter values.
    ///
    /// A time stands for the decimal that it is printed as: `0.3` is 3/10. The result is `None` where the case has no
    /// value then. Where a time cannot be told from that of an event, the bounds hold on both sides of it.
    ///
    /// With [`Options::for_format`](crate::Options::for_format) and a picture, a case has
    /// values nearly up to its Zeno point.
    pub fn sample(&self, case: usize, name: &str, times: &[f64]) -> Result<Vec<Option<(f64, f64)>>, Error> {
        let phases = self.cases().nth(case).ok_or_else(|| Error::new(format!("the run has no case {case}")))?;
        let bounds = deep(|| Ok(along::bounds(&phases, name, times)))?;
        Ok(bounds.into_iter().map(|own| own.map(|own| (own.lo(), own.hi()))).collect())
    }
}
