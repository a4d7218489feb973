// Talks to the server. Addresses are relative, so each carries the token of the page's own.

/** An error or a warning; `span` counts UTF-16 units.
 * @typedef {{severity: "error" | "warning", message: string, hint: string | null, span: [number, number] | null}} Problem */

/** A line of the answer to a job. The last has `outcome`.
 * @typedef {object} Message
 * @property {Problem[]} [problems] all that are known so far
 * @property {[string, string][]} [constants] names and values
 * @property {{phases: number, time: number}} [progress]
 * @property {"done" | "stopped" | "failed"} [outcome]
 * @property {string[]} [notes]
 * @property {number} [length] the bytes of the product */

/** What to compute. A job cancels the one with a lower `serial` on its `channel`.
 * Without limits, a `live` one is cut short.
 * @typedef {{channel: string, serial: number, name: string, text: string, flags: string[], product: string, live: boolean}} Job */

/** Sends a request, and fails unless the status is a success or `expected`.
 * @param {string} path @param {RequestInit} [options] @param {number} [expected] */
export async function request(path, options, expected) {
  const response = await fetch(path, options).catch((cause) => {
    throw options?.signal?.aborted ? cause : new Error("the server does not answer; is `hydla serve` still running?");
  });
  if (!response.ok && response.status !== expected) throw new Error(await response.text());
  return response;
}

/** Runs a job. The answer is lines of JSON, an empty line, and then the product.
 * @param {Job} job @param {AbortSignal} signal @param {(message: Message) => void} receive */
export async function compute(job, signal, receive) {
  const response = await request("run", { method: "POST", body: JSON.stringify(job), signal });
  const reader = /** @type {ReadableStream<Uint8Array<ArrayBuffer>>} */ (response.body).getReader();
  const decoder = new TextDecoder();
  const product = [];
  let [line, inProduct] = ["", false];
  /** @type {Message} */
  let last = {};
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    signal.throwIfAborted();
    let bytes = part.value;
    while (!inProduct && bytes.length > 0) {
      const end = bytes.indexOf(10) + 1 || bytes.length;
      line += decoder.decode(bytes.subarray(0, end), { stream: true });
      bytes = bytes.subarray(end);
      if (!line.endsWith("\n")) continue;
      if (line === "\n") inProduct = true;
      else receive((last = JSON.parse(line)));
      line = "";
    }
    product.push(bytes);
  }
  const content = new Blob(product);
  if (content.size !== last.length) throw new Error("the server broke off its answer");
  return { content, outcome: last.outcome ?? "failed", notes: last.notes ?? [] };
}

/** Asks the job on a channel to end with what it has. @param {string} channel */
export const stop = (channel) => request("stop", { method: "POST", body: JSON.stringify({ channel }) });
