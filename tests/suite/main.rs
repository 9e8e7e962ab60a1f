//! Tests through the library's public API and the command line. One binary keeps linking quick.

mod commands;
mod databases;
mod docs;
mod errors;
mod faults;
mod files;
mod fixtures;
mod names;
mod oracle;
mod properties;
mod queries;
mod resolve;
mod store;
mod support;
