//! Reads the two-dimensional layout of `/* $mat2scalar … $end-mat2scalar */`.
//!
//! The rows of a matrix stand below each other between bars, and operators on any of its lines. Each matrix comes out
//! as the tokens `| a, b; c, d |`, in reading order.

use super::lexer::scan;
use super::token::{Token, Word};
use crate::source::{Error, Span};

const OPENING: &str = "$mat2scalar";
const CLOSING: &str = "$end-mat2scalar";

/// A matrix or a single token, with the columns that it covers on its last line.
struct Block<'s> {
    words: Vec<Word<'s>>,
    columns: (usize, usize),
    /// For a matrix: the entries of a row, and the line of the last row.
    rows: Option<(usize, usize)>,
}

/// The equations in a comment; none in an ordinary one.
pub fn matrices(comment: &str, span: Span) -> Result<Vec<Word<'_>>, Error> {
    let Some(rest) = comment.strip_prefix("/*").and_then(|rest| rest.trim_start().strip_prefix(OPENING)) else {
        return Ok(Vec::new());
    };
    let end = rest.find(CLOSING).ok_or_else(|| Error::at(span, format!("this `{OPENING}` has no `{CLOSING}`")))?;
    let mut offset = span.range().end - rest.len();
    // A band is the lines that a run of matrices shares.
    let mut words = Vec::new();
    let mut band = Vec::<Block>::new();
    let mut dangles = false;
    for (number, line) in rest[..end].split_inclusive('\n').enumerate() {
        let blocks = blocks(line, offset, number)?;
        offset += line.len();
        let last = blocks.last().map(|block| block.words[0].0.text());
        let ends = blocks.iter().any(|block| block.words[0].0 == Token::Mark(";"));
        if !blocks.iter().any(|block| band.iter().any(|above| above.goes_on_in(block, dangles))) {
            flush(&mut band, &mut words);
        }
        for block in blocks {
            match band.iter_mut().find(|above| above.goes_on_in(&block, dangles)) {
                Some(above) => above.append(block)?,
                None => band.push(block),
            }
        }
        dangles = matches!(last, Some("+" | "-" | "*" | "="));
        if ends {
            flush(&mut band, &mut words);
        }
    }
    flush(&mut band, &mut words);
    Ok(words)
}

/// Moves a band's tokens to the output, from left to right.
fn flush<'s>(band: &mut Vec<Block<'s>>, words: &mut Vec<Word<'s>>) {
    let count = band.len();
    let last = band.pop_if(|block| block.words[0].0 == Token::Mark(";") && count > 1);
    band.sort_by_key(|block| block.columns.0);
    words.extend(band.drain(..).chain(last).flat_map(|block| block.words));
}

impl<'s> Block<'s> {
    /// Whether a row is the next of this matrix. After a line that ends in an operator, its bars must line up exactly.
    fn goes_on_in(&self, row: &Block, dangles: bool) -> bool {
        let (Some((_, above)), Some((_, below))) = (self.rows, row.rows) else { return false };
        let overlaps = self.columns.0 < row.columns.1 && row.columns.0 < self.columns.1;
        above + 1 == below && if dangles { self.columns == row.columns } else { overlaps }
    }

    fn append(&mut self, row: Block<'s>) -> Result<(), Error> {
        if self.rows.map(|rows| rows.0) != row.rows.map(|rows| rows.0) {
            return Err(Error::at(row.words[0].1, "this row is not as long as the one above it"));
        }
        self.words.last_mut().into_iter().for_each(|bar| bar.0 = Token::Mark(";"));
        self.words.extend(&row.words[1..]);
        (self.columns, self.rows) = (row.columns, row.rows);
        Ok(())
    }
}

/// The rows and the single tokens of a line.
fn blocks(line: &str, offset: usize, number: usize) -> Result<Vec<Block<'_>>, Error> {
    let mut seen = 0;
    let mut width = 0;
    let mut column = |span: Span| {
        let start = span.range().start - offset;
        width = line[seen..start].chars().fold(width, |at, c| if c == '\t' { at / 8 * 8 + 8 } else { at + 1 });
        seen = start;
        width
    };
    let words = scan(line, offset)?;
    let mut blocks = Vec::new();
    let mut rest = &words[..];
    while let Some((&(token, span), after)) = rest.split_first() {
        let left = column(span);
        if token != Token::Mark("|") {
            blocks.push(Block { words: vec![(token, span)], columns: (left, left), rows: None });
            rest = after;
            continue;
        }
        let length = after.iter().position(|word| word.0 == Token::Mark("|"));
        let length = length.ok_or_else(|| Error::at(span, "this row has no closing `|`"))?;
        let (entries, count) = entries(&after[..length]);
        let words = [vec![(Token::Bar, span)], entries, vec![(Token::Bar, after[length].1)]].concat();
        blocks.push(Block { words, columns: (left, column(after[length].1)), rows: Some((count, number)) });
        rest = &after[length + 1..];
    }
    Ok(blocks)
}

/// A row with commas between its entries, and their number. A space parts them: `a -b` is two, and `a - b` is one.
fn entries<'s>(row: &[Word<'s>]) -> (Vec<Word<'s>>, usize) {
    let mut words = Vec::new();
    let mut count = 1;
    let mut depth = 0;
    let is_spaced = |index: usize| row.get(index).is_some_and(|word| row[index - 1].1.end < word.1.start);
    for (index, &(token, span)) in row.iter().enumerate() {
        let ends = index > 0 && matches!(row[index - 1].0, Token::Name(_) | Token::Number(_) | Token::Mark(")" | "]"));
        let starts = match token {
            Token::Mark("+" | "-") => !is_spaced(index + 1),
            token => matches!(token, Token::Name(_) | Token::Number(_) | Token::Mark("(")),
        };
        if depth == 0 && ends && starts && is_spaced(index) {
            words.push((Token::Mark(","), span));
            count += 1;
        }
        depth += i32::from(matches!(token.text(), "(" | "[")) - i32::from(matches!(token.text(), ")" | "]"));
        words.push((token, span));
    }
    (words, count)
}
