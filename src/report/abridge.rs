//! Shows the start and the end of a long listing on a terminal.

use std::collections::VecDeque;
use std::io::{self, Write};

/// The lines that are shown at the start and at the end, made up to whole phases.
const HEAD: usize = 18;
const TAIL: usize = 16;
/// A listing with no more lines than this after its start is shown whole.
const WHOLE: usize = 200;

/// Says how to get what is left out.
pub(super) const THE_REST: &str = "--format text, or a pipe such as `| less`, gives all";

/// Holds back the phases after the first few.
#[derive(Default)]
pub(super) struct Abridger {
    shown: usize,
    /// The latest phases, and their lines in all.
    held: VecDeque<String>,
    lines: usize,
    left_out: u64,
}

fn lines(text: &str) -> usize {
    text.bytes().filter(|byte| *byte == b'\n').count()
}

impl Abridger {
    /// Takes the text of the next phase.
    pub fn push(&mut self, text: &str, out: &mut dyn Write) -> io::Result<()> {
        if self.shown < HEAD {
            self.shown += lines(text);
            return out.write_all(text.as_bytes());
        }
        self.lines += lines(text);
        self.held.push_back(text.into());
        let is_long = self.left_out > 0 || self.lines > WHOLE;
        while let Some(first) = self.held.pop_front_if(|first| is_long && self.lines - lines(first) >= TAIL) {
            self.lines -= lines(&first);
            self.left_out += 1;
        }
        Ok(())
    }

    /// Writes what was held back.
    pub fn finish(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.left_out > 0 {
            writeln!(out, "\n…       {} phases are not shown; {THE_REST}\n", self.left_out)?;
        }
        self.held.iter().try_for_each(|text| out.write_all(text.as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listing(phases: usize) -> String {
        let (mut abridger, mut out) = (Abridger::default(), Vec::new());
        (1..=phases).for_each(|number| abridger.push(&format!("phase {number}\nvalue\n"), &mut out).unwrap());
        abridger.finish(&mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn only_a_long_listing_loses_its_middle() {
        assert_eq!(listing(100).lines().count(), 200);
        let long = listing(1000);
        let kept = Vec::from_iter(long.lines().filter_map(|line| line.strip_prefix("phase ")?.parse::<u32>().ok()));
        assert_eq!(kept, Vec::from_iter((1..=9).chain(993..=1000)));
        assert!(long.contains("983 phases are not shown"), "{long}");
    }
}
