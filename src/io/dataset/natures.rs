//! Tells the schema which columns hold dates, timestamps or ordered categories, and warns where a time zone may mislead.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Dataset;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::natures::{Categories, MIDNIGHT, Moments};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Contents};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::io::input::Nature;
use crate::io::typed::{Role, ordered_categories};

const NAMES_OF_UTC: [&str; 6] = ["UTC", "Etc/UTC", "+00:00", "+00", "Z", "GMT"];
const MINUTES_PER_DAY: u32 = 24 * 60;

impl Dataset {
    fn natures(&self, column: ColumnId) -> &[Nature] {
        self.typed_file(column.table).map_or(&[], |file| file.natures(column.index))
    }

    /// For a column that has just been loaded.
    pub(super) fn note_nature(&mut self, column: ColumnId, missing: &Missing) -> Result<()> {
        let natures = self.natures(column).to_vec();
        if natures.contains(&Nature::OrderedCategories) {
            self.schema.field_mut(column).categories = self.categories(column, missing)?.map(Arc::new);
        }
        if natures.is_empty() || natures.contains(&Nature::OrderedCategories) {
            return Ok(());
        }
        // A folder can have text in some files and timestamps in others.
        let Some(cells) = self.moment_cells(column) else { return Ok(()) };
        if let Some(zone) = self.zone(column).filter(|_| holds_local_midnights(cells)) {
            let message =
                format!("{zone}, where its values look like midnights of another zone; a date may be a day off");
            let advice = "if they are dates, convert the column to dates in its own zone first";
            self.watch.notice(Notice::new(NoticeKind::Data, message).help(advice));
        }
        if natures == [Nature::Dates] {
            self.schema.field_mut(column).moments = Some(Moments::Dates);
        } else {
            self.make_timestamps(column);
        }
        Ok(())
    }

    /// The cells of a loaded column, if they are all dates or timestamps.
    fn moment_cells(&self, column: ColumnId) -> Option<&Column> {
        let cells = &self.loaded.get(&column).filter(|loaded| loaded.affinity == Affinity::Text)?.cells;
        let is_moment = |cell| matches!(cell, ValueRef::Null | ValueRef::Text([.., b'-', _, _])) || has_time(cell);
        cells.iter().all(is_moment).then_some(cells)
    }

    /// Writes the midnights of a loaded column in this form, so that it can be compared cell by cell with another.
    pub fn adopt_moments(&mut self, column: ColumnId, form: Moments) {
        let Some(cells) = self.moment_cells(column) else { return };
        if form == Moments::Timestamps {
            return self.make_timestamps(column);
        }
        let without_midnight = |cell| match cell {
            ValueRef::Text(text) => ValueRef::Text(text.strip_suffix(MIDNIGHT.as_bytes()).unwrap_or(text)),
            other => other,
        };
        let dates = Arc::new(cells.iter().map(without_midnight).collect());
        self.loaded.entry(column).and_modify(|loaded| loaded.cells = dates);
    }

    /// `None` if they are in the order that their values have anyway.
    fn categories(&self, column: ColumnId, missing: &Missing) -> Result<Option<Categories>> {
        let Some(source) = self.stored_source(column, Role::Own)? else { return Ok(None) };
        let mut order = ordered_categories(&source.stretches);
        if let Some(order) = &mut order {
            order.retain(|category| !missing.covers(category.borrowed()));
            if order.iter().map(Value::borrowed).is_sorted() {
                return Ok(None);
            }
        }
        Ok(Some(Categories { column: self.schema.label(column), order }))
    }

    /// Gives each date in a loaded column the time of its midnight.
    fn make_timestamps(&mut self, column: ColumnId) {
        let field = self.schema.field_mut(column);
        field.moments = Some(Moments::Timestamps);
        // A constant in another form is respelled, and so needs no notice.
        field.time_separator = None;
        let Some(loaded) = self.loaded.get_mut(&column) else { return };
        let is_date = |cell: ValueRef<'_>| !cell.is_null() && !has_time(cell);
        if !loaded.cells.iter().any(is_date) {
            return;
        }
        let mut timestamps = Column::default();
        for cell in loaded.cells.iter() {
            if is_date(cell) {
                timestamps.push(ValueRef::text(&format!("{}{MIDNIGHT}", cell.spelled())));
            } else {
                timestamps.push(cell);
            }
        }
        loaded.cells = Arc::new(timestamps);
    }

    /// Columns that the rules equate share their values, so dates among timestamps must become timestamps.
    pub(super) fn unify_moments(&mut self, equated: &[ColumnId]) {
        let form = |column: &ColumnId| self.schema.field(*column).moments;
        if equated.iter().any(|column| form(column) == Some(Moments::Timestamps)) {
            let dates: Vec<ColumnId> =
                equated.iter().copied().filter(|column| form(column) == Some(Moments::Dates)).collect();
            dates.into_iter().for_each(|column| self.make_timestamps(column));
        }
    }

    /// Warns if a rule pairs a column that was just loaded, and has a zone, with one that has none.
    pub(super) fn review_zones(&self, new: &BTreeSet<ColumnId>, paired: &[Vec<ColumnId>]) {
        let has_zone = |column: &ColumnId| {
            self.natures(*column).iter().any(|nature| matches!(nature, Nature::ZonedTimestamps { .. }))
        };
        let lacks_zone =
            |column: &&ColumnId| !has_zone(column) && self.schema.field(**column).contents != Contents::Empty;
        let mut unzoned_partners = BTreeMap::new();
        for together in paired {
            let Some(unzoned) = together.iter().find(lacks_zone) else { continue };
            unzoned_partners
                .extend(together.iter().filter(|column| new.contains(column)).map(|column| (*column, *unzoned)));
        }
        for (column, unzoned) in unzoned_partners {
            if let Some(zone) = self.zone(column) {
                let message = format!("{zone}, but {} has none", self.schema.label(unzoned));
                let advice = "if that is local time, convert one of the two first";
                self.watch.notice(Notice::new(NoticeKind::Data, message).help(advice));
            }
        }
    }

    /// "t.born has the time zone Europe/Berlin and is read in UTC", unless it has none or that is UTC.
    fn zone(&self, column: ColumnId) -> Option<String> {
        let zone = self.natures(column).iter().find_map(|nature| match nature {
            Nature::ZonedTimestamps { zone: None } => Some("a time zone".to_owned()),
            Nature::ZonedTimestamps { zone: Some(zone) } if !NAMES_OF_UTC.contains(&zone.as_str()) => {
                Some(format!("the time zone {}", crate::base::words::printable(zone)))
            }
            _ => None,
        })?;
        Some(format!("{} has {zone} and is read in UTC", self.schema.label(column)))
    }
}

fn has_time(cell: ValueRef<'_>) -> bool {
    let ValueRef::Text(text) = cell else { return false };
    let time = text.iter().position(|byte| *byte == b' ').map(|space| &text[space + 1..]);
    matches!(time, Some([_, _, b':', _, _, b':', _, _] | [_, _, b':', _, _, b':', _, _, b'.', ..]))
}

/// Whether nearly all the timestamps, on two days or more, are at about the same full quarter of an hour other than
/// 00:00. That is how a zone's midnights look in UTC: Berlin's are at 23:00 in winter and at 22:00 in summer.
fn holds_local_midnights(cells: &Column) -> bool {
    const MOST_MINUTES_OF_SUMMER_TIME: u32 = 120;
    let mut counts: BTreeMap<u32, usize> = BTreeMap::new();
    let present = || cells.iter().filter(|cell| !cell.is_null());
    for minute in present().filter_map(full_quarter) {
        *counts.entry(minute).or_default() += 1;
    }
    let Some((&commonest, _)) = counts.iter().max_by_key(|(_, count)| **count) else { return false };
    counts.retain(|minute, _| {
        let distance = minute.abs_diff(commonest);
        distance.min(MINUTES_PER_DAY - distance) <= MOST_MINUTES_OF_SUMMER_TIME
    });
    // Some old dates have the odd offsets of local mean time.
    let is_nearly_all = counts.values().sum::<usize>() * 10 >= present().count() * 9;
    let first = present().next();
    is_nearly_all && counts.keys().any(|minute| *minute != 0) && present().any(|cell| Some(cell) != first)
}

/// The minute of the day, if the timestamp is on a full quarter of an hour.
fn full_quarter(cell: ValueRef<'_>) -> Option<u32> {
    let ValueRef::Text(text) = cell else { return None };
    let (hour, minute) = str::from_utf8(text.strip_suffix(b":00")?).ok()?.split_once(' ')?.1.split_once(':')?;
    let minute_of_day = hour.parse::<u32>().ok()? * 60 + minute.parse::<u32>().ok()?;
    (minute_of_day.is_multiple_of(15) && minute_of_day < MINUTES_PER_DAY).then_some(minute_of_day)
}
