//! A folder of queries, and the folder of SQL that is kept beside it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use similar::TextDiff;

use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::listed;
use crate::compiler::compile::Compiled;
use crate::compiler::sql::SIGNATURE;
use crate::io::file;
use crate::io::output::Destination;

const QUERY_EXTENSIONS: [&str; 4] = ["sql", "query", "dl", "datalog"];

/// One compiled query, and where it belongs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SqlFile {
    /// The file that is to hold the SQL.
    pub path: PathBuf,
    /// The SQL, and what the user should know about it.
    pub compiled: Compiled,
}

/// Compiled queries that have not been written yet.
#[derive(Debug, Clone)]
pub struct SqlFiles {
    files: Vec<SqlFile>,
    /// The output, if the queries came from a folder.
    folder: Option<PathBuf>,
}

/// The files in a folder and below it that have one of these extensions and are not hidden, in order.
fn files_in(folder: &Path, extensions: &[&str]) -> Result<BTreeSet<PathBuf>> {
    let (mut files, mut visited, mut pending) = (BTreeSet::new(), BTreeSet::new(), vec![folder.to_owned()]);
    while let Some(path) = pending.pop() {
        let failed = |cause| Error::io(format_args!("read {}", path.display()), &cause);
        if !path.is_dir() {
            let is_wanted =
                path.extension().is_some_and(|own| extensions.iter().any(|it| own.eq_ignore_ascii_case(it)));
            files.extend(is_wanted.then_some(path));
        } else if visited.insert(path.canonicalize().map_err(failed)?) {
            for entry in path.read_dir().map_err(failed)? {
                let entry = entry.map_err(failed)?;
                pending.extend((!entry.file_name().as_encoded_bytes().starts_with(b".")).then(|| entry.path()));
            }
        }
    }
    Ok(files)
}

fn is_compiled(path: &Path) -> bool {
    let signature = format!("-- {SIGNATURE}");
    let mut start = vec![0; signature.len()];
    let Ok(mut opened) = file::open(path) else { return false };
    opened.read_exact(&mut start).is_ok() && start == signature.as_bytes()
}

/// Each query of a folder, with the file for its SQL. Neither compiled SQL nor one of `data` is a query.
pub fn queries_in<'d>(
    folder: &Path,
    output: &Path,
    data: impl Iterator<Item = &'d Path>,
) -> Result<Vec<(PathBuf, PathBuf)>> {
    file::refuse_address(output)?;
    if output.exists() && !output.is_dir() {
        return Err(Error::usage(format!("{} is a folder, but {} is not", folder.display(), output.display()))
            .help(hint!["give ", Setting::Output, " a folder"]));
    }
    let data: BTreeSet<PathBuf> = data.filter_map(|path| path.canonicalize().ok()).collect();
    let is_query = |path: &PathBuf| !is_compiled(path) && !path.canonicalize().is_ok_and(|path| data.contains(&path));
    let mut queries = BTreeMap::new();
    for query in files_in(folder, &QUERY_EXTENSIONS)?.into_iter().filter(is_query) {
        let path = output.join(query.strip_prefix(folder).unwrap_or(&query)).with_extension("sql");
        if let Some(other) = queries.insert(path.clone(), query.clone()) {
            let [one, other, path] = [&other, &query, &path].map(|path| path.display());
            return Err(Error::input(format!("{one} and {other} would both be compiled to {path}")).help("rename one"));
        }
    }
    if queries.is_empty() {
        let endings = listed(QUERY_EXTENSIONS.map(|extension| format!(".{extension}")));
        return Err(Error::input(format!("there is no query in {}", folder.display()))
            .help(format!("the endings of queries' files are {endings}")));
    }
    Ok(queries.into_iter().map(|(path, query)| (query, path)).collect())
}

/// A file's text, with the line ends that resolq writes. A checkout may have changed those.
fn as_written(path: &Path) -> Result<Option<String>> {
    file::refuse_address(path)?;
    let failed = |cause| Error::io(format_args!("read {}", path.display()), &cause);
    if !path.try_exists().map_err(failed)? {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    file::open(path)?.read_to_end(&mut bytes).map_err(failed)?;
    Ok(Some(String::from_utf8_lossy(&bytes).replace("\r\n", "\n")))
}

fn difference(path: &Path, old: Option<&str>, new: Option<&str>) -> String {
    let [before, after] = [old, new].map(|text| text.map_or("/dev/null".into(), |_| path.to_string_lossy()));
    let lines = TextDiff::from_lines(old.unwrap_or_default(), new.unwrap_or_default());
    lines.unified_diff().header(&before, &after).to_string()
}

impl SqlFile {
    pub(crate) fn new(path: PathBuf, compiled: Compiled) -> Self {
        Self { path, compiled }
    }

    fn text(&self) -> String {
        format!("{}\n", self.compiled.sql)
    }
}

impl SqlFiles {
    pub(crate) fn new(files: Vec<SqlFile>, folder: Option<&Path>) -> Self {
        Self { files, folder: folder.map(Path::to_owned) }
    }

    /// One for each query, in the order of their paths.
    pub fn files(&self) -> &[SqlFile] {
        &self.files
    }

    /// The compiled SQL in the output folder whose query is gone.
    pub fn orphans(&self) -> Result<Vec<PathBuf>> {
        let Some(folder) = self.folder.as_ref().filter(|folder| folder.is_dir()) else { return Ok(Vec::new()) };
        let is_orphan = |path: &PathBuf| self.files.iter().all(|file| file.path != *path) && is_compiled(path);
        Ok(files_in(folder, &["sql"])?.into_iter().filter(is_orphan).collect())
    }

    /// Each file that is out of date, missing or an orphan, with the unified diff that would put it right.
    pub fn differences(&self) -> Result<Vec<(PathBuf, String)>> {
        let wanted = self.files.iter().map(|file| (file.path.clone(), Some(file.text().replace("\r\n", "\n"))));
        let mut differences = Vec::new();
        for (path, new) in wanted.chain(self.orphans()?.into_iter().map(|path| (path, None))) {
            let old = as_written(&path)?;
            if old != new {
                let lines = difference(&path, old.as_deref(), new.as_deref());
                differences.push((path, lines));
            }
        }
        Ok(differences)
    }

    /// No file replaces one of `inputs`, nor, in a folder, a file that somebody wrote by hand.
    pub(crate) fn write(&self, inputs: &[PathBuf], watch: &Watch) -> Result<()> {
        let is_foreign = |file: &&SqlFile| self.folder.is_some() && file.path.exists() && !is_compiled(&file.path);
        if let Some(file) = self.files.iter().find(is_foreign) {
            return Err(Error::input(format!("{} was not written by resolq, so it stays", file.path.display()))
                .help(hint!["rename the query, or give ", Setting::Output, " a folder of its own"]));
        }
        for file in &self.files {
            if let Some(folder) = file.path.parent().filter(|_| self.folder.is_some()) {
                let failed = |cause| Error::io(format_args!("make the folder {}", folder.display()), &cause);
                std::fs::create_dir_all(folder).map_err(failed)?;
            }
            Destination::path(&file.path).open(inputs)?.write_text(&file.text())?;
        }
        for orphan in self.orphans()? {
            let message = format!("{} is compiled SQL whose query is gone", orphan.display());
            watch.notice(Notice::new(NoticeKind::Outcome, message).help("delete it"));
        }
        Ok(())
    }
}
