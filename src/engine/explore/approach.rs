//! Follows a cycle on towards its Zeno point, so that a table or a picture has no gap before it.

use super::Node;
use crate::engine::Options;
use crate::trace::{Deadline, Kind, Number, Phase};

/// The approach ends once the time that is left is below these shares of the Zeno time and of what was left at first.
const OF_WHOLE: f64 = 1.0 / 1_024.0;
const OF_REST: f64 = 1.0 / 64.0;
/// The most phases of an approach. One with parameters, or without a closed form, counts for several.
const PHASES: usize = 2_000;
const DEAR: usize = 4;

/// A node's phase, with the approach to its Zeno point if that is asked for.
pub(super) fn record<N: Node>(node: &N, options: &Options) -> Phase {
    let mut phase = node.phase(options.digits);
    if let (true, Some(zeno), Some(end)) = (options.approach, &mut phase.zeno, &phase.end)
        && let Some(node) = node.approaching()
    {
        zeno.approach = follow(node, options, end, &zeno.time);
    }
    phase
}

/// The phases after one that ends at `from`, for as long as they neither branch nor stop.
fn follow<N: Node>(mut node: N, options: &Options, from: &Number, zeno: &Number) -> Vec<Phase> {
    let goal = zeno.bounds().1;
    let enough = (OF_WHOLE * goal).min(OF_REST * (goal - from.bounds().1));
    let mut phases: Vec<Phase> = Vec::new();
    let mut spent = 0;
    while spent < PHASES && !options.progress.is_past(Deadline::Phases) {
        let Ok([next]) = <[N; 1]>::try_from(node.children()) else { break };
        if next.is_last() {
            break;
        }
        let phase = next.phase(options.digits);
        let is_plain =
            phase.region.iter().all(Vec::is_empty) && phase.values.iter().all(|value| value.number.sampler.is_none());
        spent += if is_plain { 1 } else { DEAR };
        let is_near =
            phase.kind == Kind::Interval && phase.end.as_ref().is_none_or(|end| goal - end.bounds().1 <= enough);
        phases.push(phase);
        if is_near {
            break;
        }
        node = next;
    }
    phases
}
