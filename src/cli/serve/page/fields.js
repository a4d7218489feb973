// The fields for limits, named constants and other flags, which become words of a command line.

import { element, make } from "./dom.js";

/** What the fields hold for one model.
 * @typedef {{time: string, phases: string, cases: string, flags: string, constants: Map<string, string>}} Values */

const PLAIN = /** @type {const} */ (["time", "phases", "cases", "flags"]);

/** The inputs of the constants that the model has now, by name. @type {Map<string, HTMLInputElement>} */
let inputs = new Map();

/** The values to start with: the flags of the command that an example's comment suggests. @param {string} text
 * @returns {Values} */
export function suggested(text) {
  const command = text.match(/^\/\/ (?:hydla \S+ |.*try `)(-[^`\n]*)/m)?.[1].replace(/ *-o \S+/, "") ?? "";
  const time = command.match(/-t (\S+)/)?.[1] ?? "";
  return { time, phases: "", cases: "", flags: command.replace(/-t \S+/, "").trim(), constants: new Map() };
}

/** Shows a model's values, and keeps them up to date. @param {Values} values @param {() => void} onEdit */
export function bind(values, onEdit) {
  for (const id of PLAIN) element(id).value = values[id];
  showConstants([], values);
  element("fields").oninput = () => {
    for (const id of PLAIN) values[id] = element(id).value;
    for (const [name, input] of inputs) values.constants.set(name, input.value);
    onEdit();
  };
}

/** Gives each constant a field, which shows the model's own value while it is empty.
 * @param {[string, string][]} constants @param {Values} values */
export function showConstants(constants, values) {
  if (String(constants.map(([name]) => name)) !== String([...inputs.keys()])) {
    const field = (/** @type {string} */ name) => make("input", { name, value: values.constants.get(name) ?? "" });
    inputs = new Map();
    for (const [name] of constants) inputs.set(name, field(name));
    element("constants").replaceChildren(...[...inputs].map(([name, input]) => make("label", {}, `${name} :=`, input)));
  }
  for (const [name, text] of constants) inputs.get(name)?.setAttribute("placeholder", text);
}

/** Shows, in the empty fields, the limits that a model gives itself. @param {string} text */
export function showLimits(text) {
  const comment = text.match(/#hylagi\b.*/)?.[0] ?? "";
  element("time").placeholder = comment.match(/\s(?:--time|-t)[\s=]*(\S+)/)?.[1] ?? "";
  element("phases").placeholder = comment.match(/\s(?:--phase|-p)[\s=]*(\S+)/)?.[1] ?? "";
}

/** Splits a line at spaces. A quote opens a word or a value, so that the one in `x'=1` is a prime. @param {string} line */
function split(line) {
  const words = line.matchAll(/(\S+?=)??(?:"([^"]*)"|'(.*?)')(?=\s|$)|\S+/g);
  return [...words].map(([word, flag = "", double, single]) =>
    (double ?? single) === undefined ? word : flag + (double ?? single),
  );
}

/** The flags that the values stand for. @param {Values} values */
export function flags(values) {
  const given = (/** @type {string} */ flag, value = "") => (value.trim() ? [`${flag}=${value.trim()}`] : []);
  return [
    ...given("--time", values.time),
    ...given("--phase", values.phases),
    ...split(values.cases),
    ...[...inputs.keys()].flatMap((name) => given(`--set=${name}`, values.constants.get(name))),
    ...split(values.flags),
  ];
}
