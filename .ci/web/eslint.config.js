import css from "@eslint/css";
import js from "@eslint/js";
import globals from "globals";

export default [
  { files: ["**/*.js"], ...js.configs.recommended, languageOptions: { globals: globals.browser } },
  {
    files: ["**/*.js"],
    rules: {
      "max-len": ["error", 120],
      "max-statements-per-line": "error",
      "no-multi-assign": "error",
      "no-nested-ternary": "error",
      "one-var": ["error", "never"],
    },
  },
  { files: ["**/*.css"], language: "css/css", ...css.configs.recommended },
];
