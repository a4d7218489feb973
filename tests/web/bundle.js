// Rebuilds the copy of CodeMirror that the program embeds, with the licence of each package in it.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { build } from "esbuild";

const here = import.meta.dirname;
const target = join(here, "../../src/cli/serve/page/codemirror");
const { metafile } = await build({
  absWorkingDir: here,
  entryPoints: ["codemirror.js"],
  outfile: join(target, "codemirror.min.js"),
  banner: { js: "/* CodeMirror 6, by Marijn Haverbeke and others. MIT licence: see LICENSE beside this file. */" },
  bundle: true,
  minify: true,
  format: "esm",
  metafile: true,
});

/** The packages under each text of a licence. @type {Map<string, string[]>} */
const licences = new Map();
const names = Object.keys(metafile.inputs).flatMap((path) => path.match(/(?<=node_modules\/)(?:@[^/]+\/)?[^/]+/) ?? []);
for (const name of [...new Set(names)].sort()) {
  const read = (/** @type {string} */ file) => readFileSync(join(here, "node_modules", name, file), "utf8");
  const text = read("LICENSE").trim();
  licences.set(text, [...(licences.get(text) ?? []), `${name} ${JSON.parse(read("package.json")).version}`]);
}
const sections = [...licences].map(([text, packages]) => `${packages.join("\n")}\n\n${text}\n`);
writeFileSync(join(target, "LICENSE"), sections.join("\n----\n\n"));
