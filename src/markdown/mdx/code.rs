//! Where Markdown has code, in which `<` and `{` are only text.

use std::collections::HashMap;

/// The line that opened a block of code.
#[derive(Clone, Copy)]
pub(super) struct Fence {
    mark: char,
    length: usize,
}

impl Fence {
    /// `line` is without the marks of its quotes and lists.
    pub(super) fn opened_by(line: &str) -> Option<Self> {
        let mark = line.chars().next().filter(|mark| "`~".contains(*mark))?;
        let info = line.trim_start_matches(mark);
        let length = line.len() - info.len();
        (length >= 3 && (mark == '~' || !info.contains('`'))).then_some(Self { mark, length })
    }

    pub(super) fn is_closed_by(self, line: &str) -> bool {
        let line = line.trim_start_matches([' ', '\t', '>']).trim_end();
        line.len() >= self.length && line.chars().all(|mark| mark == self.mark)
    }
}

/// A line without its indentation, and the marks of the quotes and lists that it is in.
pub(super) fn content(mut line: &str) -> &str {
    loop {
        line = line.trim_start_matches([' ', '\t', '>']);
        let after_number = line.trim_start_matches(|c: char| c.is_ascii_digit());
        let marks: &[char] =
            if after_number.len() < line.len() { &['.', ')'] } else { &['-', '*', '+'] };
        match after_number.strip_prefix(marks).filter(|rest| rest.starts_with([' ', '\t'])) {
            Some(rest) => line = rest,
            None => return line,
        }
    }
}

/// An index of a text's backticks, so that no search for the end of a span scans the text.
#[derive(Default)]
pub(super) struct Spans {
    /// Where the runs of each length start.
    runs: HashMap<usize, Vec<usize>>,
    /// The starts of the lines that no span reaches from above.
    blocks: Vec<usize>,
}

impl Spans {
    pub(super) fn new(text: &str) -> Self {
        let (mut spans, mut start) = (Self::default(), 0);
        for line in text.split_inclusive('\n') {
            let content = content(line);
            let is_item = content.len() < line.trim_start_matches([' ', '\t', '>']).len();
            if is_item
                || content.starts_with(['\n', '#', '|'])
                || Fence::opened_by(content).is_some()
            {
                spans.blocks.push(start);
            }
            for run in line.as_bytes().chunk_by(|a, b| (*a == b'`') == (*b == b'`')) {
                if run[0] == b'`' {
                    spans.runs.entry(run.len()).or_default().push(start);
                }
                start += run.len();
            }
        }
        spans
    }

    /// Where the span ends that `length` backticks open at `start`.
    pub(super) fn end(&self, start: usize, length: usize) -> Option<usize> {
        let next =
            |places: &[usize]| places.get(places.partition_point(|&at| at <= start)).copied();
        let close = next(self.runs.get(&length)?)?;
        next(&self.blocks).is_none_or(|block| close < block).then_some(close + length)
    }
}
