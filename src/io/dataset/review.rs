//! Warns of codes and ids in files that were read as numbers.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::{Dataset, Home};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::compiler::analysis::Analysis;
use crate::io::input::doubts;

impl Dataset {
    /// Looks at columns that were just loaded. `paired` are those that each rule compares or equates.
    pub(super) fn review(&self, columns: &BTreeSet<ColumnId>, paired: &[Vec<ColumnId>]) {
        let (schema, loaded) = (&self.schema, &self.loaded);
        let is_guessed = |id: &ColumnId| matches!(&self.homes[id.table], Home::File(file) if !file.is_typed(id.index));
        let guessed: BTreeSet<ColumnId> = loaded.keys().copied().filter(is_guessed).collect();
        let notices = |column: &ColumnId| {
            let Some(own) = loaded.get(column).filter(|own| own.affinity != Affinity::Integer) else { return vec![] };
            let together = paired.iter().filter(|together| together.contains(column));
            let partners: BTreeSet<ColumnId> = together.flat_map(|together| together.iter().copied()).collect();
            let (label, is_in_rule) = (schema.label(*column), !partners.is_empty());
            let mut notices = Vec::new();
            if let Some(id) = is_in_rule.then(|| doubts::rounded_id(&own.cells)).flatten() {
                let message = format!("{label} holds {id}, which looks like an id that a spreadsheet rounded");
                let advice = "equal ones prove nothing: export the ids as text, or list these under `missing`";
                notices.push(Notice::new(NoticeKind::Data, message).help(advice));
            } else if is_in_rule
                && own.affinity.is_numeric()
                && guessed.contains(column)
                && let Some(id) = doubts::id_as_real(&own.cells)
            {
                let message = format!("{label} holds {id}, which looks like an id that was rounded to a real");
                let advice = "equal ones prove nothing: load the ids from their source as text or as integers";
                notices.push(Notice::new(NoticeKind::Data, message).help(advice));
            }
            if own.affinity.is_numeric() && guessed.contains(column) {
                let others = partners.iter().filter(|other| *other != column && guessed.contains(other));
                let cells: Vec<_> = [column].into_iter().chain(others).map(|id| &*loaded[id].cells).collect();
                let merged = doubts::merged_codes(&cells, is_in_rule)
                    .map(|[one, other]| format!("{one} and {other} are read as one number in {label}"));
                let stray = (own.affinity == Affinity::Real).then(|| doubts::stray_fraction(&own.cells)).flatten();
                let stray = stray.map(|value| format!("{label} holds {value}, so its whole numbers are read as reals"));
                let as_text = Setting::ColumnType.to(format!("{}=text", schema.field(*column).name));
                let notice = |message| Notice::new(NoticeKind::Data, message);
                let advised = |message| notice(message).help(hint!["if they are codes, use ", as_text.clone()]);
                notices.extend(merged.into_iter().chain(stray).map(advised));
            }
            notices
        };
        let all: Vec<Notice> = columns.par_iter().flat_map_iter(notices).collect();
        all.into_iter().for_each(|notice| self.watch.notice(notice));
    }

    /// Looks at a column of numbers whose spelling was just loaded, because it meets text.
    pub(super) fn review_pairing(&self, column: ColumnId, analysis: &Analysis) {
        let Some(whole) = doubts::widened_whole(&self.spelled[&column]) else { return };
        let equated = analysis.class_of(column).into_iter().flat_map(|class| analysis.classes[class].columns.clone());
        let conditions = analysis.rules.rules.iter().flat_map(|rule| &rule.conditions);
        let comparing = conditions.filter(|condition| condition.columns().any(|compared| compared == column));
        let mut partners = equated.chain(comparing.flat_map(|condition| condition.columns()));
        let Some(text) = partners.find(|partner| !self.schema.field(*partner).affinity.is_numeric()) else { return };
        if self.loaded.get(&text).is_some_and(|partner| doubts::holds_fractions(&partner.cells)) {
            return;
        }
        let [numbers, texts] = [column, text].map(|id| self.schema.label(id));
        let message = format!("{numbers} is compared as text with {texts}, so its {whole}.0 is not their {whole}");
        let advice = "write its numbers without `.0`, or CAST them to INTEGER in a view";
        self.watch.notice(Notice::new(NoticeKind::Data, message).help(advice));
    }
}
