//! Zeros by enclosures alone: at rising precision, or on boxes of the parameters.

use super::{Ahead, BranchZeros, Method, Obstacle, Zero};
use crate::algebra::integer;
use crate::enclosure::{BigInterval, Bounds, Enclosure, F64_BITS, Interval};
use crate::flow::search::{Reached, Search};
use crate::flow::{Approach, LeadingDerivative};
use crate::number::newton::Enclosed;
use crate::number::{Arithmetic, Evaluator, FIRST_BITS, Generator, Kind, Role, Traits, more_bits};
use crate::region::{self, Answer, Effort};
use crate::roots::tail::settles;
use crate::taylor::Halt;
use crate::{Context, Doubt, Outcome, Rational, Real, Sign, meter};

/// The stretches of one search between two looks at the clock.
const BATCH: usize = 2_000;
/// The highest precision of a search along a closed form. Closing in on a touch costs about the cube of it.
const LAST_CLOSED_BITS: u32 = 512;
/// What the search on one box, and each of its stretches, counts for on the meter.
const BOX_WORK: usize = 8_000;
const STRETCH_WORK: usize = 60;
/// The multiplications of a flowpipe that count for one.
const FLOWPIPE_WORK: u64 = 1_000;
/// What a large curve adds: each term of its numbers to a box, and each number to a stretch.
const TERM_WORK: usize = 30;
const NUMBER_WORK: usize = 15;

impl BranchZeros {
    pub(super) fn marching(&mut self, context: &Context, mut bits: u32, until: f64) -> Outcome<Ahead> {
        let traits = self.curve.traits().with(self.position.traits());
        // Boxes cannot follow the scale of a proof down to zero.
        if traits.has(Traits::ROUGH) && self.curve.symbols().iter().any(|symbol| symbol.role() == Some(Role::Bound)) {
            return Ok(Ahead::Blocked(self.position.clone(), Obstacle::Undecided("a zero on all scales".into())));
        }
        if traits.has(Traits::SYMBOLIC) {
            if let Some(ahead) = self.yield_turn(context, until) {
                return Ok(ahead);
            }
            // A horizon that falls among the crossings would split the region for nothing.
            return match self.marching_on_boxes(context, until) {
                Err(Doubt::Split(_)) if until < f64::MAX / 2.0 => self.marching_on_boxes(context, until * 1.5),
                result => result,
            };
        }
        let highest = match () {
            // Where kinks stop the search, their pieces are followed instead.
            () if traits.has(Traits::ROUGH) || self.analytic().is_none() => F64_BITS,
            () if traits.has(Traits::INTEGRATED) => 2_048,
            () => LAST_CLOSED_BITS,
        };
        loop {
            context.proceed()?;
            let from = self.position.clone();
            let work = self.work;
            let marched = if bits == F64_BITS {
                self.march::<Interval>(bits, until)
            } else {
                self.march::<BigInterval>(bits, until)
            };
            context.report(self.work - work);
            if let Some(Approach { time, vanishes, .. }) = self.arrival(context, bits, &marched) {
                (self.position, self.method) = (time.clone(), Method::Arrived);
                return match vanishes {
                    true => Ok(self.reach(time, LeadingDerivative { order: 0, sign: Sign::Zero })),
                    false => self.next(context, until),
                };
            }
            let halt = match marched {
                Ok(ahead) => return Ok(self.prettified(context, ahead)),
                Err(halt) => halt,
            };
            let stalled = match halt {
                Some(Halt::Escapes { time }) => return Ok(Ahead::Blocked(Real::within(time, 0), Obstacle::Escapes)),
                Some(Halt::LeavesDomain { time }) => {
                    return Ok(Ahead::Blocked(Real::within(time, 0), Obstacle::Domain(super::IN_FIELD)));
                }
                Some(Halt::Stalls { .. }) => true,
                _ => false,
            };
            let is_stranded = match bits {
                F64_BITS => self.curve.is_stranded::<Interval>(&Evaluator::at(bits)),
                _ => self.curve.is_stranded::<BigInterval>(&Evaluator::at(bits)),
            };
            if is_stranded {
                let question = "how the solution goes on from the edge of a root";
                return Ok(Ahead::Blocked(self.position.clone(), Obstacle::Undecided(question.into())));
            }
            if let Some(method) = self.by_turning(context)? {
                self.method = method;
                return self.turning(context, until);
            }
            // Where integration is needed, precision is raised only while the search gets on or the flow is too wide.
            let moved =
                (self.position.interval() - from.interval()).lo() > self.position.interval().mag() / 1_048_576.0;
            let fruitless = || !moved && halt.is_none() && !self.is_blurred(bits);
            if stalled || bits >= highest || traits.has(Traits::INTEGRATED) && fruitless() {
                let stuck = self.position.interval().lo();
                if traits.has(Traits::ROUGH) && halt.is_none() {
                    if let Some(ahead) = self.grazing(context, stuck)? {
                        return Ok(ahead);
                    } else if let Some(ahead) = self.contact(context, stuck, until)? {
                        return Ok(ahead);
                    }
                }
                let question = if halt.is_some() {
                    "how the solution goes on"
                } else {
                    "whether a guard is touched, crossed or missed"
                };
                return Ok(Ahead::Blocked(self.position.clone(), Obstacle::Undecided(question.into())));
            }
            bits = more_bits(bits, traits.has(Traits::INTEGRATED));
            // Only a flow carries its loss of accuracy on to the next zero.
            if traits.has(Traits::INTEGRATED) {
                self.method = Method::Marching(bits);
                // The flow is integrated again from its start; the caller decides whether that is worth it.
                self.work += self.stretches * cost(bits, true);
                return Ok(Ahead::Clear(self.position.clone()));
            }
        }
    }

    /// The end of the curve on the edge of a root, if a search has come near enough to see it.
    fn arrival(&self, context: &Context, bits: u32, marched: &Result<Ahead, Option<Halt>>) -> Option<Approach> {
        self.analytic().filter(|curve| curve.ends_at_roots())?;
        let reached = match marched {
            Ok(Ahead::Zero(zero)) => zero.time.tight().lo(),
            _ => self.position.interval().lo(),
        };
        let evaluator = Evaluator::at(bits);
        let approach = match bits {
            F64_BITS => self.curve.approach::<Interval>(context, &evaluator, reached),
            _ => self.curve.approach::<BigInterval>(context, &evaluator, reached),
        };
        approach.filter(|approach| approach.clear <= reached)
    }

    /// Whether the curve's value at the position has lost most of its bits.
    fn is_blurred(&self, bits: u32) -> bool {
        let evaluator = Evaluator::at(bits);
        bits < FIRST_BITS
            || Search::<BigInterval>::new(&evaluator, &self.curve, true)
                .value
                .over(&self.position.big_interval(evaluator.bits))
                .log_width()
                > -64.0
    }

    /// One search at one precision. When it is stuck, the position moves as far as it got.
    fn march<S: Arithmetic>(&mut self, bits: u32, until: f64) -> Result<Ahead, Option<Halt>> {
        let evaluator = Evaluator::at(bits);
        let curve = self.curve.clone();
        let sign = self.leading.sign;
        let mut search = Search::<S>::new(&evaluator, &curve, true);
        let reached =
            search.march(&evaluator.enclose_well::<S>(&self.position).range(), self.leading.order, sign, until, BATCH);
        self.stretches += search.work;
        self.work += search.work * cost(bits, curve.is_integrated());
        let exact = |end: Option<Rational>| Real::from(end.unwrap_or_default());
        let mut advance = |at: &S| {
            if at.is_bounded() && at.sub(&evaluator.enclose::<S>(&self.position).range()).sign() == Some(Sign::Positive)
            {
                (self.position, self.leading.order) = (exact(at.ends().0), 0);
            }
        };
        match reached {
            Reached::Zero(lo, hi) => {
                let end = exact(hi.ends().1);
                let root = Kind::Root {
                    curve: Box::new(curve.numerical()),
                    lo: exact(lo.ends().0),
                    hi: Some(end.clone()),
                    before: sign,
                };
                (self.position, self.leading) = (end, LeadingDerivative { order: 0, sign: -sign });
                Ok(Ahead::Zero(Zero { time: Generator::new(root).into(), at: Sign::Zero, after: -sign }))
            }
            Reached::Clear(at) => {
                advance(&at);
                let never = settles(&Evaluator::over(&[]), &curve, at.outer().lo(), sign, self.stretches);
                Ok(if never { Ahead::Never } else { Ahead::Clear(self.position.clone()) })
            }
            Reached::Stuck(at, halt) => {
                advance(&at);
                Err(halt.map(|halt| search.unless_approaching(halt, &at, sign)))
            }
        }
    }

    /// A zero that is a small fraction in disguise, as that fraction.
    fn prettified(&self, context: &Context, ahead: Ahead) -> Ahead {
        let Ahead::Zero(zero) = &ahead else { return ahead };
        let guess = || {
            let (lo, hi) = self.curve.is_exact().then(|| zero.time.tight().ends())?;
            let (lo, hi) = (lo?, hi?);
            let margin = integer::ratio(1, 1 << 40);
            let time =
                Real::from(Some(Rational::simplest_in(lo - &margin, hi + margin)).filter(|q| integer::bits(q) <= 28)?);
            matches!(context.compare(&time, &zero.time), Ok(Sign::Zero)).then_some(time)
        };
        guess().map_or_else(|| ahead.clone(), |time| Ahead::Zero(Zero { time, ..zero.clone() }))
    }

    /// How far a limited search on the whole region gets, if that is short of `until`. A flow may be dear or escape
    /// soon after another condition's event, so each condition goes only a little ahead of the others.
    fn yield_turn(&mut self, context: &Context, until: f64) -> Option<Ahead> {
        let allowance = self.allowance.filter(|_| self.curve.is_integrated())?;
        let evaluator = Evaluator::over(context.region().hull());
        let start = Some(evaluator.interval(&self.position)).filter(Enclosure::is_bounded)?;
        let mut search = Search::<Interval>::new(&evaluator, &self.curve, true);
        match search.march(&start, self.leading.order, self.leading.sign, until, allowance) {
            Reached::Clear(at) if start.hi() < at.lo() && at.lo() < until && search.work > allowance => {
                (self.allowance, self.work) =
                    (Some(allowance + allowance / 2).filter(|next| *next < BATCH), self.work + search.work);
                Some(Ahead::Clear(integer::from_f64(at.lo())?.into()))
            }
            _ => None,
        }
    }

    /// Searches on boxes of the parameters, which splits the region where they disagree.
    fn marching_on_boxes(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        // A round horizon makes the same question of it in every part of a split.
        // A flow is not taken far past it, since the last stretch of a wide set is the dearest.
        let bits = if self.curve.is_integrated() { 7.0 } else { 2.0 };
        let grain = (until.max(f64::MIN_POSITIVE).log2().floor() - bits).exp2();
        let until = ((until / grain).ceil() * grain).min(f64::MAX);
        let LeadingDerivative { order, sign } = self.leading;
        let crossing = self.crossing();
        let effort = if crossing.traits().has(Traits::INTEGRATED) { Effort::Sparing } else { Effort::Full };
        let mut work = 0;
        let mut halts = Vec::new();
        let mut numbers = 0;
        let mut terms = 0;
        self.curve.for_each_real(&mut |x| (numbers, terms) = (numbers + 1, terms + x.term_count()));
        let box_work = BOX_WORK + TERM_WORK * terms;
        let stretch_work = STRETCH_WORK.max(NUMBER_WORK * numbers);
        let (curve, position) = (self.curve.clone(), self.position.clone());
        let mut test = |parameter_box: &crate::number::ParameterBox| {
            let evaluator = Evaluator::over(parameter_box);
            let start = evaluator.interval(&position);
            if !start.is_bounded() {
                return Answer::Open(0.0);
            }
            let mut search = Search::<Interval>::new(&evaluator, &curve, true);
            let reached =
                search.march(&start, order, sign, until, if curve.is_integrated() { 2 * BATCH } else { 10 * BATCH });
            work += search.work;
            meter::charge(if curve.is_integrated() { BOX_WORK } else { box_work + stretch_work * search.work });
            let (Reached::Zero(_, last) | Reached::Clear(last) | Reached::Stuck(last, _)) = &reached;
            meter::charge((search.value.work(last.hi() * (1.0 + 1e-6)) / FLOWPIPE_WORK) as usize);
            match reached {
                Reached::Zero(..) => Answer::Found,
                Reached::Clear(at) if settles(&evaluator, &curve, at.lo(), sign, search.work) => Answer::Never,
                Reached::Clear(at) if at.lo() >= until => Answer::Clear,
                Reached::Clear(at) => Answer::Open(at.lo()),
                Reached::Stuck(at, Some(halt))
                    if let Halt::Escapes { time } = search.unless_approaching(halt.clone(), &at, sign) =>
                {
                    (halts.push(time), Answer::Escapes).1
                }
                Reached::Stuck(at, _) => Answer::Open(at.lo()),
            }
        };
        let (question, hull) = ((crossing.clone(), until.to_bits()), context.region().hull());
        let known = context.recall(&question);
        let whole = known.is_none().then(|| test(hull));
        if let Some(Answer::Open(stuck)) = whole.or(known)
            && let Some(ahead) = self.grazing(context, stuck)?
        {
            return Ok(ahead);
        }
        let mut once =
            |parameter_box: &_| whole.filter(|_| parameter_box == hull).unwrap_or_else(|| test(parameter_box));
        let answer = region::ask_boxes(context, &question, &crossing.symbols(), effort, &mut once)?;
        self.work += work.max(200);

        let time = |x: f64| Real::from(integer::from_f64(x).unwrap_or_default());
        Ok(match answer {
            Answer::Found => self.reach(crossing, self.crossed()),
            Answer::Never => Ahead::Never,
            Answer::Clear => Ahead::Clear(time(until)),
            Answer::Escapes if let Some(all) = halts.into_iter().reduce(|a, b| a.hull(&b)) => {
                Ahead::Blocked(Real::within(all, 0), Obstacle::Escapes)
            }
            Answer::Open(at) if let Some(ahead) = self.contact(context, at, until)? => ahead,
            Answer::Open(at) => {
                let question = "whether a guard is touched, crossed or missed for these parameter values";
                Ahead::Blocked(time(at.max(0.0)), Obstacle::Undecided(question.into()))
            }
            _ => return Err(Doubt::Undecided("when the solution escapes".into())),
        })
    }
}

/// About how many f64 stretches one stretch at a precision is worth.
fn cost(bits: u32, integrated: bool) -> usize {
    let words = bits.div_ceil(64) as usize;
    match (integrated, words) {
        (true, 1) => 4,
        (true, _) => 16 * (bits as usize).pow(3) / 64usize.pow(3),
        (false, 1) => 1,
        (false, _) => 16 * words,
    }
}
