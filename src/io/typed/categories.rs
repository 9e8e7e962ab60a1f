//! One dictionary for a column of categories, whose stretches may each have their own.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, make_array, new_empty_array};
use arrow_buffer::i256;
use arrow_schema::{DataType, Field, FieldRef};
use arrow_select::interleave::interleave;
use foldhash::HashMap;

use super::convert::{Misfit, convert, fits, primitive};
use crate::base::column::Column;
use crate::base::value::{Value, ValueRef};
use crate::io::arrays::{Described, value_type};
use crate::io::input::cells_of;

/// Polars lists the values of an enum under a key that starts like this.
const POLARS_METADATA: &str = "_PL_";

pub struct Categories {
    /// The target, with wider keys if they are needed. It is ordered only if every entry has a place in that order.
    pub field: Field,
    entries: ArrayRef,
    /// The entry of each row of all the stretches.
    keys: Vec<Option<u32>>,
}

/// A stretch as a list of entries, and the entry of each row.
struct Listed {
    entries: ArrayRef,
    cells: Column,
    keys: Vec<Option<usize>>,
    is_dictionary: bool,
}

impl Listed {
    fn new(stretch: &Described, entry_field: &FieldRef) -> Result<Self, Misfit> {
        let rows = 0..stretch.array.len();
        let dictionary = stretch.array.as_any_dictionary_opt();
        let (values, keys) = match dictionary {
            Some(dictionary) if dictionary.values().is_empty() => (dictionary.values().clone(), vec![None; rows.len()]),
            Some(dictionary) => {
                let keys = dictionary.normalized_keys();
                (dictionary.values().clone(), rows.map(|row| dictionary.is_valid(row).then_some(keys[row])).collect())
            }
            None => (stretch.array.clone(), rows.map(Some).collect()),
        };
        let entries = convert(&stretch.holding(values), entry_field)?;
        let cells = cells_of(&Described { field: entry_field.clone(), array: entries.clone() });
        Ok(Self { entries, cells, keys, is_dictionary: dictionary.is_some() })
    }
}

impl Categories {
    /// The longest dictionary among the stretches gives the order, and other values follow it.
    pub fn unify(target: &Field, stretches: &[Described]) -> Result<Self, Misfit> {
        let DataType::Dictionary(key_type, _) = target.data_type() else {
            return Err(Misfit::of_type(target.data_type()));
        };
        let entry_field = Arc::new(target.clone().with_data_type(value_type(target).clone()));
        let listed = stretches.iter().map(|stretch| Listed::new(stretch, &entry_field));
        let listed = listed.collect::<Result<Vec<_>, _>>()?;
        let mut order: Vec<usize> = (0..listed.len()).collect();
        order.sort_by_key(|at| std::cmp::Reverse(listed[*at].is_dictionary.then(|| listed[*at].cells.len())));

        // Two long decimals can be one real, so the spelling counts too.
        let mut known: HashMap<(ValueRef<'_>, Cow<'_, str>), u32> = HashMap::default();
        let mut first_places = Vec::new();
        let mut unified_keys = vec![Vec::new(); listed.len()];
        for at in order.iter().copied() {
            let cells = &listed[at].cells;
            for (entry, value) in cells.iter().enumerate() {
                let add = || {
                    first_places.push((at, entry));
                    first_places.len() as u32 - 1
                };
                let key = (!value.is_null()).then(|| *known.entry((value, cells.raw(entry))).or_insert_with(add));
                unified_keys[at].push(key);
            }
        }
        let has_grown = first_places.iter().any(|(at, _)| *at != order[0]);
        let follows_order = |at: usize| !listed[at].is_dictionary || unified_keys[at].iter().flatten().is_sorted();
        let is_ordered = target.dict_is_ordered() == Some(true) && !has_grown && (0..listed.len()).all(follows_order);

        let arrays: Vec<&dyn Array> = listed.iter().map(|stretch| stretch.entries.as_ref()).collect();
        let entries = match first_places.is_empty() {
            true => new_empty_array(entry_field.data_type()),
            false => interleave(&arrays, &first_places).map_err(|_| Misfit("so many categories".to_owned()))?,
        };
        let key_type =
            if fits(entries.len() as i128 - 1, key_type) || entries.is_empty() { key_type } else { &DataType::Int32 };
        let data_type = DataType::Dictionary(Box::new(key_type.clone()), Box::new(entries.data_type().clone()));
        let mut metadata = target.metadata().clone();
        if has_grown {
            metadata = metadata
                .iter()
                .filter(|(key, _)| !key.starts_with(POLARS_METADATA))
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect();
        }
        let field = target.clone().with_data_type(data_type).with_dict_is_ordered(is_ordered).with_metadata(metadata);

        let mut keys = Vec::new();
        for (stretch, unified) in listed.iter().zip(&unified_keys) {
            keys.extend(stretch.keys.iter().map(|key| unified[(*key)?]));
        }
        Ok(Self { field, entries, keys })
    }

    pub fn gather(&self, positions: &[Option<u32>]) -> Option<ArrayRef> {
        let DataType::Dictionary(key_type, _) = self.field.data_type() else { return None };
        let key = |position: &Option<u32>| Some(i256::from_i128(self.keys[(*position)? as usize]?.into()));
        let keys = primitive(&Vec::from_iter(positions.iter().map(key)), key_type).ok()?;
        let data = keys.to_data().into_builder().data_type(self.field.data_type().clone());
        data.child_data(vec![self.entries.to_data()]).build().ok().map(make_array)
    }
}

/// The categories from the least to the greatest, unless the stretches do not agree on an order.
pub fn ordered_categories(stretches: &[Described]) -> Option<Vec<Value>> {
    let target = &stretches.iter().find(|stretch| stretch.field.dict_is_ordered() == Some(true))?.field;
    let Categories { field, entries, .. } = Categories::unify(target, stretches).ok()?;
    field.dict_is_ordered().filter(|is_ordered| *is_ordered)?;
    let field = Arc::new(field.with_data_type(entries.data_type().clone()));
    Some(cells_of(&Described { field, array: entries }).iter().map(ValueRef::owned).collect())
}
