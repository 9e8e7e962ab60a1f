//! Tests through the library's public API and the command line. One binary keeps linking quick.

mod oracle;
mod properties;
mod support;
