export * from "../../../../../tests/web/codemirror.js";
