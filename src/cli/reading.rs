//! The flags that override what is guessed about files.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::{ColumnType, DecimalMark, Error, Header, InputFormat, Quoting, ReadOptions};

const READING: &str = "Reading files (each overrides a guess)";

#[derive(Args)]
pub struct Reading {
    /// The format of the files, where their names and contents do not say
    #[arg(long, value_name = "FORMAT", help_heading = READING, value_parser = one_of::<InputFormat>(&["csv", "jsonl", "xlsx", "parquet"]))]
    input_format: Option<InputFormat>,

    /// The text encoding, such as utf-8, utf-16le, latin1 or windows-1252
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,

    /// The character between fields, or `tab`
    #[arg(long, value_name = "CHAR", help_heading = READING, value_parser = delimiter)]
    delimiter: Option<char>,

    /// How a quote inside a value is written: doubled, after a backslash, or as it is
    #[arg(long, value_name = "STYLE", help_heading = READING, value_parser = one_of::<Quoting>(&["double", "backslash", "none"]))]
    quoting: Option<Quoting>,

    /// The line or row that holds the column names, counted from 1
    #[arg(long, value_name = "N", help_heading = READING, value_parser = clap::value_parser!(u32).range(1..))]
    header_row: Option<u32>,

    /// There are no column names: use column1, column2 and so on
    #[arg(long, help_heading = READING, conflicts_with = "header_row")]
    no_header: bool,

    /// The mark before a number's fraction
    #[arg(long, value_name = "MARK", help_heading = READING, value_parser = one_of::<DecimalMark>(&["point", "comma"]))]
    decimal: Option<DecimalMark>,

    /// The sheet of a workbook, or the key that holds the rows of a JSON document
    #[arg(long, value_name = "NAME", help_heading = READING)]
    sheet: Option<String>,

    /// Read a column as `text` or as `number`. Repeat it for more
    #[arg(long = "type", value_name = "COLUMN=TYPE", help_heading = READING, value_parser = column_type)]
    types: Vec<(String, ColumnType)>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let header = self.header_row.map(|row| Header::Row(row as usize)).or(self.no_header.then_some(Header::None));
        let (encoding, sheet, types) = (self.encoding.clone(), self.sheet.clone(), self.types.clone());
        ReadOptions {
            format: self.input_format,
            encoding,
            delimiter: self.delimiter,
            quoting: self.quoting,
            header,
            decimal: self.decimal,
            sheet,
            types,
        }
    }
}

pub fn one_of<T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>().map_err(|error| error.message().to_owned()))
}

fn delimiter(text: &str) -> Result<char, String> {
    if ["tab", "\\t"].contains(&text) {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "give one character, or `tab`".to_owned())
    }
}

fn column_type(text: &str) -> Result<(String, ColumnType), String> {
    let (column, kind) = text.rsplit_once('=').ok_or("write it as `zip=text` or `price=number`")?;
    Ok((column.to_owned(), kind.parse().map_err(|error: Error| error.message().to_owned())?))
}
