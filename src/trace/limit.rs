//! What the numbers of a run tend to, as a small parameter tends to 0 from above.

use hydla_solver::Sign;

use super::{Form, Number, Phase};

/// What a number tends to.
#[derive(Clone, Debug)]
pub(crate) enum Limit {
    /// In an interval phase: the limit at a fixed time, or throughout a phase that shrinks to an instant.
    Finite(Number),
    Infinite(Sign),
    /// Why none is proved.
    Unknown(String),
}

/// The first terms of a number's series.
#[derive(Clone, Debug)]
pub(crate) struct Expansion {
    pub sum: Form,
    /// Where the sum is truncated: `O` or `o`, and the order of the error.
    pub error: Option<(char, Form)>,
}

/// How a number behaves next to 0.
#[derive(Clone, Debug)]
pub(crate) struct Asymptotics {
    pub limit: Limit,
    pub expansion: Option<Expansion>,
    /// Whether the number differs from its limit at all.
    pub varies: bool,
}

impl Number {
    /// The limit, if one is asked for.
    pub(crate) fn limit(&self) -> Option<&Limit> {
        self.asymptotics.as_ref().map(|own| &own.limit)
    }

    /// The asymptotics, where they add something to the number itself.
    pub(crate) fn varying(&self) -> Option<&Asymptotics> {
        self.asymptotics.as_deref().filter(|own| own.varies)
    }
}

impl Phase {
    /// A sentence on the first number whose limit is not proved.
    pub(crate) fn open_limit(&self) -> Option<String> {
        self.time.limit()?;
        let times = [Some(&self.time), self.end.as_ref(), self.zeno_time()].into_iter().flatten();
        let values = self.values.iter().chain(&self.finals).chain(self.zeno.iter().flat_map(|zeno| &zeno.values));
        let mut numbers = times.map(|time| ("t", time)).chain(values.map(|value| (&*value.name, &value.number)));
        numbers.find_map(|(name, number)| match number.limit()? {
            Limit::Unknown(why) => Some(format!("no limit is proved for `{name}` in phase {}: {why}", self.id)),
            _ => None,
        })
    }
}
