// The package managers on their own, with nothing cached and none of the project's code run.
"use strict";
const fs = require("node:fs");
const path = require("node:path");

const { edit, environment, fresh, target } = require("./places");

const NPM = path.join(target, "test-tools/releases/npm@11.21.3/bin/npm-cli.js");

function copyOf(source) {
  const cwd = fresh("bare");
  fs.cpSync(source, cwd, { recursive: true });
  return cwd;
}

/** As Hermeto runs it, with the project's own linker. */
function berry(source, registry, flags = ["--mode=skip-build", "--immutable"]) {
  const cwd = copyOf(source);
  edit(path.join(cwd, ".yarnrc.yml"), (text) => text.replace(/^(yarnPath|plugins):.*\n(?:[ \t].*\n|\r?\n)*/gm, ""));
  const own = { YARN_IGNORE_PATH: "1", YARN_GLOBAL_FOLDER: fresh("global"), YARN_ENABLE_GLOBAL_CACHE: "false" };
  return { command: ["corepack", "yarn", "install", ...flags], cwd, env: { ...environment(registry), ...own } };
}

function classic(source, registry) {
  const own = { YARN_IGNORE_PATH: "1", YARN_CACHE_FOLDER: fresh("cache"), YARN_YARN_OFFLINE_MIRROR: fresh("global") };
  const flags = ["--frozen-lockfile", "--ignore-scripts", "--ignore-engines", "--registry", registry];
  const command = ["corepack", "yarn@1.22.22", "install", ...flags];
  return { command, cwd: copyOf(source), env: { ...environment(registry), ...own } };
}

function npm(source, registry) {
  const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", "--registry", registry];
  const command = [process.execPath, NPM, "ci", ...flags, "--cache", fresh("cache")];
  return { command, cwd: copyOf(source), env: environment(registry) };
}

function pnpm(source, registry) {
  const flags = ["--ignore-scripts", "--registry", registry, "--store-dir", fresh("cache")];
  const env = { ...environment(registry), npm_config_update_notifier: "false" };
  return { command: ["corepack", "pnpm", "fetch", ...flags], cwd: copyOf(source), env };
}

/** Which of them the project in `source` uses. */
function detect(source) {
  const has = (file) => fs.existsSync(path.join(source, file));
  if (has("pnpm-lock.yaml")) return { type: "pnpm", name: "pnpm", lockfile: "pnpm-lock.yaml", bare: pnpm };
  if (!has("yarn.lock")) return { type: "npm", name: "npm", lockfile: "package-lock.json", bare: npm };
  const isClassic = fs.readFileSync(path.join(source, "yarn.lock"), "utf8").includes("yarn lockfile v1");
  return { type: "yarn", name: "Yarn", lockfile: "yarn.lock", bare: isClassic ? classic : berry };
}

module.exports = { berry, detect };
