//! The command line: flags in, text out. It uses the library's public API and nothing else.

mod args;
mod check;
mod compile;
mod console;
mod exit;
mod explain;
mod findings;
mod manual;
mod memory;
mod output;
mod reading;
mod report;
mod resolve;
mod run;
mod store;
mod suggest;
mod truth;
mod verify;
mod wording;

use std::ffi::OsString;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use self::console::Console;
pub use self::memory::CommandAllocator;
use crate::{Error, ErrorKind, Result, panic_is_contained};

/// Answers queries over dirty data without cleaning it first.
///
/// You say which rows are the same thing, and resolq returns the answers that hold however the
/// duplicates are merged.
#[derive(Parser)]
#[command(name = "resolq", version, max_term_width = 100, after_help = exit::STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// Give up after this long, with exit status 3
    #[arg(long, global = true, value_name = "SECONDS", value_parser = args::seconds)]
    timeout: Option<Duration>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Compile(compile::Compile),
    Check(check::Check),
    Suggest(suggest::Suggest),
    Resolve(resolve::Resolve),
    Verify(verify::Verify),
    Store(store::Store),
    Explain(explain::Explain),
    Report(report::Report),
    Completions(manual::Completions),
    Man(manual::Manual),
}

/// Runs the `resolq` command, whose name is the first argument, and gives its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    Console::start();
    exit::on_interrupt();
    exit::on_timeout(cli.timeout);
    memory::exit_when_exhausted();
    hide_contained_panics();
    let outcome = execute(cli);
    Console::clear();
    outcome.map_or_else(|error| exit::report(&error), |()| 0)
}

/// A decoder's panic on a damaged file becomes an error, so it need not be printed as well.
pub fn hide_contained_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic_is_contained() {
            report(panic);
        }
    }));
}

fn execute(cli: Cli) -> Result<()> {
    if let Some(threads) = cli.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global()
            .map_err(|cause| Error::new(ErrorKind::Input, format!("cannot start {threads} threads: {cause}")))?;
    }
    match cli.command {
        Command::Run(command) => command.execute(),
        Command::Compile(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Suggest(command) => command.execute(),
        Command::Resolve(command) => command.execute(),
        Command::Verify(command) => command.execute(),
        Command::Store(command) => command.execute(),
        Command::Explain(command) => command.execute(),
        Command::Report(command) => command.execute(),
        Command::Completions(command) => command.execute(Cli::command()),
        Command::Man(command) => command.execute(Cli::command()),
    }
}
