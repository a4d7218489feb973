//! How results are to be shown.

use hydla_solver::Rational;

/// What to draw.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Plot {
    /// Quantities against time.
    Time(Vec<String>),
    /// The second quantity against the first.
    Plane(String, String),
}

impl Plot {
    /// Reads `x,y` or `x:y`.
    pub fn read(text: &str) -> Option<Plot> {
        let names = |list: &str| list.split(',').map(|name| name.trim().replace(['′', '’'], "'")).collect::<Vec<_>>();
        let sides: Vec<_> = text.split(':').map(names).collect();
        match &sides[..] {
            _ if sides.iter().flatten().any(String::is_empty) => None,
            [up] => Some(Plot::Time(up.clone())),
            [across, up] if *across == ["t"] => Some(Plot::Time(up.clone())),
            [across, up] if across.len() + up.len() == 2 => Some(Plot::Plane(across[0].clone(), up[0].clone())),
            _ => None,
        }
    }
}

/// The options that only reports heed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Style {
    pub is_exact: bool,
    pub abridges: bool,
    pub midpoints: bool,
    pub step: Option<Rational>,
    pub plots: Vec<Plot>,
    /// Whether listings say why modules were dropped, even if another format has asked for that.
    pub explains: bool,
    /// HyLaGI's `dump_in_progress` and `use_shorthand`, and whether an automaton is to have its layout too.
    pub in_progress: bool,
    pub shorthand: bool,
    pub has_phase_graph: bool,
}
