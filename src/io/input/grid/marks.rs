//! Types a column of text that comes from several files, which may differ in their decimal mark.
//!
//! Files pool their evidence, so `1,234` in one file is settled by `5,50` in another. But they do so only with files
//! of their own convention: beside a German export, the `1.234` of an American one must not become 1234.

use std::ops::Range;
use std::sync::Arc;

use super::{Grid, copy_cell};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Affinity, ValueRef};
use crate::base::watch::Watch;
use crate::io::input::LoadedColumn;
use crate::io::input::options::DecimalMark;
use crate::io::input::typing::{DecimalCommas, Draft, MARKS, MarkEvidence, Surroundings, Typing};

/// One file's rows of the column.
struct FileRows {
    rows: Range<usize>,
    commas: DecimalCommas,
    draft: Draft,
}

/// Files of one convention are typed together.
#[derive(Clone, Copy, PartialEq)]
enum Convention {
    Shown(DecimalMark),
    /// The values fit both marks, and no file with the same signs of decimal commas shows one.
    Unknown {
        commas: DecimalCommas,
    },
}

impl Grid {
    /// The text cells, typed as a CSV column of them would be.
    pub(super) fn read_as_csv(&self, source: &Column, typing: &Typing, watch: &Watch) -> Result<LoadedColumn> {
        let files = self.file_rows(source, typing);
        let conventions = conventions(&files);
        let is_uniform = conventions.iter().all(|convention| *convention == conventions[0]);
        if is_uniform || typing.decimal.is_some() {
            return self.type_together(files, typing, watch);
        }
        match self.type_apart(files, &conventions, typing, watch)? {
            Some(numbers) => Ok(numbers),
            None => {
                let texts = self.file_rows(source, typing).into_iter().map(|file| file.draft).collect::<Draft>();
                Ok(texts.into_text(Some("its files differ in their decimal mark".to_owned())))
            }
        }
    }

    fn file_rows(&self, source: &Column, typing: &Typing) -> Vec<FileRows> {
        let read = |rows: Range<usize>, commas: DecimalCommas| {
            let mut draft = Draft::default();
            for row in rows.clone() {
                draft.push(if let ValueRef::Text(text) = source.get(row) { text } else { b"" }, row, typing);
            }
            FileRows { rows, commas, draft }
        };
        if self.parts.is_empty() {
            return vec![read(0..self.rows, self.commas)];
        }
        let ends = self.parts.iter().skip(1).map(|part| part.first_row).chain([self.rows]);
        self.parts.iter().zip(ends).map(|(part, end)| read(part.first_row..end, part.commas)).collect()
    }

    fn type_together(&self, files: Vec<FileRows>, typing: &Typing, watch: &Watch) -> Result<LoadedColumn> {
        let with_evidence = files.iter().filter(|file| file.draft.mark_evidence() != MarkEvidence::Irrelevant);
        let commas = with_evidence.map(|file| file.commas).max().unwrap_or(DecimalCommas::NoSign);
        let draft: Draft = files.into_iter().map(|file| file.draft).collect();
        let describe = |row| Ok(self.place(row));
        draft.finish(typing, &Surroundings { commas, describe: &describe, watch })
    }

    /// Types the files of each convention by themselves. It gives `None` if any of them holds text.
    fn type_apart(
        &self,
        files: Vec<FileRows>,
        conventions: &[Convention],
        typing: &Typing,
        watch: &Watch,
    ) -> Result<Option<LoadedColumn>> {
        let mut groups: Vec<(Convention, Vec<FileRows>)> = Vec::new();
        // For each file, its group and its rows within that group.
        let mut places: Vec<(usize, Range<usize>)> = Vec::new();
        let mut group_lengths = Vec::new();
        for (file, convention) in files.into_iter().zip(conventions) {
            let group = groups.iter().position(|(known, _)| known == convention).unwrap_or(groups.len());
            if group == groups.len() {
                groups.push((*convention, Vec::new()));
                group_lengths.push(0);
            }
            let start = group_lengths[group];
            group_lengths[group] += file.rows.len();
            places.push((group, start..group_lengths[group]));
            groups[group].1.push(file);
        }
        let marks_differ = MARKS.iter().all(|mark| conventions.contains(&Convention::Shown(*mark)));
        let typed = groups.into_iter().map(|(_, files)| self.type_together(files, typing, watch));
        let typed: Vec<LoadedColumn> = typed.collect::<Result<_>>()?;
        if !typed.iter().all(|group| group.affinity.is_numeric()) {
            return Ok(None);
        }
        if marks_differ {
            let Typing { name, file, .. } = typing;
            let message =
                format!("the files of {file} differ in the decimal mark of `{name}`, so each is read by its own");
            watch.notice(Notice::new(NoticeKind::Reading, message));
        }
        let mut cells = Column::default();
        for (group, rows) in places {
            rows.for_each(|row| copy_cell(&typed[group].cells, row, &mut cells));
        }
        let is_alike = typed.iter().all(|group| group.affinity == typed[0].affinity);
        let affinity = if is_alike { typed[0].affinity } else { Affinity::Numeric };
        Ok(Some(LoadedColumn { cells: Arc::new(cells), affinity, text_because: None }))
    }
}

/// The convention of each file. They are all the same if a file holds words, which make the whole column text.
fn conventions(files: &[FileRows]) -> Vec<Convention> {
    const ANY: Convention = Convention::Unknown { commas: DecimalCommas::NoSign };
    let evidence: Vec<MarkEvidence> = files.iter().map(|file| file.draft.mark_evidence()).collect();
    if evidence.contains(&MarkEvidence::Words) {
        return vec![ANY; files.len()];
    }
    let of_ambiguous = |commas: DecimalCommas| {
        let is_shown = |mark: &DecimalMark| {
            let mut alike = files.iter().zip(&evidence).filter(|(file, _)| file.commas == commas);
            alike.any(|(_, evidence)| *evidence == MarkEvidence::Shows(*mark))
        };
        match Vec::from_iter(MARKS.into_iter().filter(is_shown))[..] {
            [only] => Convention::Shown(only),
            _ => Convention::Unknown { commas },
        }
    };
    let by_sign = [DecimalCommas::NoSign, DecimalCommas::InSomeColumn, DecimalCommas::Usual].map(of_ambiguous);
    let of_file = |(file, evidence): (&FileRows, &MarkEvidence)| match evidence {
        MarkEvidence::Shows(mark) => Some(Convention::Shown(*mark)),
        MarkEvidence::Ambiguous => Some(by_sign[file.commas as usize]),
        MarkEvidence::Irrelevant | MarkEvidence::Words => None,
    };
    let found: Vec<Option<Convention>> = files.iter().zip(&evidence).map(of_file).collect();
    // A file of plain integers reads the same in any company.
    let first = found.iter().flatten().next().copied().unwrap_or(ANY);
    found.into_iter().map(|convention| convention.unwrap_or(first)).collect()
}
