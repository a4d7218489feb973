//! Temporal properties of a model, from its comments and from the command line.

use std::borrow::Cow;

use super::expander::{Expander, Scope};
use super::{Assertion, Model};
use crate::hydla::syntax::temporal::{self, Temporal};
use crate::source::{Error, Span, closest};

/// A temporal formula with the guards that it joins.
#[derive(Clone, Debug)]
pub(crate) struct Property {
    pub text: String,
    pub formula: Temporal,
    pub propositions: Vec<Assertion>,
}

impl Model {
    /// Those of the `#property` comments, and then some more.
    pub(crate) fn properties(&self, more: &[String]) -> Result<Vec<Property>, Error> {
        let text = self.source.text();
        let written = |span: &Span| self.property(text, *span).map_err(|error| error.within(&self.source));
        let given = |formula: &String| {
            let both = format!("{text}\n{formula}");
            let mut property = self.property(&both, Span::from(text.len() + 1..both.len())).map_err(|error| {
                let word = error.span().and_then(|span| both.get(span.range())).unwrap_or_default();
                let message = error.message().replace(" here", &format!(" at `{word}`"));
                let named =
                    Error::new(format!("--property {formula}: {}", message.replace("after this", "at its end")));
                error.hint().into_iter().fold(named, Error::with_hint)
            })?;
            property.propositions.iter_mut().for_each(|own| own.span = Span::default());
            Ok(property)
        };
        self.directives.properties.iter().map(written).chain(more.iter().map(given)).collect()
    }

    fn property(&self, text: &str, span: Span) -> Result<Property, Error> {
        let (formula, trees) = temporal::read(text, self.source.text().len(), span)?;
        let mut expander = Expander::new(&self.library);
        (expander.variables, expander.globals) = (Cow::Borrowed(&self.variables[..]), Cow::Borrowed(&self.globals));
        let mut propositions = Vec::new();
        for tree in trees {
            propositions.push(Assertion { guard: expander.guard(&tree, &Scope::default())?.0, span: tree.span });
        }
        if let Some(new) = expander.variables.get(self.variables.len()) {
            let names = self.variables.iter().map(|own| &*own.name);
            return Err(Error::at(new.span, format!("the model has no variable `{}`", new.name))
                .with_guess(closest(&new.name, names)));
        }
        Ok(Property { text: Vec::from_iter(text[span.range()].split_whitespace()).join(" "), formula, propositions })
    }
}
