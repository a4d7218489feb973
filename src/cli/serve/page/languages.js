// Colours the three languages, token by token. Only the server parses them.

import { StreamLanguage } from "./codemirror/codemirror.min.js";

/** @typedef {"hydla" | "program" | "archive" | "shift"} Language */

/** Patterns, each with the style of what it matches; the first that matches wins. @typedef {[RegExp, string | null][]} Rules */

/** A pattern for any of some whole words. @param {string} list */
const words = (list) => new RegExp(`^(?:${list.replaceAll(" ", "|")})\\b`);

/** @type {Rules} */
const COMMON = [
  [/^\/\/.*/, "comment"],
  [/^"(?:[^"\\]|\\.)*"/, "string"],
  [/^\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/, "number"],
  [/^(?:a?(?:sin|cos|tan)h?|exp|log(?:2|10)?|ln|sqrt|abs|min|max|floor|ceil|sign|mod)(?=\s*\()/, "atom"],
  [/^\w+/, null],
  [/^[<>]=?|^[=!&|≤≥≠∧∨¬]/, "operator"],
];

/** @type {Rules} */
const HYDLA = [
  [/^(?:\/\/\s*)?#(?:hylagi|property|omit|output)\b.*/, "meta"],
  [/^#(?:define|include)\b/, "meta"],
  [words("ASSERT in sum"), "keyword"],
  [/^(?:(?:Pi|E|Infinity|\$TRUE|\$FALSE|\$?t)\b|[π∞])/, "atom"],
  [/^[A-Z]\w*/, "typeName"],
  [/^(?:<=>|=>|<<|:=|\[ *\]|[□⇒⇔≪∃]|\\(?!\/))/, "keyword"],
];

/** @type {Rules} */
const PROGRAM = [
  [words("vars params if else while skip import"), "keyword"],
  [
    words("ArchiveEntry Theorem Lemma Exercise SharedDefinitions Definitions ProgramVariables Problem Tactic End"),
    "keyword",
  ],
  [words("Real Bool HP"), "typeName"],
  [words("true false"), "atom"],
  [/^@\w+/, "meta"],
  [/^(?:\\forall|\\exists|::=|:=|<->|->|\+\+|[?∀∃∪→↔])/, "keyword"],
];

/** @type {Rules} */
const SHIFT = [
  [/^#\s*\w+/, "meta"],
  [words("type global function input output state export flow discrete transition setup when define do"), "keyword"],
  [words("connect continuous create exists if then else and or xor not in invariant open closed one all"), "keyword"],
  [words("number symbol logical set array"), "typeName"],
  [/^(?:(?:true|false|nil|self|exit)\b|\$\w+)/, "atom"],
  [/^[A-Z]\w*/, "typeName"],
  [/^(?::=|->|<->|<-)/, "keyword"],
];

/** A language for the editor. @param {Rules} own */
function define(own) {
  const rules = [...own, ...COMMON];
  return StreamLanguage.define({
    languageData: { commentTokens: { line: "//" }, closeBrackets: { brackets: ["(", "[", "{"] } },
    startState: () => ({ inComment: false }),
    token(stream, state) {
      if (state.inComment || stream.match("/*")) {
        state.inComment = !stream.match(/^.*?\*\//);
        if (state.inComment) stream.skipToEnd();
        return "comment";
      }
      const rule = rules.find(([pattern]) => stream.match(pattern));
      if (!rule) stream.next();
      return rule?.[1] ?? null;
    },
  });
}

/** For each language: its title, its highlighting, and the views of its results, the usual one first. */
export const LANGUAGES = {
  hydla: { title: "HydLa", syntax: define(HYDLA), views: ["html", "text", "verify"] },
  program: { title: "Hybrid programs", syntax: define(PROGRAM), views: ["paths", "synthesize", "html"] },
  archive: { title: "KeYmaera X archives", syntax: define(PROGRAM), views: ["verify"] },
  shift: { title: "SHIFT", syntax: define(SHIFT), views: ["html", "text"] },
};
