//! Joining the parts of a split in which a phase turned out the same.

use hydla_solver::flow::Curve;
use hydla_solver::region::{self, Span};
use hydla_solver::{Context, Real, Region};

use super::state::{Stage, State};

/// States that agree, and the parts of the split that they come from.
struct Group<'a> {
    state: State<'a>,
    regions: Vec<Region>,
    parts: Vec<usize>,
}

/// The states of all parts, with those that behave alike joined.
pub(super) fn merged(mut parts: Vec<Vec<State<'_>>>) -> Vec<State<'_>> {
    super::small::drop_open_far(&mut parts);
    let mut groups: Vec<Group> = Vec::new();
    for (part, state) in
        parts.into_iter().enumerate().flat_map(|(part, states)| states.into_iter().map(move |state| (part, state)))
    {
        let group = Group { regions: vec![state.region.clone()], parts: vec![part], state };
        match groups.iter_mut().find(|known| known.knows_as_much(&group) && known.accepts(&group, &mut |a, b| a == b)) {
            Some(known) => known.absorb(group),
            None => groups.push(group),
        }
    }
    // On a boundary the same values may have come out in another form.
    let thin =
        |region: &Region| region.cells().iter().all(|cell| cell.iter().any(|level| matches!(level.1, Span::Point(_))));
    for index in (0..groups.len()).rev() {
        if groups.len() == 1 || !groups[index].regions.iter().all(thin) {
            continue;
        }
        let contexts: Vec<Context> = groups[index].regions.iter().cloned().map(Context::new).collect();
        let mut same = |general: &Real, special: &Real| {
            let agree = |context: &Context| {
                matches!(region::is_defined(context, general), Ok(true))
                    && matches!(context.is_zero(&(general - special)), Ok(true))
            };
            general == special || contexts.iter().all(agree)
        };
        // What holds on another boundary by construction need not hold on this one.
        let can_host = |host: &Group| !host.regions.iter().all(thin) || host.knows_as_much(&groups[index]);
        if let Some(host) = (0..groups.len())
            .find(|host| *host != index && can_host(&groups[*host]) && groups[*host].accepts(&groups[index], &mut same))
        {
            let group = groups.remove(index);
            groups[host - usize::from(host > index)].absorb(group);
        }
    }
    let mut states: Vec<State> = groups.into_iter().map(Group::finish).collect();
    super::small::keep_near(&mut states);
    if states.len() > 1 && !states[0].run.options.all && !states[0].zeno.is_proving() {
        states.truncate(1);
        states[0].log.alternatives = true;
    }
    states
}

impl<'a> Group<'a> {
    /// Whether what holds by construction is the same, so that either state can stand for both parts.
    fn knows_as_much(&self, other: &Group) -> bool {
        let (Stage::Point(p), Stage::Point(q)) = (&self.state.stage, &other.state.stage) else { return true };
        (&p.pinned, &p.zeros) == (&q.pinned, &q.zeros)
    }

    fn accepts(&self, other: &Group, same: &mut dyn FnMut(&Real, &Real) -> bool) -> bool {
        let (a, b) = (&self.state, &other.state);
        let discrete = !other.parts.iter().any(|part| self.parts.contains(part))
            && (a.stop.as_ref().map(|stop| stop.0), a.log.empty) == (b.stop.as_ref().map(|stop| stop.0), b.log.empty)
            && (&a.dropped, &a.truth, &a.latched, &a.parameters, &a.log.violated)
                == (&b.dropped, &b.truth, &b.latched, &b.parameters, &b.log.violated)
            // The cells of supposed outcomes overlap.
            && (a.region == b.region || !a.region.is_supposed() && !b.region.is_supposed())
            && (&a.solve_again, &a.observed) == (&b.solve_again, &b.observed)
            && (&a.modes, &a.slides) == (&b.modes, &b.slides)
            && a.has_domain_guards_of(b)
            && a.zeno.agrees(&b.zeno);
        discrete
            && match (&a.stage, &b.stage) {
                (Stage::Point(p), Stage::Point(q)) => {
                    // A variable that only one part solved again is at its left limit in the other.
                    let context = Context::new(b.region.clone());
                    let mut agree = |quantity| match (a.value(&context, p, quantity), b.value(&context, q, quantity)) {
                        (Ok(Some(x)), Ok(Some(y))) => same(&x, &y),
                        (x, y) => matches!((x, y), (Ok(None), Ok(None))),
                    };
                    [&p.values, &q.values, &p.pinned, &q.pinned]
                        .into_iter()
                        .flat_map(|known| known.keys())
                        .all(|quantity| agree(*quantity))
                        && same(&a.now.time, &b.now.time)
                }
                (Stage::Interval(p), Stage::Interval(q)) => {
                    let ends = match (p, q) {
                        (Some(p), Some(q)) => {
                            p.changes == q.changes
                                && p.crossings == q.crossings
                                && p.limits == q.limits
                                && same(&p.time, &q.time)
                        }
                        _ => p.is_none() && q.is_none(),
                    };
                    ends && a.motions.iter().zip(&b.motions).all(|pair| match pair {
                        (Some(x), Some(y)) => {
                            x.order == y.order && x.origin == y.origin && same_curve(&x.curve, &y.curve, same)
                        }
                        (x, y) => x.is_none() && y.is_none(),
                    })
                }
                _ => false,
            }
    }

    fn absorb(&mut self, other: Group<'a>) {
        match (&mut self.state.stage, other.state.stage) {
            (Stage::Interval(Some(ours)), Stage::Interval(Some(theirs))) => {
                ours.zeros.retain(|surface| theirs.zeros.contains(surface))
            }
            // The guards and assertions that either part looked at are looked at again in the next phase.
            (Stage::Point(ours), Stage::Point(theirs)) => {
                ours.scope.include_tests(&theirs.scope);
                ours.steady.retain(|var| theirs.steady.contains(var) || !theirs.scope.vars.has(*var));
            }
            _ => {}
        }
        self.state.log.alternatives |= other.state.log.alternatives;
        self.state.log.is_choice |= other.state.log.is_choice;
        self.regions.extend(other.regions);
        self.parts.extend(other.parts);
    }

    fn finish(mut self) -> State<'a> {
        if self.regions.len() > 1 {
            self.state.region = Region::union(&self.regions).unwrap_or(self.state.region);
            if matches!(self.state.stage, Stage::Interval(_)) {
                self.state.queue.reset();
            }
        }
        self.state
    }
}

fn same_curve(a: &Curve, b: &Curve, same: &mut dyn FnMut(&Real, &Real) -> bool) -> bool {
    if a == b {
        return true;
    }
    let (Some(a), Some(b)) = (a.polynomial(), b.polynomial()) else { return false };
    let at = |p: &[Real], k: usize| p.get(k).cloned().unwrap_or_default();
    (0..a.len().max(b.len())).all(|k| same(&at(a, k), &at(b, k)))
}
