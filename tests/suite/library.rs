//! A program written against every public item of the first release, b74199b. It must go on compiling and passing as it
//! stands: add to it, and change nothing.

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::{ControlFlow, Range};
use std::panic::UnwindSafe;
use std::process::ExitCode;

use hydla::{Error, Kind, Model, Number, Options, Phase, Source, Span, Stop, Trace, Warning, parse, simulate, stream};

/// A ball that falls from 5 for one second, and then flies for 1, 1/2, 1/4 and so on.
const BALL: &str = "INIT <=> y = 5 & y' = 0.
FALL <=> [](y'' = -10).
BOUNCE <=> [](y- = 0 => y' = -y'-/2).
UNUSED <=> y = 1.
INIT, FALL << BOUNCE.";

/// A point that reaches 2 before t = 1 exactly if its speed is above 2.
const RANGE: &str = "x = 0 & 1 <= x' <= 3, [](x'' = 0) << [](x- = 2 => x' = 0).";

#[test]
fn a_trace_gives_its_phases() -> Result<(), Error> {
    let model: Model = parse("ball", BALL)?;
    let options = Options::default().with_phase_limit(3u64).with_digits(12u32).with_recompute(true);
    let trace: Trace = simulate(&model, &options)?;
    let [start, fall, bounce]: &[Phase; 3] = trace.phases().try_into().unwrap();
    assert_eq!((start.id(), start.parent(), bounce.parent()), (1u64, None, Some(2u64)));
    assert!(matches!((start.kind(), fall.kind()), (Kind::Point, Kind::Interval)));
    let time: &Number = bounce.time();
    assert_eq!((time.exact(), time.bounds()), (Some(String::from("1")), (1f64, 1f64)));
    assert_eq!(fall.end().and_then(Number::exact).as_deref(), Some("1"));
    assert_eq!(bounce.value("y'").map(Number::bounds), Some((5.0, 5.0)));
    assert!(start.values().map(|(name, _): (&str, &Number)| name).eq(["y", "y'", "y''"]));
    assert!(bounce.dropped().eq(["FALL"]) && bounce.fired().eq([("BOUNCE", "y- = 0")]));
    assert_eq!((fall.stop(), fall.why(), bounce.stop()), (None, None, Some(Stop::PhaseLimit)));
    assert!(bounce.why().is_some() && bounce.condition().is_empty() && bounce.warnings().is_empty());
    Ok(())
}

#[test]
fn options_choose_the_cases() -> Result<(), Error> {
    let model = parse("range", RANGE)?;
    let all = Options::default().with_time_limit("1")?.with_all_cases(true);
    let cases = |options: Options| {
        Ok::<_, Error>(simulate(&model, &options)?.cases().map(|case: Vec<&Phase>| case.len()).collect::<Vec<_>>())
    };
    assert!(cases(all.clone())?.contains(&2) && cases(all.clone())?.contains(&4));
    assert_eq!(cases(all.clone().with_parameter("x'", "5/2")?)?, [4]);
    assert!(cases(all.clone().with_summary(true))?.iter().all(|phases| *phases == 1));
    let cut = simulate(&model, &all.with_case_limit(1u64))?;
    assert!(cut.phases().iter().any(|phase| phase.stop() == Some(Stop::Undecided) && !phase.condition().is_empty()));
    Ok(())
}

#[test]
fn a_stream_ends_at_a_zeno_point_or_when_asked() -> Result<(), Error> {
    let model = parse("ball", BALL)?;
    let mut seen = Vec::new();
    stream(&model, &Options::default().with_past_zeno(false), |phase: Phase| {
        seen.push(phase);
        ControlFlow::Continue(())
    })?;
    assert_eq!(seen.last().and_then(Phase::zeno_time).and_then(Number::exact).as_deref(), Some("3"));
    let mut count = 0;
    stream(&model, &Options::default(), |_| (count += 1, ControlFlow::Break(())).1)?;
    assert_eq!(count, 1);
    Ok(())
}

#[test]
fn errors_and_warnings_have_places() -> Result<(), Error> {
    let model = parse("ball", BALL)?;
    let source: &Source = model.source();
    let [warning]: &[Warning; 1] = model.warnings().try_into().unwrap();
    let span: Span = warning.span().unwrap();
    assert_eq!((source.name(), source.text(), source.position(span)), ("ball", BALL, (4usize, 1usize)));
    assert!(warning.message().contains("UNUSED") && BALL[span.range()].starts_with("UNUSED"));

    let error: Error = parse("slip", "x = 1;").unwrap_err();
    assert_eq!((error.span(), error.position()), (Some(Span::from(5..6)), Some((1, 6))));
    assert_eq!(error.span().map(Span::range), Some::<Range<usize>>(5..6));
    assert!(error.hint().is_some_and(|hint: &str| hint.contains("`.`")));
    assert_eq!(error.to_string(), format!("slip:1:6: {}", error.message()));
    Ok(())
}

#[test]
fn types_keep_their_traits_and_names() {
    fn shared<T: Debug + Send + Sync + Unpin + 'static>() {}
    fn owned<T: Clone + Debug + Send + Sync + Unpin + 'static>() {}
    fn plain<T: Copy + Debug + Eq + Hash + Send + Sync + UnwindSafe>() {}
    fn ordered<T: Default + Ord>() {}
    fn comparable<T: Eq>() {}
    fn error<T: std::error::Error + UnwindSafe>() {}
    let _: [fn(); 7] = [
        owned::<Model>,
        owned::<Options>,
        owned::<Trace>,
        owned::<Phase>,
        owned::<Number>,
        owned::<Warning>,
        owned::<Error>,
    ];
    let _: [fn(); 7] = [
        shared::<Source>,
        plain::<Kind>,
        plain::<Stop>,
        plain::<Span>,
        ordered::<Span>,
        comparable::<Warning>,
        error::<Error>,
    ];
    let _: fn() -> ExitCode = hydla::cli::main;
    let _ = |kind: Kind| match kind {
        Kind::Point | Kind::Interval => (),
    };

    use Stop::*;
    let stops = [TimeLimit, PhaseLimit, Assertion, Inconsistent, Zeno, BlowUp, Undecided, Interrupted];
    let names = "time_limit phase_limit assertion inconsistent zeno blow_up undecided interrupted";
    assert_eq!(stops.map(Stop::name).join(" "), names);
}
