//! The zeros of a curve with kinks, jumps or edges, one analytic piece at a time.
//!
//! A piece ends at the first zero of its switching surfaces. Those are searched from the inside of the term outward,
//! each only up to the end found so far, since it is analytic only that far. The branch itself comes last.

use super::{Ahead, BranchZeros, Obstacle, Zero};
use crate::algebra::integer;
use crate::enclosure::{Enclosure, Interval};
use crate::flow::{Curve, CurveEnclosure, LeadingDerivative, Pieces, Resolved, Switch};
use crate::number::Evaluator;
use crate::number::newton::Enclosed;
use crate::roots::tail::keeps_sign;
use crate::switching::Edge;
use crate::{Context, Doubt, Outcome, Real, Sign, Term, region};

/// The work of setting up one piece, in stretches of a search.
const PIECE_WORK: usize = 40;
/// The share of the way to an edge that is not searched where no leading term is found.
const SHORT_OF_EDGE: f64 = 1.0 / 1_073_741_824.0;

/// A search, with the answer that has not been used yet.
#[derive(Clone, Debug)]
struct Lookahead {
    zeros: BranchZeros,
    ahead: Option<Ahead>,
}

/// One analytic piece, in a local time of its own.
#[derive(Clone, Debug)]
struct Piece {
    start: Real,
    switches: Vec<(Lookahead, Switch<usize>)>,
    branch: Lookahead,
}

/// What ends a piece, as far as is known.
struct End {
    ahead: Ahead,
    /// The switches that are zero then.
    switches: Vec<Switch<usize>>,
}

impl End {
    fn at(ahead: Ahead) -> End {
        End { ahead, switches: Vec::new() }
    }

    fn edge(&self) -> Option<Edge> {
        self.switches.iter().find_map(|switch| switch.kind.edge())
    }

    fn surfaces(&self) -> Vec<Term<usize>> {
        self.switches.iter().filter_map(|switch| switch.surface.clone()).collect()
    }
}

/// The zeros of a curve that is not one branch for ever.
#[derive(Clone, Debug)]
pub(super) struct PieceZeros {
    pub curve: Curve,
    pub sign: Sign,
    pieces: Pieces,
    /// The present piece, or what keeps it from being known.
    piece: Result<Piece, (Real, Obstacle)>,
    /// A search by enclosures of the whole curve, tried first where its switches have no closed forms.
    across: Option<BranchZeros>,
    /// The time up to which that search has answered, and a zero lies behind.
    resumed: Option<Real>,
    spent: usize,
}

fn time_of(ahead: &Ahead) -> Option<&Real> {
    match ahead {
        Ahead::Zero(Zero { time, .. }) | Ahead::Clear(time) | Ahead::Blocked(time, _) => Some(time),
        Ahead::Never => None,
    }
}

fn moved(ahead: Ahead, by: &Real) -> Ahead {
    match ahead {
        Ahead::Zero(zero) => Ahead::Zero(Zero { time: by + zero.time, ..zero }),
        Ahead::Clear(time) => Ahead::Clear(by + time),
        Ahead::Blocked(time, obstacle) => Ahead::Blocked(by + time, obstacle),
        Ahead::Never => Ahead::Never,
    }
}

fn place(context: &Context, ahead: &Ahead) -> Interval {
    time_of(ahead).map_or(Interval::new(f64::MAX, f64::INFINITY), |time| region::place(context, time))
}

impl Lookahead {
    /// What lies ahead, looking to about `until` and no further than the end of the piece.
    fn peek(&mut self, context: &Context, until: f64, end: &End) -> Outcome<Ahead> {
        let mut reach = until.min(place(context, &end.ahead).hi().next_up());
        // No march gets all the way to an edge. The leading term there covers the rest.
        let mut arrival = None;
        if let (Ahead::Zero(edge), Some(_), Some(curve)) = (&end.ahead, end.edge(), self.zeros.analytic())
            && curve.has_edges()
        {
            let context = &context.on(context.region().clone());
            end.switches
                .iter()
                .flat_map(|switch| switch.curve.at(context, &edge.time))
                .for_each(|zero| context.assume_zero(&zero));
            let cover = curve.leading(context, &edge.time, Sign::Negative)?.and_then(|leading| leading.reach(context));
            let last = cover.unwrap_or_else(|| region::place(context, &edge.time).lo() * (1.0 - SHORT_OF_EDGE));
            (arrival, reach) = (Some((last, cover.is_some())), reach.min(last));
        }
        let is_short = |ahead: &Ahead| matches!(ahead, Ahead::Clear(time) if region::place(context, time).lo() < reach);
        let ahead = match self.ahead.take().filter(|ahead| !is_short(ahead)) {
            Some(ahead) => ahead,
            None => self.zeros.next(context, reach.max(f64::MIN_POSITIVE))?,
        };
        self.ahead = Some(ahead.clone());
        Ok(match (arrival.filter(|(last, _)| place(context, &ahead).lo() >= *last), ahead) {
            (Some((_, true)), _) => Ahead::Never,
            (Some(_), Ahead::Clear(time)) => {
                Ahead::Blocked(time, Obstacle::Undecided("the sign of a function next to its edge".into()))
            }
            (_, ahead) => ahead,
        })
    }
}

/// How a search's answer stands to the end of its piece. One that is only clear so far counts as later if it can.
fn order(context: &Context, own: &Ahead, end: &Ahead) -> Outcome<Sign> {
    let (Some(a), Some(b)) = (time_of(own), time_of(end)) else {
        return Ok(if time_of(own).is_some() { Sign::Negative } else { Sign::Positive });
    };
    let [here, there] = [own, end].map(|ahead| place(context, ahead));
    Ok(match (own, end) {
        (Ahead::Clear(_), Ahead::Clear(_)) if here.lo() < there.lo() => Sign::Negative,
        (Ahead::Clear(_), Ahead::Clear(_)) => Sign::Positive,
        (Ahead::Clear(_), _) if here.lo() < there.hi() => Sign::Negative,
        (Ahead::Clear(_), _) => Sign::Positive,
        (_, Ahead::Clear(_)) if here.hi() <= there.lo() => Sign::Negative,
        (_, Ahead::Clear(_)) => Sign::Positive,
        _ => context.compare(a, b)?,
    })
}

/// The earlier of two answers. A search that stopped inside the range of the other's time is clear up to that only.
fn earlier(context: &Context, first: Ahead, second: &Ahead) -> Ahead {
    match (&first, place(context, second).lo()) {
        (Ahead::Clear(_), lowest) if lowest <= place(context, &first).hi() && time_of(second).is_some() => {
            let before = lowest.next_down().min(place(context, &first).lo()).max(0.0);
            Ahead::Clear(integer::from_f64(before).unwrap_or_default().into())
        }
        _ => first,
    }
}

impl Piece {
    fn new(context: &Context, pieces: &Pieces, start: Real, zeros: &[Term<usize>]) -> Outcome<Piece> {
        let Resolved { branch, switches: all } = pieces.branch(context, Sign::Positive, zeros)?;
        let lookahead = |curve| BranchZeros::new(context, curve).map(|zeros| Lookahead { zeros, ahead: None });
        let mut switches = Vec::new();
        for (curve, switch) in all {
            switches.push((lookahead(curve)?, switch));
        }
        Ok(Piece { start, switches, branch: lookahead(branch)? })
    }

    /// The first zero of the switches.
    fn end(&mut self, context: &Context, until: f64) -> Outcome<End> {
        let mut end = End::at(Ahead::Never);
        for (lookahead, switch) in &mut self.switches {
            let ahead = lookahead.peek(context, until, &end)?;
            match order(context, &ahead, &end.ahead)? {
                Sign::Negative => end = End::at(earlier(context, ahead, &end.ahead)),
                Sign::Zero if matches!(ahead, Ahead::Blocked(..)) => end.ahead = ahead,
                Sign::Zero => {}
                Sign::Positive => {
                    end.ahead = earlier(context, end.ahead, &ahead);
                    continue;
                }
            }
            end.switches.push(switch.clone());
        }
        self.switches.retain(|switch| !matches!(switch.0.ahead, Some(Ahead::Never)));
        Ok(end)
    }

    /// The next zero inside the piece, or else its end.
    fn next(&mut self, context: &Context, mut until: f64) -> Outcome<Result<Ahead, End>> {
        loop {
            let end = self.end(context, until)?;
            let own = self.branch.peek(context, until, &end)?;
            if order(context, &own, &end.ahead)? == Sign::Negative {
                self.branch.ahead.take_if(|ahead| matches!(ahead, Ahead::Zero(_)));
                return Ok(Ok(earlier(context, own, &end.ahead)));
            }
            // Over a range, a zero that lies before `until` for some values is cleared for all before it is given.
            let open = [&own, &end.ahead].into_iter().chain(self.switches.iter().flat_map(|switch| &switch.0.ahead));
            let zeros = open.filter(|ahead| !matches!(ahead, Ahead::Clear(_))).map(|ahead| place(context, ahead));
            let needed = zeros.filter(|time| time.lo() <= until).map(|time| time.hi()).fold(f64::INFINITY, f64::min);
            match end.ahead {
                Ahead::Zero(_) => return Ok(Err(end)),
                Ahead::Clear(_) if needed.is_finite() && needed >= until => until = needed.next_up(),
                Ahead::Clear(_) => return Ok(Ok(earlier(context, end.ahead, &own))),
                ahead => return Ok(Ok(ahead)),
            }
        }
    }

    fn work(&self) -> usize {
        self.switches.iter().map(|switch| switch.0.zeros.work).sum::<usize>() + self.branch.zeros.work
    }

    /// Whether closed forms may tell more of the piece than enclosures of the whole curve would.
    fn is_closed(&mut self, context: &Context) -> Outcome<bool> {
        let mut is_closed = true;
        for (lookahead, ..) in &mut self.switches {
            lookahead.zeros.plan(context)?;
            is_closed &= lookahead.zeros.is_listed();
        }
        let is_smooth = self.switches.iter().all(|switch| switch.1.kind.edge().is_some());
        Ok(is_closed || is_smooth && self.branch.zeros.curve.exp_polynomial().is_some())
    }
}

impl PieceZeros {
    pub fn new(context: &Context, curve: Curve) -> Outcome<PieceZeros> {
        let pieces = Pieces::of(&curve);
        let unopened = || Err((Real::ZERO, Obstacle::Undecided("which branch of a function holds".into())));
        let mut zeros =
            PieceZeros { curve, sign: Sign::Zero, pieces, piece: unopened(), across: None, resumed: None, spent: 0 };
        // Finding the branch would split a range of parameters, and fail under a disturbance.
        if zeros.curve.is_blurred() && zeros.curve.is_piecewise() && zeros.look_across(context) {
            zeros.resumed = Some(Real::ZERO);
            return Ok(zeros);
        }
        let mut piece = Piece::new(context, &zeros.pieces, Real::ZERO, &[])?;
        zeros.sign = piece.branch.zeros.leading.sign;
        if !piece.is_closed(context)? {
            zeros.look_across(context);
        }
        Ok(PieceZeros { piece: Ok(piece), ..zeros })
    }

    /// Sets up the search across the kinks, if the curve's enclosure starts off zero or a slope leads away from it.
    fn look_across(&mut self, context: &Context) -> bool {
        let evaluator = Evaluator::over(context.region().hull());
        let at_start = |curve: &Curve| CurveEnclosure::<Interval>::new(&evaluator, curve, true).over(&Interval::ZERO);
        let signed = |curve: &Curve| at_start(curve).sign().filter(|sign| *sign != Sign::Zero);
        let is_zero = || self.curve.at(context, &Real::ZERO).is_ok_and(|x| x.is_zero() || context.is_known_zero(&x));
        let is_inside = |(surface, edge): &(Curve, Edge)| edge.holds_on(&at_start(surface));
        let leading = match signed(&self.curve) {
            _ if !self.curve.open_edges(&|x| evaluator.interval(x)).iter().all(is_inside) => return false,
            Some(sign) => LeadingDerivative { order: 0, sign },
            None if is_zero()
                && let Some(sign) = signed(&self.curve.derivative()) =>
            {
                LeadingDerivative { order: 1, sign }
            }
            None => return false,
        };
        (self.sign, self.across) = (leading.sign, Some(BranchZeros::enclosing(self.curve.clone(), leading)));
        true
    }

    /// The search along the branch that holds for ever, once that is known.
    pub fn last_branch(&self) -> Option<&BranchZeros> {
        let piece = self.piece.as_ref().ok().filter(|piece| piece.start.is_zero() && self.across.is_none())?;
        (piece.switches.is_empty() && piece.branch.ahead.is_none()).then_some(&piece.branch.zeros)
    }

    pub fn work(&self) -> usize {
        self.spent + self.piece.as_ref().map_or(0, Piece::work) + self.across.as_ref().map_or(0, |across| across.work)
    }

    pub fn next(&mut self, context: &Context, until: f64) -> Outcome<Ahead> {
        if let Some(across) = &mut self.across {
            match across.next(context, until)? {
                Ahead::Blocked(_, Obstacle::Undecided(_)) => {
                    self.spent += self.across.take().map_or(0, |across| across.work)
                }
                Ahead::Zero(zero) => {
                    (self.sign, self.resumed) = (zero.after, Some(across.position.clone()));
                    return Ok(Ahead::Zero(zero));
                }
                ahead => return Ok(ahead),
            }
        }
        if let Some(start) = self.resumed.take() {
            self.open(context, &self.pieces.shift(&start), start, &[], None)?;
        }
        let piece = match &mut self.piece {
            Ok(piece) => piece,
            Err((time, obstacle)) => return Ok(Ahead::Blocked(time.clone(), obstacle.clone())),
        };
        let ahead = match piece.next(context, until - region::place(context, &piece.start).lo()) {
            Ok(Ok(ahead)) => moved(ahead, &piece.start),
            Ok(Err(end)) => {
                let time = &piece.start + time_of(&end.ahead).cloned().unwrap_or_default();
                self.cross(context, time.compact(), &end)?
            }
            Err(Doubt::Undecided(question)) => Ahead::Blocked(piece.reached(context), Obstacle::Undecided(question)),
            Err(doubt) => return Err(doubt),
        };
        if let Ahead::Zero(zero) = &ahead {
            self.sign = zero.after;
        }
        Ok(ahead)
    }

    /// Starts the piece at a time, or notes why there is none.
    fn open(
        &mut self,
        context: &Context,
        shifted: &Pieces,
        start: Real,
        zeros: &[Term<usize>],
        edge: Option<Edge>,
    ) -> Outcome<()> {
        self.spent += self.piece.as_ref().map_or(0, Piece::work) + PIECE_WORK;
        self.piece = match Piece::new(context, shifted, start.clone(), zeros) {
            Ok(piece) => Ok(piece),
            Err(doubt) => Err((start, obstacle(doubt, edge)?)),
        };
        Ok(())
    }

    /// Goes over the end of a piece.
    fn cross(&mut self, context: &Context, time: Real, end: &End) -> Outcome<Ahead> {
        // What is zero here is of no use to later questions.
        let context = &context.on(context.region().clone());
        let shifted = self.pieces.shift(&time);
        let zeros = end.surfaces();
        let at = match shifted.start(context, &zeros).and_then(|value| context.sign(&value)) {
            Ok(sign) => sign,
            Err(doubt) => {
                let obstacle = obstacle(doubt, end.edge())?;
                self.piece = Err((time.clone(), obstacle.clone()));
                return Ok(Ahead::Blocked(time, obstacle));
            }
        };
        self.open(context, &shifted, time.clone(), &zeros, end.edge())?;
        let after = self.piece.as_ref().map_or(at, |piece| piece.branch.zeros.leading.sign);
        let evaluator = Evaluator::over(context.region().hull());
        Ok(match &self.piece {
            _ if at != self.sign || after != self.sign => Ahead::Zero(Zero { time, at, after }),
            Err((_, obstacle)) => Ahead::Blocked(time, obstacle.clone()),
            Ok(_) if keeps_sign(&evaluator, &self.curve, region::place(context, &time).lo(), at) => Ahead::Never,
            Ok(_) => Ahead::Clear(time),
        })
    }
}

impl Piece {
    /// A time before which no search of this piece has anything to report.
    fn reached(&self, context: &Context) -> Real {
        let searches = self.switches.iter().map(|switch| &switch.0).chain([&self.branch]);
        let known = searches.map(|search| search.ahead.as_ref().map_or(0.0, |ahead| place(context, ahead).lo()));
        let local = integer::from_f64(known.fold(f64::MAX, f64::min).max(0.0));
        &self.start + Real::from(local.unwrap_or_default())
    }
}

/// A doubt about the start of a piece, as an obstacle.
fn obstacle(doubt: Doubt, edge: Option<Edge>) -> Outcome<Obstacle> {
    match doubt {
        Doubt::Undefined(_) => Ok(Obstacle::Domain(edge.map_or("a function", |edge| edge.operation))),
        Doubt::Undecided(question) => Ok(Obstacle::Undecided(question)),
        doubt => Err(doubt),
    }
}
