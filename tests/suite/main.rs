//! Tests through the library's public API and the command line. One binary keeps linking quick.

mod commands;
mod databases;
mod docs;
mod errors;
mod explain;
mod faults;
mod files;
mod fixtures;
mod names;
mod oracle;
mod properties;
mod quality;
mod queries;
mod report;
mod resolve;
mod store;
mod support;
