//! The library on all three languages, as a program outside the crate uses it.

use std::ops::ControlFlow;

use hydla::{Control, Error, Format, Language, Options, Program, Stop, Trace, Verdict};

/// A ball that falls from 5 for one second, and then flies for 1, 1/2, 1/4 and so on.
const BALL: &str = "G := 10.
INIT <=> y = 5 & y' = 0.
FALL <=> [](y'' = -G).
BOUNCE <=> [](y- = 0 => y' = -y'-/2).
INIT, FALL << BOUNCE.";

/// A count that steps up at each multiple of 1/10.
const COUNTER: &str = "c = 0 & n = 0, ([](c' = 1), [](n' = 0)) << [](c- = 1/10 => c = 0 & n = n- + 1).";

fn hydla(text: &str) -> Program {
    Program::parse("model", text, Language::Hydla).unwrap()
}

fn until(time: &str) -> Options {
    Options::default().with_time_limit(time).unwrap()
}

fn written(program: &Program, format: Format, options: Options) -> String {
    let options = options.for_format(format);
    let (mut writer, mut out) = (program.writer(format, &options).unwrap(), Vec::new());
    program.simulate(&options).unwrap().phases().iter().for_each(|phase| writer.phase(phase, &mut out).unwrap());
    writer.finish(&mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn a_zeno_point_has_its_data_and_is_approached() -> Result<(), Error> {
    let trace = hydla(BALL).simulate(&Options::default().with_digits(30).for_format(Format::Svg))?;
    let zeno = trace.phases().last().unwrap().zeno().unwrap();
    assert_eq!([zeno.time().exact().unwrap(), zeno.ratio().exact().unwrap()], ["3", "1/2"]);
    assert!(zeno.values().any(|(name, limit)| name == "y" && limit.decimal_bounds(5) == ("0".into(), "0".into())));
    // The flight from 3 - 1/16 lasts 1/32, and so rises to 10/8 · (1/32)².
    let [Some((lo, hi)), None] = trace.sample(0, "y", &[3.0 - 3.0 / 64.0, 3.5])?[..] else { panic!() };
    assert!(lo <= 1.25 / 1024.0 && 1.25 / 1024.0 <= hi && hi - lo < 1e-11);
    Ok(())
}

#[test]
fn a_time_is_the_decimal_that_it_is_printed_as() -> Result<(), Error> {
    let trace = hydla(COUNTER).simulate(&until("0.7"))?;
    let counts = trace.sample(0, "n", &[0.3, 0.1, 0.3f64.next_down(), 0.1 + 0.2, 0.65, -1.0, 0.71, f64::NAN])?;
    let expected = [3.0, 1.0, 2.0, 3.0, 6.0].map(|count| Some((count, count)));
    assert_eq!(counts, [&expected[..], &[None; 3]].concat());
    assert!(trace.sample(1, "n", &[0.0]).is_err());

    // From 10 the ball lands at √2, and the float next to that is above it.
    let trace = hydla(&BALL.replace("y = 5", "y = 10")).simulate(&until("2"))?;
    let speeds = trace.sample(0, "y'", &[2f64.sqrt().next_down(), 2f64.sqrt()])?;
    assert!(speeds[0].unwrap().1 < -14.142 && speeds[1].unwrap().0 > 7.071);
    Ok(())
}

#[test]
fn regions_and_verdicts_are_data() -> Result<(), Error> {
    let point = hydla("x = 0 & 1 <= x' <= 3, [](x'' = 0). ASSERT(x < 2).");
    let verdicts = point.verify(&until("1").with_all_cases(true))?;
    let [entry] = verdicts.entries() else { panic!() };
    assert_eq!(entry.verdict(), Verdict::Violated);
    let cells = entry.violations().iter().flat_map(|phase| phase.region());
    let lower = |cell: Vec<hydla::Extent>| cell[0].lower().map(|(end, is_closed)| (end.exact().unwrap(), is_closed));
    // The speed 2 fails at the time limit itself, which a run leaves out.
    assert_eq!(cells.filter_map(lower).min(), Some(("2".into(), false)));
    assert_eq!(point.verify(&until("1/2"))?.entries()[0].verdict(), Verdict::Holds);
    assert!(verdicts.write(Format::Svg).is_err());
    Ok(())
}

#[test]
fn a_conflict_cites_its_constraints() -> Result<(), Error> {
    let trace = hydla(BALL).simulate(&Options::default().with_phase_limit(3).with_explanations(true))?;
    let conflict = trace.phases()[2].conflicts().next().unwrap();
    assert!(conflict.iter().any(|(module, _, span)| *module == "FALL" && &BALL[span.range()] == "y'' = -G"));
    Ok(())
}

#[test]
fn every_language_runs_and_is_written() -> Result<(), Error> {
    for (file, options) in [("ball.hydla", until("2")), ("highway.shift", until("2"))] {
        let program = Program::open(format!("{}/hydla-examples/{file}", env!("CARGO_MANIFEST_DIR")))?;
        assert!(written(&program, Format::Svg, options.clone()).starts_with("<svg"));
        assert!(written(&program, Format::Json, options).contains("\"time_limit\""));
    }
    let stored = written(&hydla(BALL), Format::Hydat, until("3/2").with_parameter("G", "5/2")?);
    let replayed = Program::parse("run", &stored, Language::Recording)?.simulate(&Options::default())?;
    assert_eq!(replayed.sample(0, "y", &[1.0])?, [Some((3.75, 3.75))]);

    let doubling = Program::parse("double", "x := 2*x", Language::Program)?;
    assert!(doubling.synthesize(Format::Smt2, &Options::default())?.text().contains("(assert"));
    assert!(doubling.verify(&Options::default()).is_err());
    Ok(())
}

#[test]
fn a_cancelled_run_keeps_its_phases() -> Result<(), Error> {
    let (control, mut phases) = (Control::default(), Vec::new());
    hydla(COUNTER).stream(&until("10^9").with_control(&control), |phase| {
        phases.push(phase);
        if phases.len() == 9 {
            control.cancel();
        }
        ControlFlow::Continue(())
    })?;
    assert!(control.phases() >= 9 && phases.len() < 10_000);
    let trace = Trace::from_iter(phases);
    assert_eq!(trace.cases().map(|case| case.last().unwrap().stop()).collect::<Vec<_>>(), [Some(Stop::Interrupted)]);
    assert_eq!(trace.sample(0, "n", &[0.35])?, [Some((3.0, 3.0))]);
    Ok(())
}
