import js from "@eslint/js";

const globals = { AbortSignal: "readonly", console: "readonly", process: "readonly" };

export default [js.configs.recommended, { files: ["*.js"], languageOptions: { sourceType: "commonjs", globals } }];
