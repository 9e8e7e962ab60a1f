//! Breaks the printer's long lines.
//!
//! A break goes only between tokens, at the loosest joint that a line has. A text constant that is too long for any
//! line becomes several, joined by `||`, which every engine works out once. Names and BLOBs are never cut.

use std::ops::Range;

use super::print::{BREAK, comment};
use super::tokens::{Class, Token, escaped, tokens, units};

const WIDTH: usize = 120;
/// Lines are indented no further, so that there is always room on them.
const DEEPEST: usize = 60;
/// Shorter constants are never cut. Some must stay literals, as in `DATE '1970-01-01'`.
const SHORT_CONSTANT: usize = 40;
/// The items of a list share lines if none is wider.
const SHORT_ITEM: usize = 16;
/// Engines limit the depth of an expression, so a constant's pieces are joined in runs of this many.
const LONGEST_RUN: usize = 50;

/// The words before which a line is cut, the loosest first. Each part gets a line of its own.
const JOINTS: [&[&str]; 5] = [&["ON", "ORDER"], &["WHEN", "ELSE"], &["THEN"], &["OR"], &["AND"]];
/// A line is cut before these only if that is enough.
const OPERATORS: [&[&str]; 3] = [&["=", "<>", "<", "<=", ">", ">=", "LIKE"], &["+", "-"], &["||", "*", "/", "//"]];

/// The final text of what the printer has laid out. In a template, what Jinja would take for a tag is escaped.
pub fn wrapped(layout: &str, is_template: bool) -> String {
    let mut page = Page { text: String::new(), indent: 0, used: 0, is_template };
    for line in layout.split(BREAK) {
        let content = line.trim_start_matches(' ');
        let indent = line.len() - content.len();
        if let Some(remark) = content.strip_prefix("-- ") {
            page.remark(remark, indent.min(DEEPEST));
        } else {
            let tokens = tokens(content, is_template);
            page.start_line(indent);
            Line { tokens: &tokens, page: &mut page }.lay_out(0..tokens.len(), indent + 2);
        }
    }
    page.text.split_off(1)
}

struct Page {
    /// Each line follows a line feed.
    text: String,
    /// Of the last line. It is written with that line's first word.
    indent: usize,
    /// The width of the last line, or 0 while it is empty.
    used: usize,
    is_template: bool,
}

impl Page {
    fn start_line(&mut self, indent: usize) {
        self.text.push('\n');
        (self.indent, self.used) = (indent.min(DEEPEST), 0);
    }

    fn has_room(&self, width: usize) -> bool {
        width + if self.used == 0 { self.indent } else { self.used + 1 } <= WIDTH
    }

    fn put(&mut self, text: &str, is_spaced: bool) {
        let width = text.chars().count();
        let gap = if self.used == 0 { self.indent.min(WIDTH.saturating_sub(width)) } else { is_spaced.into() };
        self.text.extend(std::iter::repeat_n(' ', gap));
        self.text.push_str(text);
        self.used += gap + width;
    }

    fn width(&self, text: &str) -> usize {
        escaped(text, self.is_template).chars().count()
    }

    /// How much of the start of `text` takes at most `room` columns, in bytes. It ends after a space if it can.
    fn fitting<'t>(&self, text: &'t str, units: impl Iterator<Item = &'t str>, room: usize) -> usize {
        let (mut end, mut width) = (0, 0);
        for unit in units {
            // Whether a brace must be escaped depends on what follows it.
            width += if unit == "{" { self.width("{%") - 1 } else { unit.chars().count() };
            if width > room {
                return text[..end].rfind(' ').filter(|space| *space > end / 2).map_or(end, |space| space + 1);
            }
            end += unit.len();
        }
        end
    }

    fn remark(&mut self, mut text: &str, indent: usize) {
        let mut hanging = "";
        loop {
            let room = WIDTH - indent - "-- ".len() - hanging.len();
            // One column is left for what `comment` puts after a backslash.
            let end =
                if self.width(text) < room { text.len() } else { self.fitting(text, units(text, false), room - 1) };
            let line = comment(&format!("{hanging}{}", text[..end].trim_end_matches(' ')));
            self.start_line(indent);
            self.put(&escaped(&line, self.is_template), false);
            (text, hanging) = (&text[end..], "  ");
            if text.is_empty() {
                return;
            }
        }
    }

    /// A text constant as several in parentheses, one on each line.
    fn constant(&mut self, token: &Token<'_>) {
        let (prefix, quoted) = token.written.split_once('\'').unwrap_or_default();
        let (mut rest, outer) = (quoted.strip_suffix('\'').unwrap_or(quoted), self.indent);
        let room = WIDTH - (outer + 2).min(DEEPEST) - "|| (E'')".len();
        let mut pieces = Vec::new();
        while !rest.is_empty() {
            let (piece, after) = rest.split_at(self.fitting(rest, units(rest, !prefix.is_empty()), room));
            pieces.push(escaped(&format!("{prefix}'{piece}'"), self.is_template));
            rest = after;
        }
        self.put("(", token.is_spaced);
        let mut operator = "";
        for run in pieces.chunks(LONGEST_RUN) {
            for (position, piece) in run.iter().enumerate() {
                let is_enclosed = pieces.len() > LONGEST_RUN;
                let open = if is_enclosed && position == 0 { "(" } else { "" };
                let close = if is_enclosed && position + 1 == run.len() { ")" } else { "" };
                self.start_line(outer + 2);
                self.put(&format!("{operator}{open}{piece}{close}"), false);
                operator = "|| ";
            }
        }
        self.start_line(outer);
        self.put(")", false);
    }
}

/// One line of the printer's, on its way to the page.
struct Line<'l> {
    tokens: &'l [Token<'l>],
    page: &'l mut Page,
}

impl Line<'_> {
    fn width(&self, part: &Range<usize>) -> usize {
        let tokens = &self.tokens[part.clone()];
        tokens.first().zip(tokens.last()).map_or(0, |(first, last)| last.columns.end - first.columns.start)
    }

    fn put(&mut self, part: Range<usize>) {
        self.tokens[part].iter().for_each(|token| self.page.put(&token.shown, token.is_spaced));
    }

    /// The tokens of a part that are inside none of its brackets. A pair of brackets counts as its first.
    fn outermost(&self, part: &Range<usize>) -> Vec<usize> {
        let next = |at: &usize| Some(self.tokens[*at].closer.unwrap_or(*at) + 1).filter(|next| *next < part.end);
        std::iter::successors(Some(part.start).filter(|_| !part.is_empty()), next).collect()
    }

    /// A part cut before each of its outermost tokens that passes the test, if there is any.
    fn cut(&self, part: &Range<usize>, starts_part: impl Fn(usize) -> bool) -> Option<Vec<Range<usize>>> {
        let cuts = self.outermost(part).into_iter().skip(1).filter(|at| starts_part(*at));
        let ends: Vec<usize> = [part.start].into_iter().chain(cuts).chain([part.end]).collect();
        (ends.len() > 2).then(|| ends.windows(2).map(|pair| pair[0]..pair[1]).collect())
    }

    fn cut_before(&self, part: &Range<usize>, words: &[&str]) -> Option<Vec<Range<usize>>> {
        let ends_between = |at: usize| at >= 2 && self.tokens[at - 2].written == "BETWEEN";
        self.cut(part, |at| words.contains(&self.tokens[at].written) && !ends_between(at))
    }

    /// Goes on with the page's last line. Further lines are indented by `hanging`.
    fn lay_out(&mut self, part: Range<usize>, hanging: usize) {
        if self.page.has_room(self.width(&part)) {
            return self.put(part);
        }
        let fit_alone = |parts: &Vec<Range<usize>>| parts.iter().all(|part| hanging + self.width(part) <= WIDTH);
        if let Some(items) = self.cut(&part, |at| self.tokens[at - 1].written == ",") {
            self.stack(&items, hanging, items.iter().all(|item| self.width(item) <= SHORT_ITEM));
        } else if let Some(parts) = JOINTS.iter().find_map(|words| self.cut_before(&part, words)) {
            self.stack(&parts, hanging, false);
        } else if let Some(parts) = OPERATORS.iter().find_map(|words| self.cut_before(&part, words)).filter(fit_alone) {
            self.stack(&parts, self.page.indent + 2, true);
        } else {
            self.flow(part);
        }
    }

    fn stack(&mut self, parts: &[Range<usize>], hanging: usize, shares_lines: bool) {
        for (position, part) in parts.iter().enumerate() {
            if position > 0 && !(shares_lines && self.page.has_room(self.width(part))) {
                self.page.start_line(hanging);
            }
            self.lay_out(part.clone(), hanging + 2);
        }
    }

    /// Fills lines with a part that has no joint, and opens the brackets that do not fit.
    fn flow(&mut self, part: Range<usize>) {
        let (outermost, hanging) = (self.outermost(&part), self.page.indent + 2);
        let inside =
            |at: usize| self.tokens[at].closer.map(|closer| at + 1..closer).filter(|inside| !inside.is_empty());
        let widest = outermost.iter().copied().max_by_key(|at| inside(*at).map(|inside| self.width(&inside)));
        for (position, at) in outermost.iter().copied().enumerate() {
            let token = &self.tokens[at];
            let next = outermost.get(position + 1).copied().unwrap_or(part.end);
            // The widest brackets make room for what follows them, and a function stays with its parenthesis.
            let is_glued = next < part.end && !self.tokens[next].is_spaced;
            let end = if Some(at) == widest && next > at + 2 { part.end } else { next + usize::from(is_glued) };
            let width = self.width(&(at..end));
            if self.page.has_room(width) {
                self.put(at..next);
                continue;
            }
            let is_long_text = token.class == Class::Text && token.columns.len() > SHORT_CONSTANT;
            let is_cut = is_long_text && (self.page.used == 0 || hanging.min(DEEPEST) + width > WIDTH);
            let is_opened = next > at + 2;
            let first = if is_cut {
                1
            } else if is_opened {
                token.columns.len()
            } else {
                width
            };
            if self.page.used > 0 && self.page.used + usize::from(token.is_spaced) + first > WIDTH {
                self.page.start_line(hanging);
            }
            if is_cut {
                self.page.constant(token);
            } else if is_opened {
                self.open(at, next - 1);
            } else {
                self.put(at..next);
            }
        }
    }

    fn open(&mut self, opener: usize, closer: usize) {
        let outer = self.page.indent;
        self.put(opener..opener + 1);
        self.page.start_line(outer + 2);
        self.lay_out(opener + 1..closer, outer + 2);
        self.page.start_line(outer);
        self.put(closer..closer + 1);
    }
}
