//! Programs in both notations, and whole files in K's.

use hydla_solver::Comparison;

use super::token::{Token, scan};
use super::{Definition, Parsed, Parser, Sort, unsupported};
use crate::programs::tree::{Condition, Expr, Flow, Loop, Program, Var};
use crate::source::{Error, Span, Warning};
use crate::trace::Name;

/// A program with its declarations.
pub(in crate::programs) struct Listing {
    /// The parameters, then the variables.
    pub names: Vec<Name>,
    pub parameters: usize,
    /// The parameters and the variables, but not those that only quantifiers bind, come before this.
    pub declared: usize,
    pub program: Program,
}

/// Reads `[ "params" declarations ";" ] [ "vars" declarations ";" ] program`.
pub(in crate::programs) fn listing(text: &str) -> Result<(Listing, Vec<Warning>), Error> {
    let words = scan(text)?;
    let mut parser = Parser::new(text, &words, false);
    let listing = parser.listing().map_err(|fault| fault.error)?;
    Ok((listing, parser.warnings))
}

impl Parser<'_> {
    /// Reads a file in the K notation.
    fn listing(&mut self) -> Parsed<Listing> {
        let mut ranges = Vec::new();
        if self.eat("params") {
            self.declarations(&mut ranges)?;
        }
        self.parameters = self.variables.len();
        self.closed = self.eat("vars");
        if self.closed {
            self.declarations(&mut ranges)?;
        }
        let declared = self.closed.then_some(self.variables.len());
        // A condition may mention names that are declared after it.
        let mut parts = Vec::new();
        for range in ranges {
            parts.push(Program::Test(self.elsewhere(range, Self::formula)?));
        }
        parts.push(self.program()?);
        match self.peek(0) {
            Token::End => {}
            Token::Sign(")" | "]" | "}") => return Err(Error::at(self.span(), "this bracket closes nothing").into()),
            _ => return Err(self.expected("`;` or an operator").into()),
        }
        let names = self.variables.clone();
        let program = Program::sequence(parts);
        Ok(Listing { declared: declared.unwrap_or(names.len()), names, parameters: self.parameters, program })
    }

    /// `declarations = [ name [ "&" formula ] { "," name [ "&" formula ] } ] ";"`
    fn declarations(&mut self, conditions: &mut Vec<std::ops::Range<usize>>) -> Parsed<()> {
        let mut more = !self.sees(";");
        while more {
            let (name, span) = self.name("a name")?;
            if self.find(name).is_some() {
                return Err(Error::at(span, format!("`{name}` is declared twice")).into());
            }
            self.declare(name, span)?;
            if self.eat("&") {
                conditions.push(self.skip(&[",", ";"]));
            }
            more = self.eat(",");
        }
        self.expect(";")
    }

    /// Passes the tokens up to one of some signs outside all brackets, and gives their range.
    pub(super) fn skip(&mut self, ends: &[&str]) -> std::ops::Range<usize> {
        let start = self.ahead.start;
        let mut depth = 0usize;
        while self.peek(0) != Token::End && (depth > 0 || !ends.iter().any(|end| self.sees(end))) {
            match self.bump() {
                Token::Sign("(" | "[" | "{") => depth += 1,
                Token::Sign(")" | "]" | "}") => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        start..self.ahead.start
    }

    /// `program = sequence { "++" sequence }`
    pub(super) fn program(&mut self) -> Parsed<Program> {
        let mut parts = vec![self.sequence()?];
        let span = self.span();
        while self.eat("++") {
            parts.push(self.sequence()?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Program::Choice(parts, span) })
    }

    /// `sequence = union { ";" union }` in the K notation, where `union = repeated { "U" repeated }`, and
    /// `sequence = repeated { repeated }` in an archive, where each simple statement ends with `;`.
    fn sequence(&mut self) -> Parsed<Program> {
        let mut parts = Vec::new();
        let mut bare = None;
        loop {
            let start = self.ahead.start;
            let part = self.repeated()?;
            parts.push(if self.archive || !self.sees("U") {
                part
            } else {
                let span = *bare.insert(self.span());
                let mut alternatives = vec![part];
                while self.eat("U") {
                    alternatives.push(self.repeated()?);
                }
                Program::Choice(alternatives, span)
            });
            let braced =
                self.words[start].0 == Token::Sign("{") || self.words[self.ahead.start - 1].0 == Token::Sign("}");
            let joined = self.eat(";") || self.archive || braced;
            if !joined || !matches!(self.peek(0), Token::Name(_) | Token::Sign("?" | "{" | "(")) {
                break;
            }
        }
        if self.archive && (self.peek(0), self.peek(1)) == (Token::Sign("-"), Token::Sign("-")) {
            return Err(unsupported(self.span(), "a hybrid game"));
        }
        if let Some(span) = bare.filter(|_| parts.len() > 1) {
            let message =
                "`U` binds tighter than `;`, as in K, so `a; b U c` is `a; (b U c)`; brackets say which is meant";
            self.warnings.push(Warning::new(Some(span), message));
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Program::sequence(parts) })
    }

    /// `repeated = statement { "*" } { annotation }`
    fn repeated(&mut self) -> Parsed<Program> {
        let first = self.span();
        let mut program = self.statement()?;
        if self.eat("*") {
            // Repeating a repetition adds nothing.
            while self.eat("*") {}
            let span = self.since(first);
            program = Program::Repeat(Loop { body: Box::new(program), invariants: Vec::new(), guarded: false, span });
        }
        while self.sees("@") {
            match &mut program {
                Program::Repeat(repeat) => repeat.invariants.extend(self.annotation(Vec::new())?),
                Program::Evolve(flow) => flow.invariants.extend(self.annotation(flow.rates.clone())?),
                _ => return Err(Error::at(self.span(), "only a loop or an evolution has an annotation").into()),
            }
        }
        if self.sees("^@") { Err(unsupported(self.span(), "a hybrid game")) } else { Ok(program) }
    }

    /// `annotation = "@" name "(" formula { "," formula } ")"`. It is only a hint, so what is not supported is left
    /// out.
    fn annotation(&mut self, rates: Vec<(Var, Expr)>) -> Parsed<Vec<Condition>> {
        self.bump();
        let (kind, _) = self.name("`invariant`")?;
        let open = self.span();
        let mut invariants = Vec::new();
        self.expect("(")?;
        let outer = self.rates.replace(rates);
        loop {
            let tokens = self.skip(&[",", ")"]);
            match (kind == "invariant").then(|| self.elsewhere(tokens, Self::formula)) {
                Some(Ok(invariant)) => invariants.push(invariant),
                Some(Err(fault)) if !fault.unsupported => return Err(fault),
                _ => {}
            }
            if !self.eat(",") {
                break;
            }
        }
        self.rates = outer;
        self.close(")", open).map(|()| invariants)
    }

    /// `statement = assignment | "?" formula | evolution | if | while | "{" program "}" | "(" program ")"`
    fn statement(&mut self) -> Parsed<Program> {
        let first = self.span();
        let simple = match (self.peek(0), self.peek(1)) {
            (Token::Sign(open @ ("{" | "(")), _) => {
                self.bump();
                let evolves = self.archive && self.peek(1) == Token::Sign("'") && self.peek(2) != Token::Sign(":=");
                let inner = self.nested(if evolves { Self::evolution } else { Self::program })?;
                return self.close(if open == "{" { "}" } else { ")" }, first).map(|()| inner);
            }
            (Token::Name("if"), _) => return self.nested(Self::conditional),
            (Token::Name("while"), Token::Sign("(")) => return self.nested(Self::whilst),
            (Token::Name("skip"), _) if !self.archive => (self.bump(), Program::Sequence(Vec::new())).1,
            (Token::Sign("?"), _) => (self.bump(), Program::Test(self.formula()?)).1,
            (Token::Name(_), Token::Sign("'")) if !self.archive => self.evolution()?,
            (Token::Name(_), Token::Sign("'")) if self.peek(2) == Token::Sign(":=") => {
                return Err(unsupported(first, "an assignment to a differential"));
            }
            (Token::Name(name), Token::Sign(";" | "{" | "}" | "&" | "," | "(")) if self.archive => self.named(name)?,
            _ => self.assignment()?,
        };
        if self.archive {
            self.expect(";")?;
        }
        Ok(simple)
    }

    /// The program that an archive defines under a name.
    fn named(&mut self, name: &str) -> Parsed<Program> {
        let Some(Definition { sort: Sort::Program, body: Some(body), .. }) = self.definitions.get(name).cloned() else {
            return Err(unsupported(self.span(), &format!("`{name}`, a program without a definition,")));
        };
        self.bump();
        if self.sees("(") && self.peek(1) == Token::Sign(")") {
            self.ahead.nth(1);
        }
        self.no_game();
        let outer = std::mem::take(&mut self.arguments);
        let program = self.elsewhere(body, Self::program);
        self.arguments = outer;
        program
    }

    /// Passes `{|^@|}`, which says of a program's name that it is no game.
    pub(super) fn no_game(&mut self) {
        let mark = ["{", "|", "^@", "|", "}"];
        if mark.iter().enumerate().all(|(offset, sign)| self.peek(offset) == Token::Sign(sign)) {
            self.ahead.nth(mark.len() - 1);
        }
    }

    /// Reads a variable that gets a value.
    fn target(&mut self, what: &str) -> Parsed<Var> {
        let (name, span) = self.name(what)?;
        self.unbound(name, span)?;
        if self.definitions.contains_key(name)
            || self.imports.contains(&name)
            || self.find(name).is_some_and(|var| var < self.parameters)
        {
            let error = Error::at(span, format!("`{name}` is a constant, which a program cannot change"));
            let place = if self.archive { "ProgramVariables" } else { "vars" };
            return Err(error.with_hint(format!("declare it under `{place}`")).into());
        }
        self.variable(name, span)
    }

    /// `assignment = name ":=" ( "*" | term )`
    fn assignment(&mut self) -> Parsed<Program> {
        let first = self.span();
        if let (Token::Name(_), Token::Compare(Comparison::Equal)) = (self.peek(0), self.peek(1)) {
            self.bump();
            return Err(self.expected("`:=`").with_hint("`x := 1` assigns, `?x = 1` tests, `x' = 1` evolves").into());
        }
        let var = self.target("a statement")?;
        self.expect(":=")?;
        Ok(if self.eat("*") { Program::Any(var, self.since(first)) } else { Program::Assign(var, self.term()?) })
    }

    /// `evolution = name "'" "=" term { "," name "'" "=" term } [ "&" formula { "," formula } ]`
    fn evolution(&mut self) -> Parsed<Program> {
        let first = self.span();
        let mut rates = Vec::<(Var, Expr)>::new();
        while rates.is_empty() || self.eat(",") {
            let span = self.span();
            let var = self.target("a variable")?;
            if rates.iter().any(|rate| rate.0 == var) {
                return Err(Error::at(span, format!("`{}` has two equations", self.variables[var])).into());
            }
            self.expect("'")?;
            if self.peek(0) != Token::Compare(Comparison::Equal) {
                let error = self.expected("`=`");
                return Err(if self.sees("'") { error.with_hint("write `x' = v, v' = …`") } else { error }.into());
            }
            self.bump();
            rates.push((var, self.term()?));
        }
        let mut parts = Vec::new();
        while self.eat(if parts.is_empty() { "&" } else { "," }) {
            let span = self.span();
            let part = self.formula()?;
            if !part.is_plain() {
                return Err(unsupported(self.since(span), "a quantifier or a program in an evolution domain"));
            }
            parts.push(part);
        }
        let domain = Condition::And(parts);
        let span = self.since(first);
        Ok(Program::Evolve(Flow { rates, domain, invariants: Vec::new(), span }))
    }

    /// The keyword and the bracketed condition of an `if` or a `while`: the tests that it is true and that it is false.
    fn guard(&mut self) -> Parsed<(Span, [Program; 2])> {
        let first = self.span();
        let steps = self.steps;
        self.bump();
        let open = self.span();
        self.expect("(")?;
        let condition = self.formula()?;
        self.close(")", open)?;
        self.charge(self.steps - steps)?;
        Ok((first, [Program::Test(condition.clone()), Program::Test(condition.negated())]))
    }

    /// `if = "if" "(" formula ")" [ "then" ] repeated [ [ ";" ] "else" repeated ]`
    fn conditional(&mut self) -> Parsed<Program> {
        let (span, [passes, fails]) = self.guard()?;
        self.eat("then");
        let then = Program::sequence([passes, self.repeated()?]);
        if self.sees(";") && self.peek(1) == Token::Name("else") {
            self.bump();
        }
        let otherwise = if self.eat("else") { Program::sequence([fails, self.repeated()?]) } else { fails };
        Ok(Program::Choice(vec![then, otherwise], span))
    }

    /// `while = "while" "(" formula ")" repeated`
    fn whilst(&mut self) -> Parsed<Program> {
        let (span, [passes, fails]) = self.guard()?;
        let body = Box::new(Program::sequence([passes, self.repeated()?]));
        Ok(Program::sequence([Program::Repeat(Loop { body, invariants: Vec::new(), guarded: true, span }), fails]))
    }
}
