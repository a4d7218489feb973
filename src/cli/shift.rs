//! The commands on SHIFT programs.

use super::arguments::Functions;
use super::console;
use super::language::Program;
use crate::engine::Options;
use crate::engine::explore::Sink;
use crate::report::{Format, Settings};
use crate::shift::{Externals, Network};
use crate::source::{Error, Source};

/// Reads a program.
pub(super) fn network(source: Source, functions: &Functions) -> Result<Network, Error> {
    let externals = Externals { definitions: functions.externs.clone(), libraries: functions.link.clone() };
    Network::new(source, externals).inspect(|network| console::warnings(&network.warnings, &network.source))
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
