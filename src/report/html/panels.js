// The tree of cases, a phase's details and the source. The model's text only ever becomes text nodes.

import { color } from "./charts.js";
import { children, leaves, run } from "./run.js";

/** The most lines of source that are shown. */
const MAX_LINES = 5000;

/** An element of the page. @param {string} id */
export const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** A new element with some content. @param {string} tag @param {string} className @param {(string | Node)[]} content */
export function make(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...content);
  return made;
}

/** Lists the tree with one row for each run of phases that does not branch.
 * @param {(leaf: number) => void} choose @returns {(leaf: number) => void} Highlights a case. */
export function showTree(choose) {
  const roots = [...run.phases.keys()].filter((index) => run.phases[index].parent === null);
  const pending = roots.reverse().map((first) => ({ first, depth: 0 }));
  /** @type {Map<number, HTMLElement>} */
  const rows = new Map();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { first, depth } = next;
    let last = first;
    while (children[last].length === 1) last = children[last][0];
    pending.push(...children[last].map((child) => ({ first: child, depth: depth + 1 })).reverse());
    const [from, to, number] = [run.phases[first], run.phases[last], rows.size];
    const events = run.phases.slice(first, last + 1).flatMap(({ event }) => event ?? []);
    const listed = events.length > 4 ? [...events.slice(0, 3), `… (${events.length} events)`] : events;
    const parts = [first === last ? from.label : `${from.label} – ${to.label}`, listed.join(", "), to.outcome];
    const row = make("button", "", parts.filter(Boolean).join(" · "));
    if (children[last].length === 0) {
      const swatch = make("i", "");
      swatch.style.background = color(number);
      row.prepend(swatch, make("b", "", `Case ${number + 1} `));
      rows.set(last, row);
    }
    if (to.condition) row.append(make("span", "", to.condition));
    row.style.paddingLeft = `${4 + 14 * Math.min(depth, 12)}px`;
    // Phases come depth first, so the next case to end lies below this row.
    row.onclick = () => choose(leaves[number]);
    element("tree").append(row);
  }
  return (leaf) => rows.forEach((row, last) => row.classList.toggle("chosen", last === leaf));
}

/** Shows the state in which a case reaches the time limit. @param {import("./run.js").Phase} last */
export function showFinal({ final }) {
  element("ending").hidden = final === null;
  const lines = final ? [final.when, ...final.values] : [];
  element("final").replaceChildren(...lines.map((line) => make("p", "formula", line)));
}

/** Lists the model's source. */
export function showSource() {
  element("model").hidden = run.source === "";
  element("source").append(
    ...run.source
      .trimEnd()
      .split("\n", MAX_LINES)
      .map((line) => make("li", "", line || " ")),
  );
}

/** Shows a phase's exact values and what happened in it, and marks its lines in the source.
 * @param {import("./run.js").Phase} phase */
export function showPhase(phase) {
  /** @param {string} title @param {string | null} text */
  const line = (title, text) => (text ? [make("p", "", make("b", "", `${title} `), text)] : []);
  /** @param {import("./run.js").Citation} citation */
  const cited = ({ module, text, line }) => `${module}: ${text}${line === null ? "" : ` (line ${line})`}`;
  /** @param {import("./run.js").Value} value */
  const formula = ({ name, text }) => make("p", "formula", name + text);
  element("details").replaceChildren(
    ...line(phase.label, phase.when),
    ...line("where", phase.condition),
    ...phase.fired.flatMap((guard) => line("fired", cited(guard))),
    ...phase.sliding.flatMap((guard) => line("slides on", cited(guard))),
    ...line("dropped", phase.dropped),
    ...phase.conflicts.flatMap(({ dropped, of }) => [
      make("p", "", dropped ? `${dropped} had to go, as these conflict:` : "These cannot hold together:"),
      ...of.map((constraint) => make("p", "cited", cited(constraint))),
    ]),
    ...phase.values.map(formula),
    ...line("Zeno point", phase.zeno?.text ?? null),
    ...(phase.zeno?.values ?? []).map(formula),
    ...line("end", phase.why),
  );
  const source = element("source");
  source.querySelectorAll(".fired, .conflict").forEach((marked) => (marked.className = ""));
  const marks = { conflict: phase.conflicts.flatMap(({ of }) => of), fired: phase.fired };
  for (const [className, citations] of Object.entries(marks)) {
    for (const citation of citations) {
      const marked = source.children[(citation.line ?? 0) - 1];
      if (!(marked instanceof HTMLElement)) continue;
      marked.className = className;
      source.scrollTop = marked.offsetTop - source.clientHeight / 2;
    }
  }
}
