//! Delimited text: finds the header and its separator, and splits lines into cells.
//!
//! The splitting is done here because messages need exact line numbers under any line ends, and
//! because people align columns with runs of spaces and put spaces before quotes.

use std::path::Path;

use super::bytes::Input;
use super::lines::Lines;
use super::{Row, Sink, no_header};
use crate::read::is_unit;
use crate::{Error, Location, ReadOptions, Result, limits};

/// What stands between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    /// One of this character.
    Each(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

/// The rows of a text file.
pub(crate) struct TextRows {
    lines: Lines,
    separator: Separator,
    line: String,
}

/// A line that could be the header.
struct Candidate {
    row: Row,
    skip: usize,
    separator: Separator,
    positions: [usize; 2],
}

const SEPARATORS: [(Separator, &str); 5] = [
    (Separator::Each(b'\t'), "tabs"),
    (Separator::Each(b';'), "semicolons"),
    (Separator::Each(b','), "commas"),
    (Separator::Each(b'|'), "bars"),
    (Separator::Spaces, "spaces"),
];

pub(super) fn stream(input: Input, options: &ReadOptions, sink: &mut dyn Sink) -> Result<String> {
    let mut lines = Lines::new(input, options.encoding.as_deref())?;
    let header = find_header(&mut lines, sink)?;
    let mut rows = TextRows { lines, separator: header.separator, line: String::new() };
    for _ in 0..=header.skip {
        rows.lines.next(&mut rows.line)?;
    }
    sink.header(header.row, false)?;
    let mut row = Row::default();
    while rows.next(&mut row)? {
        sink.row(&row)?;
    }
    let separator = SEPARATORS
        .iter()
        .find(|(known, _)| *known == header.separator)
        .map_or("", |(_, name)| name);
    let assumed =
        if rows.lines.encoding_is_assumed { " (assumed; --encoding sets it)" } else { "" };
    Ok(format!("text in {}{assumed}, separated by {separator}", rows.lines.encoding.name()))
}

impl TextRows {
    /// Opens a file that has no header to find.
    pub(crate) fn open(path: &Path, separator: Separator, options: &ReadOptions) -> Result<Self> {
        let lines = Lines::new(Input::open(path, options.max_bytes)?, options.encoding.as_deref())?;
        Ok(Self { lines, separator, line: String::new() })
    }

    /// Fills `row` from the next line that is not empty, or returns `false` at the end.
    pub(crate) fn next(&mut self, row: &mut Row) -> Result<bool> {
        loop {
            if !self.lines.next(&mut self.line)? {
                return Ok(false);
            }
            if !self.line.is_empty() {
                break;
            }
        }
        row.reset(Location::Line(self.lines.number()));
        row.is_comment = uncommented(&self.line).is_some();
        let mut open = split(&self.line, self.separator, None, row);
        while open.is_some() && !row.is_comment {
            if row.text.len() > limits::LINE_BYTES || !self.lines.next(&mut self.line)? {
                return Err(
                    Error::malformed("a quote opens here and never closes").at(row.location)
                );
            }
            row.text.push('\n');
            open = split(&self.line, self.separator, open, row);
        }
        row.check_width()?;
        Ok(true)
    }
}

/// Titles and comments can mention `x` and `y` too. The header is the candidate that best fits
/// the first line with numbers under its position columns.
fn find_header(lines: &mut Lines, sink: &dyn Sink) -> Result<Candidate> {
    let (mut candidates, mut widest) = (Vec::<Candidate>::new(), None::<Row>);
    let mut bytes = 0;
    for skip in 0..=limits::LINES_ABOVE_HEADER {
        let Some(line) = lines.peek(skip)?.filter(|_| bytes <= limits::LINE_BYTES) else { break };
        bytes += line.len();
        if candidates.is_empty() && line.contains('\0') {
            return Err(Error::malformed(
                "this is not a table: expected text, .xlsx, Parquet or Arrow",
            ));
        }
        let location = Location::Line(skip as u64 + 1);
        let fits = candidates.iter().map(|candidate| candidate.fit(line));
        if let Some((_, best)) = fits.zip(0..).filter(|(fit, _)| fit.is_some()).max() {
            return Ok(candidates.swap_remove(best));
        }
        for (separator, _) in SEPARATORS {
            let row = names(line, separator, location);
            row.check_width()?;
            if let Some(positions) = sink.position_columns(&row) {
                candidates.drain(..candidates.len().saturating_sub(8));
                candidates.push(Candidate { row, skip, separator, positions });
                break;
            }
            let merit =
                |row: &Row| (!row.is_comment, row.cells().filter(|cell| !cell.is_empty()).count());
            let worded = separator == Separator::Spaces && line.contains([',', ';', '\t']);
            if !worded
                && row.width() > 0
                && widest.as_ref().is_none_or(|widest| merit(&row) > merit(widest))
            {
                widest = Some(row);
            }
        }
    }
    let first = candidates.into_iter().min_by_key(|candidate| {
        (candidate.separator == Separator::Spaces, candidate.row.is_comment)
    });
    first.ok_or_else(|| no_header(widest.as_ref()))
}

impl Candidate {
    /// How well `line` fits as the first row under this header, if it does at all.
    fn fit(&self, line: &str) -> Option<(bool, bool)> {
        let mut row = Row::default();
        split(line, self.separator, None, &mut row);
        let numeric = |column: &usize| {
            let cell = row.cell(*column);
            cell.contains(|c: char| c.is_ascii_digit())
                && cell.chars().filter(|c| c.is_alphabetic()).count() < 2
        };
        let fits = uncommented(line).is_none() && self.positions.iter().all(numeric);
        fits.then_some((row.len() == self.row.len(), !self.row.is_comment))
    }
}

/// `line` as a header. NumPy writes one as a comment, and spaces do not part a name from its unit.
fn names(line: &str, separator: Separator, location: Location) -> Row {
    let mut row = Row { location, ..Row::default() };
    let comment = uncommented(line);
    split(comment.unwrap_or(line), separator, None, &mut row);
    if separator == Separator::Spaces {
        let mut names: Vec<String> = Vec::new();
        for word in row.cells() {
            match names.last_mut() {
                Some(name)
                    if word.starts_with(['(', '[']) || (word.ends_with("Hz") && is_unit(word)) =>
                {
                    *name += &format!(" {word}")
                }
                _ => names.push(word.to_owned()),
            }
        }
        row = Row::of(location, names);
    }
    row.is_comment = comment.is_some();
    row
}

/// What follows the mark, if `line` is a comment. `#N/A` is a spreadsheet's empty cell.
fn uncommented(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    line.strip_prefix(['#', '%'])
        .or_else(|| line.strip_prefix("//"))
        .filter(|rest| !rest.starts_with("N/A"))
}

/// Adds the cells of `line` to `row`. If a quoted cell runs past the line's end, returns where it
/// starts, to be passed as `open` with the next line.
fn split(
    line: &str,
    separator: Separator,
    mut open: Option<usize>,
    row: &mut Row,
) -> Option<usize> {
    if let (Separator::Each(mark), None, false) = (separator, open, line.contains('"')) {
        let mut start = 0;
        row.text.push_str(line);
        row.commas_separate = mark == b',';
        for end in
            memchr::memchr_iter(mark, line.as_bytes()).take(limits::COLUMNS).chain([line.len()])
        {
            row.cells.push((start, end));
            start = end + 1;
        }
        return None;
    }
    let separates = |c: char| match separator {
        Separator::Each(mark) => c == char::from(mark),
        Separator::Spaces => c == ' ' || c == '\t',
    };
    let mut rest = line;
    while row.len() <= limits::COLUMNS {
        let start = open.unwrap_or(row.text.len());
        if open.is_none() {
            rest = rest.trim_start_matches(|c| {
                c == ' ' || (separator == Separator::Spaces && separates(c))
            });
            if rest.is_empty() && separator == Separator::Spaces {
                break;
            }
            if let Some(inside) = rest.strip_prefix('"') {
                (rest, open) = (inside, Some(start));
            }
        }
        while open.is_some() {
            let Some((inside, after)) = rest.split_once('"') else {
                row.text.push_str(rest);
                return open;
            };
            row.text.push_str(inside);
            match after.strip_prefix('"') {
                Some(after_pair) => {
                    row.text.push('"');
                    rest = after_pair;
                }
                None => (rest, open) = (after, None),
            }
        }
        let (tail, next) =
            rest.split_once(separates).map_or((rest, None), |(tail, next)| (tail, Some(next)));
        row.text.push_str(tail);
        row.cells.push((start, row.text.len()));
        let Some(next) = next else { break };
        rest = next;
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn splitting_undoes_the_csv_crate(cells in prop::collection::vec("[ab,;\"\né]{0,6}", 2..6)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            writer.write_record(&cells).unwrap();
            let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
            let (mut row, mut open) = (Row::default(), None);
            for line in text.lines() {
                row.text.extend(open.map(|_| '\n'));
                open = split(line, Separator::Each(b','), open, &mut row);
            }
            prop_assert_eq!(open, None);
            prop_assert!(row.cells().eq(cells.iter().map(|cell| cell.trim())));
        }
    }
}
