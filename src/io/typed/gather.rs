//! Chooses the type of a result's column, and copies its cells from their sources.

use std::cmp::Reverse;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, Field, FieldRef};
use arrow_select::interleave::interleave;
use arrow_select::take::take;
use fixedbitset::FixedBitSet;

use super::categories::Categories;
use super::convert::{Misfit, convert, has_type_of};
use super::{Role, Source, plain_stretch};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::clipped;
use crate::io::arrays::{Described, value_type};
use crate::io::input::{DATES_KEY, cells_of};
use crate::io::output::{Holder, can_store};

/// A row among those of all the sources, one after another. `None` stands for NULL.
pub type Position = Option<u32>;

/// The sources of one column, in the type that it is to have.
pub struct Gatherer {
    pub field: Field,
    contents: Contents,
}

enum Contents {
    /// The stretches, and the position at which each starts.
    Arrays(Vec<ArrayRef>, Vec<usize>),
    Categories(Box<Categories>),
}

/// A stretch of a source, and which of its rows the result takes.
struct Offered<'s> {
    source: &'s Source,
    stretch: Described,
    start: usize,
}

impl Gatherer {
    /// Takes the first type that holds every one of the `used` cells exactly: the column's own, then that of a source
    /// of its winners, then a wider number, and at last text or bytes. A notice says if it is not the column's own.
    pub fn new(name: &str, sources: &[Source], used: &FixedBitSet, holder: Holder, watch: &Watch) -> Result<Self> {
        let mut offered = Vec::new();
        let mut start = 0;
        for source in sources {
            let is_storable = holder == Holder::Memory || source.stretches.iter().all(can_store);
            if !is_storable && source.role == Role::Own {
                let because = format!("Parquet has no type for {}", shown(&source.stretches[0].field));
                watch.notice(Notice::new(NoticeKind::Outcome, format!("column `{name}` loses its type: {because}")));
            }
            for stretch in &source.stretches {
                let stretch = if is_storable { stretch.clone() } else { plain_stretch(&cells_of(stretch))? };
                let rows = stretch.array.len();
                offered.push(Offered { source, stretch, start });
                start += rows;
            }
        }
        if u32::try_from(start).is_err() {
            return Err(Error::input(format!("column `{name}` takes its values from too many rows")));
        }

        let own_types = distinct_types(offered.iter().filter(|offer| offer.source.gives_the_type()));
        let lent_types = distinct_types(offered.iter().filter(|offer| offer.source.is_stored));
        let mut first_misfit = None;
        for target in own_types.iter().chain(&lent_types).cloned().chain(wider_types(&lent_types)) {
            watch.check()?;
            match Self::in_type(name, &target, &offered, used) {
                Ok(gatherer) => {
                    gatherer.tell_of_change(&own_types, &target, first_misfit, watch);
                    return Ok(gatherer);
                }
                Err(misfit) => _ = first_misfit.get_or_insert(misfit),
            }
        }
        Err(Error::input(format!("no type holds all the values of column `{name}`")))
    }

    fn in_type(name: &str, target: &FieldRef, offered: &[Offered<'_>], used: &FixedBitSet) -> Result<Self, Misfit> {
        let is_dictionary = matches!(target.data_type(), DataType::Dictionary(..));
        let mut stretches = Vec::new();
        for offer in offered {
            // A column keeps all its own categories, but gains only those that win.
            let is_whole = match is_dictionary {
                true => offer.source.gives_the_type() && offer.stretch.array.as_any_dictionary_opt().is_some(),
                false => has_type_of(&offer.stretch.field, target),
            };
            stretches.push(if is_whole { offer.stretch.clone() } else { offer.used_rows(used)? });
        }
        let (field, contents) = if is_dictionary {
            let categories = Categories::unify(target, &stretches)?;
            (categories.field.clone(), Contents::Categories(Box::new(categories)))
        } else {
            let arrays = stretches.iter().map(|stretch| convert(stretch, target)).collect::<Result<_, _>>()?;
            (target.as_ref().clone(), Contents::Arrays(arrays, offered.iter().map(|offer| offer.start).collect()))
        };
        let is_nullable = offered.iter().any(|offer| offer.stretch.field.is_nullable());
        let mut metadata = field.metadata().clone();
        metadata.remove(DATES_KEY);
        Ok(Self { field: field.with_name(name).with_nullable(is_nullable).with_metadata(metadata), contents })
    }

    fn tell_of_change(&self, own_types: &[FieldRef], target: &FieldRef, misfit: Option<Misfit>, watch: &Watch) {
        // A column that had no value had no type to lose.
        let Some(first) = own_types.first().filter(|first| *first.data_type() != DataType::Null) else { return };
        let name = self.field.name();
        let message = match misfit {
            Some(Misfit(value)) if !own_types.contains(target) => {
                format!("column `{name}` becomes {}, because {} cannot hold {value}", shown(&self.field), shown(first))
            }
            _ if target.dict_is_ordered() == Some(true) && self.field.dict_is_ordered() != Some(true) => {
                format!("column `{name}` is no longer ordered, because its sources do not have the same categories")
            }
            _ => return,
        };
        watch.notice(Notice::new(NoticeKind::Outcome, message).help("give its sources one type"));
    }

    /// The cells at these positions, which must be among those that were said to be used.
    pub fn gather(&self, positions: &[Position]) -> Result<ArrayRef> {
        let failed = |cause: &str| Error::input(format!("cannot put column `{}` together: {cause}", self.field.name()));
        let (arrays, starts) = match &self.contents {
            Contents::Categories(categories) => return categories.gather(positions).ok_or_else(|| failed("bad keys")),
            Contents::Arrays(arrays, starts) => (arrays, starts),
        };
        let null_stretch = arrays.len();
        let locate = |position: &Position| {
            let Some(position) = position.map(|position| position as usize) else { return (null_stretch, 0) };
            let stretch = starts.partition_point(|start| *start <= position) - 1;
            (stretch, position - starts[stretch])
        };
        let places: Vec<(usize, usize)> = positions.iter().map(locate).collect();
        // Rows that stand as they did need no copy.
        if let Some(&(stretch, first)) = places.first()
            && stretch != null_stretch
            && places.iter().zip(first..).all(|(place, row)| *place == (stretch, row))
        {
            return Ok(arrays[stretch].slice(first, places.len()));
        }
        let null = new_null_array(self.field.data_type(), 1);
        let arrays: Vec<&dyn Array> = arrays.iter().chain([&null]).map(AsRef::as_ref).collect();
        interleave(&arrays, &places).map_err(|cause| failed(&cause.to_string()))
    }
}

impl Offered<'_> {
    /// The stretch without a dictionary, and with NULL in the rows that are not used, so that those need not fit.
    fn used_rows(&self, used: &FixedBitSet) -> Result<Described, Misfit> {
        let array = &self.stretch.array;
        let rows: UInt32Array =
            (0..array.len()).map(|row| used.contains(self.start + row).then_some(row as u32)).collect();
        let taken = take(array, &rows, None).and_then(|taken| match taken.as_any_dictionary_opt() {
            Some(dictionary) => take(dictionary.values(), dictionary.keys(), None),
            None => Ok(taken),
        });
        Ok(self.stretch.holding(taken.map_err(|_| Misfit::of_type(array.data_type()))?))
    }
}

/// Where the files of a folder differ, the widest type comes first, and that of a column without values last.
fn distinct_types<'o>(offered: impl Iterator<Item = &'o Offered<'o>>) -> Vec<FieldRef> {
    let mut types: Vec<FieldRef> = Vec::new();
    for offer in offered {
        if !types.iter().any(|known| has_type_of(known, &offer.stretch.field)) {
            types.push(offer.stretch.field.clone());
        }
    }
    types.sort_by_key(|field| (*field.data_type() == DataType::Null, Reverse(field.data_type().primitive_width())));
    types
}

/// The types to try when none of the sources' own holds every value. The last holds anything.
fn wider_types(given: &[FieldRef]) -> Vec<FieldRef> {
    let scale = |field: &FieldRef| match value_type(field) {
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => Some(*scale),
        _ => None,
    };
    let mut types = Vec::new();
    if let Some(greatest_scale) = given.iter().filter_map(scale).max() {
        let scales = greatest_scale.max(0)..=DECIMAL128_MAX_PRECISION as i8 / 2;
        types.extend(scales.map(|scale| DataType::Decimal128(DECIMAL128_MAX_PRECISION, scale)));
    }
    for field in given {
        match value_type(field) {
            DataType::Date32 | DataType::Date64 => types.extend(fine_timestamps(&None)),
            DataType::Timestamp(_, zone) => types.extend(fine_timestamps(zone)),
            _ => {}
        }
    }
    types.extend([DataType::Int64, DataType::Float64, DataType::Utf8, DataType::LargeUtf8, DataType::LargeBinary]);
    types.into_iter().map(|data_type| Arc::new(Field::new("wider", data_type, true))).collect()
}

fn fine_timestamps(zone: &Option<Arc<str>>) -> [DataType; 2] {
    [arrow_schema::TimeUnit::Microsecond, arrow_schema::TimeUnit::Nanosecond]
        .map(|unit| DataType::Timestamp(unit, zone.clone()))
}

fn shown(field: &Field) -> String {
    clipped(&field.extension_type_name().map_or_else(|| field.data_type().to_string(), str::to_owned), 60).to_string()
}
