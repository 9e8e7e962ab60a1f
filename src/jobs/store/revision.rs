//! Whether a closure that an earlier release stored still means the same.
//!
//! | Without the mark | The closure's release |
//! |---|---|
//! | `revision 2` | knew fewer blanks, digits and letters |
//! | `revision 3` | ordered dates in a vote as text, and made text of numbers beside a column without a type |
//!
//! Such a closure is right unless the data holds something that now reads differently. Rows written since need no
//! care, because their groups are recomputed in any case.

use std::borrow::Cow;

use super::layout::Layout;
use super::write::Rows;
use crate::base::error::Result;
use crate::base::missing::{PADDING, is_blank};
use crate::base::schema::Conversion;
use crate::compiler::rules::Criterion;
use crate::compiler::sql::{Select, Sql, name};
use crate::io::dataset::Doing;
use crate::memory::resolution::{Matching, differs_from_text_order, has_odd_dates, is_loaded};
use crate::similarity::Normaliser;
use crate::similarity::text::text_of;

/// Marks are further rows of `resolq_store`. An earlier release deletes them whenever it writes groups.
const TEXT_MARK: &str = "revision 2";
/// Only rules to which it can make a difference get this one.
const TYPES_MARK: &str = "revision 3";
/// How some date in a vote is read depends on the rest of its column, so no group can be renewed by itself.
const ODD_DATES_MARK: &str = "revision 3, with odd dates";

fn has_mark(mark: &str) -> Sql {
    Sql::exists(Select::of("resolq_store").filter(name("fingerprint").equals(Sql::text(mark))))
}

/// Whether the closure is known to have today's meaning.
pub fn is_marked(layout: &Layout<'_>) -> Sql {
    let mut marks = vec![has_mark(TEXT_MARK)];
    if minds_types(layout) {
        marks.push(has_mark(TYPES_MARK));
    }
    Sql::all(marks)
}

/// Records that the closure has today's meaning, so that the data need not be searched again.
pub fn mark(layout: &Layout<'_>) -> Result<()> {
    let add = |mark: &str| {
        let insert = "INSERT INTO resolq_store SELECT ?1, ?2 EXCEPT SELECT * FROM resolq_store";
        layout.dataset.connection.execute(insert, (layout.format(), mark)).map(drop).doing("store the closure")
    };
    add(TEXT_MARK)?;
    if minds_types(layout) && !layout.holds(has_mark(TYPES_MARK))? {
        add(TYPES_MARK)?;
        if any_criterion(layout, &rows_of_criteria(layout)?, has_odd_dates)? {
            add(ODD_DATES_MARK)?;
        }
    }
    Ok(())
}

/// Why the closure is not what this release would store, if that is so.
pub fn change_of_meaning(layout: &Layout<'_>) -> Result<Option<&'static str>> {
    if !layout.holds(has_mark(TEXT_MARK))? && has_revised_text(layout)? {
        return Ok(Some("an earlier release read some of its blanks, digits or letters differently"));
    }
    if !minds_types(layout) || layout.holds(has_mark(TYPES_MARK))? {
        return Ok(None);
    }
    if adopts_a_type(layout) {
        return Ok(Some("an earlier release made text of some of its numbers"));
    }
    let is_reordered = any_criterion(layout, &rows_of_criteria(layout)?, differs_from_text_order)?;
    Ok(is_reordered.then_some("an earlier release ordered some of its dates as text"))
}

/// Whether the votes among these rows come out as they would among all rows.
pub fn can_vote_apart(layout: &Layout<'_>, rows: &Rows) -> Result<bool> {
    Ok(!layout.holds(has_mark(ODD_DATES_MARK))? && !any_criterion(layout, rows, has_odd_dates)?)
}

fn minds_types(layout: &Layout<'_>) -> bool {
    adopts_a_type(layout) || text_criteria(layout).next().is_some()
}

fn adopts_a_type(layout: &Layout<'_>) -> bool {
    layout.analysis.changeable().any(|column| layout.schema.field(column).conversion == Some(Conversion::Number))
}

fn text_criteria<'l>(layout: &Layout<'l>) -> impl Iterator<Item = &'l Criterion> + use<'l> {
    let analysis = layout.analysis;
    let criteria = analysis.class_ids().filter_map(|class| analysis.criteria(class)).flatten();
    criteria.filter(|criterion| criterion.orders_text())
}

fn rows_of_criteria(layout: &Layout<'_>) -> Result<Rows> {
    Rows::read(layout, text_criteria(layout).flat_map(Criterion::columns), |_| Sql::all([]))
}

fn any_criterion(
    layout: &Layout<'_>,
    rows: &Rows,
    test: fn(&Criterion, &Matching<'_>) -> Result<bool>,
) -> Result<bool> {
    let matching = rows.cleaning(layout).matching;
    let mut tested = Vec::new();
    // The columns of one vote share their criteria.
    for criterion in text_criteria(layout).filter(|criterion| is_loaded(criterion, &matching)) {
        if !tested.contains(&&criterion.place) && test(criterion, &matching)? {
            return Ok(true);
        }
        tested.push(&criterion.place);
    }
    Ok(false)
}

/// Whether a column that the rules use holds a value that the first release read differently.
fn has_revised_text(layout: &Layout<'_>) -> Result<bool> {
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
