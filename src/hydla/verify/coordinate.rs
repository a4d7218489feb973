//! The directions in which a search can change a scenario.

use crate::hydla::simulate::{Scenario, Share, Signal, WHOLE};
use crate::trace::Name;

/// One share in a scenario.
#[derive(Clone)]
pub(super) enum Coordinate {
    Parameter(usize),
    /// The value of an input between two shares of the horizon.
    Level(Name, Share, Share),
    /// The time of the switch of an input that is now at this share of the horizon.
    Switch(Name, Share),
}

fn level(signal: &Signal, time: Share) -> Share {
    signal.range(..=time).next_back().map_or(WHOLE / 2, |piece| *piece.1)
}

/// Gives a signal one level over a stretch, and leaves it no switch that changes nothing.
fn fill(signal: &mut Signal, from: Share, to: Share, share: Share) {
    let after = level(signal, to);
    signal.retain(|time, _| !(from..to).contains(time));
    signal.extend([(from, share), (to, after)]);
    let mut last = WHOLE / 2;
    signal.retain(|time, share| *time < WHOLE && std::mem::replace(&mut last, *share) != *share);
}

impl Coordinate {
    pub fn get(&self, scenario: &Scenario) -> Share {
        let share = match self {
            Coordinate::Parameter(index) => scenario.parameters.as_ref().and_then(|all| all.get(index).copied()),
            Coordinate::Level(name, from, _) => scenario.inputs.get(name).map(|signal| level(signal, *from)),
            Coordinate::Switch(_, time) => Some(*time),
        };
        share.unwrap_or(WHOLE / 2)
    }

    pub fn set(&self, scenario: &mut Scenario, share: Share) {
        match self {
            Coordinate::Parameter(index) => _ = scenario.parameters.get_or_insert_default().insert(*index, share),
            Coordinate::Level(name, from, to) => {
                fill(scenario.inputs.entry(name.clone()).or_default(), *from, *to, share)
            }
            Coordinate::Switch(name, time) => {
                let signal = scenario.inputs.entry(name.clone()).or_default();
                let spreading = level(signal, if share < *time { *time } else { time.saturating_sub(1) });
                fill(signal, share.min(*time), share.max(*time), spreading);
            }
        }
    }

    /// A scenario with this share changed.
    pub fn moved(&self, scenario: &Scenario, share: Share) -> Scenario {
        let mut moved = scenario.clone();
        self.set(&mut moved, share);
        moved
    }
}
