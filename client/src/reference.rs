//! Keeps the command reference, and the list of released flags, true to the parser.

use std::collections::{BTreeSet, HashSet};
use std::fmt::Write;

use clap::{Arg, Command, CommandFactory};

use crate::Cli;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/commands.md");
const INTRODUCTION: &str = "\
# Commands

`make reference` writes this page from the program's own help.

Results go to standard output, and progress and logs to standard error. The exit status is 0 for
success, 1 for a failure and 2 for a wrong call.
";

/// Every command, each before its subcommands.
fn commands() -> Vec<Command> {
    fn add(command: &Command, all: &mut Vec<Command>) {
        all.push(command.clone());
        command
            .get_subcommands()
            .filter(|sub| sub.get_name() != "help")
            .for_each(|sub| add(sub, all));
    }
    let (mut root, mut all) = (Cli::command(), Vec::new());
    root.build();
    add(&root, &mut all);
    all
}

fn name(command: &Command) -> &str {
    command.get_bin_name().unwrap_or(command.get_name())
}

fn choices(arg: &Arg) -> Vec<String> {
    arg.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect()
}

fn row(arg: &Arg) -> String {
    let code = |values: Vec<String>| format!("`{}`", values.join("`, `"));
    let mut meaning =
        arg.get_long_help().or(arg.get_help()).map(ToString::to_string).unwrap_or_default();
    if arg.get_action().takes_values() {
        if !choices(arg).is_empty() {
            write!(meaning, " [one of: {}]", code(choices(arg))).unwrap();
        }
        let defaults: Vec<_> =
            arg.get_default_values().iter().map(|value| value.display().to_string()).collect();
        if !defaults.is_empty() {
            write!(meaning, " [default: {}]", code(defaults)).unwrap();
        }
    }
    let variable = arg.get_env().map(|name| format!("`{}`", name.display())).unwrap_or_default();
    let cells = [format!("`{arg}`"), meaning, variable];
    format!("| {} |\n", cells.map(|cell| cell.replace('\n', " ").replace('|', "\\|")).join(" | "))
}

fn page() -> String {
    let mut page = INTRODUCTION.to_owned();
    for (index, mut command) in commands().into_iter().enumerate() {
        let usage = command.render_usage();
        let about = command.get_long_about().or(command.get_about()).unwrap().to_string();
        let examples =
            command.get_after_help().map(|text| format!("\n\n{text}")).unwrap_or_default();
        let (name, about) = (name(&command), about.trim_end_matches('.'));
        write!(page, "\n## {name}\n\n{about}.\n\n```text\n{usage}{examples}\n```\n").unwrap();
        // The flags of every command are listed once, at the top.
        let own = |arg: &&Arg| {
            !arg.is_hide_set() && arg.get_id() != "help" && (index == 0 || !arg.is_global_set())
        };
        let rows: String = command.get_arguments().filter(own).map(row).collect();
        if !rows.is_empty() {
            write!(page, "\n| Argument | Meaning | Variable |\n|---|---|---|\n{rows}").unwrap();
        }
    }
    page
}

/// One line for each command, with its flags and their variables, in a stable order.
fn flags() -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for (index, command) in commands().iter().enumerate() {
        lines.insert(name(command).to_owned());
        let public = |arg: &&Arg| !arg.is_hide_set() && (index == 0 || !arg.is_global_set());
        for arg in command.get_arguments().filter(public) {
            let Some(long) = arg.get_long().filter(|&long| long != "help") else { continue };
            let variable = arg.get_env().map(|name| format!(" {}", name.display()));
            lines.insert(format!("{} --{long}{}", name(command), variable.unwrap_or_default()));
        }
    }
    lines
}

#[test]
fn the_page_is_current() {
    if std::env::var_os("RFMAP_WRITE_REFERENCE").is_some() {
        std::fs::write(PAGE, page()).unwrap();
    }
    assert!(std::fs::read_to_string(PAGE).unwrap() == page(), "run `make reference`");
}

#[test]
fn the_released_flags_are_all_there_and_all_listed() {
    let released: BTreeSet<_> =
        include_str!("released-flags.txt").lines().map(Into::into).collect();
    let lines =
        |of: &BTreeSet<String>, less| Vec::from_iter(of.difference(less).cloned()).join("\n");
    let flags = flags();
    let (gone, new) = (lines(&released, &flags), lines(&flags, &released));
    assert!(gone.is_empty(), "scripts that use these would break:\n{gone}");
    assert!(new.is_empty(), "add these lines to client/src/released-flags.txt:\n{new}");
}

#[test]
fn every_command_shows_an_example() {
    let commands = commands();
    let top = commands.iter().filter(|command| name(command).matches(' ').count() <= 1);
    let bare: Vec<_> = top.filter(|command| command.get_after_help().is_none()).map(name).collect();
    assert!(bare.is_empty(), "{bare:?}");
}

#[test]
fn no_two_flags_collide() {
    for command in commands() {
        let (mut ids, mut flags) = (HashSet::new(), HashSet::new());
        for arg in command.get_arguments() {
            let is_new =
                ids.insert(arg.get_id()) && arg.get_long().is_none_or(|long| flags.insert(long));
            assert!(is_new, "`{}` has `{}` twice", name(&command), arg.get_id());
        }
    }
}
