//! Guards that have no instant at which to fire: strict ones, and those whose instant is t = 0.

use hydla_solver::enclosure::Enclosure;
use hydla_solver::events::Next;
use hydla_solver::number::checked;
use hydla_solver::{Comparison, Context, Doubt, Real, Sign};

use crate::hydla::model::{Expr, Leaf, Relation};
use crate::hydla::simulate::rules::{Body, RuleId};
use crate::hydla::simulate::state::{Event, Point, Stage, State};
use crate::hydla::simulate::step::{Found, Resolution};
use crate::source::{Edit, Error, Span, Warning};
use crate::trace::Stop;

/// After so many phases, a guard that has not fired is taken to have missed its turn.
const PATIENCE: u64 = 16;
/// How many times the time limit a numerical flow is followed, to see whether any event is still to come.
const LOOKAHEAD: i64 = 4;

impl State<'_> {
    /// The guards that an event turns true only after its instant.
    pub fn imminent(&self, event: &Event) -> Vec<(RuleId, Vec<u32>)> {
        let is_imminent = |(id, truth): &&(RuleId, Option<bool>)| {
            *truth == Some(false) && matches!(self.rules[*id].body, Body::Conditional(..)) && !self.truth[*id as usize]
        };
        event.changes.iter().filter(is_imminent).map(|change| (change.0, event.zeros.clone())).collect()
    }

    /// Whether a conditional makes something jump, rather than giving a rate.
    fn is_reset(&self, guard: RuleId) -> bool {
        self.consequents(guard).any(|(id, _)| !self.rules[id].mentions.left.is_empty())
            || self.subjects(guard).any(|q| q.order < self.rules.variables[q.var as usize].highest)
    }

    /// Blames a guard for an interval phase that fails at its start, or that holds a reset throughout.
    pub fn advise_on_start(&self, point: &Point, resolution: &mut Resolution) {
        let fails =
            resolution.underdetermined.is_some() || matches!(resolution.found, Found::Nothing(Stop::Inconsistent, ..));
        let is_stuck = |guard: &&RuleId| {
            let reads_itself = |(id, relation): (RuleId, &Relation)| {
                relation.subject().is_some_and(|q| self.rules[id].mentions.left.contains(&q))
            };
            fails && self.is_reset(**guard)
                || resolution.truth.get(guard) == Some(&true) && self.consequents(**guard).any(reads_itself)
        };
        let missed =
            self.missed.iter().filter(|_| self.depth == 1).find(is_stuck).map(|guard| self.missed_start(*guard));
        let mut strict = point.imminent.iter().filter(|(guard, _)| fails && self.is_reset(*guard));
        let Some(advice) = strict.find_map(|(guard, zeros)| self.strict(*guard, zeros)).or(missed) else { return };
        if let Found::Nothing(_, why, _) = &mut resolution.found {
            *why = format!("{}, and nothing consistent follows", advice.message);
        }
        resolution.advice = Some(advice);
    }

    /// The edit that makes a strict comparison hold on its boundary too.
    fn loosened(&self, relation: &Relation) -> Option<Edit> {
        let sign = match relation.comparison {
            Comparison::Less => '<',
            Comparison::Greater => '>',
            _ => return None,
        };
        let at = relation.span.range().start + self.run.model.source.slice(relation.span).find(sign)?;
        Some(Span::from(at..at + 1).append("="))
    }

    /// The warning about a reset whose guard is false on the surface that has just been reached.
    fn strict(&self, guard: RuleId, zeros: &[u32]) -> Option<Warning> {
        let test = self.rules[guard].test()?;
        let mut surfaces = Vec::new();
        test.along.for_each_surface(&mut |surface| surfaces.push(surface));
        let reached = test.guard.relations().into_iter().zip(surfaces).filter(|(_, surface)| zeros.contains(surface));
        let (relation, edit) =
            reached.into_iter().find_map(|(relation, _)| Some((relation, self.loosened(relation)?)))?;
        let text = self.run.model.source.slice(relation.span);
        let sign = relation.comparison.symbol();
        let [loose, equal] = [&format!("{sign}="), "="].map(|new| text.replacen(sign, new, 1));
        let message = format!(
            "`{text}` is still false when it is reached, so `{}` has no instant at which to act",
            self.module_of(guard)
        );
        let twins = self
            .rule_ids()
            .filter(|id| *id != guard && !self.rules[*id].mentions.left.is_empty() && self.is_reset(*id));
        let twins = twins.filter_map(|id| match self.rules[id].test()?.guard.relations()[..] {
            [only] => self.loosened(only),
            _ => None,
        });
        let error = Error::at(relation.span, message)
            .with_hint(format!("write `{sign}=` for `{sign}`: `{loose}`, or `{equal}`"));
        Some(error.with_fix(twins.chain([edit])).into())
    }

    /// After the first phase, notes the conditionals that would have changed a value if it had left limits.
    pub fn note_missed(&mut self, context: &Context) {
        let (Stage::Point(point), 1) = (&self.stage, self.depth) else { return };
        let sign = |term: &Expr| {
            let value = checked::evaluate(context, term, &mut |leaf| match leaf {
                Leaf::Time => Ok(Real::ZERO),
                Leaf::Current(q) | Leaf::LeftLimit(q) => point.values.get(q).cloned().ok_or(Doubt::Interrupted),
                Leaf::Bounded(_) => Err(Doubt::Interrupted),
            });
            context.interval(&value.ok()?).sign()
        };
        let is_missed = |id: &RuleId| {
            let rule = &self.rules[*id];
            let Body::Conditional(test, _, true) = &rule.body else { return false };
            let holds = || test.at_point.truth(&mut |atom| Ok::<_, ()>(sign(&self.rules.atoms[atom as usize].term)));
            let changes = |(id, _): (RuleId, &Relation)| {
                self.rules[id].fact().is_some_and(|fact| sign(&fact.term) != Some(Sign::Zero))
            };
            rule.lasting && rule.parent.is_none() && holds() == Ok(Some(true)) && self.consequents(*id).any(changes)
        };
        self.missed = self.rule_ids().filter(is_missed).collect();
    }

    fn missed_start(&self, guard: RuleId) -> Warning {
        let message =
            format!("`{}` would have fired at t = 0, but nothing has a left limit then", self.module_of(guard));
        let hint = "start from the values that it would set, or from a state just before its guard";
        Error::at(self.rules[guard].span, message).with_hint(hint).into()
    }

    /// In a case's last phase: the warning about a guard whose only instant was t = 0.
    ///
    /// A ball that is thrown up from the floor meets its guard at t = 0 too, so a short run looks further ahead.
    pub fn advise_on_end(&self, context: &Context, point: &Point) -> Option<Warning> {
        let guard = *self.missed.first().filter(|_| !self.zeno.is_proving())?;
        let is_integrated = self.motions.iter().flatten().any(|motion| motion.curve.is_integrated());
        let is_over = |limit: &Real| {
            let further = is_integrated.then(|| limit * Real::from(LOOKAHEAD));
            let context = context.on(context.region().clone());
            matches!(self.clone().next_event(&context, point, further.as_ref()), Ok(Next::Limit))
        };
        (self.number() >= PATIENCE || self.run.time_limit.as_ref().is_none_or(is_over))
            .then(|| self.missed_start(guard))
    }
}
