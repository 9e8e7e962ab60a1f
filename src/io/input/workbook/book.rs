//! The four formats of workbooks behind one face.

use std::io::{Cursor, Read};

use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsb, Xlsx};

use super::repeats::expanded_bytes;
use super::sheet::Sheet;
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::io::input::archive::{self, Archive, WorkbookKind};
use crate::io::input::content::Content;
use crate::io::input::panics::damaged;
use crate::io::input::room::ensure_room;

pub const FORMAT: &str = "a workbook";

const MOST_CELL_BYTES: usize = 1 << 26;
/// All that one sheet of an xls file can hold.
const MOST_XLS_CELLS: usize = 1 << 24;

pub struct Book {
    sheets: Sheets<Cursor<Vec<u8>>>,
    /// Its writer left the formulas for a spreadsheet to calculate.
    awaits_calculation: bool,
}

impl Book {
    pub fn open(content: Content, watch: &Watch) -> Result<Self> {
        let (label, bytes) = (&content.label().to_owned(), content.into_bytes()?);
        let failed = |cause: &dyn std::fmt::Display| damaged(label, FORMAT, cause);
        if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            let mut options = XlsOptions::default();
            options.max_cells = MOST_XLS_CELLS;
            let book = Xls::new_with_options(Cursor::new(bytes), options)
                .map_err(|cause| failed(&cause).help("if it has a password, save it as .xlsx without one"))?;
            return Ok(Self { sheets: Sheets::Xls(book), awaits_calculation: false });
        }
        let mut zip = archive::open(bytes).map_err(|cause| failed(&cause))?;
        let kind = archive::workbook_kind(&zip).unwrap_or(WorkbookKind::Xlsx);
        let awaits_calculation = inspect(&mut zip, label, watch)?;
        let bytes = Cursor::new(zip.into_inner().into_inner());
        let sheets = match kind {
            WorkbookKind::Xlsx => Sheets::Xlsx(Xlsx::new(bytes).map_err(|cause| failed(&cause))?),
            WorkbookKind::Xlsb => Sheets::Xlsb(Xlsb::new(bytes).map_err(|cause| failed(&cause))?),
            WorkbookKind::Ods => Sheets::Ods(Ods::new(bytes).map_err(|cause| failed(&cause))?),
        };
        Ok(Self { sheets, awaits_calculation })
    }

    pub fn sheets(&self, hidden_too: bool) -> Vec<String> {
        let all = self.sheets.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        all.filter(|sheet| hidden_too || sheet.visible == SheetVisible::Visible).map(|it| it.name.clone()).collect()
    }

    /// Reads cell by cell where it can, since one stray cell far away would make a dense range enormous.
    pub fn read(&mut self, name: &str, label: &str, watch: &Watch) -> Result<Sheet> {
        let failed = |cause: &dyn std::fmt::Display| damaged(label, FORMAT, cause);
        let mut sheet = Sheet::new(label, watch);
        match &mut self.sheets {
            Sheets::Xlsx(book) => {
                let mut reader = book.worksheet_cells_reader(name).map_err(|cause| failed(&cause))?;
                while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(|cause| failed(&cause))? {
                    sheet.add(cell.pos, &cell.value, cell.formula.is_some())?;
                }
            }
            Sheets::Xlsb(book) => {
                let mut reader = book.worksheet_cells_reader(name).map_err(|cause| failed(&cause))?;
                while let Some(cell) = reader.next_cell().map_err(|cause| failed(&cause))? {
                    sheet.add(cell.get_position(), cell.get_value(), false)?;
                }
            }
            book => {
                let range = book.worksheet_range(name).map_err(|cause| failed(&cause))?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    sheet.add((top + row as u32, left + column as u32), &borrowed(value), false)?;
                }
            }
        }
        sheet.finish(self.awaits_calculation).ok_or_else(|| failed(&"its rows are out of order"))
    }
}

/// Makes sure that the parts which are held whole fit in memory, and says whether formulas await calculation.
fn inspect(zip: &mut Archive, label: &str, watch: &Watch) -> Result<bool> {
    // A short string takes several times its length.
    const OVERHEAD: usize = 3;
    let (mut held, mut awaits_calculation) = (0_usize, false);
    for (index, name) in archive::names(zip).iter().map(|name| name.to_ascii_lowercase()).enumerate() {
        let Ok(mut part) = zip.by_index(index) else { continue };
        let size = usize::try_from(part.size()).unwrap_or(usize::MAX);
        if name.contains("worksheets/") && name.ends_with(".xml") && size > MOST_CELL_BYTES {
            refuse_huge_cell(&mut part, label, watch)?;
        } else if ["sharedstrings", "styles.", "workbook.", "content.xml"].iter().any(|kind| name.contains(kind)) {
            held = held.saturating_add(size.saturating_mul(OVERHEAD));
            ensure_room(label, held)?;
        }
        if name == "content.xml" {
            ensure_room(label, expanded_bytes(&mut part, watch)?)?;
        }
        if name.ends_with("workbook.xml") {
            let mut xml = String::new();
            part.read_to_string(&mut xml).ok();
            awaits_calculation = ["1", "true"].iter().any(|yes| xml.contains(&format!("fullCalcOnLoad=\"{yes}\"")));
        }
    }
    Ok(awaits_calculation)
}

fn refuse_huge_cell(xml: &mut dyn Read, label: &str, watch: &Watch) -> Result<()> {
    let (mut piece, mut since_tag) = (vec![0; 1 << 16], 0);
    while let length @ 1.. = xml.read(&mut piece).map_err(|cause| damaged(label, FORMAT, cause))? {
        watch.check()?;
        since_tag = memchr::memrchr(b'<', &piece[..length]).map_or(since_tag + length, |tag| length - tag);
        if since_tag > MOST_CELL_BYTES {
            let most = MOST_CELL_BYTES >> 20;
            return Err(Error::input(format!("{label} has a cell of more than {most} MiB, which is the limit")));
        }
    }
    Ok(())
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Empty => DataRef::Empty,
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::String(text) => DataRef::SharedString(text),
        Data::DateTime(moment) => DataRef::DateTime(*moment),
        Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
    }
}
