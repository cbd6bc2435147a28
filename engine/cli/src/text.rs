//! Laying text out for the terminal.

/// A wider cell does not widen its column.
const WIDEST_CELL: usize = 32;
/// With less room than this, a table's last column goes below the others.
const NARROWEST_TEXT: usize = 30;
const GAP: &str = "  ";

/// The terminal's width, if standard output is one.
pub fn terminal_width() -> Option<usize> {
    ::console::Term::stdout().size_checked().map(|(_, columns)| columns.into())
}

/// The width for prose, which is wrapped even when it goes into a pipe.
pub fn page_width() -> usize {
    const USUAL: usize = 100;
    let asked = std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok());
    terminal_width().or(asked).unwrap_or(USUAL).max(NARROWEST_TEXT)
}

fn len(text: &str) -> usize {
    text.chars().count()
}

/// Lines of at most this width, broken between words where that can be done.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| len(line) + 1 + len(word) <= width) {
            Some(line) => line.extend([" ", word]),
            None => {
                lines.extend(word.chars().collect::<Vec<_>>().chunks(width.max(1)).map(String::from_iter))
            }
        }
    }
    lines
}

/// Fills Markdown's paragraphs anew. Lists, tables and code keep their lines.
pub fn paragraphs(text: &str, width: usize) -> String {
    let fill = |paragraph: &str| {
        let keeps_lines =
            paragraph.lines().any(|line| ["- ", "|", "```", "  "].iter().any(|mark| line.starts_with(mark)));
        if !keeps_lines {
            return wrap(paragraph, width).join("\n");
        }
        let line = |line: &str| if len(line) <= width { line.into() } else { wrap(line, width).join("\n") };
        paragraph.lines().map(line).collect::<Vec<_>>().join("\n")
    };
    text.split("\n\n").map(fill).collect::<Vec<_>>().join("\n\n")
}

/// Rows of equally many cells, lined up. Given a width, the last column wraps to fit.
pub fn columns(rows: &[Vec<String>], indent: &str, width: Option<usize>) -> String {
    let column_width = |column: usize| {
        rows.iter().map(|row| len(&row[column])).filter(|width| *width <= WIDEST_CELL).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.first().map_or(0, |row| row.len() - 1)).map(column_width).collect();
    let head_width = widths.iter().map(|width| width + GAP.len()).sum();
    let mut lines = Vec::new();
    for (last, others) in rows.iter().filter_map(|row| row.split_last()) {
        let head: String =
            others.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}{GAP}")).collect();
        match width {
            Some(width) => {
                lines.extend(wrapped_row(&head, head_width, last, width.saturating_sub(indent.len())))
            }
            None => lines.push(format!("{head}{last}")),
        }
    }
    lines.iter().map(|line| format!("{indent}{}\n", line.trim_end())).collect()
}

/// `head` holds all cells but the last, and is longer than `head_width` if one of them overflows.
fn wrapped_row(head: &str, head_width: usize, last: &str, width: usize) -> Vec<String> {
    let is_beside = head_width + NARROWEST_TEXT <= width;
    let margin = if is_beside { head_width } else { 2 * GAP.len() };
    let mut below = wrap(last, width.saturating_sub(margin)).into_iter();
    let mut lines = match head.trim_end() {
        _ if is_beside && len(head) == head_width => {
            vec![format!("{head}{}", below.next().unwrap_or_default())]
        }
        head if len(head) <= width => vec![head.into()],
        head => wrap(head, width),
    };
    lines.extend(below.map(|line| format!("{:margin$}{line}", "")));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows() -> Vec<Vec<String>> {
        let long = "x".repeat(70);
        let rows = [
            ["gap", "0.4 m", "Points further apart than this start a new cluster."],
            ["list", &long, "Any."],
        ];
        rows.iter().map(|row| row.map(String::from).to_vec()).collect()
    }

    #[test]
    fn the_last_column_hangs_under_itself() {
        let table = columns(&rows()[..1], "  ", Some(50));
        assert_eq!(
            table,
            "  gap  0.4 m  Points further apart than this start\n              a new cluster.\n"
        );
    }

    #[test]
    fn no_width_loses_a_letter_or_is_exceeded() {
        let letters = |text: String| text.replace([' ', '\n'], "");
        for width in 10..120 {
            let table = columns(&rows(), "  ", Some(width));
            assert!(table.lines().all(|line| len(line) <= width), "{width}:\n{table}");
            assert_eq!(letters(table), letters(columns(&rows(), "", None)));
        }
    }
}
