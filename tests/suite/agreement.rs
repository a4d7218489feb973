//! Different ways to the same result must agree: fast paths with recomputation, a case with a run at one of its
//! parameter values, and one precision with another.

use proptest::prelude::{Rng, RngExt};
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::Value;

use crate::models::{Model, answers, each, ensure, models};
use crate::result::{Point, bounds, cases, close, ends, evaluate, holds};

fn seeded() -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32])
}

/// Whether two NUMBERs can be the same at a point.
fn same_number(a: &Value, b: &Value, at: &Point) -> bool {
    let range = |x: &Value| {
        x["exact"].as_str().map(|form| evaluate(form, at)).filter(|x| x.is_finite()).map(|x| (x, x)).or(bounds(x))
    };
    let below = |x: f64, y: f64| x <= y || close(x, y);
    a == b || matches!((range(a), range(b)), (Some(a), Some(b)) if below(a.0, b.1) && below(b.0, a.1))
}

/// Whether two cases have the same phases, at a point of their parameters.
fn same_case(a: &[&Value], b: &[&Value], at: &Point) -> Result<(), String> {
    let stop = |case: &[&Value]| case.last().unwrap()["stop"].clone();
    // A Zeno point may be proved after different numbers of cycles.
    let zeno = stop(a) == "zeno" && same_number(&a[a.len() - 1]["zeno"]["time"], &b[b.len() - 1]["zeno"]["time"], at);
    ensure(stop(a) == stop(b) && (a.len() == b.len() || zeno), || {
        format!("{} phases to {}, and {} to {}", a.len(), stop(a), b.len(), stop(b))
    })?;
    for (p, q) in a.iter().zip(b) {
        let time = |x: &Value| {
            x["exact"].as_str().map(|form| evaluate(form, at)).or(bounds(x).map(|(lo, hi)| lo.midpoint(hi)))
        };
        let start = time(&q["time"]).unwrap();
        let mut at = at.clone();
        at.insert("t".into(), start + (time(&q["end"]).unwrap_or(start + 1.0) - start).min(1.0) / 3.0);
        let names = |phase: &Value| phase["values"].as_object().unwrap().keys().cloned().collect::<Vec<_>>();
        let values = names(p) == names(q)
            && names(p).iter().all(|name| same_number(&p["values"][name], &q["values"][name], &at));
        let times = same_number(&p["time"], &q["time"], &at) && same_number(&p["end"], &q["end"], &at);
        ensure(values && times && p["dropped"] == q["dropped"], || format!("\n{p}\n{q}"))?;
    }
    Ok(())
}

/// Whether a run with more flags gives the same cases.
fn same_run(model: &Model, flags: &str) -> Result<(), String> {
    let [plain, other] =
        ["", flags].map(|more| serde_json::from_str(&model.run(more).out).unwrap_or(serde_json::json!({"phases": []})));
    let (plain, other) = (cases(&plain), cases(&other));
    ensure(plain.len() == other.len(), || format!("{} cases and {}", plain.len(), other.len()))?;
    plain.iter().zip(&other).try_for_each(|(a, b)| {
        let cell = &a[a.len() - 1]["region"][0];
        same_case(a, b, &sample(cell, &mut || Some(0.5)).1)
    })
}

#[test]
fn fast_paths_agree_with_recomputation() {
    let places = ["tests/models/semantics.txt", "tests/models/closed.txt", "hydla-examples"];
    let mut all = Vec::from_iter(places.into_iter().flat_map(models));
    // The examples for all time have no limit of their own.
    all.iter_mut().filter(|model| model.text.contains("#property")).for_each(|model| model.flags += " -p 200");
    each(all, |model| same_run(model, "--recompute"));
}

/// Bodies that fall, coast, cool or swing, with walls, collisions, timers and modes that switch each other.
fn random_model(random: &mut impl Rng) -> String {
    let count = random.random_range(2..5);
    let mut number = |lo: i32, hi: i32| random.random_range(lo..=hi);
    let mut modules = vec!["n = 0 & m = 0 & s = 0 & [](k = 3/2)".to_owned()];
    let kinds: Vec<i32> = (0..count).map(|_| number(0, 5)).collect();
    let flow = |i: usize| {
        format!(
            "[](x{i}'' = {})",
            ["0", "0", "-k", "2*m - 1", &format!("-x{i}"), &format!("-x{i}'")][kinds[i] as usize]
        )
    };
    for i in 0..count {
        modules.push(format!("x{i} = {}/7 & x{i}' = {}/3", 10 * i as i32 + number(1, 9), number(-6, 6)));
        modules.push(format!("{} << [](x{i}- = -1 | x{i}- = 7 => x{i}' = -x{i}'-)", flow(i)));
        let (j, level) = (number(0, count as i32 - 1) as usize, number(0, 5));
        modules.push(match number(0, 4) {
            0 | 1 if i != j && kinds[i].max(kinds[j]) < 4 => {
                format!("({}, {}) << [](x{i}- = x{j}- => x{i}' = x{j}'- & x{j}' = x{i}'-)", flow(i), flow(j))
            }
            2 => format!("[](n' = 0) << [](x{i}- = {level} & m- = 1 => n = n- + 1)"),
            3 => format!("[](w{i} = 0) << [](x{i} > {level} => (m = 0 => w{i} = n + 1))"),
            _ => format!("u{i} = 0, [](u{i}' = 0) << [](x{i}- >= {level} | s- < 1/4 => u{i}' = 1)"),
        });
    }
    modules.push(format!("[](s' = 1 & m' = 0) << [](s- = {}/5 => s = 0 & m = 1 - m-)", number(3, 12)));
    modules.join(",\n") + "."
}

/// Falling bodies with a guard for every pair, on a coarse grid so that events coincide and states recur.
fn random_crowd(random: &mut impl Rng) -> String {
    let mut modules = vec!["[](n' = 0) << [](x0- >= x1- - 1 & t > 2 | (x2- - 4)^2 < 1/4 => n' = 1), n = 0".to_owned()];
    for i in 0..5 {
        modules.push(format!("x{i} = {} & x{i}' = {}/2", 2 * i + 1, random.random_range(-3..=3)));
        modules.push(format!("[](x{i}'' = -g) << [](x{i}- = 0 => x{i}' = -x{i}'-)"));
        modules.extend((0..i).map(|j| {
            format!("([](x{i}'' = -g), [](x{j}'' = -g)) << [](x{i}- = x{j}- => x{i}' = x{j}'- & x{j}' = x{i}'-)")
        }));
    }
    format!("[](g = {}), {}.", random.random_range(0..2), modules.join(",\n"))
}

#[test]
fn crowds_agree_with_recomputation() {
    let mut random = seeded();
    let model = |text: String| Model { name: text.clone(), flags: "-p 30".into(), text };
    each((0..12).map(|_| model(random_crowd(&mut random))).collect(), |model| same_run(model, "--recompute"));
}

#[test]
fn random_models_agree_with_recomputation() {
    let mut random = seeded();
    let model = |text: String| Model { name: text.clone(), flags: "-p 24".into(), text };
    each((0..40).map(|_| model(random_model(&mut random))).collect(), |model| {
        ensure(model.run("").status == 0, || model.run("").err)?;
        same_run(model, "--recompute")
    });
}

/// A plant under a sampled controller, a modulator or kicks, whose states never recur.
fn random_loop(random: &mut impl Rng) -> String {
    let mut number = |lo: i32, hi: i32| random.random_range(lo..=hi);
    let (spring, damping, gain, period) = (number(1, 9), number(1, 9), number(1, 6), number(2, 9));
    let wave = format!("sin({}*t)", number(1, 3));
    let held = |law: &str| format!("[](u' = 0 & c' = 1) << [](c- = {period}/20 => c = 0 & u = {law})");
    let clock = format!("[](c' = 20/{period}) << [](c- = 1 => c = 0)");
    let control = match number(0, 5) {
        0 => held(&format!("{gain}*({wave} - x-) - x'-/2")),
        1 => held(&format!("max(-1, min(1, {gain}*({wave} - x-)))")),
        2 => held(&format!("u-/2 + 1/(2 + x-^2) + {wave}")),
        3 => format!("{clock}, [](u' = 0) << [](c- = 1 | c- = 2/5 => u = 1 - u-)"),
        4 => format!("{clock}, [](w = 1/2 + x/100) & [](c < w => u = 0) & [](c >= w => u = 1)"),
        _ => format!("{clock}, [](u' = 0) << [](x'- = 0 => u = -x-/2 + 1/{gain})"),
    };
    format!("x = 1 & x' = 1 & u = 0 & c = 0, [](x'' = u - {spring}*x - {damping}/5*x'), {control}.")
}

#[test]
fn orbits_agree_with_recomputation() {
    let mut random = seeded();
    let model = |text: String| Model { name: text.clone(), flags: "-p 71".into(), text };
    each((0..16).map(|_| model(random_loop(&mut random))).collect(), |model| {
        ensure(model.run("").status == 0, || model.run("").err)?;
        same_run(model, "--recompute")
    });
}

#[test]
fn an_orbit_gives_more_digits_when_asked() {
    // The state settles at the fixed point of the return map, tanh(1/2) at each odd tick.
    let text = "x = 0 & u = 1 & c = 0, [](x' = u - x), [](u' = 0 & c' = 1) << [](c- = 1 => c = 0 & u = -u-).\n\
                //> phase_limit at ...\n//> -1: x = ~0.46211715726000975850231848364367254873028928033";
    let model = Model { name: String::new(), flags: "-p 1203 --summary --digits 50".into(), text: text.into() };
    answers(&model).unwrap();
    let x = &model.run("").json()["phases"][0]["values"]["x"];
    assert_eq!(x["lo"].as_str().unwrap()[..48], x["hi"].as_str().unwrap()[..48]);
}

#[test]
fn higher_precision_overlaps_lower() {
    let precise = models("tests/models/enclosed.txt").into_iter().filter(|model| model.name.starts_with("precise"));
    each(precise.collect(), |model| {
        let [coarse, fine] = ["", "--digits 25"].map(|flags| model.run(flags).json());
        let points =
            |report: &Value| Vec::from_iter(cases(report)[0].iter().step_by(2).map(|phase| phase["time"].clone()));
        points(&coarse).iter().zip(points(&fine)).skip(1).try_for_each(|(a, b)| {
            let digits = |end: &str| b[end].as_str().unwrap().replace('.', "");
            let agreed = digits("lo").chars().zip(digits("hi").chars()).take_while(|pair| pair.0 == pair.1).count();
            let (outer, inner) = (bounds(a).unwrap(), bounds(&b).unwrap());
            ensure(outer.0 <= inner.1 && inner.0 <= outer.1 && agreed >= 21, || format!("{a} and {b}"))
        })
    });
}

/// A point of a cell, as `--set` flags and as floats. Each parameter lies a share of the way along its range, or with
/// `None` on its lower end, where that is closed, else on its upper.
fn sample(cell: &Value, share: &mut dyn FnMut() -> Option<f64>) -> (String, Point) {
    let (mut flags, mut at, mut written) = (String::new(), Point::new(), Vec::<(String, String)>::new());
    let cell = cell.as_object().unwrap();
    while let Some((name, range)) = cell.iter().find(|(name, range)| {
        !at.contains_key(*name) && cell.keys().all(|other| at.contains_key(other) || !range.to_string().contains(other))
    }) {
        let [lo, hi] = ends(range).map(|end| end.map(|(text, closed)| (text, closed, evaluate(text, &at))));
        let (from, to) = (
            lo.map_or(hi.map_or(-5.0, |hi| hi.2 - 10.0), |lo| lo.2),
            hi.map_or(lo.map_or(5.0, |lo| lo.2 + 10.0), |hi| hi.2),
        );
        let (share, edge) = (share(), lo.into_iter().chain(hi).find(|end| end.1));
        let text = match edge.filter(|_| share.is_none() || from == to) {
            Some(edge) => {
                written.iter().fold(edge.0.to_owned(), |text, (name, value)| text.replace(name, &format!("({value})")))
            }
            None => {
                let grid = (64.0 / (to - from)).log10().ceil();
                format!("{}/10^({grid})", ((from + (to - from) * share.unwrap_or(0.5)) * 10f64.powf(grid)).round())
            }
        };
        at.insert(name.clone(), evaluate(&text, &at));
        flags +=
            &format!(" --set {}={}", name.replace(' ', ""), text.replace('[', "(").replace(']', ")").replace(' ', ""));
        written.push((name.clone(), text));
    }
    (flags, at)
}

#[test]
fn a_fixed_run_is_the_one_case_that_claims_its_values() {
    let parametric = models("tests/models/cases.txt").into_iter().filter(|model| !model.name.contains("alternative"));
    each(parametric.collect(), |model| {
        let (report, mut random) = (model.run("").json(), seeded());
        let all = cases(&report);
        let lasts = || all.iter().map(|case| case[case.len() - 1]).filter(|last| last["stop"] != "undecided");
        let cells = lasts().flat_map(|last| last["region"].as_array().unwrap()).chain([&all[0][0]["region"][0]; 4]);
        let cells = cells.filter(|cell| !cell.to_string().contains("\"exact\":false"));
        for (cell, on_edge) in cells.take(24).flat_map(|cell| [(cell, false), (cell, true)]) {
            let (flags, at) = sample(cell, &mut || (!on_edge).then(|| random.random_range(0.05..0.95)));
            let named = |case: &&Vec<&Value>| {
                case[case.len() - 1]["region"][0].as_object().unwrap().keys().all(|name| at.contains_key(name))
            };
            if !all.iter().all(|case| named(&case)) {
                continue;
            }
            let claiming: Vec<_> = all.iter().filter(|case| holds(case[case.len() - 1], &at)).collect();
            ensure(claiming.len() == 1, || format!("{} cases claim{flags}", claiming.len()))?;
            if claiming[0][claiming[0].len() - 1]["stop"] != "undecided" {
                let fixed = model.run(&flags).json();
                ensure(cases(&fixed).len() == 1, || format!("{} cases with{flags}", cases(&fixed).len()))?;
                same_case(claiming[0], &cases(&fixed)[0], &at).map_err(|cause| format!("with{flags}: {cause}"))?;
            }
        }
        Ok(())
    });
}
