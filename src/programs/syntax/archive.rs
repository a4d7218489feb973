//! KeYmaera X archives: entries made of blocks, each of which is read alone.

use std::ops::Range;

use hydla_solver::Comparison;

use super::token::{DOTS, Token, scan};
use super::{Definition, Fault, MAX_STEPS, Parsed, Parser, Sort};
use crate::programs::tree::Condition;
use crate::source::{Error, Warning};
use crate::trace::Name;

/// The words that open an entry.
const ENTRIES: [&str; 4] = ["ArchiveEntry", "Lemma", "Theorem", "Exercise"];

/// A formula that is claimed to be valid.
pub(in crate::programs) struct Problem {
    pub names: Vec<Name>,
    pub formula: Condition,
}

/// An entry of an archive.
pub(in crate::programs) struct Claim {
    pub name: String,
    pub problem: Result<Problem, Fault>,
}

/// Reads an archive. A file with blocks and no entry around them is one entry, called `name`.
pub(in crate::programs) fn archive(name: &str, text: &str) -> Result<(Vec<Claim>, Vec<Warning>), Error> {
    let words = scan(text)?;
    let mut parser = Parser::new(text, &words, true);
    let opens = |index: &usize| match (words[*index].0, words[index + 1].0) {
        (Token::Name("SharedDefinitions"), _) => true,
        (Token::Name(word), Token::Text(_)) => ENTRIES.contains(&word),
        (Token::Name(word), Token::Name(_)) => ENTRIES.contains(&word) && words[index + 2].0 == Token::Sign(":"),
        _ => false,
    };
    let mut starts: Vec<usize> = (0..words.len() - 1).filter(|index| *index == 0 || opens(index)).collect();
    starts.push(words.len() - 1);
    let mut shared = Vec::new();
    let mut claims = Vec::new();
    let mut spent = 0;
    for bounds in starts.windows(2) {
        parser.ahead = bounds[0]..bounds[1];
        if parser.eat("SharedDefinitions") {
            shared.push(parser.block().map_err(|fault| fault.error)?);
            if parser.peek(0) == Token::End {
                continue;
            }
        }
        let mut title = name.to_owned();
        if opens(&parser.ahead.start) {
            parser.bump();
            if parser.peek(1) == Token::Sign(":") {
                parser.ahead.nth(1);
            }
            if let Token::Text(quoted) = parser.bump() {
                title = quoted[1..quoted.len() - 1].replace("\\\"", "\"").replace(char::is_control, " ");
            }
            parser.eat(".");
        }
        // Each entry has the whole limit, until so many have used it up that the file is refused as a whole.
        spent += std::mem::take(&mut parser.steps);
        if spent > 4 * MAX_STEPS {
            let message =
                format!("written out, the entries up to here are longer than the limit of {} tokens", 4 * MAX_STEPS);
            return Err(Error::at(words[bounds[0]].1, message));
        }
        claims.push(Claim { name: title, problem: parser.entry(&shared) });
    }
    if claims.is_empty() {
        return Err(
            Error::new(format!("{name} has no entries")).with_hint("an entry starts with `ArchiveEntry \"name\"`")
        );
    }
    Ok((claims, parser.warnings))
}

impl<'s> Parser<'s> {
    /// Passes a block up to its `End.`, and gives the range of what is in it.
    fn block(&mut self) -> Parsed<Range<usize>> {
        self.eat(".");
        let start = self.ahead.start;
        while (self.peek(0), self.peek(1)) != (Token::Name("End"), Token::Sign(".")) {
            if self.ahead.next().is_none() {
                let error = Error::at(self.words[start - 1].1, "this block never ends");
                return Err(error.with_hint("close it with `End.`").into());
            }
        }
        self.ahead.nth(1);
        Ok(start..self.ahead.start - 2)
    }

    /// Reads the blocks of an entry.
    fn entry(&mut self, shared: &[Range<usize>]) -> Parsed<Problem> {
        self.variables.clear();
        self.definitions.clear();
        self.imports.clear();
        (self.arguments, self.rates, self.closed) = (Vec::new(), None, false);
        for block in shared {
            self.elsewhere(block.clone(), Self::definitions)?;
        }
        let mut problem = None;
        while !self.sees("End") && self.peek(0) != Token::End {
            match (self.peek(0), self.peek(1)) {
                (Token::Name(kind @ ("Definitions" | "Functions" | "ProgramVariables" | "Variables")), _) => {
                    self.bump();
                    let block = self.block()?;
                    self.closed = true;
                    self.elsewhere(
                        block,
                        if kind.ends_with("Variables") { Self::variables } else { Self::definitions },
                    )?;
                }
                (Token::Name("Problem"), _) if problem.is_none() => problem = Some((self.bump(), self.block()?).1),
                (Token::Name("Tactic" | "Proof"), _) => _ = (self.bump(), self.block()?),
                // `Description`, `Citation`, `Link` and the like.
                (Token::Name(_), Token::Text(_)) => _ = (self.ahead.nth(1), self.eat(".")),
                _ => {
                    return Err(self
                        .expected("`Definitions`, `ProgramVariables`, `Problem`, `Tactic` or `End.`")
                        .into());
                }
            }
        }
        let Some(problem) = problem else { return Err(self.expected("a `Problem`").into()) };
        if self.eat("End") {
            // `End label.` closes a labelled entry.
            self.skip(&["."]);
            self.expect(".")?;
        }
        if self.peek(0) != Token::End {
            return Err(self.expected("`ArchiveEntry`").into());
        }
        let formula = self.elsewhere(problem, Self::formula)?;
        Ok(Problem { names: self.variables.clone(), formula })
    }

    /// `variables = { "Real" name { "," name } ";" }`
    fn variables(&mut self) -> Parsed<()> {
        while self.peek(0) != Token::End {
            if !self.eat("R") {
                self.expect("Real")?;
            }
            loop {
                let (name, span) = self.name("a name")?;
                if self.definitions.contains_key(name) {
                    return Err(Error::at(span, format!("`{name}` is declared twice")).into());
                }
                self.declare(name, span)?;
                if !self.eat(",") {
                    break;
                }
            }
            if !self.eat(".") {
                self.expect(";")?;
            }
        }
        Ok(())
    }

    /// `definitions = { "import" … ";" | [ "implicit" ] sort definition { "," definition } ";" }`
    fn definitions(&mut self) -> Parsed<()> {
        while self.peek(0) != Token::End {
            let implicit = self.eat("implicit");
            let sort = match self.peek(0) {
                Token::Name("import") => {
                    for (token, _) in &self.words[self.skip(&[";"])][1..] {
                        match token {
                            Token::Name("kyx" | "math") => {}
                            Token::Name(name) => self.imports.push(name),
                            Token::Sign("*") => self.imports.extend(["e", "pi"]),
                            _ => {}
                        }
                    }
                    self.expect(";")?;
                    continue;
                }
                Token::Name("Real" | "R") => Sort::Real,
                Token::Name("Bool" | "B") => Sort::Bool,
                Token::Name("HP" | "HG") => Sort::Program,
                _ => return Err(self.expected("`Real`, `Bool`, `HP` or `import`").into()),
            };
            self.bump();
            self.definition(sort, implicit)?;
            while self.eat(",") {
                self.definition(sort, implicit)?;
            }
            if !self.eat(".") && !self.eat(";") && self.words[self.ahead.start - 1].0 != Token::Sign("}") {
                return Err(self.expected("`;`").into());
            }
        }
        Ok(())
    }

    /// `definition = name [ "(" formals ")" ] [ "=" term | "<->" formula | "::=" "{" program "}" ]`
    fn definition(&mut self, mut sort: Sort, implicit: bool) -> Parsed<()> {
        let (name, span) = self.name("a name")?;
        let open = self.span();
        let mut formals = Vec::new();
        if sort == Sort::Program {
            self.no_game();
        }
        if self.eat("(") {
            while !self.sees(")") && (formals.is_empty() || self.eat(",")) {
                self.name("`Real`")?;
                let dot = DOTS.get(formals.len()).copied().unwrap_or_default();
                formals.push(if matches!(self.peek(0), Token::Name(_)) { self.name("a name")?.0 } else { dot });
            }
            self.close(")", open)?;
        }
        let interpreted = implicit || self.peek(0) == Token::Compare(Comparison::Less);
        let body = match self.peek(0) {
            _ if interpreted => {
                // Such a symbol must not pass for an arbitrary constant.
                sort = Sort::Bool;
                self.skip(if implicit { &[";", ","] } else { &[";"] });
                None
            }
            Token::Compare(Comparison::Equal) | Token::Sign("<->") => Some((self.bump(), self.body()).1),
            Token::Sign("::=") => {
                let (_, open) = (self.bump(), self.span());
                self.expect("{")?;
                self.skip(&["}"]);
                self.close("}", open)?;
                let start = self.words[..self.ahead.start].partition_point(|word| word.1 < open);
                self.skip_suffix();
                Some(start..self.ahead.start)
            }
            _ => None,
        };
        if self.find(name).is_some() || self.definitions.insert(name, Definition { sort, formals, body }).is_some() {
            return Err(Error::at(span, format!("`{name}` is declared twice")).into());
        }
        Ok(())
    }

    /// Passes the body of a function or a predicate. Within a diamond, a `;` is followed by more of the body.
    fn body(&mut self) -> Range<usize> {
        let start = self.skip(&[";", ",", "."]).start;
        let starts_definition =
            |token| matches!(token, Token::End | Token::Name("Real" | "Bool" | "HP" | "HG" | "import" | "implicit"));
        let has_diamond =
            |words: &[(Token, _)]| words.iter().any(|word| matches!(word.0, Token::Sign(":=" | "?" | "{")));
        let diamond = has_diamond(&self.words[start..self.ahead.start]);
        while diamond && self.sees(";") && !starts_definition(self.peek(1)) {
            self.bump();
            self.skip(&[";"]);
        }
        start..self.ahead.start
    }

    /// Passes what follows the first braces of a program's definition.
    fn skip_suffix(&mut self) {
        if matches!(self.peek(0), Token::Sign("*" | "@" | "^@" | "++" | "{")) {
            self.skip(&[";"]);
        }
    }
}
