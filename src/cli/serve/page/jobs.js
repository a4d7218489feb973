// Runs one job at a time, and shows its progress. A newer one cancels the older.

import { compute, stop } from "./client.js";
import { element } from "./dom.js";
import { showProblems } from "./editor.js";
import { showNotes } from "./results.js";

/** Tells this page's jobs from those of another tab. */
const channel = String(Math.random());

let serial = 0;
let current = new AbortController();

/** Shows a status, and the button that goes with it. @param {string} status */
function report(status, isStoppable = false) {
  element("status").textContent = status;
  element("stop").hidden = !isStoppable;
  element("run").hidden = isStoppable;
}

/** A duration for people. @param {number} milliseconds */
const duration = (milliseconds) =>
  milliseconds < 1000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;

/** Cancels the job under way. */
export function cancel() {
  current.abort();
  element("result").ariaBusy = "true";
}

/** Runs a job, and hands its product to `use`.
 * @param {Omit<import("./client.js").Job, "channel" | "serial">} job
 * @param {(constants: [string, string][]) => void} onConstants
 * @param {(content: Blob, signal: AbortSignal) => Promise<void> | void} use */
export async function start(job, onConstants, use) {
  cancel();
  current = new AbortController();
  const { signal } = current;
  const began = performance.now();
  const elapsed = () => duration(performance.now() - began);
  try {
    const { content, outcome, notes } = await compute({ ...job, channel, serial: ++serial }, signal, (message) => {
      if (message.problems) showProblems(message.problems);
      if (message.constants) onConstants(message.constants);
      if (!message.progress) return;
      const { phases, time } = message.progress;
      const reached = phases > 0 ? `${phases.toLocaleString("en")} phases, t ≈ ${Number(time?.toPrecision(6))}, ` : "";
      report(`Running: ${reached}${elapsed()}`, true);
    });
    showNotes(notes);
    if (content.size > 0) await use(content, signal);
    signal.throwIfAborted();
    report({ done: `Done in ${elapsed()}`, stopped: `Stopped after ${elapsed()}`, failed: "No result" }[outcome]);
  } catch (error) {
    if (signal.aborted) return;
    showNotes([error instanceof Error ? error.message : String(error)]);
    report("No result");
  }
  element("result").ariaBusy = "false";
}

element("stop").onclick = () => stop(channel).catch((error) => showNotes([error.message]));
