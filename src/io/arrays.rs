//! Looks into Arrow's nested arrays, and rebuilds them with other contents.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::{DataType, Field, FieldRef};

/// An array together with the field that describes it, which may name an extension type.
#[derive(Debug, Clone)]
pub struct Described {
    pub field: FieldRef,
    pub array: ArrayRef,
}

impl Described {
    /// Other values of another type, under the same name and metadata.
    pub fn holding(&self, array: ArrayRef) -> Self {
        let field = self.field.as_ref().clone().with_data_type(array.data_type().clone());
        Self { field: Arc::new(field), array }
    }

    /// The items of a list, the entries of a map, or the members of a struct.
    pub fn children(&self) -> Vec<Self> {
        let data = self.array.to_data();
        let fields = child_fields(self.array.data_type());
        let describe = |(field, child): (FieldRef, &_)| Self { field, array: make_array(Clone::clone(child)) };
        fields.into_iter().zip(data.child_data()).map(describe).collect()
    }

    /// The same lists, maps or structs around other children, unless these do not fit.
    pub fn with_children(&self, children: Vec<Self>) -> Option<Self> {
        let first = children.first()?.field.clone();
        let data_type = match self.array.data_type() {
            DataType::List(_) => DataType::List(first),
            DataType::LargeList(_) => DataType::LargeList(first),
            DataType::ListView(_) => DataType::ListView(first),
            DataType::LargeListView(_) => DataType::LargeListView(first),
            DataType::FixedSizeList(_, size) => DataType::FixedSizeList(first, *size),
            DataType::Map(_, is_sorted) => DataType::Map(first, *is_sorted),
            _ => DataType::Struct(children.iter().map(|child| child.field.clone()).collect()),
        };
        let children = children.iter().map(|child| child.array.to_data()).collect();
        let data = self.array.to_data().into_builder().data_type(data_type).child_data(children).build().ok()?;
        Some(self.holding(make_array(data)))
    }

    /// Replaces each array that holds no others, in the order in which Parquet lists its leaf columns.
    pub fn map_leaves(&self, replace: &mut dyn FnMut(&Self) -> Option<Self>) -> Option<Self> {
        let children = self.children();
        if children.is_empty() {
            return replace(self);
        }
        let replaced = children.iter().map(|child| child.map_leaves(replace)).collect::<Option<_>>()?;
        self.with_children(replaced)
    }
}

pub fn child_fields(data_type: &DataType) -> Vec<FieldRef> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => vec![item.clone()],
        DataType::Struct(members) => members.to_vec(),
        _ => Vec::new(),
    }
}

/// The field itself and all those within it, outer ones first.
pub fn all_fields(field: &FieldRef) -> Vec<FieldRef> {
    let mut fields = vec![field.clone()];
    for child in child_fields(field.data_type()) {
        fields.extend(all_fields(&child));
    }
    fields
}

/// The fields that hold no others, in the order in which Parquet lists its leaf columns.
pub fn leaf_fields(field: &FieldRef) -> Vec<FieldRef> {
    let mut fields = all_fields(field);
    fields.retain(|field| child_fields(field.data_type()).is_empty());
    fields
}

/// The type of the values themselves, however they are encoded.
pub fn value_type(field: &Field) -> &DataType {
    match field.data_type() {
        DataType::Dictionary(_, values) => values,
        DataType::RunEndEncoded(_, values) => values.data_type(),
        plain => plain,
    }
}

/// The name of Arrow's extension type for Parquet's VARIANT.
pub const VARIANT: &str = "arrow.parquet.variant";
