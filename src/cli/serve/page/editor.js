// The text editor, with errors and warnings in place and in a list below it.

import * as cm from "./codemirror/codemirror.min.js";
import { element, make } from "./dom.js";
import { LANGUAGES } from "./languages.js";

/** @typedef {import("./client.js").Problem} Problem */

const view = new cm.EditorView({ parent: element("editor") });

/** A text with its own cursor and its own history, which the editor may or may not be showing. */
export class Buffer {
  /** @type {cm.EditorState} */
  #state;

  /** @param {string} name @param {import("./languages.js").Language} language @param {string} text
   * @param {() => void} onEdit called after each change while it is shown */
  constructor(name, language, text, onEdit) {
    this.name = name;
    this.language = language;
    /** The text that can be had again from elsewhere, so that closing the page loses nothing. */
    this.original = text;
    const extensions = [
      LANGUAGES[language].syntax,
      cm.syntaxHighlighting(cm.classHighlighter),
      cm.lintGutter(),
      cm.lineNumbers(),
      cm.highlightActiveLineGutter(),
      cm.highlightSpecialChars(),
      cm.highlightSelectionMatches(),
      cm.history(),
      cm.bracketMatching(),
      cm.closeBrackets(),
      cm.autocompletion({ override: [cm.completeAnyWord], activateOnTyping: false }),
      cm.keymap.of([
        ...cm.closeBracketsKeymap,
        ...cm.defaultKeymap,
        ...cm.searchKeymap,
        ...cm.historyKeymap,
        ...cm.lintKeymap,
      ]),
      cm.EditorView.lineWrapping,
      cm.EditorView.contentAttributes.of({ "aria-label": "model" }),
      cm.EditorView.updateListener.of((update) => {
        this.#state = update.state;
        if (update.docChanged) onEdit();
      }),
    ];
    this.#state = cm.EditorState.create({ doc: text, extensions });
  }

  get text() {
    return this.#state.doc.toString();
  }

  get isEdited() {
    return this.text !== this.original;
  }

  /** Puts it in the editor. */
  show() {
    view.setState(this.#state);
    view.focus();
  }

  /** Takes another text as one change that can be undone. The cursor stays in what is the same. @param {string} text */
  replace(text) {
    const old = this.text;
    const shorter = Math.min(old.length, text.length);
    let [from, tail] = [0, 0];
    while (from < shorter && old[from] === text[from]) from++;
    while (from + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
    const changes = { from, to: old.length - tail, insert: text.slice(from, text.length - tail) };
    const change = { changes, annotations: cm.isolateHistory.of("full") };
    this.original = text;
    if (view.state === this.#state) view.dispatch(change);
    else this.#state = this.#state.update(change).state;
  }
}

/** Marks the problems of the text that is shown, and lists them. @param {Problem[]} problems */
export function showProblems(problems) {
  const { doc } = view.state;
  const marks = [];
  const rows = [];
  for (const { severity, message, hint, span } of problems) {
    const [from, to] = (span ?? []).map((offset) => Math.min(offset, doc.length));
    const row = make("button", { className: severity }, span ? `Line ${doc.lineAt(from).number}: ${message}` : message);
    if (hint) row.append(make("span", {}, hint));
    rows.push(row);
    if (!span) continue;
    marks.push({ from, to, severity, message: hint ? `${message}\n${hint}` : message });
    row.onclick = () => {
      view.dispatch({ selection: { anchor: Math.min(from, view.state.doc.length) }, scrollIntoView: true });
      view.focus();
    };
  }
  view.dispatch(cm.setDiagnostics(view.state, marks));
  element("problems").replaceChildren(...rows);
}
