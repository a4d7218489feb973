//! The grammar, from the tightest rule to the loosest. No rule reads a bracket twice.

use chumsky::error::Cheap;
use chumsky::prelude::*;

use super::lexer::Tokens;
use super::token::Token;
use super::tree::{Condition, Definition, Form, Ident, Node, Sort, Statement, Tree};
use crate::source::Span;

/// Errors carry only a token's index; `mistake` words them.
type Extra = extra::Err<Cheap>;

/// A parser of one rule.
type Rule<'s, T> = Boxed<'s, 's, &'s [Token<'s>], T, Extra>;

/// Reads statements, or gives the index of the first token that does not fit.
pub(super) fn file(tokens: &Tokens) -> Result<Vec<Statement>, usize> {
    let grammar = Grammar(&tokens.spans);
    finish(grammar.statement().then_ignore(just(Token::Dot)).repeated().collect().parse(&tokens.kinds))
}

/// Reads one constraint or expression.
pub(super) fn lone(tokens: &Tokens) -> Result<Tree, usize> {
    finish(Grammar(&tokens.spans).constraint().parse(&tokens.kinds))
}

/// The output of a parse, or where it failed.
fn finish<T>(result: ParseResult<T, Cheap>) -> Result<T, usize> {
    result.into_result().map_err(|errors| errors.first().map_or(0, |error| error.span().start))
}

/// Builds the rules, given the place of each token.
#[derive(Clone, Copy)]
struct Grammar<'s>(&'s [Span]);

impl<'s> Grammar<'s> {
    /// The place of a run of tokens.
    fn span(self, tokens: SimpleSpan) -> Span {
        self.0[tokens.start].to(self.0[tokens.end - 1])
    }

    /// Gives a form the place of the tokens that it was read from.
    fn node(self, form: impl Parser<'s, &'s [Token<'s>], Form, Extra> + 's) -> Rule<'s, Tree> {
        form.map_with(move |form, extra| Node::new(form, self.span(extra.span()))).boxed()
    }

    /// `statement = "ASSERT" "(" guard ")" | head "<=>" constraint | head "{" program "}" | Name ":=" (list | expr) |
    /// program`
    fn statement(self) -> Rule<'s, Statement> {
        let constraint = self.constraint();
        let program = program(constraint.clone());
        let formals = within('(', ')', variable().separated_by(just(Token::Comma)).collect().boxed());
        let head = select! { Token::Name(name) => Ident::from(name) }
            .then(formals.or_not())
            .map_with(move |(name, formals), extra| (name, formals.unwrap_or_default(), self.span(extra.span())));
        let body = choice((
            just(Token::Defines).ignore_then(constraint.clone()).map(|body| (Sort::Constraint, body)),
            just(Token::Assign).ignore_then(constraint.clone()).map(|body| (Sort::Value, body)),
            within('{', '}', program.clone()).map(|body| (Sort::Program, body)),
        ));
        choice((
            just(Token::Name("ASSERT")).ignore_then(within('(', ')', constraint)).map(Statement::Assert),
            head.then(body).map(|((name, formals, span), (sort, body))| {
                Statement::Define(Definition { name, formals, sort, body, span })
            }),
            program.map(Statement::Program),
        ))
        .boxed()
    }

    /// `constraint = item { ("&" | "|") item } [ "=>" constraint ]`, with
    /// `item = { "[]" | "!" } ( "\" var "." constraint | relation )`
    fn constraint(self) -> Rule<'s, Tree> {
        recursive(|constraint| {
            let constraint = constraint.boxed();
            let exists = variable().delimited_by(just(Token::Exists), just(Token::Dot)).then(constraint.clone());
            let operand = self.relation(constraint.clone()).or(self.node(exists.map(|(x, c)| Form::Exists(x, c))));
            let prefix = select! { Token::Always => Prefix::Always, Token::Not => Prefix::Not };
            let prefixes = prefix.map_with(move |prefix, extra| (prefix, self.span(extra.span()))).repeated();
            let item = prefixes.collect().then(operand).map(|(prefixes, tree)| Item { prefixes, tree }).boxed();
            let generator = variable().then(just(Token::Variable("in")));
            let second_bar = just(Token::Bar).then(select! { Token::Name(_) => () }.then(just(Token::Bar)).not());
            let bar = just(Token::Bar).then(generator.not()).then(second_bar.or_not()).to(true);
            let joint = select! { Token::And => false, Token::Or => true }.or(bar);
            run(item.clone().map(|item| (false, item)).boxed(), joint.then(item).boxed())
                .then(just(Token::Implies).ignore_then(constraint).or_not())
                .map(|(items, consequent)| conditional(items, consequent))
        })
        .boxed()
    }

    /// `relation = expr { relop expr }`
    fn relation(self, constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let expr = self.expr(constraint);
        let side = select! { Token::Compare(comparison) => comparison }.then(expr.clone());
        expr.then(side.repeated().collect::<Vec<_>>())
            .map(|(first, rest)| match rest.last() {
                None => first,
                Some((_, last)) => {
                    let span = first.span.to(last.span);
                    Node::new(Form::Relation(first, rest), span)
                }
            })
            .boxed()
    }

    /// `expr = term { ("+" | "-") term }`, `term = signed { ("*" | "/") signed }`, `signed = signs power`,
    /// `power = post { "^" signs post }`
    fn expr(self, constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let sign = select! { Token::Plus => false, Token::Minus => true };
        let signs = empty().to(false).foldl(sign.repeated(), |odd, minus| odd != minus);
        let post = self.post(constraint);
        let power = operation(post.clone(), just(Token::Power).ignore_then(signs).then(post).boxed(), Form::Power);
        let signed = signs
            .then(power)
            .map_with(move |(minus, tree), extra| match minus {
                true => Node::new(Form::Negative(tree), self.span(extra.span())),
                false => tree,
            })
            .boxed();
        let times = select! { Token::Times => false, Token::Over => true };
        let term = operation(signed.clone(), times.then(signed).boxed(), Form::Product);
        operation(term.clone(), sign.then(term).boxed(), Form::Sum)
    }

    /// `post = list [ "[" expr "]" ] { "'" } [ "-" ]`
    fn post(self, constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let primes = empty().to(0).foldl(select! { Token::Primes(n) => n }.repeated(), |sum, n| sum + n);
        self.list(constraint.clone())
            .then(within('[', ']', constraint).or_not())
            .then(primes)
            .then(just(Token::LeftLimit).or_not())
            .map_with(move |(((mut tree, index), primes), left), extra| {
                let span = self.span(extra.span());
                if let Some(index) = index {
                    tree = Node::new(Form::Index(tree, index), span);
                }
                if primes > 0 {
                    tree = Node::new(Form::Derivative(tree, primes), span);
                }
                if left.is_some() { Node::new(Form::LeftLimit(tree), span) } else { tree }
            })
            .boxed()
    }

    /// `list = lterm { "or" lterm }`, `lterm = atom { "and" atom }`
    fn list(self, constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let lists =
            |atom| joined(joined(atom, Token::Variable("and"), Form::Intersection), Token::Variable("or"), Form::Union);
        let atom = self.atom(constraint);
        let length = lists(atom.clone()).delimited_by(just(Token::Bar), just(Token::Bar));
        lists(atom).or(self.node(length.map(Form::Length))).boxed()
    }

    /// `atom = number | "$TRUE" | "$FALSE" | (var | Name) [ actuals ] | "{" braces "}" | "(" program ")"`
    fn atom(self, constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
        let actuals = within('(', ')', constraint.clone().separated_by(just(Token::Comma)).collect().boxed());
        let name = select! { Token::Variable(name) => (name, true), Token::Name(name) => (name, false) };
        let call = name.then(actuals.or_not()).map(|((name, lower), actuals)| match actuals {
            None if lower => Form::Variable(name.into()),
            _ => Form::Call(name.into(), actuals.unwrap_or_default()),
        });
        let literal = select! { Token::Number(n) => Form::Number(n.into()), Token::Truth(b) => Form::Truth(b) };
        let group = within('(', ')', program(constraint.clone())).map_with(move |mut tree, extra| {
            if let Some(node) = Tree::get_mut(&mut tree) {
                node.span = self.span(extra.span());
            }
            tree
        });
        self.node(choice((call, literal, within('{', '}', braces(constraint))))).or(group).boxed()
    }
}

/// `braces = chain ".." expr | chain { "," chain } [ "|" cond { "," cond } ]`
fn braces<'s>(constraint: Rule<'s, Tree>) -> Rule<'s, Form> {
    let each = variable().then_ignore(just(Token::Variable("in"))).then(constraint.clone());
    let condition = each.map(|(name, list)| Condition::Each(name, list)).or(constraint.clone().map(Condition::Test));
    let conditions = just(Token::Bar).ignore_then(condition.separated_by(just(Token::Comma)).at_least(1).collect());
    let chain = joined(constraint.clone(), Token::Weaker, Form::Priority);
    let more = just(Token::Comma).ignore_then(chain.clone()).repeated().collect::<Vec<_>>();
    let tail = just(Token::Through).ignore_then(constraint).map(Ok).or(more.then(conditions.or_not()).map(Err));
    let form = chain.then(tail).map(|(first, tail)| match tail {
        Ok(last) => Form::Range(first, last),
        Err((more, conditions)) => Form::List([vec![first], more].concat(), conditions.unwrap_or_default()),
    });
    form.or_not().map(|form| form.unwrap_or(Form::List(Vec::new(), Vec::new()))).boxed()
}

/// `program = chain { "," chain }`, `chain = constraint { "<<" constraint }`
fn program<'s>(constraint: Rule<'s, Tree>) -> Rule<'s, Tree> {
    joined(joined(constraint, Token::Weaker, Form::Priority), Token::Comma, Form::Parallel)
}

/// A variable's name.
fn variable<'s>() -> impl Parser<'s, &'s [Token<'s>], Ident, Extra> + Clone {
    select! { Token::Variable(name) => Ident::from(name) }
}

/// A rule between brackets.
fn within<'s, T: 's>(open: char, close: char, inner: Rule<'s, T>) -> Rule<'s, T> {
    inner.delimited_by(just(Token::Open(open)), just(Token::Close(close))).boxed()
}

/// `first { next }`
fn run<'s, T: 's>(first: Rule<'s, T>, next: Rule<'s, T>) -> Rule<'s, Vec<T>> {
    let push = |mut all: Vec<T>, next| {
        all.push(next);
        all
    };
    first.map(|first| vec![first]).foldl(next.repeated(), push).boxed()
}

/// `part { separator part }`; a single part stands for itself.
fn joined<'s>(part: Rule<'s, Tree>, separator: Token<'s>, form: fn(Vec<Tree>) -> Form) -> Rule<'s, Tree> {
    run(part.clone(), just(separator).ignore_then(part).boxed()).map(move |parts| join(parts, form)).boxed()
}

/// `first { operator operand }`; a single operand stands for itself.
fn operation<'s>(
    first: Rule<'s, Tree>,
    next: Rule<'s, (bool, Tree)>,
    form: fn(Vec<(bool, Tree)>) -> Form,
) -> Rule<'s, Tree> {
    let node = move |mut parts: Vec<(bool, Tree)>| {
        let span = parts[0].1.span.to(parts[parts.len() - 1].1.span);
        if parts.len() == 1 { parts.remove(0).1 } else { Node::new(form(parts), span) }
    };
    run(first.map(|first| (false, first)).boxed(), next).map(node).boxed()
}

/// One node for one or more parts.
fn join(mut parts: Vec<Tree>, form: fn(Vec<Tree>) -> Form) -> Tree {
    let span = parts[0].span.to(parts[parts.len() - 1].span);
    if parts.len() == 1 { parts.remove(0) } else { Node::new(form(parts), span) }
}

/// An operator before an item.
#[derive(Clone, Copy, PartialEq)]
enum Prefix {
    Always,
    Not,
}

/// An operand whose prefixes are not applied yet, since a `[]` may turn out to cover a whole conditional.
struct Item {
    prefixes: Vec<(Prefix, Span)>,
    tree: Tree,
}

/// Groups items, each with whether `|` stands before it.
///
/// A guard takes every item to the left of `=>` that can be part of one. A `[]` ends it and covers the conditional.
fn conditional(mut items: Vec<(bool, Item)>, consequent: Option<Tree>) -> Tree {
    let Some(consequent) = consequent else { return disjunction(items) };
    let boxes = |item: &Item| item.prefixes.iter().take_while(|(prefix, _)| *prefix == Prefix::Always).count();
    let mut first = items.len() - 1;
    while first > 0 && boxes(&items[first].1) == 0 && can_guard(&items[first - 1].1.tree) {
        first -= 1;
    }
    let mut guard = items.split_off(first);
    let (after_or, head) = &mut guard[0];
    let after_or = *after_or;
    let prefixes = head.prefixes.drain(..boxes(head)).collect();
    let guard = disjunction(guard);
    let span = guard.span.to(consequent.span);
    items.push((after_or, Item { prefixes, tree: Node::new(Form::Conditional(guard, consequent), span) }));
    disjunction(items)
}

/// Whether a tree has the shape of a guard.
fn can_guard(tree: &Tree) -> bool {
    match &tree.form {
        Form::Relation(..) | Form::Call(..) | Form::Not(_) => true,
        Form::And(parts) | Form::Or(parts) => parts.iter().all(can_guard),
        _ => false,
    }
}

/// Applies prefixes, then `&`, then `|`.
fn disjunction(items: Vec<(bool, Item)>) -> Tree {
    let mut alternatives = Vec::new();
    let mut conjuncts = Vec::new();
    for (after_or, item) in items {
        if after_or && !conjuncts.is_empty() {
            alternatives.push(join(std::mem::take(&mut conjuncts), Form::And));
        }
        conjuncts.push(item.prefixes.into_iter().rfold(item.tree, |tree, (prefix, span)| {
            let span = span.to(tree.span);
            Node::new(if prefix == Prefix::Always { Form::Always(tree) } else { Form::Not(tree) }, span)
        }));
    }
    alternatives.push(join(conjuncts, Form::And));
    join(alternatives, Form::Or)
}
