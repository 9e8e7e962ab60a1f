//! Finds a group that has swallowed much of the data, which mostly comes of a placeholder or a loose rule.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{listed, listed_briefly};
use crate::compiler::analysis::{Analysis, LinkageId};
use crate::compiler::rules::Rule;
use crate::memory::resolution::groups::Groups;
use crate::memory::resolution::matching::Matching;

/// A giant has at least this many cells, and one in this many of all.
const FEWEST_CELLS: usize = 500;
const ONE_IN: usize = 4;
const VALUES_SHOWN: usize = 3;

pub fn report_giant(groups: &Groups, linkage: LinkageId, analysis: &Analysis, matching: &Matching<'_>) {
    let largest = groups.members().iter().max_by_key(|cells| cells.len()).unwrap_or_default();
    if largest.len() < FEWEST_CELLS.max(groups.labels.len() / ONE_IN) {
        return;
    }
    let rules: Vec<&Rule> = analysis.rules_of(linkage).into_iter().map(|rule| &analysis.rules.rules[rule]).collect();
    let compared: BTreeSet<ColumnId> = rules.iter().flat_map(|rule| rule.reads()).collect();
    let mut counts: HashMap<(ColumnId, ValueRef<'_>), usize> = HashMap::default();
    for (slot, row) in largest.iter().map(|cell| groups.locate(*cell)) {
        let table = analysis.linkages[linkage].tables[slot];
        for column in compared.iter().filter(|column| column.table == table) {
            let value = matching.snapshot.get(*column, row);
            if !matching.missing.covers(value) {
                *counts.entry((*column, value)).or_default() += 1;
            }
        }
    }
    let mut commonest: Vec<_> = counts.into_iter().collect();
    commonest.sort_unstable_by_key(|(value, count)| (Reverse(*count), *value));
    let shown = commonest.iter().take(VALUES_SHOWN);
    let shown = shown
        .map(|((column, value), count)| format!("{} {} ({count})", matching.schema.label(*column), value.quoted()));
    let message = format!(
        "under {}, one group holds {} of {} rows. Its heaviest values are {}",
        listed_briefly(rules.iter().map(|rule| rule.title()), "rule"),
        largest.len(),
        groups.labels.len(),
        listed(shown)
    );
    let advice = "if one is a placeholder, list it under `missing`, and otherwise tighten the rule";
    matching.watch.notice(Notice::new(NoticeKind::Data, message).at(&rules[0].place).help(advice));
}
