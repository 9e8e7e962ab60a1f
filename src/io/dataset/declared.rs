//! Opens inputs for the sake of their schema, when the data lives in another engine.

use std::path::{Path, PathBuf};

use super::{Access, Dataset, Home, Input};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::schema::Schema;
use crate::base::watch::Watch;
use crate::compiler::ddl::{Declared, GENERATE, Project};
use crate::compiler::sql::{Dialect, retype};
use crate::io::file::refuse_address;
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
        dataset.declaring(declared.schema, dialect, "a script")
    }

    /// The project's tables keep their positions in its schema.
    pub fn of_project(project: &Project, watch: &Watch) -> Result<Self> {
        let empty = Self::open(&[], &ReadOptions::default(), Access::Read, watch)?;
        empty.declaring(project.schema.clone(), project.dialect, "the dbt project")
    }

    fn declaring(mut self, declared: Schema, dialect: Dialect, label: &str) -> Result<Self> {
        for table in declared.tables {
            self.add(table, Home::Sqlite { database: String::new(), identity: Vec::new() }, label)?;
        }
        self.schema.unreadable.extend(declared.unreadable);
        (self.schema.parents, self.schema.default_schema) = (declared.parents, declared.default_schema);
        retype(&mut self.schema, dialect);
        Ok(self)
    }
}

/// Reads a dbt project from its folder, or from the folder of its artifacts. It also gives the files that it read.
pub fn read_project(folder: &Path, watch: &Watch) -> Result<(Project, [PathBuf; 2])> {
    refuse_address(folder)?;
    let is_target = folder.join("manifest.json").is_file() && !folder.join("dbt_project.yml").exists();
    let target = if is_target { folder.to_owned() } else { folder.join("target") };
    let paths = ["manifest.json", "catalog.json"].map(|name| target.join(name));
    if let Some(absent) = paths.iter().find(|path| !path.exists()) {
        return Err(Error::input(format!("there is no {}", absent.display()))
            .help(GENERATE)
            .help(hint!["if dbt writes its artifacts elsewhere, give that folder to ", Setting::Dbt]));
    }
    Ok((Project::read(&read_source(&paths[0], watch)?, &read_source(&paths[1], watch)?)?, paths))
}
