//! The zeros of a curve after its start, one after another, each by the best method that applies.

use super::polynomial::wrapped;
use super::search::{Reached, Search};
use super::tail::keeps_sign;
use crate::algebra::integer;
use crate::enclosure::{Ball, Bounds, Enclosure, F64_BITS, Interval};
use crate::flow::{Curve, Germ};
use crate::number::{FIRST_BITS, Generator, Kind, Lens, Level, Role, Traits, more_bits};
use crate::region::{Answer, Effort};
use crate::taylor::Halt;
use crate::{Context, Doubt, Outcome, Rational, Real, Sign};

/// The stretches of one search between two looks at the clock.
const BATCH: usize = 2_000;
/// How many derivatives may lie between a wave and one whose zeros have closed forms.
const TURNS: u32 = 4;
/// How often enclosures are tried before those turning points.
const GLANCES: u32 = 6;

/// A time at which a curve is zero, or jumps.
#[derive(Clone, Debug)]
pub struct Zero {
    /// In the curve's local time.
    pub time: Real,
    /// The sign then; other than zero only at a jump.
    pub at: Sign,
    /// The sign just after.
    pub after: Sign,
}

/// Why nothing is known past some time.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// The solution is proved to escape to infinity.
    Escapes,
    /// The solution is proved to leave the domain of this operation.
    Domain(&'static str),
    /// The open question.
    Undecided(String),
}

/// What lies ahead on a curve, in its local time.
#[derive(Clone, Debug)]
pub enum Ahead {
    /// The next zero.
    Zero(Zero),
    /// No further zero.
    Never,
    /// No zero up to and including this time.
    Clear(Real),
    /// No zero before this time, and no knowledge from it on.
    Blocked(Real, Obstacle),
}

#[derive(Clone, Debug)]
enum Method {
    Unplanned,
    /// Closed forms, the number given so far, and whether each changes the sign.
    Listed {
        times: Vec<Real>,
        period: Option<Real>,
        given: usize,
        simple: bool,
    },
    /// Between the zeros of another curve this one has at most one.
    Turning(Box<Zeros>),
    /// With enclosures; the precision that the last search needed.
    Marching(u32),
    /// A curve with kinks or jumps, from where its current smooth piece starts to where it ends.
    Pieces {
        start: Real,
        piece: Box<Zeros>,
        end: Option<Real>,
    },
}

/// Where a curve loses its value.
#[derive(Clone, Debug)]
struct Edge {
    time: Real,
    operation: &'static str,
    /// Whether it still has one then.
    closed: bool,
}

/// The zeros of a curve.
#[derive(Clone, Debug)]
pub struct Zeros {
    curve: Curve,
    /// The last time looked at, and the germ there.
    position: Real,
    germ: Germ,
    /// Where the curve that this one stands for loses its value.
    end: Option<Edge>,
    method: Method,
    work: usize,
    stretches: usize,
    /// The turning points passed since the last zero, and the tries left at doing without them.
    swings: u32,
    glances: u32,
}

impl Zeros {
    /// Starts on a curve.
    pub fn new(context: &Context, curve: Curve) -> Outcome<Zeros> {
        let germ = curve.germ(context)?;
        Ok(Zeros {
            curve,
            position: Real::ZERO,
            germ,
            end: None,
            method: Method::Unplanned,
            work: 0,
            stretches: 0,
            swings: 0,
            glances: GLANCES,
        })
    }

    /// The same with the method chosen and any closed forms found, which otherwise waits for the first question.
    pub fn planned(&self, context: &Context) -> Option<Zeros> {
        let mut planned = self.clone();
        planned.method = planned.plan(context).ok().filter(|_| planned.germ.sign == self.germ.sign)?;
        Some(planned)
    }

    pub(crate) fn curve(&self) -> &Curve {
        &self.curve
    }

    /// The sign just after the last zero given, or after the start.
    pub fn sign(&self) -> Sign {
        self.germ.sign
    }

    /// The time after which the signs repeat, once that is known.
    pub fn period(&self) -> Option<&Real> {
        if let Method::Listed { period, .. } = &self.method { period.as_ref() } else { None }
    }

    /// The period, if there are zeros in it and the curve never ends.
    pub fn endless_period(&self) -> Option<&Real> {
        let has_zeros = matches!(&self.method, Method::Listed { times, .. } if !times.is_empty());
        self.period().filter(|_| has_zeros && self.end.is_none())
    }

    /// Leaves out the zeros of some whole periods.
    pub fn skip(&mut self, periods: i64) {
        if let Method::Listed { times, given, .. } = &mut self.method {
            *given += times.len() * periods as usize;
        }
    }

    /// Whether the zeros are known to be a short list.
    pub fn is_finite(&self) -> bool {
        matches!(self.method, Method::Listed { period: None, .. })
            || self.curve.polynomial().is_some_and(|p| p.len() <= 3)
    }

    /// The effort spent so far, in stretches of an f64 search.
    pub fn work(&self) -> usize {
        self.work
    }

    /// The next zero. A search stops at about `until`.
    pub fn next(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if matches!(self.method, Method::Unplanned) {
            self.method = self.plan(context)?;
        }
        let ahead = match self.method {
            Method::Unplanned | Method::Listed { .. } => self.listed(context)?,
            Method::Turning(_) => self.turning(context, until)?,
            Method::Marching(bits) => self.marching(context, bits, until)?,
            Method::Pieces { .. } => self.pieces(context, until)?,
        };
        let Some(Edge { time: end, operation, closed }) = &self.end else { return Ok(ahead) };
        Ok(match &ahead {
            Ahead::Zero(Zero { time, .. }) | Ahead::Clear(time) | Ahead::Blocked(time, _)
                if context.compare(time, end)? == Sign::Negative =>
            {
                ahead
            }
            Ahead::Zero(zero) if *closed && context.compare(&zero.time, end)? == Sign::Zero => {
                Ahead::Zero(Zero { after: Sign::Zero, ..zero.clone() })
            }
            _ => Ahead::Blocked(end.clone(), Obstacle::Domain(operation)),
        })
    }

    fn plan(&mut self, context: &Context) -> Outcome<Method> {
        let none = Method::Listed { times: Vec::new(), period: None, given: 0, simple: true };
        // Where a parameter has one value left, rates that looked different may be the same.
        if self.curve.wave().is_some_and(|wave| !wave.modes.is_empty()) && !context.region().is_plain() {
            let mut pins = context.region().pins();
            pins.retain(|pin| !pin.1.is_symbolic());
            self.curve = self.curve.substitute(&pins).unwrap_or_else(|| self.curve.clone());
        }
        if self.curve.is_piecewise()
            && !self.curve.traits().has(Traits::INTEGRATED)
            && let Some(method) = self.piece(context, Real::ZERO)?
        {
            return Ok(method);
        }
        if let Some(plainer) = self.curve.peeled(context)?
            && let Some(end) = domain_end(context, &self.curve)?
        {
            (self.germ, self.curve, self.end) = (plainer.germ(context)?, plainer, end);
        }
        if self.germ.sign == Sign::Zero {
            return Ok(none);
        }
        let Some(wave) = self.curve.wave() else { return Ok(Method::Marching(F64_BITS)) };
        if let Some(closed) = context.closed_zeros(wave, self.germ.order as usize)? {
            return Ok(Method::Listed { times: closed.times, period: closed.period, given: 0, simple: closed.simple });
        }
        // Exact signs at the turning points give exact boundaries between cases.
        let turning = if self.curve.symbols().is_empty() { None } else { self.by_turning(context)? };
        Ok(turning.unwrap_or(Method::Marching(F64_BITS)))
    }

    fn by_turning(&self, context: &Context) -> Outcome<Option<Method>> {
        let wave = self
            .curve
            .wave()
            .filter(|wave| self.curve.is_exact() && wave.reals().map(Real::size).sum::<usize>() <= 200);
        let Some(slope) = wave.and_then(|wave| wave.turning(TURNS)) else { return Ok(None) };
        Ok(Some(Method::Turning(Box::new(Zeros::new(context, Curve::Wave(slope))?))))
    }

    /// Moves to a zero.
    fn reach(&mut self, time: Real, germ: Germ) -> Ahead {
        (self.position, self.germ, self.swings) = (time.clone(), germ, 0);
        Ahead::Zero(Zero { time, at: Sign::Zero, after: germ.sign })
    }

    fn crossed(&self) -> Germ {
        Germ { order: 1, sign: -self.germ.sign }
    }

    fn listed(&mut self, context: &Context) -> Outcome<Ahead> {
        let Method::Listed { times, period, given, simple } = &mut self.method else { return Ok(Ahead::Never) };
        if times.is_empty() || period.is_none() && *given == times.len() {
            return Ok(Ahead::Never);
        }
        let (base, rounds) = (times[*given % times.len()].clone(), (*given / times.len()) as i64);
        let time = period.as_ref().map_or_else(|| base.clone(), |period| &base + period * Real::from(rounds));
        (*given, self.work) = (*given + 1, self.work + 4);
        let germ = if *simple { self.crossed() } else { self.curve.germ_at(context, &base, 1)? };
        Ok(self.reach(time, germ))
    }

    fn turning(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if let Some(ahead) = self.glance(context, until) {
            return Ok(ahead);
        }
        loop {
            context.proceed()?;
            let Method::Turning(turns) = &mut self.method else { return Ok(Ahead::Never) };
            let before = turns.clone();
            self.work += 200;
            let (turn, at_zero) = match turns.next(context, until)? {
                Ahead::Zero(zero) => (zero.time, true),
                Ahead::Clear(time) => (time, false),
                blocked @ Ahead::Blocked(..) => return Ok(blocked),
                Ahead::Never => {
                    let last = self.curve.wave().map(|wave| context.final_sign(wave)).transpose()?.flatten();
                    return Ok(match last {
                        Some(sign) if sign == self.germ.sign => Ahead::Never,
                        Some(_) => self.reach(
                            Real::zero_of(&self.curve, self.position.clone(), None, self.germ.sign),
                            self.crossed(),
                        ),
                        None if !self.curve.symbols().is_empty() => {
                            self.method = Method::Marching(F64_BITS);
                            self.marching(context, F64_BITS, until)?
                        }
                        None => Ahead::Blocked(
                            self.position.clone(),
                            Obstacle::Undecided("whether a guard ever changes".into()),
                        ),
                    });
                }
            };
            if context.compare(&turn, &self.position)? != Sign::Positive {
                if at_zero {
                    continue;
                }
                return Ok(Ahead::Clear(self.position.clone()));
            }
            match context.sign(&self.curve.at(context, &turn)?)? {
                Sign::Zero => return Ok(self.reach(turn.clone(), self.curve.germ_at(context, &turn, 1)?)),
                sign if sign == self.germ.sign => {
                    (self.position, self.germ.order, self.swings) =
                        (turn, 0, if at_zero { self.swings + 1 } else { self.swings })
                }
                _ => {
                    self.method = Method::Turning(before);
                    let time = Real::zero_of(&wrapped(&self.curve), self.position.clone(), Some(turn), self.germ.sign);
                    return Ok(self.reach(time, self.crossed()));
                }
            }
            if self.swings >= 2 && self.dies_down(context)? {
                return Ok(Ahead::Never);
            }
            let reached = context.interval(&self.position).lo();
            if keeps_sign(&Lens::over(context.region().hull()), &self.curve, reached, self.germ.sign) {
                return Ok(Ahead::Never);
            }
            if reached >= until || !at_zero || self.work % 20_000 < 200 {
                return Ok(Ahead::Clear(self.position.clone()));
            }
        }
    }

    /// Passes a stretch on which one box of all parameters shows no zero, so that no turning point need be ordered.
    fn glance(&mut self, context: &Context, until: f64) -> Option<Ahead> {
        self.glances = self.glances.checked_sub(1).filter(|_| !self.curve.symbols().is_empty())?;
        let (lens, Germ { order, sign }) = (Lens::over(context.region().hull()), self.germ);
        let start = Some(lens.interval(&self.position)).filter(Enclosure::is_bounded)?;
        match Search::<Interval>::new(&lens, &self.curve, true).march(&start, order, sign, until, 100) {
            Reached::Clear(at) if keeps_sign(&lens, &self.curve, at.lo(), sign) => Some(Ahead::Never),
            Reached::Clear(at) if at.lo() >= until => Some(Ahead::Clear(integer::from_f64(at.lo())?.into())),
            _ => None,
        }
    }

    /// Whether the curve is a constant plus one damped sinusoid, whose later swings stay within any two earlier ones.
    fn dies_down(&self, context: &Context) -> Outcome<bool> {
        let Some(wave) = self.curve.wave().filter(|wave| wave.poly.len() == 1) else { return Ok(false) };
        let [mode] = &wave.modes[..] else { return Ok(false) };
        Ok(!mode.freq.is_zero()
            && mode.cos.len().max(mode.sin.len()) == 1
            && context.sign(&mode.rate)? != Sign::Positive)
    }

    fn marching(&mut self, context: &Context, mut bits: u32, until: f64) -> Outcome<Ahead> {
        let traits = self.curve.traits().with(self.position.traits());
        let symbols = self.curve.symbols();
        // Boxes cannot follow the scale of a proof down to zero.
        if traits.has(Traits::ROUGH) && symbols.iter().any(|symbol| symbol.role() == Some(Role::Bound)) {
            return Ok(Ahead::Blocked(self.position.clone(), Obstacle::Undecided("a zero on all scales".into())));
        }
        if traits.has(Traits::SYMBOLIC) {
            // A horizon that falls among the crossings would split the region for nothing.
            return match self.marching_on_tiles(context, until) {
                Err(Doubt::Split(_)) if until < f64::MAX / 2.0 => self.marching_on_tiles(context, until * 1.5),
                result => result,
            };
        }
        let highest = match () {
            () if traits.has(Traits::ROUGH) => F64_BITS,
            () if traits.has(Traits::INTEGRATED) => 2_048,
            () => 4_096,
        };
        loop {
            context.proceed()?;
            let (from, work) = (self.position.clone(), self.work);
            let marched =
                if bits == F64_BITS { self.march::<Interval>(bits, until) } else { self.march::<Ball>(bits, until) };
            context.report(self.work - work);
            let halt = match marched {
                Ok(ahead) => return Ok(self.prettified(context, ahead)),
                Err(halt) => halt,
            };
            let stalled = match halt {
                Some(Halt::Escapes { time }) => return Ok(Ahead::Blocked(within(time), Obstacle::Escapes)),
                Some(Halt::LeavesDomain { time }) => {
                    return Ok(Ahead::Blocked(within(time), Obstacle::Domain("a function in its equation")));
                }
                Some(Halt::Stalls { .. }) => true,
                _ => false,
            };
            if let Some(method) = self.by_turning(context)? {
                self.method = method;
                return self.turning(context, until);
            }
            // Where integration is needed, precision is raised only while the search gets on or the flow is too wide.
            let moved =
                (self.position.interval() - from.interval()).lo() > self.position.interval().mag() / 1_048_576.0;
            let fruitless = || !moved && halt.is_none() && !self.is_blurred(bits);
            if stalled || bits >= highest || traits.has(Traits::INTEGRATED) && fruitless() {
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

    /// Whether the curve's value at the position has lost most of its bits.
    fn is_blurred(&self, bits: u32) -> bool {
        let lens = Lens::at(bits);
        bits < FIRST_BITS
            || Search::<Ball>::new(&lens, &self.curve, true).value.over(&self.position.ball(lens.bits)).log_width()
                > -64.0
    }

    /// One search at one precision. When it is stuck, the position moves as far as it got.
    fn march<S: Level>(&mut self, bits: u32, until: f64) -> Result<Ahead, Option<Halt>> {
        let (lens, curve, sign) = (Lens::at(bits), self.curve.clone(), self.germ.sign);
        let mut search = Search::<S>::new(&lens, &curve, true);
        let reached =
            search.march(&lens.enclose_well::<S>(&self.position).range(), self.germ.order, sign, until, BATCH);
        self.stretches += search.work;
        self.work += search.work * cost(bits, curve.is_integrated());
        let exact = |end: Option<Rational>| Real::from(end.unwrap_or_default());
        let mut advance = |at: &S| {
            if at.is_bounded() && at.sub(&lens.enclose::<S>(&self.position).range()).sign() == Some(Sign::Positive) {
                (self.position, self.germ.order) = (exact(at.ends().0), 0);
            }
        };
        match reached {
            Reached::Zero(lo, hi) => {
                let end = exact(hi.ends().1);
                let root =
                    Kind::Root { curve: wrapped(&curve), lo: exact(lo.ends().0), hi: Some(end.clone()), before: sign };
                (self.position, self.germ) = (end, Germ { order: 0, sign: -sign });
                Ok(Ahead::Zero(Zero { time: Generator::new(root).into(), at: Sign::Zero, after: -sign }))
            }
            Reached::Clear(at) => {
                advance(&at);
                let never = keeps_sign(&Lens::over(&[]), &curve, at.outer().lo(), sign);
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

    /// Searches on boxes of the parameters, which splits the region where they disagree.
    fn marching_on_tiles(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        // A round horizon makes the same question of it in every part of a split.
        let grain = (until.max(f64::MIN_POSITIVE).log2().floor() - 2.0).exp2();
        let until = ((until / grain).ceil() * grain).min(f64::MAX);
        let Germ { order, sign } = self.germ;
        let crossing = Real::from(Generator::new(Kind::Crossing {
            curve: self.curve.clone(),
            start: self.position.clone(),
            order,
            before: sign,
        }));
        let effort = if crossing.traits().has(Traits::INTEGRATED) { Effort::Sparing } else { Effort::Full };
        let (mut work, mut halts) = (0, Vec::new());
        let mut test = |tile: &crate::number::Tile| {
            let lens = Lens::over(tile);
            let start = lens.interval(&self.position);
            if !start.is_bounded() {
                return Answer::Open(0.0);
            }
            let mut search = Search::<Interval>::new(&lens, &self.curve, true);
            let reached = search.march(
                &start,
                order,
                sign,
                until,
                if self.curve.is_integrated() { 2 * BATCH } else { 10 * BATCH },
            );
            work += search.work;
            match reached {
                Reached::Zero(..) => Answer::Found,
                Reached::Clear(at) if keeps_sign(&lens, &self.curve, at.lo(), sign) => Answer::Never,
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
        let answer = context.ask_tiles(&(crossing.clone(), until.to_bits()), &crossing.symbols(), effort, &mut test)?;
        self.work += work.max(200);
        let time = |x: f64| Real::from(integer::from_f64(x).unwrap_or_default());
        Ok(match answer {
            Answer::Found => self.reach(crossing, self.crossed()),
            Answer::Never => Ahead::Never,
            Answer::Clear => Ahead::Clear(time(until)),
            Answer::Escapes if let Some(all) = halts.into_iter().reduce(|a, b| a.hull(&b)) => {
                Ahead::Blocked(within(all), Obstacle::Escapes)
            }
            Answer::Open(at) => {
                let question = "whether a guard is touched, crossed or missed for these parameter values";
                Ahead::Blocked(time(at.max(0.0)), Obstacle::Undecided(question.into()))
            }
            Answer::Sign(_) | Answer::Escapes => return Err(Doubt::Undecided("when the solution escapes".into())),
        })
    }

    /// The smooth piece that starts at a time, if its end has a closed form.
    fn piece(&mut self, context: &Context, start: Real) -> Outcome<Option<Method>> {
        let mut breaks = Vec::new();
        let smooth = self.curve.shift(&start).smooth(context, Sign::Positive, &mut breaks)?;
        let mut ends = Vec::new();
        for curve in breaks {
            let Some(end) = first_closed(context, curve, |_| true)? else { return Ok(None) };
            ends.extend(end);
        }
        self.work += 40;
        let end = context.sorted(ends)?.into_iter().next();
        Ok(Some(Method::Pieces { start, piece: Box::new(Zeros::new(context, smooth)?), end }))
    }

    fn pieces(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        let Method::Pieces { start, piece, end } = &mut self.method else { return Ok(Ahead::Never) };
        let local = until - context.interval(start).lo();
        let reach = end.as_ref().map_or(local, |end| local.min(context.interval(end).hi().next_up()));
        let early =
            |time: &Real| end.as_ref().map_or(Ok(true), |end| Ok(context.compare(time, end)? == Sign::Negative));
        let finish = match (piece.next(context, reach)?, &*end) {
            (Ahead::Zero(zero), _) if early(&zero.time)? => {
                return Ok(Ahead::Zero(Zero { time: &*start + zero.time, ..zero }));
            }
            (Ahead::Clear(time), _) if early(&time)? => return Ok(Ahead::Clear(&*start + time)),
            (Ahead::Blocked(time, obstacle), _) if early(&time)? => {
                return Ok(Ahead::Blocked(&*start + time, obstacle));
            }
            (_, Some(end)) => &*start + end,
            (_, None) => return Ok(Ahead::Never),
        };
        let at = context.sign(&self.curve.at(context, &finish)?)?;
        let Some(method) = self.piece(context, finish.clone())? else {
            return Ok(Ahead::Blocked(
                finish,
                Obstacle::Undecided("where `abs` or `floor` next changes its branch".into()),
            ));
        };
        let after = if let Method::Pieces { piece, .. } = &method { piece.sign() } else { at };
        self.method = method;
        Ok(Ahead::Zero(Zero { time: finish, at, after }))
    }
}

/// About how many f64 stretches one stretch at a precision is worth.
fn cost(bits: u32, integrated: bool) -> usize {
    let words = bits.div_ceil(64) as usize;
    match (integrated, words) {
        (true, 1) => 4,
        (true, _) => 16 * (bits as usize).pow(3) / 64usize.pow(3),
        (false, _) => words,
    }
}

/// Some time in an interval.
pub(crate) fn within(time: Interval) -> Real {
    let (lo, hi) = time.ends();
    Real::drift(lo.map(Real::from), hi.map(Real::from), 0)
}

/// The first zero that passes a test, or none; `None` if the zeros have no closed forms.
fn first_closed(context: &Context, curve: Curve, wanted: impl Fn(&Zero) -> bool) -> Outcome<Option<Option<Real>>> {
    let mut zeros = Zeros::new(context, curve)?;
    zeros.method = zeros.plan(context)?;
    let Method::Listed { times, .. } = &zeros.method else { return Ok(None) };
    for _ in 0..times.len() {
        match zeros.next(context, f64::MAX)? {
            Ahead::Zero(zero) if wanted(&zero) => return Ok(Some(Some(zero.time))),
            Ahead::Zero(_) => {}
            _ => break,
        }
    }
    Ok(zeros.end.is_none().then_some(None))
}

/// When a curve first loses its value, or never; `None` if that has no closed form.
fn domain_end(context: &Context, curve: &Curve) -> Outcome<Option<Option<Edge>>> {
    let mut first: Option<Edge> = None;
    for (condition, comparison, operation) in curve.domain(context)? {
        if !comparison.holds(condition.germ(context)?.sign) {
            return Ok(Some(Some(Edge { time: Real::ZERO, operation, closed: false })));
        }
        let fails = |zero: &Zero| !comparison.holds(zero.at) || !comparison.holds(zero.after);
        let Some(end) = first_closed(context, condition, fails)? else { return Ok(None) };
        let Some(time) = end else { continue };
        let closed = comparison.holds(Sign::Zero);
        let order = first.as_ref().map_or(Ok(Sign::Negative), |known| context.compare(&time, &known.time))?;
        if order == Sign::Negative || order == Sign::Zero && !closed {
            first = Some(Edge { time, operation, closed });
        }
    }
    Ok(Some(first))
}
