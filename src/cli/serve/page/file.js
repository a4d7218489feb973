// Keeps a buffer and FILE in step, and asks before either overwrites the other.

import { request } from "./client.js";
import { element } from "./dom.js";

/** FILE as it is on the disk; `text` is null while there is none.
 * @typedef {{text: string | null, version: string}} Snapshot */

/** The milliseconds between two looks at the file. */
const POLL = 500;

/** The link between a buffer and the file. */
export class Link {
  /** What the buffer was last loaded from or saved as. @type {Snapshot} */
  #base;
  /** A later state of the file, which would replace unsaved edits. @type {Snapshot | null} */
  #rival = null;
  /** Requests take turns, so that a look from before a save is not taken for a change. */
  #queue = Promise.resolve();
  /** Why the last save failed, and why the last look did. */
  #faults = { save: "", look: "" };

  /** @param {import("./editor.js").Buffer} buffer @param {Snapshot} snapshot @param {() => void} onChange */
  constructor(buffer, snapshot, onChange) {
    this.buffer = buffer;
    this.onChange = onChange;
    this.#base = snapshot;
    element("changed").textContent = buffer.name;
    element("theirs").onclick = () => this.#rival && this.#adopt(this.#rival);
    element("mine").onclick = () => this.save(this.#rival?.version);
    const poll = () => this.#enqueue("look", () => this.#look()).then(() => setTimeout(poll, POLL));
    setTimeout(poll, POLL);
  }

  /** Whether the file holds the buffer's text. */
  get isSaved() {
    return !this.#rival && this.#base.text === this.buffer.text;
  }

  /** Writes the buffer, if the file is still at a version. @param {string} [version] */
  save(version) {
    return this.#enqueue("save", async () => {
      const { text } = this.buffer;
      const body = JSON.stringify({ text, version: version ?? this.#base.version });
      const response = await request("file", { method: "PUT", body }, 409);
      if (!response.ok) return this.#look();
      this.#base = { text, version: (await response.json()).version };
      this.buffer.original = text;
      this.#rival = null;
    });
  }

  /** @param {"save" | "look"} kind @param {() => Promise<void>} task */
  #enqueue(kind, task) {
    const settle = (/** @type {string} */ fault) => {
      this.#faults[kind] = fault;
      this.#show();
    };
    this.#queue = this.#queue.then(task).then(
      () => settle(""),
      (error) => settle(error.message),
    );
    return this.#queue;
  }

  /** Picks up a change of the file. */
  async #look() {
    const response = await request(`file?known=${(this.#rival ?? this.#base).version}`);
    if (response.status === 204) return;
    const snapshot = /** @type {Snapshot} */ (await response.json());
    if (snapshot.text === null || snapshot.text === this.#base.text) {
      // Nothing on the disk is new, so a save would lose nothing.
      [this.#base, this.#rival] = [snapshot, null];
    } else if (!this.buffer.isEdited || snapshot.text === this.buffer.text) this.#adopt(snapshot);
    else this.#rival = snapshot;
  }

  /** Puts the file's text in the buffer. @param {Snapshot} snapshot */
  #adopt(snapshot) {
    [this.#base, this.#rival] = [snapshot, null];
    this.buffer.replace(snapshot.text ?? "");
    this.#show();
  }

  #show() {
    const fault = this.#faults.save ? `Not saved: ${this.#faults.save}` : this.#faults.look;
    Object.assign(element("trouble"), { hidden: !fault, textContent: fault });
    element("conflict").hidden = !this.#rival;
    this.onChange();
  }
}
