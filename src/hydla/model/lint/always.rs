//! Constraints that lack a `[]`, and so hold at t = 0 only.

use hydla_solver::Comparison;

use super::{Fact, Finding, Outline, has_left_limit, quantities};
use crate::hydla::model::{Constraint, Module, Quantity, Var};
use crate::source::{Edit, Error, Span};

/// The most lasting relations that are matched with variables.
const MATCHED: usize = 2_000;

/// The conditionals outside every `[]` that can never apply, or that are ranked as if they could later.
pub(super) fn idle_rules(outline: &Outline) -> Vec<Finding> {
    let model = outline.model;
    let mut is_stronger = vec![false; model.modules.len()];
    let flows = |id: &u32| matches!(model.modules[*id as usize].constraint, Constraint::Always(_));
    for (_, strong) in model.priorities.iter().filter(|(weak, _)| weak.iter().any(flows)) {
        strong.iter().for_each(|id| is_stronger[*id as usize] = true);
    }
    let finding = |(module, is_stronger): (&Module, bool)| {
        let mut parts = Vec::new();
        outermost(&module.constraint, &mut parts);
        let is_rule = |part: &Constraint| matches!(part, Constraint::Conditional(_, inner, _) if !lasts(inner));
        let (idle, fault) = match Vec::from_iter(parts.iter().copied().filter(|part| reads_left_limit(part))) {
            idle if !idle.is_empty() => (idle, "has a left limit but no `[]`, so it can never apply"),
            _ if is_stronger && is_rule(&module.constraint) => (parts, "has no `[]`, so it applies at t = 0 only"),
            _ => return None,
        };
        let error = Error::at(extent(idle.first()?)?, format!("`{}` {fault}", module.name));
        let fix = idle.iter().filter_map(|part| Some(always(outline, extent(part)?, is_rule(part)))).flatten();
        Some(error.with_hint("without `[]`, a constraint holds at t = 0 only; put it inside `[](…)`").with_fix(fix))
    };
    model.modules.iter().zip(is_stronger).filter_map(finding).collect()
}

/// Collects the relations and conditionals that stand under no `[]`.
fn outermost<'m>(constraint: &'m Constraint, parts: &mut Vec<&'m Constraint>) {
    match constraint {
        Constraint::And(all) => all.iter().for_each(|part| outermost(part, parts)),
        Constraint::Relation(_) | Constraint::Conditional(..) => parts.push(constraint),
        Constraint::Always(_) | Constraint::Exists(_) => {}
    }
}

fn lasts(constraint: &Constraint) -> bool {
    match constraint {
        Constraint::Relation(_) => false,
        Constraint::And(parts) => parts.iter().any(lasts),
        Constraint::Conditional(_, inner, _) => lasts(inner),
        Constraint::Always(_) | Constraint::Exists(_) => true,
    }
}

fn reads_left_limit(constraint: &Constraint) -> bool {
    match constraint {
        Constraint::Relation(relation) => has_left_limit(relation),
        Constraint::And(parts) => parts.iter().any(reads_left_limit),
        Constraint::Always(inner) => reads_left_limit(inner),
        Constraint::Conditional(guard, inner, _) => {
            guard.relations().into_iter().any(has_left_limit) || reads_left_limit(inner)
        }
        Constraint::Exists(_) => false,
    }
}

/// The stretch from a constraint's first relation to its last.
fn extent(constraint: &Constraint) -> Option<Span> {
    match constraint {
        Constraint::Relation(relation) => Some(relation.span),
        Constraint::And(parts) => parts.iter().filter_map(extent).reduce(Span::to),
        Constraint::Always(inner) => extent(inner),
        Constraint::Conditional(_, inner, guard) => Some(extent(inner).map_or(*guard, |inner| guard.to(inner))),
        Constraint::Exists(template) => Some(template.span()),
    }
}

/// The edits that put a stretch under `[]`; none if it reaches into other statements.
fn always(outline: &Outline, span: Span, is_conditional: bool) -> Vec<Edit> {
    let before = outline.model.source.text()[..span.range().start].trim_end();
    let text = outline.text(span);
    match () {
        () if text.contains("<=>") => Vec::new(),
        () if is_conditional && before.ends_with('(') => vec![Span::from(before.len() - 1..before.len()).prepend("[]")],
        () if !is_conditional && text.starts_with('(') && text.matches('(').count() == 1 && text.ends_with(')') => {
            vec![span.prepend("[]")]
        }
        () => vec![span.prepend("[]("), span.append(")")],
    }
}

/// The values that are given at t = 0 and needed later, when no relation is left to give them. One finding for each
/// module.
pub(super) fn unheld_values(outline: &Outline) -> Vec<Finding> {
    let lasting = Vec::from_iter(outline.facts.iter().filter(|fact| fact.is_lasting));
    if lasting.len() > MATCHED {
        return Vec::new();
    }
    let count = outline.model.variables.len();
    let (mut highest, mut is_read, mut is_initial) = (vec![0; count], vec![false; count], vec![false; count]);
    let read = outline.guards.iter().flat_map(|guard| guard.relations()).map(|relation| (relation, true));
    for (relation, is_later) in read.chain(outline.facts.iter().map(|fact| (fact.relation, fact.is_lasting))) {
        for (Quantity { var, order }, _) in quantities(relation) {
            let var = var as usize;
            highest[var] = highest[var].max(order);
            *if is_later { &mut is_read[var] } else { &mut is_initial[var] } = true;
        }
    }
    let is_held = determined(&lasting, &highest, &is_initial);
    // A rate is meant for later even if nothing reads it.
    let unheld = |fact: &Fact| {
        let is_lost = |q: &Quantity| {
            let var = q.var as usize;
            !is_held[var] && q.order == highest[var] && (q.order > 0 || is_read[var] && !lasting.is_empty())
        };
        let all = quantities(fact.relation).into_iter().filter(|(_, is_left)| !is_left).map(|(q, _)| q);
        let lost = fact
            .relation
            .subject()
            .map_or_else(|| all.filter(is_lost).max_by_key(|q| q.order), |q| Some(q).filter(is_lost));
        lost.filter(|_| !fact.is_lasting && fact.guard.is_none())
    };
    let lost = Vec::from_iter(outline.facts.iter().filter_map(|fact| Some((fact, unheld(fact)?))));
    let is_together = |a: &(&Fact, Quantity), b: &(&Fact, Quantity)| {
        std::ptr::eq(a.0.module, b.0.module) || a.1.order == 0 && b.1.order == 0
    };
    lost.chunk_by(is_together).map(|group| finding(outline, group)).collect()
}

/// Words what some relations, each with its quantity, lack.
fn finding(outline: &Outline, group: &[(&Fact, Quantity)]) -> Finding {
    let (first, quantity) = *group.iter().find(|entry| entry.1.order > 0).unwrap_or(&group[0]);
    let (name, text) = (outline.name(quantity), outline.text(first.relation.span));
    let mut others = Vec::from_iter(
        group.iter().filter(|entry| entry.1 != quantity).map(|entry| format!("`{}`", outline.name(entry.1))),
    );
    others.dedup();
    let rest = match others.len() {
        0 => String::new(),
        1 => format!(", and so is {}", others[0]),
        _ => format!(", and so are {}", others[..others.len().min(8)].join(", ")),
    };
    let is_range = |fact: &Fact| fact.relation.comparison != Comparison::Equal;
    let message = match quantity.order {
        0 => format!("`{name}` is set at t = 0 only{rest}"),
        _ if first.module.name.contains('=') => format!("without `[]`, `{text}` holds at t = 0 only"),
        _ => format!("`{}` has no `[]` around `{text}`, so that holds at t = 0 only", first.module.name),
    };
    let hint = match first.relation.rhs.mentions(&|_| true) {
        _ if quantity.order == 0 && is_range(first) => format!("to keep its value, add `[]({name}' = 0)`"),
        false if quantity.order == 0 => {
            let value = text.split_once('=').map_or("…", |sides| sides.1.trim());
            format!("write `[]({text})`, or name a constant: `{} := {value}.`", name.to_uppercase())
        }
        _ => format!("write `[]({text})`"),
    };
    let mend = |(index, (fact, quantity)): (usize, &(&Fact, Quantity))| match is_range(fact) && quantity.order == 0 {
        true if group.get(index + 1).is_some_and(|next| next.1 == *quantity) => Vec::new(),
        true => vec![fact.relation.span.append(format!(" & []({}' = 0)", outline.name(*quantity)))],
        false if is_range(fact) => Vec::new(),
        false => always(outline, fact.relation.span, false),
    };
    Error::at(first.relation.span, message).with_hint(hint).with_fix(group.iter().enumerate().flat_map(mend))
}

/// For each variable, whether the lasting relations can give it values, as far as counting them shows.
///
/// Each equation gives one variable. States choose first, then the variables without an initial value, so that what
/// is left over is a value that the start has set.
fn determined(lasting: &[&Fact], highest: &[u8], is_initial: &[bool]) -> Vec<bool> {
    let mut is_held = vec![false; highest.len()];
    let mut tops: Vec<Vec<usize>> = vec![Vec::new(); highest.len()];
    let mut all = tops.clone();
    for (index, fact) in lasting.iter().enumerate() {
        let current = quantities(fact.relation).into_iter().filter(|(_, is_left)| !is_left).map(|(q, _)| q);
        let is_top = |q: &Quantity| q.order == highest[q.var as usize];
        let is_equation = fact.relation.comparison == Comparison::Equal;
        match fact.relation.subject() {
            // Only the run shows when a guard holds.
            Some(subject) if fact.guard.is_some() => is_held[subject.var as usize] |= is_top(&subject),
            _ if fact.guard.is_some() || !is_equation => {
                current.filter(is_top).for_each(|q| is_held[q.var as usize] = true)
            }
            _ => current.for_each(|q| {
                all[q.var as usize].push(index);
                tops[q.var as usize].extend(is_top(&q).then_some(index));
            }),
        }
    }
    let mut owners: Vec<Option<Var>> = vec![None; lasting.len()];
    let vars = || 0..highest.len();
    let is_state = |var: &usize| highest[*var] > 0;
    let first = vars().filter(is_state).chain(vars().filter(|var| !is_state(var) && !is_initial[*var]));
    let last = vars().filter(is_state).chain(vars().filter(|var| !is_state(var)));
    let mut choices = tops;
    for (var, is_late) in first.map(|var| (var, false)).chain(last.map(|var| (var, true))) {
        if !is_held[var] && !all[var].is_empty() {
            // An equation on a state alone, such as `x = sin(t)`, gives its derivatives too.
            if is_late {
                choices[var] = all[var].clone();
            }
            is_held[var] = assign(var as Var, &choices, &mut owners, &mut vec![false; lasting.len()]);
        }
    }
    is_held
}

/// Finds an equation for a variable by an augmenting path.
fn assign(var: Var, choices: &[Vec<usize>], owners: &mut [Option<Var>], seen: &mut [bool]) -> bool {
    choices[var as usize].iter().any(|&equation| {
        let is_free = !std::mem::replace(&mut seen[equation], true)
            && owners[equation]
                .is_none_or(|owner| stacker::maybe_grow(64 << 10, 1 << 20, || assign(owner, choices, owners, seen)));
        if is_free {
            owners[equation] = Some(var);
        }
        is_free
    })
}
