//! Questions without an answer, of which every outcome is followed.
//!
//! Each outcome gets a region with the same cells, which stands for those of their values and disturbances that have
//! this outcome. What is proved on the cells holds for these too. There may be none, so such a region proves that
//! something is always so, and never that something happens.

use super::{Answer, Question, Region};
use crate::{Context, Doubt, Outcome, Real, Sign};

/// The most suppositions of one case. Each multiplies the cases.
const MOST: u32 = 6;
/// The tag of the question for a supposed sign.
const SIGN: u64 = 3;

impl Region {
    /// Whether it rests on a supposed outcome, and so may be empty.
    pub fn is_supposed(&self) -> bool {
        self.known().suppositions > 0
    }
}

impl Context {
    /// Whether a further supposition may be made.
    pub fn may_suppose(&self) -> bool {
        self.supposes && self.region().known().suppositions < MOST
    }

    /// The supposed one of a question's outcomes; a split into all at first, and `None` if no more may be supposed.
    pub(crate) fn suppose(&self, question: Question, outcomes: usize) -> Outcome<Option<usize>> {
        if let Some(Answer::Supposed(outcome)) = self.recall(&question) {
            return Ok(Some(outcome));
        }
        let part = |outcome: usize| {
            let mut known = self.knowledge();
            known.answers.insert(question.clone(), Answer::Supposed(outcome));
            known.suppositions += 1;
            Region::new(self.region().blocks().to_vec(), known)
        };
        if self.may_suppose() { Err(Doubt::Split((0..outcomes).map(part).collect())) } else { Ok(None) }
    }

    /// The sign, which is supposed where it is open for a range or a disturbance; `None` if it stays open.
    pub(crate) fn sign_or_suppose(&self, x: &Real) -> Outcome<Option<Sign>> {
        let question = (x.clone(), SIGN);
        match self.recall(&question).map_or_else(|| self.sign(x), |_| Err(Doubt::Undecided(String::new()))) {
            Err(Doubt::Undecided(_)) if !x.is_exact() && (x.is_symbolic() || x.is_rough()) => {
                Ok(self.suppose(question, 3)?.map(|index| [Sign::Negative, Sign::Zero, Sign::Positive][index]))
            }
            Err(Doubt::Undecided(_)) => Ok(None),
            sign => sign.map(Some),
        }
    }

    /// The order of two times, which is supposed where a disturbance leaves it open.
    pub(crate) fn order(&self, a: &Real, b: &Real) -> Outcome<Sign> {
        match self.compare(a, b) {
            Err(open @ Doubt::Undecided(_)) if self.supposes && (a.is_rough() || b.is_rough()) => {
                self.sign_or_suppose(&a.since(b))?.ok_or(open)
            }
            order => order,
        }
    }
}
