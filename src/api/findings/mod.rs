//! What `check`, `verify` and `explain` find: as text for people, and as JSON for programs.

mod check;
mod explain_json;
mod explain_text;
mod verify;

use std::fmt;

use crate::base::hint::{Piece, Wording};
use crate::base::words::printable;
use crate::jobs::check::Checked;
use crate::jobs::explain::{AnswerStory, CellStory, PairStory};
use crate::jobs::verify::Judgement;

/// The result of a check, a verification or an explanation. Displaying one gives its text.
pub trait Findings: fmt::Display {
    /// The text for people, with any hint in a front end's own words.
    fn text(&self, wording: Wording<'_>) -> String;

    /// The same facts as one JSON object.
    fn json(&self) -> String;
}

macro_rules! findings {
    ($kind:ty, $lines:expr, $json:path) => {
        impl Findings for $kind {
            fn text(&self, wording: Wording<'_>) -> String {
                let lines: fn(&Self, Wording<'_>) -> Vec<String> = $lines;
                lines(self, wording).iter().map(|line| printable(line) + "\n").collect()
            }

            fn json(&self) -> String {
                $json(self).to_string()
            }
        }

        impl fmt::Display for $kind {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str(&self.text(&Piece::to_string))
            }
        }
    };
}

findings!(Checked, check::lines, check::json);
findings!(Judgement, |judgement, _| verify::lines(judgement), verify::json);
findings!(CellStory, |story, _| explain_text::cell(story), explain_json::cell);
findings!(PairStory, |story, _| explain_text::pair(story), explain_json::pair);
findings!(AnswerStory, |story, _| explain_text::answer(story), explain_json::answer);
