import js from "@eslint/js";
import globals from "globals";

// Run from the project's root, since the page's scripts live under src/.
export default [
  { ignores: ["target", "**/uplot", "**/codemirror"] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, ...globals.node, uPlot: "readonly" } } },
];
