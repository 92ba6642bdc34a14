//! Indentation outside any tag. MDX has no indented code, so it means something only in a list.

use super::code;

/// What Markdown takes for code.
const CODE: usize = 4;

#[derive(Default)]
pub(super) struct Margin {
    /// Of the indented block that the last line was in.
    columns: usize,
    is_in_list: bool,
}

impl Margin {
    /// How many columns to drop from the next line, which is not blank.
    pub(super) fn of(&mut self, line: &str, is_code: bool) -> usize {
        let indentation = indentation(line);
        if !is_code && (self.columns == 0 || indentation < self.columns) {
            let is_item =
                code::content(line).len() < line.trim_start_matches([' ', '\t', '>']).len();
            self.columns = if indentation >= CODE && !self.is_in_list { indentation } else { 0 };
            self.is_in_list = self.columns == 0 && (is_item || self.is_in_list && indentation > 0);
        }
        self.columns.min(indentation)
    }
}

pub(super) fn indentation(line: &str) -> usize {
    width(&line[..line.len() - line.trim_start_matches([' ', '\t']).len()])
}

pub(super) fn width(text: &str) -> usize {
    text.len() + 3 * text.matches('\t').count()
}
