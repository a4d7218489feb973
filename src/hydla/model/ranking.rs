//! The edits that give modules other priorities.

use super::Model;
use crate::hydla::syntax::tree::{Form, Tree};
use crate::source::Edit;

impl Model {
    /// The priority of some modules below others, as it is written.
    pub(crate) fn priority_text(weak: &[&str], strong: &[&str]) -> String {
        let group =
            |names: &[&str]| if let [only] = names { (*only).into() } else { format!("({})", names.join(", ")) };
        format!("{} << {}", group(weak), group(strong))
    }

    /// The edit that ranks some modules below others, in the last statement that lists modules.
    pub(crate) fn ranked(&self, weak: &[&str], strong: &[&str]) -> Option<Edit> {
        let program = self.programs.last()?;
        let items = if let Form::Parallel(parts) = &program.form { &parts[..] } else { std::slice::from_ref(program) };
        let texts = items.iter().map(|item| self.source.slice(item.span));
        let others = texts.filter(|text| !weak.contains(text) && !strong.contains(text));
        let priority = Model::priority_text(weak, strong);
        Some(program.span.replace(Vec::from_iter(others.chain([&*priority])).join(", ")))
    }

    /// The edits that turn the priority between two modules round.
    pub(crate) fn swapped(&self, weak: &str, strong: &str) -> Vec<Edit> {
        let lists = |level: &Tree, name: &str| {
            let is_named = |tree: &Tree| self.source.slice(tree.span) == name;
            is_named(level) || matches!(&level.form, Form::Parallel(parts) if parts.iter().any(is_named))
        };
        let chains = self.programs.iter().flat_map(|program| program.children().into_iter().chain([program]));
        let pairs = chains.filter_map(|tree| if let Form::Priority(levels) = &tree.form { Some(levels) } else { None });
        let pair =
            pairs.flat_map(|levels| levels.windows(2)).find(|pair| lists(&pair[0], weak) && lists(&pair[1], strong));
        let swap = |pair: &[Tree]| [0, 1].map(|side| pair[side].span.replace(self.source.slice(pair[1 - side].span)));
        pair.into_iter().flat_map(swap).collect()
    }
}
