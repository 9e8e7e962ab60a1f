//! Tests through the library's public API and the command line. One binary keeps linking quick.

mod architecture;
mod commands;
mod conversions;
mod databases;
mod dbt;
mod derived;
mod docs;
mod doubts;
mod entities;
mod errors;
mod explain;
mod faults;
mod files;
mod fingerprints;
mod fixtures;
mod growth;
mod inputs;
mod kept_types;
#[cfg(target_os = "linux")]
mod limits;
mod locks;
mod names;
mod newest;
mod notices;
mod numbers;
mod oracle;
#[cfg(unix)]
mod paths;
mod properties;
mod quality;
mod queries;
mod released;
mod released_session;
mod report;
mod resolve;
mod reviewing;
mod scores;
mod scripts;
mod session;
mod stages;
mod stopping;
mod store;
mod stored_writes;
mod strategy;
mod suggest;
mod support;
#[cfg(unix)]
mod terminal;
mod whole_sql;
