//! Shell completions and the man page, both made from the definition of the command line.

use std::io::Write;

use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use super::exit::STATUSES;
use crate::{Error, Result};

/// Print a script that completes resolq's commands and flags in a shell
#[derive(Args)]
#[command(after_help = "Example:\n  resolq completions bash > resolq.bash")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

/// Print the man page
#[derive(Args)]
#[command(after_help = "Example:\n  resolq man > resolq.1")]
pub struct Manual {}

impl Completions {
    pub fn execute(self, mut definition: Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition, "resolq", &mut script);
        std::io::stdout().write_all(&script).map_err(Error::writing)
    }
}

impl Manual {
    /// One page, with a section for each command.
    pub fn execute(self, definition: Command) -> Result<()> {
        let mut definition = definition.disable_help_subcommand(true);
        definition.build();
        let write = |out: &mut dyn Write| {
            let page = Man::new(definition.clone());
            page.render_title(out)?;
            page.render_name_section(out)?;
            page.render_synopsis_section(out)?;
            page.render_description_section(out)?;
            page.render_options_section(out)?;
            for command in definition.get_subcommands() {
                let (part, mut text) = (Man::new(command.clone()), Vec::new());
                part.render_synopsis_section(&mut text)?;
                part.render_description_section(&mut text)?;
                part.render_options_section(&mut text)?;
                part.render_extra_section(&mut text)?;
                let text = String::from_utf8_lossy(&text).replace(".SH EXTRA", ".PP\n.nf").replace(".SH ", ".SS ");
                writeln!(out, ".SH \"RESOLQ {}\"\n{text}.fi", command.get_name().to_uppercase())?;
            }
            writeln!(out, ".SH \"EXIT STATUS\"\n{STATUSES}")
        };
        write(&mut std::io::stdout().lock()).map_err(Error::writing)
    }
}
