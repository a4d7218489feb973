use super::state::*;
use hydla_solver::*;
#[derive(Clone, Default)]
pub(super) struct Watch;
impl Watch {
    pub fn is_proving(&self) -> bool {
        false
    }
    pub fn agrees(&self, _: &Watch) -> bool {
        true
    }
    pub fn skipped(&self) -> Option<&Real> {
        None
    }
}
impl State<'_> {
    pub fn prove_zeno(&mut self, _: &Context, _: bool) -> Outcome<Option<()>> {
        Ok(None)
    }
    pub fn note_point(&mut self, _: &Stage) {}
    pub fn note_interval(&mut self, _: &super::scope::Scope, _: Option<()>) {}
    pub fn zeno_record(&self, _: &crate::measure::Gauge) -> Option<Box<crate::trace::Zeno>> {
        None
    }
}
