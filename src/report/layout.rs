//! Chooses what a picture shows, in which panels, and in which colours.

use hydla_solver::enclosure::{Bounds, Interval};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Plot, Settings};
use crate::source::closest;
use crate::trace::{Name, Phase, Value, mentions};

/// The most quantities that a `*` or a field puts into one plot.
const MAX_SERIES: usize = 100;

/// The most variables that are shown by default, and the most panels that one plot is split into.
const MAX_PANELS: usize = 6;

/// Quantities share a panel while each fills this share of its height: by default, and if they were asked for together.
const BY_DEFAULT: f64 = 1.0 / 3.0;
const BY_REQUEST: f64 = 1.0 / 10.0;

/// What the colours of a picture tell apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coloring {
    Quantities,
    Components,
    Cases,
}

/// The quantities of a run, and how they are drawn.
pub(super) struct Layout {
    /// In the order of first appearance.
    pub quantities: Vec<Name>,
    pub plots: Vec<Plot>,
    pub coloring: Coloring,
    is_requested: bool,
}

impl Layout {
    /// The plots before it is known which quantities differ in scale.
    pub fn new(settings: &Settings, phases: &[Phase], cases: usize, notes: &mut Vec<String>) -> Layout {
        let (quantities, changing) = quantities(phases);
        let asked = requested(settings, &quantities, notes);
        let coloring = match cases {
            _ if quantities.iter().any(|name| name.contains('.')) => Coloring::Components,
            2.. => Coloring::Cases,
            _ => Coloring::Quantities,
        };
        let is_requested = !asked.is_empty();
        let plots = if is_requested { asked } else { defaults(settings, &quantities, &changing) };
        Layout { quantities, plots, coloring, is_requested }
    }

    /// The quantities in the plots, in order.
    pub fn shown(&self) -> impl Iterator<Item = &str> {
        let names = self.plots.iter().flat_map(|plot| match plot {
            Plot::Time(names) => Vec::from_iter(names),
            Plot::Plane(x, y) => vec![y, x],
        });
        names.map(String::as_str)
    }

    /// What has a colour of its own, in order, unless the cases have: each quantity, or each component.
    pub fn colored(&self) -> Vec<&str> {
        let all = self.shown().chain(self.quantities.iter().map(|name| &**name));
        let mut seen = FxHashSet::default();
        all.map(|name| self.owner(name)).filter(|owner| seen.insert(*owner)).collect()
    }

    /// What a quantity takes its colour from.
    pub fn owner<'n>(&self, name: &'n str) -> &'n str {
        name.split_once('.').filter(|_| self.coloring == Coloring::Components).map_or(name, |parts| parts.0)
    }

    /// Splits the plots into panels, given the range of each quantity.
    pub fn split(&mut self, ranges: &FxHashMap<&str, Interval>) {
        let panels = |plot: Plot| match &plot {
            Plot::Time(names) => match self.groups(names.iter().map(String::as_str), ranges) {
                groups if (1..=MAX_PANELS).contains(&groups.len()) => {
                    groups.into_iter().map(|group| Plot::Time(group.into_iter().map(String::from).collect())).collect()
                }
                _ => vec![plot],
            },
            Plot::Plane(..) => vec![plot],
        };
        self.plots = self.plots.clone().into_iter().flat_map(panels).collect();
    }

    /// Sorts quantities into groups that can share a panel.
    pub fn groups<'n>(
        &self,
        names: impl Iterator<Item = &'n str>,
        ranges: &FxHashMap<&str, Interval>,
    ) -> Vec<Vec<&'n str>> {
        let mut families: Vec<(Vec<&str>, Interval)> = Vec::new();
        let mut places = FxHashMap::default();
        for name in names {
            let range = ranges.get(name).copied().unwrap_or(Interval::ZERO);
            let key = if self.coloring == Coloring::Cases { name.into() } else { family(name) };
            let place = *places.entry(key).or_insert(families.len());
            match families.get_mut(place) {
                Some((names, all)) => (names.push(name), *all = all.hull(&range)).1,
                None => families.push((vec![name], range)),
            }
        }
        // Within one panel, only colours tell the curves apart.
        if self.coloring != Coloring::Quantities {
            return families.into_iter().map(|family| family.0).collect();
        }
        let share = if self.is_requested { BY_REQUEST } else { BY_DEFAULT };
        let height = |range: &Interval| if range.width() > 1e-9 * range.mag() { range.width() } else { f64::INFINITY };
        let mut groups: Vec<(Vec<&str>, Interval, f64)> = Vec::new();
        for (names, range) in families {
            let fits =
                |group: &&mut (_, Interval, f64)| group.2.min(height(&range)) >= share * group.1.hull(&range).width();
            match groups.iter_mut().take(MAX_SERIES).find(fits) {
                Some(group) => {
                    group.0.extend(names);
                    (group.1, group.2) = (group.1.hull(&range), group.2.min(height(&range)));
                }
                None => groups.push((names, range, height(&range))),
            }
        }
        groups.into_iter().map(|group| group.0).collect()
    }
}

/// What quantities of one kind have in common: the field of a component, or a numbered name without its number.
fn family(name: &str) -> String {
    match name.split_once('.') {
        Some((_, field)) => format!(".{field}"),
        None if name.contains(|c: char| c.is_ascii_digit()) => name.replace(|c: char| c.is_ascii_digit(), "") + "#",
        None => name.into(),
    }
}

/// The quantities in the order of first appearance, and those that ever change.
fn quantities(phases: &[Phase]) -> (Vec<Name>, FxHashSet<Name>) {
    let mut all = Vec::new();
    let mut first = FxHashMap::default();
    let mut changing = FxHashSet::default();
    for Value { name, number, .. } in phases.iter().flat_map(|phase| &phase.values) {
        let known = *first.entry(name).or_insert_with(|| {
            all.push(name.clone());
            number
        });
        let varies =
            number.exact.as_ref().map_or(number.sampler.is_some() || known.lo != number.lo, |form| mentions(form).0);
        if varies || known.exact != number.exact {
            changing.insert(name.clone());
        }
    }
    (all, changing)
}

/// The plots that were asked for, less unknown quantities.
fn requested(settings: &Settings, quantities: &[Name], notes: &mut Vec<String>) -> Vec<Plot> {
    let mut known = |name: &String| {
        let found = quantities.iter().any(|other| **other == **name);
        if !found {
            let guess = closest(name, quantities.iter().map(|name| &**name));
            let guess = guess.map(|other| format!("; did you mean `{other}`?")).unwrap_or_default();
            notes.push(format!("`{name}` never has a value, so it is not plotted{guess}"));
        }
        found
    };
    let keep = |plot: &Plot| match plot {
        Plot::Time(names) => {
            let names: Vec<_> = names.iter().flat_map(|name| matching(name, quantities)).filter(&mut known).collect();
            (!names.is_empty()).then_some(Plot::Time(names))
        }
        Plot::Plane(x, y) => (known(x) & known(y)).then(|| plot.clone()),
    };
    settings.plots.iter().filter_map(keep).collect()
}

/// A few variables that change.
fn defaults(settings: &Settings, quantities: &[Name], changing: &FxHashSet<Name>) -> Vec<Plot> {
    let shown = quantities.iter().filter(|name| !name.ends_with('\'') && settings.filter.shows(name));
    let any_changes = shown.clone().any(|name| changing.contains(name));
    let shown = shown.filter(|name| !any_changes || changing.contains(*name));
    let fields = by_field(shown.clone());
    if fields.is_empty() {
        vec![Plot::Time(shown.take(MAX_PANELS).map(|name| name.to_string()).collect())]
    } else {
        fields
    }
}

/// The quantities that a name with a `*` stands for; the name itself if there are none.
fn matching(pattern: &str, quantities: &[Name]) -> Vec<String> {
    let fits = |name: &&Name| {
        pattern.split_once('*').and_then(|(head, tail)| name.strip_prefix(head)?.strip_suffix(tail)).is_some()
    };
    let names: Vec<_> = quantities.iter().filter(fits).take(MAX_SERIES).map(Name::to_string).collect();
    if names.is_empty() { vec![pattern.into()] } else { names }
}

/// For quantities named `component.field`: a plot for each of the two fields that the most components have.
fn by_field<'n>(names: impl Iterator<Item = &'n Name>) -> Vec<Plot> {
    let mut fields: Vec<(&str, Vec<String>)> = Vec::new();
    for (name, (_, field)) in names.filter_map(|name| Some((name, name.split_once('.')?))) {
        match fields.iter_mut().find(|other| other.0 == field) {
            Some((_, names)) => names.extend((names.len() < MAX_SERIES).then(|| name.to_string())),
            None => fields.push((field, vec![name.to_string()])),
        }
    }
    fields.sort_by_key(|field| std::cmp::Reverse(field.1.len()));
    fields.into_iter().take(2).map(|field| Plot::Time(field.1)).collect()
}
