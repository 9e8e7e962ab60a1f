//! Opens inputs for the sake of their schema, when the data lives in another engine.

use super::{Access, Home, Input, Session};
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::ddl::Declared;
use crate::input::{Kind, ReadOptions, kind_of, read_source};
use crate::sql::{Dialect, retype};

impl Session {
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
                Input::Path { .. } => others.push(input.clone()),
            }
        }
        let mut session = Self::open(&others, options, Access::Read, watch)?;
        session.paths.extend(scripts);
        for table in declared.schema.tables {
            session.add(table, Home::Sqlite { database: String::new(), identity: Vec::new() }, "a script")?;
        }
        session.schema.unreadable.extend(declared.schema.unreadable);
        session.schema.parents = declared.schema.parents;
        retype(&mut session.schema, dialect);
        Ok(session)
    }
}
