//! Whether a closure that release 0.1 stored still means the same.
//!
//! That release knew fewer blanks, digits and letters. Its closure is right unless the data holds one of the
//! others. Rows written since need no care, because their groups are recomputed in any case.

use std::borrow::Cow;

use super::layout::Layout;
use super::write::Rows;
use crate::base::error::Result;
use crate::base::missing::{PADDING, is_blank};
use crate::compiler::sql::{Select, Sql, name};
use crate::io::dataset::Doing;
use crate::similarity::Normaliser;
use crate::similarity::text::text_of;

/// A second row of `resolq_store`. The earlier release deletes it whenever it writes groups.
const MARK: &str = "revision 2";

pub fn is_marked() -> Sql {
    Sql::exists(Select::of("resolq_store").filter(name("fingerprint").equals(Sql::text(MARK))))
}

/// Records that the closure has today's meaning, so that the data need not be searched again.
pub fn mark(layout: &Layout<'_>) -> Result<()> {
    let insert = "INSERT INTO resolq_store SELECT ?1, ?2 EXCEPT SELECT * FROM resolq_store";
    layout.dataset.connection.execute(insert, (layout.format(), MARK)).map(drop).doing("store the closure")
}

/// Whether a column that the rules use holds a value that the earlier release read differently.
pub fn affects_data(layout: &Layout<'_>) -> Result<bool> {
    let rules = &layout.analysis.rules;
    for column in rules.columns() {
        let conditions = rules.rules.iter().flat_map(|rule| &rule.conditions);
        let comparing = conditions.filter(|condition| condition.columns().any(|own| own == column));
        let chains: Vec<&[Normaliser]> =
            comparing.map(|condition| condition.similarity.normalisers.as_slice()).collect();
        let rows = Rows::read(layout, [column], |_| Sql::all([]))?;
        let cells = rows.snapshot.column(column);
        let mut texts = (0..cells.len()).filter_map(|row| text_of(cells.get(row)));
        if texts.any(|text| is_newly_blank(&text) || chains.iter().any(|steps| is_revised(steps, &text))) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_newly_blank(text: &str) -> bool {
    is_blank(text.as_bytes()) && !text.trim_matches(PADDING).is_empty()
}

fn is_revised(steps: &[Normaliser], text: &str) -> bool {
    let unless_revised = |text: Cow<'_, str>, step: &Normaliser| {
        (!step.is_revised_for(&text)).then(|| Cow::Owned(step.apply(&text).into_owned()))
    };
    !text.is_ascii() && steps.iter().try_fold(Cow::Borrowed(text), unless_revised).is_none()
}
