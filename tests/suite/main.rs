//! Tests through the library's public API and the command line. One binary keeps linking quick.

mod explain;
mod oracle;
mod properties;
mod quality;
mod report;
mod support;
