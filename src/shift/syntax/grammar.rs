//! The grammar of types, globals and functions. As in the original compiler, a `;` after a clause is optional.

use chumsky::prelude::*;

use super::token::Token;
use super::tree::{self, *};
use super::{Grammar, Rule, list, mark, within, word};

/// Any number of `;`.
fn ends<'s>() -> Rule<'s, ()> {
    mark(";").repeated().boxed()
}

/// Items, each with any number of `,` and `;` after it.
fn series<'s, T: 's>(item: Rule<'s, T>) -> Rule<'s, Vec<T>> {
    item.then_ignore(mark(",").or(mark(";")).repeated()).repeated().collect().boxed()
}

/// `"{" [ item { (";" | ",") item } ] "}"`
fn block<'s, T: 's>(item: Rule<'s, T>) -> Rule<'s, Vec<T>> {
    within("{", ends().ignore_then(list(item, mark(";").or(mark(",")).then_ignore(ends()).boxed())).boxed(), "}")
}

impl<'s> Grammar<'s> {
    /// `file = { "type" name [ ":" name ] "{" { clause } "}" | "global" declarations | "setup" { part } | function }`
    pub(super) fn file(self) -> Rule<'s, Vec<Item>> {
        let expr = self.expr();
        let clauses = ends().ignore_then(self.clause(expr.clone()).then_ignore(ends()).repeated().collect()).boxed();
        let parent = mark(":").ignore_then(self.name()).or_not();
        let component_type = group((word("type").ignore_then(self.name()), parent, within("{", clauses, "}")));
        let parameter = self.annotation().then(self.name().or_not()).boxed();
        let parameters = within("(", list(parameter, mark(",").or(mark(";")).boxed()), ")");
        let result = mark("->").ignore_then(self.annotation());
        let function = group((word("function").ignore_then(self.name()), parameters, result));
        let item = choice((
            component_type
                .map(|(name, parent, clauses)| Item::TypeDefinition(TypeDefinition { name, parent, clauses })),
            word("setup")
                .ignore_then(self.part(expr.clone()).then_ignore(ends()).repeated().collect())
                .map(Item::Setup),
            word("global").ignore_then(self.declarations(expr)).map(Item::Globals),
            function.map(|(name, parameters, result)| Item::Function(name, parameters, result)),
        ));
        ends().ignore_then(item.then_ignore(ends()).repeated().collect()).boxed()
    }

    /// `annotation = "continuous" "number" | ("set" | "array") "(" annotation ")" | name`
    fn annotation(self) -> Rule<'s, Annotation> {
        recursive(|annotation| {
            let shape = select! { Token::Name("set") => Shape::Set, Token::Name("array") => Shape::Array };
            let many = shape.then(within("(", annotation.boxed(), ")"));
            choice((
                word("continuous").then(word("number")).to(Annotation::Continuous),
                many.map(|(shape, element)| Annotation::Many(shape, Box::new(element))),
                self.name().map(Annotation::Named),
            ))
            .labelled("a type")
        })
        .boxed()
    }

    /// `declarations = { annotation name [ ":=" expr ] { "," name [ ":=" expr ] } ";" }`
    fn declarations(self, expr: Rule<'s, Tree>) -> Rule<'s, Vec<Declaration>> {
        let variable = self.name().then(mark(":=").ignore_then(expr).or_not());
        let line = self.annotation().then(variable.separated_by(mark(",")).at_least(1).collect::<Vec<_>>());
        let line = line.map(|(annotation, all)| {
            let declare = |(name, value)| Declaration { annotation: annotation.clone(), name, value };
            all.into_iter().map(declare).collect::<Vec<_>>()
        });
        line.then_ignore(ends()).repeated().collect::<Vec<_>>().map(|lines| lines.concat()).boxed()
    }

    /// One of `input`, `output`, `state`, `export`, `flow`, `discrete`, `transition` and `setup`, with its entries.
    fn clause(self, expr: Rule<'s, Tree>) -> Rule<'s, Clause> {
        let access = choice((
            word("input").to(Access::Input),
            word("output").to(Access::Output),
            word("state").to(Access::State),
        ));
        let openness = select! { Token::Name("open") => false, Token::Name("closed") => true };
        let event = openness.map(Some).then(self.name()).or(self.name().map(|name| (None, name)));
        // A list starts `closed`, and each mark reaches to the next.
        let events = event.separated_by(mark(",")).at_least(1).collect::<Vec<_>>().map(|events| {
            let mut closed = true;
            Vec::from_iter(events.into_iter().map(|(marked, name)| {
                closed = marked.unwrap_or(closed);
                (name, closed)
            }))
        });
        let equations = block(self.equation(expr.clone()));
        let named = self.name().map(|flow| vec![Equation::Flow(flow)]);
        let mode = self.name().then(equations.clone().or(named).or_not().map(Option::unwrap_or_default));
        let parts = self.part(expr.clone()).then_ignore(ends()).repeated().collect().boxed();
        choice((
            access.then(self.declarations(expr.clone())).map(|(access, all)| Clause::Variables(access, all)).boxed(),
            word("export").ignore_then(series(events.boxed())).map(|lists| Clause::Export(lists.concat())).boxed(),
            word("flow").ignore_then(series(self.name().then(equations).boxed())).map(Clause::Flows).boxed(),
            word("discrete").ignore_then(series(mode.boxed())).map(Clause::Modes).boxed(),
            word("transition")
                .ignore_then(series(self.transition(expr, parts.clone())))
                .map(Clause::Transitions)
                .boxed(),
            word("setup").ignore_then(parts).map(Clause::Setup).boxed(),
        ))
        .labelled("a clause such as `state` or `transition`")
        .boxed()
    }

    /// `equation = postfix [ "'" ] "=" expr | name`
    fn equation(self, expr: Rule<'s, Tree>) -> Rule<'s, Equation> {
        let law = group((self.postfix(expr.clone()), mark("'").or_not(), mark("=").ignore_then(expr)));
        let law = law.map(|(left, prime, right)| Equation::Law { left, is_rate: prime.is_some(), right });
        law.or(self.name().map(Equation::Flow)).labelled("an equation").boxed()
    }

    /// `transition = ( name | "{" names "}" ) "->" name [ "{" labels "}" ] { part }`
    fn transition(self, expr: Rule<'s, Tree>, parts: Rule<'s, Vec<Part>>) -> Rule<'s, Transition> {
        let from = self.name().map(|name| vec![name]).or(within("{", list(self.name(), mark(",")), "}"));
        let arrow = from.then_ignore(mark("->")).then(self.name());
        let arrow = arrow.map_with(move |(from, to), extra| (from, to, self.span(extra.span())));
        group((arrow, block(self.label(expr)).or_not().map(Option::unwrap_or_default), parts))
            .map(|((from, to, span), labels, parts)| Transition { from, to, labels, parts, span })
            .boxed()
    }

    /// `label = postfix ":" name [ "(" ( "one" [ ":" name ] | "all" ) ")" ] | name`
    fn label(self, expr: Rule<'s, Tree>) -> Rule<'s, Label> {
        let one = word("one").ignore_then(mark(":").ignore_then(self.name()).or_not()).map(tree::Rule::One);
        let rule = within("(", one.or(word("all").to(tree::Rule::All)).boxed(), ")");
        group((self.postfix(expr), mark(":").ignore_then(self.name()), rule.or_not()))
            .map(|(holder, event, rule)| Label { holder: Some(holder), event, rule })
            .or(self.name().map(|event| Label { holder: None, event, rule: None }))
            .labelled("an event")
            .boxed()
    }

    /// `part = "when" expr | "define" block | "do" block | "connect" block`
    fn part(self, expr: Rule<'s, Tree>) -> Rule<'s, Part> {
        let target = self.postfix(expr.clone());
        let value = mark(":=").ignore_then(expr.clone()).boxed();
        let plain = target.clone().then(value.clone().or_not()).map(|(first, value)| match value {
            Some(value) => Statement { annotation: None, target: Some(first), update: None, value },
            None => Statement { annotation: None, target: None, update: None, value: first },
        });
        let operator = select! { Token::Mark("+:=") => Operator::Add, Token::Mark("-:=") => Operator::Subtract };
        let update =
            group((target.clone(), operator.labelled("`:=`"), expr.clone())).map(|(target, operator, value)| {
                Statement { annotation: None, target: Some(target), update: Some(operator), value }
            });
        let typed = group((self.annotation(), self.name(), value)).map(|(annotation, name, value)| {
            let target = Some(Node::new(Form::Name(name.text), name.span));
            Statement { annotation: Some(annotation), target, update: None, value }
        });
        let feed = target.then_ignore(mark("<").then(mark("-")).labelled("`<-`")).then(expr.clone());
        let bond = self.label(expr.clone()).separated_by(mark("<->")).at_least(2).collect();
        let connection = feed.map(|(input, value)| Connection::Feed(input, value)).or(bond.map(Connection::Bond));
        choice((
            word("when").ignore_then(expr).map(Part::When),
            word("define").ignore_then(block(typed.or(plain.clone()).boxed())).map(Part::Define),
            word("do").ignore_then(block(update.or(plain).boxed())).map(Part::Do),
            word("connect").ignore_then(block(connection.boxed())).map(Part::Connect),
        ))
        .boxed()
    }
}
