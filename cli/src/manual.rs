//! Shell completions and the manual page, both made from the argument definitions.

use std::io;

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::{Context, Result};
use crate::output::print_verbatim;

pub fn completions(mut command: Command, shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "lrcodec", &mut script);
    print_verbatim(&script)
}

pub fn manual(command: Command) -> Result<()> {
    print_verbatim(&render(command).cannot("render", "the manual page".as_ref())?)
}

/// One page, with a section for each subcommand.
fn render(command: Command) -> io::Result<Vec<u8>> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_description_section(&mut page)?;
    for subcommand in command.get_subcommands() {
        let man = Man::new(subcommand.clone());
        let mut section = Vec::new();
        man.render_synopsis_section(&mut section)?;
        man.render_description_section(&mut section)?;
        man.render_options_section(&mut section)?;
        let title = subcommand.get_name().to_uppercase();
        page.extend(format!(".SH {title}\n").bytes());
        for line in String::from_utf8_lossy(&section).lines() {
            let is_heading = line.starts_with(".SH");
            page.extend(if is_heading { ".PP" } else { line }.bytes());
            page.push(b'\n');
        }
    }
    man.render_extra_section(&mut page)?;
    Ok(String::from_utf8_lossy(&page)
        .replace(".SH EXTRA", ".SH NOTES")
        .into_bytes())
}
