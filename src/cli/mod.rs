//! The command line: flags in, text out. The work is the engine's.

mod args;
mod check;
mod compile;
mod console;
mod explain;
mod findings;
mod manual;
mod output;
mod reading;
mod report;
mod resolve;
mod run;
mod store;
mod verify;
mod wording;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};

use self::console::Console;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::watch::Watch;
use crate::io::output::discard_pending_files;

/// Answers queries over dirty data without cleaning it first.
///
/// You say which rows are the same thing, and resolq returns the answers that hold however the
/// duplicates are merged.
#[derive(Parser)]
#[command(name = "resolq", version, max_term_width = 100, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

const EXIT_STATUS: &str = "Exit status: 0 done; 1 bad input or a fault; 2 wrong usage; 3 no exact answer can be given.";

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Compile(compile::Compile),
    Check(check::Check),
    Resolve(resolve::Resolve),
    Verify(verify::Verify),
    Store(store::Store),
    Explain(explain::Explain),
    Report(report::Report),
    Completions(manual::Completions),
    Man(manual::Manual),
}

/// Runs the `resolq` command with the process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let watch = Watch::new(Some(Arc::new(Console::new())), Default::default());
    // A database is safe at any moment, so there is nothing to wait for.
    _ = ctrlc::set_handler(|| {
        Console::clear();
        discard_pending_files();
        std::process::exit(130);
    });
    let outcome = execute(cli, &watch);
    Console::clear();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error.kind() != ErrorKind::ClosedOutput {
        _ = writeln!(std::io::stderr(), "{}", error.worded(&wording::as_flags));
    }
    ExitCode::from(match error.kind() {
        ErrorKind::ClosedOutput => 0,
        ErrorKind::Input => 1,
        ErrorKind::Usage => 2,
        ErrorKind::Inexact => 3,
        ErrorKind::Cancelled => 130,
    })
}

fn execute(cli: Cli, watch: &Watch) -> Result<()> {
    if let Some(threads) = cli.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|cause| Error::input(format!("cannot start {threads} threads: {cause}")))?;
    }
    match cli.command {
        Command::Run(command) => command.execute(watch),
        Command::Compile(command) => command.execute(watch),
        Command::Check(command) => command.execute(watch),
        Command::Resolve(command) => command.execute(watch),
        Command::Verify(command) => command.execute(watch),
        Command::Store(command) => command.execute(watch),
        Command::Explain(command) => command.execute(watch),
        Command::Report(command) => command.execute(watch),
        Command::Completions(command) => command.execute(Cli::command()),
        Command::Man(command) => command.execute(Cli::command()),
    }
}
