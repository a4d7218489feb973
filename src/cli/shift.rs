//! The commands on SHIFT programs.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::console;
use super::language::{Program, Sink};
use crate::options::Options;
use crate::report::{Format, Settings};
use crate::shift::Network;
use crate::source::{Error, Source};

/// The flags that only SHIFT programs have.
#[derive(Args, Default)]
#[command(next_help_heading = "SHIFT")]
pub(super) struct Functions {
    /// Define a declared function, as in --extern 'gap(v)=2+v/10'
    #[arg(long = "extern", value_name = "NAME(X)=EXPR")]
    pub externs: Vec<String>,
    /// Take declared functions from a shared library of C functions on doubles
    #[arg(long, value_name = "LIBRARY", value_hint = ValueHint::FilePath)]
    pub link: Vec<PathBuf>,
}

/// Reads a program.
pub(super) fn network(source: Source) -> Result<Network, Error> {
    Network::new(source).inspect(|network| console::warnings(&network.warnings, &network.source))
}

impl Program for Network {
    fn outline(&self) -> String {
        self.outline()
    }

    fn describe(&self, settings: &mut Settings, _: Format) {
        settings.source = Some(self.source.clone());
    }

    fn simulate(&self, options: &Options, sink: Sink) -> Result<(), Error> {
        self.run(options, sink)
    }
}
