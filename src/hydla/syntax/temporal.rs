//! Temporal formulas: guards joined by `!`, `&`, `|`, `=>`, `[]`, `<>` and `U`.

use hydla_solver::Comparison;

use super::lexer::{self, Word};
use super::token::Token;
use super::tree::Tree;
use super::{directive, grammar};
use crate::source::{Error, Span, macros};

/// The most words, subformulas and temporal operators of a formula. Checking it is exponential in the last.
const MAX_WORDS: usize = 1_000;
const MAX_PARTS: usize = 128;
const MAX_TEMPORAL: usize = 12;

const OPERATORS: &str = "join comparisons with `!`, `&`, `|`, `=>`, `[]` (always), `<>` (eventually) and `U` (until)";

/// A subformula, over the places of earlier ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    True,
    /// The guard with this index.
    Proposition(usize),
    Not(usize),
    And(usize, usize),
    Until(usize, usize),
}

/// A formula in which each distinct subformula stands once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Temporal {
    pub parts: Vec<Part>,
    /// The place of the whole among them.
    pub whole: usize,
}

struct Reader<'s> {
    words: Vec<Word<'s>>,
    at: usize,
    /// The place of the formula.
    span: Span,
    parts: Vec<Part>,
    guards: Vec<(Vec<Token<'s>>, Tree)>,
}

/// Reads the formula that stands at a place in a text, with the macros of what stands before `end`.
pub(crate) fn read(text: &str, end: usize, span: Span) -> Result<(Temporal, Vec<Tree>), Error> {
    let macros = directive::read(text, &lexer::scan(&text[..end], 0)?.1).1;
    // The padding keeps the places of what follows.
    let formula = text[span.range()].replace(['◇', '◊', '⋄', '♢'], "<> ").replace('→', "=> ");
    // Other checkers write `->`, which right after a name is a left limit and a comparison.
    let formula = [" ", ")"].iter().fold(formula, |text, end| text.replace(&format!("{end}->"), &format!("{end}=>")));
    let words = macros::expand(lexer::scan(&formula, span.range().start)?.0, &macros, &mut |_| {})?;
    if words.len() > MAX_WORDS {
        return Err(Error::at(span, format!("the property has more than the limit of {MAX_WORDS} words")));
    }
    let mut reader = Reader { words, at: 0, span, parts: Vec::new(), guards: Vec::new() };
    reader.words.pop_if(|word| word.0 == Token::Dot);
    let whole = reader.implication()?;
    if reader.at < reader.words.len() {
        return Err(reader.expected("an operator or the end of the property"));
    }
    let limit = |what: &str, limit: usize| Error::at(span, format!("the property has more than {limit} {what}"));
    match reader.parts.iter().filter(|part| matches!(part, Part::Until(..))).count() {
        _ if reader.parts.len() > MAX_PARTS => Err(limit("subformulas", MAX_PARTS)),
        count if count > MAX_TEMPORAL => Err(limit("temporal operators", MAX_TEMPORAL)),
        _ => Ok((Temporal { parts: reader.parts, whole }, reader.guards.into_iter().map(|own| own.1).collect())),
    }
}

impl<'s> Reader<'s> {
    fn token(&self, index: usize) -> Option<Token<'s>> {
        self.words.get(index).map(|word| word.0)
    }

    fn expected(&self, what: &str) -> Error {
        let span = self.words.get(self.at).or(self.words.last()).map_or(self.span, |word| word.1);
        let place = if self.at < self.words.len() { "here" } else { "after this" };
        Error::at(span, format!("expected {what} {place}")).with_hint(OPERATORS)
    }

    fn part(&mut self, part: Part) -> usize {
        if let Part::Not(inner) = part
            && let Part::Not(twice) = self.parts[inner]
        {
            return twice;
        }
        self.parts
            .iter()
            .position(|own| *own == part)
            .unwrap_or_else(|| (self.parts.push(part), self.parts.len() - 1).1)
    }

    fn or(&mut self, a: usize, b: usize) -> usize {
        let neither = Part::And(self.part(Part::Not(a)), self.part(Part::Not(b)));
        let neither = self.part(neither);
        self.part(Part::Not(neither))
    }

    fn eventually(&mut self, inner: usize) -> usize {
        let until = Part::Until(self.part(Part::True), inner);
        self.part(until)
    }

    fn is_diamond(&self, index: usize) -> bool {
        [self.token(index), self.token(index + 1)]
            == [Comparison::Less, Comparison::Greater].map(|c| Some(Token::Compare(c)))
    }

    /// `U` is an operator only after an operand, since a constant may have that name.
    fn is_until(&self, index: usize) -> bool {
        use Token::*;
        let before = index.checked_sub(1).and_then(|before| self.token(before));
        self.token(index) == Some(Name("U"))
            && matches!(before, Some(Variable(_) | Name(_) | Number(_) | Truth(_) | Primes(_) | LeftLimit | Close(_)))
    }

    fn takes(&mut self, test: impl Fn(Token) -> bool) -> bool {
        let fits = self.token(self.at).is_some_and(test);
        self.at += usize::from(fits);
        fits
    }

    /// `implication = disjunction [ "=>" implication ]`
    fn implication(&mut self) -> Result<usize, Error> {
        let premise = self.disjunction()?;
        if !self.takes(|token| token == Token::Implies) {
            return Ok(premise);
        }
        let (denied, conclusion) = (self.part(Part::Not(premise)), self.implication()?);
        Ok(self.or(denied, conclusion))
    }

    /// `disjunction = conjunction { "|" conjunction }`
    fn disjunction(&mut self) -> Result<usize, Error> {
        let mut whole = self.conjunction()?;
        while self.takes(|token| matches!(token, Token::Bar | Token::Or)) {
            self.takes(|token| token == Token::Bar);
            let next = self.conjunction()?;
            whole = self.or(whole, next);
        }
        Ok(whole)
    }

    /// `conjunction = until { "&" until }`
    fn conjunction(&mut self) -> Result<usize, Error> {
        let mut whole = self.until()?;
        while self.takes(|token| token == Token::And) {
            let both = Part::And(whole, self.until()?);
            whole = self.part(both);
        }
        Ok(whole)
    }

    /// `until = unary [ "U" until ]`
    fn until(&mut self) -> Result<usize, Error> {
        let first = self.unary()?;
        if !self.is_until(self.at) {
            return Ok(first);
        }
        self.at += 1;
        let until = Part::Until(first, self.until()?);
        Ok(self.part(until))
    }

    /// `unary = ("!" | "[]" | "<>") unary | "(" implication ")" | guard`
    fn unary(&mut self) -> Result<usize, Error> {
        if self.takes(|token| token == Token::Not) {
            let denied = Part::Not(self.unary()?);
            return Ok(self.part(denied));
        } else if self.takes(|token| token == Token::Always) {
            let denied = Part::Not(self.unary()?);
            let denied = self.part(denied);
            let ever = self.eventually(denied);
            return Ok(self.part(Part::Not(ever)));
        } else if self.is_diamond(self.at) {
            self.at += 2;
            return self.unary().map(|inner| self.eventually(inner));
        }
        let (end, is_temporal) = self.extent();
        if !is_temporal {
            return self.guard(end);
        } else if !self.takes(|token| token == Token::Open('(')) {
            return Err(self.expected("a comparison or a bracket"));
        }
        let inner = self.implication()?;
        if self.takes(|token| token == Token::Close(')')) { Ok(inner) } else { Err(self.expected("`)`")) }
    }

    /// Where the operand that starts here ends, and whether it has an operator that no guard has.
    fn extent(&self) -> (usize, bool) {
        let (mut depth, mut is_temporal) = (0, false);
        for (index, (token, _)) in self.words.iter().enumerate().skip(self.at) {
            match token {
                Token::And | Token::Or | Token::Bar | Token::Implies | Token::Close(_) if depth == 0 => {
                    return (index, is_temporal);
                }
                _ if depth == 0 && self.is_until(index) => return (index, is_temporal),
                Token::Open(_) => depth += 1,
                Token::Close(_) => depth -= 1,
                Token::Always | Token::Implies => is_temporal = true,
                _ => is_temporal |= self.is_diamond(index) || self.is_until(index),
            }
        }
        (self.words.len(), is_temporal)
    }

    /// The words up to `end` as one guard.
    fn guard(&mut self, end: usize) -> Result<usize, Error> {
        if end == self.at {
            return Err(self.expected("a comparison"));
        }
        let tokens = lexer::prepare(self.words[self.at..end].to_vec())?;
        let tree = match grammar::lone(&tokens) {
            Ok(tree) => tree,
            Err(offset) => {
                self.at += offset;
                return Err(self.expected("the rest of a comparison"));
            }
        };
        self.at = end;
        let index = self.guards.iter().position(|own| own.0 == tokens.kinds).unwrap_or(self.guards.len());
        self.guards.extend((index == self.guards.len()).then_some((tokens.kinds, tree)));
        Ok(self.part(Part::Proposition(index)))
    }
}
