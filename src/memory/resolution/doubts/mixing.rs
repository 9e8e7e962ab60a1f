//! Finds a merged record whose values do not belong together.
//!
//! Each column has its own vote. So these two rows can give an address that nobody ever had:
//!
//! | | street | unit |
//! |---|---|---|
//! | the older row | 12 Alder Rd | Apt 4 |
//! | the newer row | 98 Birch Ave | |
//! | merged | 98 Birch Ave | Apt 4 |
//!
//! Filling a gap from a row that agrees otherwise is what merging is for, and so is mending a typing error. Here the
//! only row with that unit has a quite different street.

use std::collections::HashSet;

use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::words::clipped;
use crate::compiler::analysis::Analysis;
use crate::memory::resolution::class_cells::ClassCells;
use crate::memory::resolution::matching::Matching;

/// One example is enough, so in a large table only this many groups are looked at, spread evenly over it.
const MOST_GROUPS: usize = 20_000;
/// Two texts of which less than this share is the same are no spellings of one thing.
const LEAST_LIKENESS: f64 = 0.5;
/// That is judged on this many characters.
const MOST_CHARACTERS: usize = 60;
/// Whether a column only numbers the rows is judged on this many of them.
const MOST_ROWS: u32 = 1000;

/// One column of the merged records.
pub struct Winners<'a> {
    pub name: &'a str,
    /// The values as given.
    pub cells: &'a ClassCells,
    /// The merged value of a cell's group, unless that is undecided.
    pub of_cell: Box<dyn Fn(u32) -> Option<ValueRef<'a>> + 'a>,
}

/// Warns of the first record that mixes rows in each entity that lists several of these columns.
pub fn report_mixed_entities(mut columns: Vec<Winners<'_>>, analysis: &Analysis, matching: &Matching<'_>) {
    let linkage_of =
        |column: &Winners<'_>| analysis.class_of(column.cells.ids[0]).map(|class| analysis.classes[class].linkage);
    for linkage in &analysis.entity_linkages {
        let listed: Vec<Winners<'_>> = columns.extract_if(.., |column| linkage_of(column) == Some(*linkage)).collect();
        report_mixed_record(&listed, matching);
    }
}

/// Warns of the first record that mixes rows. All the columns must have the same groups.
pub fn report_mixed_record(columns: &[Winners<'_>], matching: &Matching<'_>) {
    let columns: Vec<&Winners<'_>> = columns.iter().filter(|column| !numbers_the_rows(column.cells)).collect();
    if columns.len() < 2 {
        return;
    }
    let members = columns[0].cells.groups.members();
    let sampled = (0..members.count()).step_by(members.count() / MOST_GROUPS + 1).map(|group| members.get(group));
    if let Some(notice) = sampled.filter(|cells| cells.len() > 1).find_map(|cells| mixture(&columns, cells, matching)) {
        matching.watch.notice(notice);
    }
}

/// Whether each row has a code of its own, such as `17` or `A-17`. Duplicates always differ in such a column, and that
/// says nothing about their other values.
fn numbers_the_rows(cells: &ClassCells) -> bool {
    let mut seen = HashSet::new();
    (0..cells.len().min(MOST_ROWS)).all(|cell| {
        let text = cells.get(cell).spelled();
        let is_code = text.contains(|character: char| character.is_ascii_digit()) && !text.contains(' ');
        is_code && seen.insert(text)
    })
}

/// A column together with its winner in one group.
#[derive(Clone, Copy)]
struct Won<'a> {
    name: &'a str,
    cells: &'a ClassCells,
    value: ValueRef<'a>,
}

impl Won<'_> {
    fn is_held_by(&self, cell: u32) -> bool {
        self.cells.get(cell) == self.value
    }
}

fn mixture<'a>(columns: &[&Winners<'a>], members: &[u32], matching: &Matching<'_>) -> Option<Notice> {
    let won = |column: &&Winners<'a>| {
        Some(Won { name: column.name, cells: column.cells, value: (column.of_cell)(members[0])? })
    };
    let record: Vec<Won<'a>> =
        columns.iter().filter_map(won).filter(|won| !matching.missing.covers(won.value)).collect();
    if members.iter().any(|cell| record.iter().all(|won| won.is_held_by(*cell))) {
        return None;
    }
    for borrowed in &record {
        let lenders: Vec<u32> = members.iter().copied().filter(|cell| borrowed.is_held_by(*cell)).collect();
        let contradicts = |won: &Won<'_>, cell: u32| {
            let held = won.cells.get(cell);
            !matching.missing.covers(held) && is_unlike(held, won.value)
        };
        let contradicted = record.iter().find(|won| lenders.iter().all(|cell| contradicts(won, *cell)));
        if let Some(contradicted) = contradicted.filter(|_| !lenders.is_empty()) {
            let [first, second] = [contradicted, borrowed].map(|won| format!("{} {}", won.name, won.value.quoted()));
            let message = format!("a merged record mixes different rows: no row holds {first} together with {second}");
            let advice = "each column has its own vote; to keep some together, join them into one column in a view";
            return Some(Notice::new(NoticeKind::Data, message).help(advice));
        }
    }
    None
}

fn is_unlike(first: ValueRef<'_>, second: ValueRef<'_>) -> bool {
    let start = |value: ValueRef<'_>| clipped(&value.spelled(), MOST_CHARACTERS).to_lowercase();
    first != second && strsim::normalized_levenshtein(&start(first), &start(second)) < LEAST_LIKENESS
}
