//! The grammar of expressions. No rule reads a bracket twice.

use chumsky::prelude::*;
use hydla_solver::Comparison;

use super::token::Token;
use super::tree::{Form, Ident, Node, Operator, Quantifier, Shape, Tree};
use super::{Grammar, Rule, list, mark, within, word};

/// What follows the first element of a set or array.
enum Tail {
    Elements(Vec<Tree>),
    Range(Tree, Option<Tree>),
    Former(Vec<(Ident, Tree)>, Option<Tree>),
}

/// `operand { operator operand }`, grouped to the left.
fn chain<'s>(operand: Rule<'s, Tree>, operator: Rule<'s, Operator>) -> Rule<'s, Tree> {
    let rest = operator.labelled("an operator").then(operand.clone()).repeated();
    operand.foldl(rest, |a, (operator, b)| Node::binary(operator, a, b)).boxed()
}

impl<'s> Grammar<'s> {
    /// Gives a form the place of the tokens that it was read from.
    fn node(self, form: Rule<'s, Form>) -> Rule<'s, Tree> {
        form.map_with(move |form, extra| Node::new(form, self.span(extra.span()))).boxed()
    }

    /// `expr = conjunction { ("or" | "xor") conjunction }`, `conjunction = negation { "and" negation }`,
    /// `negation = { "not" } sum [ (relop | "in") sum ]`
    pub(super) fn expr(self) -> Rule<'s, Tree> {
        recursive(|expr| {
            let sum = self.sum(expr.boxed());
            let relation = select! {
                Token::Mark("=") => Operator::Compare(Comparison::Equal),
                Token::Mark("/=") => Operator::Compare(Comparison::Unequal),
                Token::Mark("<") => Operator::Compare(Comparison::Less),
                Token::Mark("<=") => Operator::Compare(Comparison::AtMost),
                Token::Mark(">") => Operator::Compare(Comparison::Greater),
                Token::Mark(">=") => Operator::Compare(Comparison::AtLeast),
                Token::Name("in") => Operator::In,
            };
            let relation = sum.clone().then(relation.labelled("an operator").then(sum).or_not());
            let relation = relation.map(|(a, rest)| rest.into_iter().fold(a, |a, (op, b)| Node::binary(op, a, b)));
            let negation = self.prefixed(word("not"), relation.boxed(), Form::Not);
            let conjunction = chain(negation, word("and").to(Operator::And).boxed());
            chain(conjunction, word("or").to(Operator::Or).or(word("xor").to(Operator::Xor)).boxed())
        })
        .boxed()
    }

    /// `{ prefix } operand`
    fn prefixed(self, prefix: Rule<'s, ()>, operand: Rule<'s, Tree>, form: fn(Tree) -> Form) -> Rule<'s, Tree> {
        let prefixes = prefix.map_with(move |(), extra| self.span(extra.span())).repeated();
        let apply = move |span: crate::source::Span, tree: Tree| Node::new(form(tree.clone()), span.to(tree.span));
        prefixes.foldr(operand, apply).labelled("an expression").boxed()
    }

    /// `sum = product { ("+" | "-") product }`, `product = signed { ("*" | "/") signed }`,
    /// `signed = [ "+" ] { "-" } postfix [ "^" signed ]`
    fn sum(self, expr: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let signed = recursive(|signed| {
            let exponent = mark("^").labelled("an operator").ignore_then(signed).or_not();
            let power = self.postfix(expr).then(exponent);
            let power = power
                .map(|(a, b): (Tree, Option<Tree>)| b.into_iter().fold(a, |a, b| Node::binary(Operator::Power, a, b)));
            let signed = mark("+").or_not().ignore_then(self.prefixed(mark("-"), power.boxed(), Form::Negative));
            signed.labelled("an expression")
        });
        let times = select! { Token::Mark("*") => Operator::Multiply, Token::Mark("/") => Operator::Divide };
        let plus = select! { Token::Mark("+") => Operator::Add, Token::Mark("-") => Operator::Subtract };
        chain(chain(signed.boxed(), times.boxed()), plus.boxed())
    }

    /// `postfix = atom { "[" expr "]" | "~" }`
    pub(super) fn postfix(self, expr: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let suffix = within("[", expr.clone(), "]").map(Some).or(mark("~").to(None)).labelled("an operator");
        let suffixes = suffix.map_with(move |index, extra| (index, self.span(extra.span()))).repeated();
        let apply = |tree: Tree, (index, end): (Option<Tree>, _)| {
            let span = tree.span.to(end);
            Node::new(index.map_or(Form::Transpose(tree.clone()), |index| Form::Index(tree, index)), span)
        };
        self.atom(expr).foldl(suffixes, apply).boxed()
    }

    /// A literal, a name, a call, `create`, `if`, a quantifier, a collection, a matrix, or `"(" expr ")"`.
    fn atom(self, expr: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let literal = select! {
            Token::Number(text) => Form::Number(text.into()),
            Token::Symbol(text) => Form::Symbol(text.into()),
        };
        let argument = mark(",").ignore_then(self.name()).then_ignore(mark(":=")).then(expr.clone());
        let create = word("create")
            .ignore_then(within("(", self.name().then(argument.repeated().collect()).boxed(), ")"))
            .map(|(component_type, arguments)| Form::Create(component_type, arguments));
        let after = |keyword| word(keyword).ignore_then(expr.clone());
        let conditional = group((after("if"), after("then"), after("else"))).map(|(c, a, b)| Form::If(c, a, b));
        let quantifier = select! {
            Token::Name("exists") => Quantifier::Exists,
            Token::Name("forall") => Quantifier::Forall,
            Token::Name("minel") => Quantifier::Least,
            Token::Name("maxel") => Quantifier::Greatest,
        };
        let quantified = group((quantifier, self.name(), after("in"), mark(":").ignore_then(expr.clone())))
            .map(|(quantifier, name, domain, body)| Form::Quantified(quantifier, name, domain, body));
        let arguments = within("(", list(expr.clone(), mark(",")), ")").labelled("an operator");
        let call = self.name().then(arguments.or_not()).map(|(name, arguments)| match arguments {
            Some(arguments) => Form::Call(name, arguments),
            None => Form::Name(name.text),
        });
        // `count` is no keyword, so it stays free as a name.
        let members = self.node(within("{", self.collection(Shape::Set, expr.clone()), "}"));
        let count =
            word("count").ignore_then(members.filter(|set| matches!(set.form, Form::Former(..)))).map(Form::Count);
        let row = expr.clone().separated_by(mark(",")).at_least(1).collect();
        let matrix = row.separated_by(mark(";")).at_least(1).collect().delimited_by(just(Token::Bar), just(Token::Bar));
        let form = choice((
            literal.boxed(),
            create.boxed(),
            conditional.boxed(),
            quantified.boxed(),
            count.boxed(),
            call.boxed(),
            within("{", self.collection(Shape::Set, expr.clone()), "}"),
            within("[", self.collection(Shape::Array, expr.clone()), "]"),
            matrix.map(Form::Matrix).boxed(),
        ));
        self.node(form.boxed()).or(within("(", expr, ")")).boxed()
    }

    /// `[ expr ( { "," expr } | ".." expr [ "by" expr ] | ":" name "in" expr { "," … } [ "|" expr ] ) ]`
    fn collection(self, shape: Shape, expr: Rule<'s, Tree>) -> Rule<'s, Form> {
        let after = |before: Rule<'s, ()>| before.ignore_then(expr.clone()).boxed();
        let generators = self.name().then(after(word("in"))).separated_by(mark(",")).at_least(1).collect();
        let tail = choice((
            after(mark("..")).then(after(word("by")).or_not()).map(|(to, step)| Tail::Range(to, step)),
            mark(":").ignore_then(generators).then(after(mark("|")).or_not()).map(|(all, c)| Tail::Former(all, c)),
            after(mark(",")).repeated().collect().map(Tail::Elements),
        ));
        let form = move |parts| match parts {
            None => Form::List(shape, Vec::new()),
            Some((first, Tail::Elements(rest))) => Form::List(shape, [vec![first], rest].concat()),
            Some((from, Tail::Range(to, step))) => Form::Range(shape, from, to, step),
            Some((element, Tail::Former(generators, filter))) => Form::Former(shape, element, generators, filter),
        };
        expr.clone().then(tail).or_not().map(form).boxed()
    }
}
