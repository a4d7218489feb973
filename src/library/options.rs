//! The options that concern one language, or the reports.

use std::path::Path;

use hydla_solver::Rational;
use hydla_solver::enclosure::Enclosure;

use super::Control;
use crate::engine::Options;
use crate::engine::options::Small;
use crate::hydla::model::constant;
use crate::report::Format;
use crate::source::{Error, enclose};
use crate::trace::style::Plot;

/// The highest order of a series.
const MAX_ORDER: u32 = 20;

// Values are read as HydLa expressions in every language, so these stand above the languages.
impl Options {
    /// Stops each case at a time such as `10` or `2*Pi`.
    pub fn with_time_limit(self, limit: &str) -> Result<Self, Error> {
        let time_limit = constant(limit)?;
        match time_limit.as_ref().map(enclose) {
            Some(time) if !time.is_bounded() || time.outer().hi() < 0.0 => {
                Err(Error::new(format!("the time limit `{limit}` is negative or not a real number")))
            }
            _ => Ok(Options { time_limit, ..self }),
        }
    }

    /// Fixes a parameter, named as `x'` or as `p[x, 1, 1]`, at one value of its range, or replaces a named
    /// constant.
    pub fn with_parameter(mut self, name: &str, value: &str) -> Result<Self, Error> {
        let real = constant(value)?.filter(|value| enclose(value).is_bounded());
        let real = real.ok_or_else(|| Error::new(format!("`{value}` is not a real number")))?;
        let name = name.split_whitespace().collect::<String>().replace(',', ", ").replace(['′', '’'], "'");
        self.fixed.retain(|(other, _)| *other != name);
        self.fixed.push((name, real));
        Ok(self)
    }

    /// Has a HydLa model verified against one more temporal formula, such as `[]<>(y > 7)`.
    pub fn with_property(mut self, formula: &str) -> Self {
        self.properties.push(formula.into());
        self
    }

    /// Follows the cases of a HydLa model in which a parameter is next to 0, and gives each number its
    /// [limit](crate::Number::tends_to). With an `order`, listings also have the series up to that power.
    pub fn with_limit(self, parameter: &str, order: Option<u32>) -> Result<Self, Error> {
        if order.is_some_and(|order| order > MAX_ORDER) {
            return Err(Error::new(format!("`--epsilon` gives series up to the power {MAX_ORDER} at most")));
        }
        Ok(Options { small: Some(Small { name: parameter.trim().into(), order }), ..self })
    }

    /// Gives each phase the [conflicts](crate::Phase::conflicts) behind the modules that it drops.
    pub fn with_explanations(mut self, explain: bool) -> Self {
        (self.explain, self.style.explains) = (explain, explain);
        self
    }

    /// Lets another thread watch the run and cancel it.
    pub fn with_control(self, control: &Control) -> Self {
        Options { progress: control.0.clone(), ..self }
    }

    /// Draws whatever is random from this seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Options { seed, ..self }
    }

    /// Repeats each loop of a hybrid program at most so often.
    pub fn with_unrolling(mut self, repetitions: u64) -> Self {
        self.bounds.unroll = Some(repetitions);
        self
    }

    /// Draws so many concrete runs of a hybrid program.
    pub fn with_runs(mut self, runs: u64) -> Self {
        self.bounds.runs = Some(runs.max(1));
        self
    }

    /// Allows so many steps of work for a hybrid program, or for one entry of an archive.
    pub fn with_work(mut self, steps: u64) -> Self {
        self.bounds.work = Some(steps.clamp(1, 1 << 50));
        self
    }

    /// Defines a function that a SHIFT program declares, as in `gap(v) = 2 + v/10`.
    pub fn with_function(mut self, definition: &str) -> Self {
        self.externals.definitions.push(definition.into());
        self
    }

    /// Takes the functions that a SHIFT program declares from a shared library, whose code then runs in this process.
    pub fn with_library(mut self, path: &Path) -> Self {
        self.externals.libraries.push(path.into());
        self
    }

    /// Has text and pages show closed forms in full, however long they are.
    pub fn with_exact_forms(mut self, is_exact: bool) -> Self {
        self.style.is_exact = is_exact;
        self
    }

    /// Gives a table one column for each quantity, in place of its two bounds.
    pub fn with_midpoints(mut self, midpoints: bool) -> Self {
        self.style.midpoints = midpoints;
        self
    }

    /// Sets the time between the rows of a table, such as `0.1` or `1/3`.
    pub fn with_step(mut self, step: &str) -> Result<Self, Error> {
        let value = constant(step)?.and_then(|step| step.rational()).filter(|step| *step > Rational::ZERO);
        let refusal = || Error::new(format!("the step `{step}` is not a positive decimal or fraction"));
        self.style.step = Some(value.ok_or_else(refusal)?);
        Ok(self)
    }

    /// Adds a panel to pictures: `y,y'` against the time, or `x:y` for y against x.
    pub fn with_plot(mut self, panel: &str) -> Result<Self, Error> {
        let refusal =
            || Error::new(format!("cannot plot `{panel}`")).with_hint("write `x,y` for time plots, `x:y` for a pair");
        self.style.plots.push(Plot::read(panel).ok_or_else(refusal)?);
        Ok(self)
    }

    /// Also computes what a format shows besides the phases, such as the events on the way to a Zeno point.
    pub fn for_format(mut self, format: Format) -> Self {
        self.explain |= matches!(format, Format::Html | Format::Hylagi);
        self.approach |= format.is_picture() || format == Format::Csv && !self.summary;
        self.style.has_phase_graph |= format == Format::Hylagi;
        self
    }
}
