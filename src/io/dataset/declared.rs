//! Opens inputs for the sake of their schema, when the data lives in another engine.

use super::{Access, Dataset, Home, Input};
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::compiler::ddl::Declared;
use crate::compiler::sql::{Dialect, retype};
use crate::io::input::{Kind, ReadOptions, kind_of, read_source};

impl Dataset {
    /// For a strict engine, scripts are read as its DDL and not run, so their tables have no rows here.
    pub fn open_for(dialect: Dialect, inputs: &[Input], options: &ReadOptions, watch: &Watch) -> Result<Self> {
        if !dialect.can().strict_types {
            return Self::open(inputs, options, Access::Read, watch);
        }
        let (mut declared, mut others, mut scripts) = (Declared::new(dialect), Vec::new(), Vec::new());
        for input in inputs {
            match input {
                Input::Script(script) => declared.read(script)?,
                Input::Path { path, name: None } if kind_of(path)? == Kind::Script => {
                    declared.read(&read_source(path, watch)?)?;
                    scripts.push(path.clone());
                }
                _ => others.push(input.clone()),
            }
        }
        let mut dataset = Self::open(&others, options, Access::Read, watch)?;
        dataset.paths.extend(scripts);
        for table in declared.schema.tables {
            dataset.add(table, Home::Sqlite { database: String::new(), identity: Vec::new() }, "a script")?;
        }
        dataset.schema.unreadable.extend(declared.schema.unreadable);
        dataset.schema.parents = declared.schema.parents;
        retype(&mut dataset.schema, dialect);
        Ok(dataset)
    }
}
