//! Small programs, each with what it expands to.

use super::{Constraint, Model, Template, Var};

fn model(text: &str) -> Model {
    crate::parse("test", text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// Writes a constraint; variables made during a run are `new0`, `new1` and so on.
fn show(model: &Model, constraint: &Constraint) -> String {
    let known = model.variables.len();
    let name = |var: Var| {
        model.variables.get(var as usize).map_or_else(|| format!("new{}", var as usize - known), |v| v.name.clone())
    };
    constraint.text(&name, model.source.text())
}

#[track_caller]
fn expands(text: &str, expected: &str) {
    let model = model(text);
    let modules: Vec<_> = model.modules.iter().map(|module| show(&model, &module.constraint)).collect();
    assert_eq!(modules.join(", "), expected);
}

/// Checks the names of the modules, then each priority.
#[track_caller]
fn ranks(text: &str, expected: &str) {
    let model = model(text);
    let names = |ids: &[u32]| Vec::from_iter(ids.iter().map(|&id| &*model.modules[id as usize].name)).join(", ");
    let all = names(&Vec::from_iter(0..model.modules.len() as u32));
    let priorities = model.priorities.iter().map(|(weak, strong)| format!("; {} < {}", names(weak), names(strong)));
    assert_eq!(all + &priorities.collect::<String>(), expected);
}

#[test]
fn a_minus_is_a_left_limit_unless_an_atom_follows() {
    expands("a = u--v-.", "a = u- - v-");
    expands("u' -= a.", "u'- = a");
    expands("a = 2 + - u-.", "a = 2 + (-u-)");
    expands("a = u - -3.", "a = u- - 3");
    expands("a = u---v.", "a = u- - (-v)");
    expands("a = u-(v) + u-1.", "a = u - v + u - 1");
    expands("u->2 & u-<-2.", "u- > 2 & u- < -2");
    expands("a = u-^3*u-.", "a = u-^3*u-");
    expands("L := {5,6}. a = u-|L|.", "a = u - 2");
    expands("a = u- | b = 1 => c = 1.", "a = u- | b = 1 => c = 1");
}

#[test]
fn operators_bind_as_in_mathematics() {
    expands("a = -u^2 + (-u)^2.", "a = -u^2 + (-u)^2");
    expands("a = u^v**w & b = (u^v)^w.", "a = u^(v^w) & b = (u^v)^w");
    expands("a = u/v/w - (u - v) & b = u/(v*w).", "a = u/v/w - (u - v) & b = u/(v*w)");
    expands("a = 2^-u^2.", "a = 2^(-u^2)");
    expands("a < b != c.", "a < b & b != c");
}

#[test]
fn numbers_are_exact() {
    expands("a = 0.125 & b = 25e-3 & c = 1.5E2.", "a = 1/8 & b = 1/40 & c = 150");
    expands("a=7.b=8.", "a = 7, b = 8");
}

#[test]
fn functions_reduce_to_the_solvers() {
    expands("a = E & b = E^u & c = sqrt(u).", "a = exp(1) & b = exp(u) & c = u^(1/2)");
    expands("a = log(3, u) + log2(u) + ln(u).", "a = log(u)/log(3) + log(u)/log(2) + log(u)");
    expands("a = ArcTan(u) + \"Sin\"(u) + Abs(u).", "a = atan(u) + sin(u) + abs(u)");
    expands("a = max(u, 1).", "a = max(u, 1)");
    expands("t' = $t- & u < Infinity & u <= -Infinity.", "1 = t & 0 = 0 & 0 = 1");
}

#[test]
fn a_conditional_takes_all_it_can() {
    expands("u=1 & v=2 => w=3 & z=4.", "u = 1 & v = 2 => w = 3 & z = 4");
    expands("u=1 => v=2 => w=3.", "u = 1 => v = 2 => w = 3");
    expands("[]u=1 & v=2.", "[](u = 1) & v = 2");
    expands("z=0 & []u=1 & v=2 => w=3.", "z = 0 & [](u = 1 & v = 2 => w = 3)");
    expands("(u=1 => v=1) & w=1 => z=1.", "(u = 1 => v = 1) & (w = 1 => z = 1)");
    expands("G <=> u=1 | v=1. G & !w=1 => z=1.", "(u = 1 | v = 1) & !(w = 1) => z = 1");
    expands("u=1 || v=1 && w=1 => z=1.", "u = 1 | v = 1 & w = 1 => z = 1");
}

#[test]
fn arguments_are_trees() {
    expands("D(a, k) <=> a'- = k*k-. D(u', 1+2).", "u''- = (1 + 2)*(1 + 2)");
    expands("D(a) <=> a' = a-. D(u - 2*v).", "u' - 2*v' = u- - 2*v-");
    expands("D(u) <=> F & u=1. F <=> u=2. D(v).", "u = 2 & v = 1");
    expands("D <=> u=0. D(a) <=> u=a. D(), D(1).", "u = 0, u = 1");
    expands("{ n != 0 => u = 1/n | n in {0..1} }.", "$TRUE, 1 != 0 => u = 1/1");
    expands("D(n) <=> n != 0 => u = 1/n. D(0).", "$TRUE");
}

#[test]
fn lists_expand() {
    expands("V := {v08..v10}. a = V[2]' + |V|.", "a = v9' + 3");
    expands("a = sum({u}) & b = mul({3..2}) & c = mul({2..4}).", "a = u & b = 1 & c = 2*3*4");
    expands("a = sum({u,v} or {w,u}) & b = sum({u,v,w} and {w,u}).", "a = u + v + w & b = w + u");
    expands("{ a = 10*i + j | i in {1..2}, j in {i..2} }.", "a = 10*1 + 1, a = 10*1 + 2, a = 10*2 + 2");
    expands("V := {u,v}. { p < q | p in V, q in V, p =!= q }.", "u < v, v < u");
    expands("{ a = i | i in {1..4}, i != 2, i < 4 }.", "a = 1, a = 3");
    expands("M1 <=> u=1. M2 <=> u=2. L := {M1..M2}. L[2], { [](m) | m in L }.", "u = 2, [](u = 1), [](u = 2)");
    expands("P(n) { { u = i | i in {1..n} } }. P(2), P(0).", "u = 1, u = 2");
}

#[test]
fn a_long_difference_keeps_its_signs() {
    let terms: String = (1..=500).map(|n| format!("{}{n}", if n % 3 == 0 { '+' } else { '-' })).collect();
    let expected: i64 = (1..=500).map(|n| if n % 3 == 0 { n } else { -n }).sum();
    let Constraint::Relation(relation) = &model(&format!("a = 0{terms}.")).modules[0].constraint else { panic!() };
    assert_eq!(relation.rhs.rational(), Some(expected.into()));
}

#[test]
fn modules_are_identified_by_structure() {
    ranks("u=1, [](u=1), u!=1, u=1.", "u = 1, [](u = 1), u != 1");
    ranks("D(k) <=> u=k. D(2), D(1+1) << D(2).", "D(2), D(1 + 1); D(1 + 1) < D(2)");
    ranks("0=1 => u=1, 0=1 => u=2.", "0 = 1 => u = 1, 0 = 1 => u = 2");
    ranks("A <=> u=1. B <=> u=1. A & B, B.", "A & B, B");
    ranks("P(k) { u=k }. Q { P(1) << $TRUE }. Q.", "P(1), $TRUE; P(1) < $TRUE");
    ranks("\\a.(a=b), \\b.(b=b).", "\\$1.($1 = b), \\$1.($1 = $1)");
}

#[test]
fn priorities_relate_whole_programs() {
    let defined = |program: &str| format!("A <=> a=1. B <=> b=1. C <=> c=1. {program}");
    ranks(&defined("A, B << C."), "A, B, C; B < C");
    ranks(&defined("(A, B) << C."), "A, B, C; A, B < C");
    ranks(&defined("A << {2..1} << {B, C}."), "A, B, C; A < B, C");
    ranks(&defined("[](u=1 => (A << B))."), "[](u = 1 => A), [](u = 1 => B); [](u = 1 => A) < [](u = 1 => B)");
    expands(&defined("P { A, B }. u=1 => P."), "u = 1 => a = 1 & b = 1");
}

#[test]
fn an_unguarded_local_is_one_variable_for_each_use() {
    expands("D(a) <=> \\q.(q = a). D(q), D(1).", "q$1 = q, q$2 = 1");
    let shared = model("P(a) { a=1 << a=2 }. \\q.P(q).");
    let [weak, strong] = [0, 1].map(|id| show(&shared, &shared.modules[id].constraint));
    assert!(weak.starts_with("q$") && weak.replace("= 1", "= 2") == strong && shared.priorities.len() == 1);
}

#[test]
fn a_guarded_local_recurses_on_demand() {
    fn template(constraint: &Constraint) -> Option<&Template> {
        match constraint {
            Constraint::Exists(template) => Some(template),
            Constraint::Conditional(_, inner, _) => template(inner),
            Constraint::And(parts) => parts.iter().find_map(template),
            _ => None,
        }
    }
    let model = model("DOWN(a, n) <=> n > 0 => \\b.(a = b + hidden & DOWN(b, n - 1)). DOWN(u, 2000).");
    assert!(model.variables.iter().map(|variable| &*variable.name).eq(["u", "hidden"]));
    let mut constraint = model.modules[0].constraint.clone();
    let mut made = 0;
    while let Some(next) = template(&constraint) {
        constraint = model.instantiate(next, &mut |name| (2 + made, name.into())).unwrap().modules.remove(0).constraint;
        made += 1;
    }
    assert_eq!(show(&model, &constraint), "new1998 = new1999 + hidden & $TRUE");
}

#[test]
fn macros_replace_words() {
    expands("a = F(1+2, N) + N1x.\n// #define N 3\n/* #define F(p,q) p*q\n#define N1x N+N */", "a = 1 + 2*3 + 3 + 3");
    expands("// #define u u+1\na = u.", "a = u + 1");
    expands("// see #define ?\na = \\\n 1 /\\\n b = 2.", "a = 1 & b = 2");
}

#[test]
fn the_papers_symbols_are_read() {
    ranks("A ⇔ □(u″ ≥ −1 ∧ u′ ≠ 0). B ⇔ u⁻ ≤ 0 ∨ ¬v = π ⇒ ∃w.w = 1. A\u{a0}≪\u{3000}B.", "A, B; A < B");
    expands("□(u″ ≥ −1 ∧ u’ ≠ 2×v⁻).", "[](u'' >= -1 & u' != 2*v-)");
}

#[test]
fn only_the_first_directive_of_a_kind_counts() {
    let model = model("u=1. ////#hylagi -p 3\n/* #hylagi -p 4\n #omit u, v' */ // #omit w");
    assert!(model.directives.flags.unwrap().iter().map(|(word, _)| word).eq(["-p", "3"]));
    assert_eq!(model.directives.omit.unwrap(), ["u", "v'"]);
}
