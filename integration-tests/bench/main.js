// Times `prefetch` beside bare Yarn on loopback, and prints a Markdown table.
//
//   node main.js [--runs N] [--latency MS] [--generated] [PROJECT...]
"use strict";
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const path = require("node:path");
const { parseArgs } = require("node:util");

const { generate } = require("./generate");
const { alternate, run } = require("./measure");

const target = path.join(__dirname, "../../target");
const prefetch = path.join(target, "release/prefetch");
const replayStore = path.join(target, "bench/replay");
const work = path.join(target, "bench/work");
const LOCKFILE_AT_ODDS = 14;

const GENERATED = {
  "1,000 packages": { packages: 1000 },
  "10,000 packages, 200 workspaces": { packages: 10000, workspaces: 200 },
  "a 200 MB package, stored": { packages: 10, largeMegabytes: 200 },
  "a 200 MB package, deflated": { packages: 10, largeMegabytes: 200, settings: "compressionLevel: mixed" },
};

/** An empty folder; it is emptied here, outside the timed part. */
function fresh(name) {
  const folder = path.join(work, name);
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  return folder;
}

function edit(file, change) {
  if (fs.existsSync(file)) fs.writeFileSync(file, change(fs.readFileSync(file, "utf8")));
}

function environment(registry) {
  const ca = path.join(replayStore, "cert.pem");
  return {
    PATH: [path.join(target, "test-tools/node_modules/.bin"), process.env.PATH].join(path.delimiter),
    HOME: fresh("home"),
    COREPACK_HOME: path.join(target, "bench/corepack"),
    COREPACK_NPM_REGISTRY: registry,
    COREPACK_INTEGRITY_KEYS: "0",
    COREPACK_DEFAULT_TO_LATEST: "0",
    NODE_EXTRA_CA_CERTS: ca,
    SSL_CERT_FILE: ca,
    npm_config_cafile: ca,
    YARN_ENABLE_TELEMETRY: "0",
    YARN_NPM_REGISTRY_SERVER: registry,
  };
}

/** Yarn as Hermeto runs it: nothing cached, the project's own linker, and none of its code. */
function bareYarn(source, isClassic, registry, flags = ["--mode=skip-build", "--immutable"]) {
  const cwd = fresh("bare");
  fs.cpSync(source, cwd, { recursive: true });
  edit(path.join(cwd, ".yarnrc.yml"), (text) => text.replace(/^(yarnPath|plugins):.*\n(?:[ \t].*\n|\r?\n)*/gm, ""));
  const env = { ...environment(registry), YARN_IGNORE_PATH: "1" };
  if (isClassic) {
    Object.assign(env, { YARN_CACHE_FOLDER: fresh("cache"), YARN_YARN_OFFLINE_MIRROR: fresh("global") });
    const command = ["corepack", "yarn@1.22.22", "install", "--frozen-lockfile", "--ignore-scripts", "--ignore-engines"];
    return { command: [...command, "--registry", registry], cwd, env };
  }
  Object.assign(env, { YARN_GLOBAL_FOLDER: fresh("global"), YARN_ENABLE_GLOBAL_CACHE: "false" });
  return { command: ["corepack", "yarn", "install", ...flags], cwd, env };
}

function unconfined(description) {
  return { ...description, env: { ...description.env, PREFETCH_SANDBOX__ENABLED: "false" } };
}

async function benchmark(name, source, registry, runs, withYarn) {
  const lockfile = path.join(source, "yarn.lock");
  const isClassic = fs.readFileSync(lockfile, "utf8").includes("yarn lockfile v1");
  edit(lockfile, (text) => text.replace(/resolved "https?:\/\/[^/]+(?=\/.*\/-\/)/g, `resolved "${registry}`));

  const ours = (store, ...args) => ({
    command: [prefetch, ...args, "--source", source, "--registry", registry, "--cache-dir", store],
    env: environment(registry),
  });
  const fetch = (store, ...flags) => ours(store, "fetch-deps", "yarn", "--output", fresh("output"), "--platform", "host", ...flags);
  const hardened = (store) => ({ ...fetch(store, "--hardened"), mayExitWith: LOCKFILE_AT_ODDS });
  const warm = fresh("warm-store");
  const exportBun = () => ours(warm, "export", "bun", "--output", path.join(fresh("output"), "bun.lock"));
  const cases = {
    ...(withYarn && { Yarn: () => bareYarn(source, isClassic, registry) }),
    "nothing cached": () => fetch(fresh("store")),
    "nothing cached, `--hardened`": () => hardened(fresh("store")),
    "store warm": () => fetch(warm),
    ...(withYarn && {
      "nothing cached, no sandbox": () => unconfined(fetch(fresh("store"))),
      "store warm, no sandbox": () => unconfined(fetch(warm)),
    }),
    ...(withYarn && !isClassic && { "`export bun`, store warm": exportBun }),
  };
  // These untimed runs fill the replay registry, Corepack's cache and the warm store.
  await run(hardened(warm));
  if (withYarn && !isClassic) await run(exportBun());

  const results = await alternate(cases, runs);
  for (const [label, { seconds, range, megabytes, code }] of Object.entries(results)) {
    const change = Math.round((seconds / results["nothing cached"].seconds - 1) * 100);
    let ratio = results.Yarn && !/Yarn|bun/.test(label) ? `${(results.Yarn.seconds / seconds).toFixed(1)}× faster` : "";
    if (label.includes("hardened")) ratio = `${change >= 0 ? "+" : ""}${change}%${code === 0 ? "" : ` (exit ${code})`}`;
    if (label.includes("no sandbox")) {
      const confined = results[label.replace(", no sandbox", "")].seconds;
      ratio = `the sandbox adds ${((confined / seconds - 1) * 100).toFixed(1)}%`;
    }
    const time = `${seconds.toFixed(2)} (${range.map((end) => end.toFixed(2)).join("–")})`;
    console.log(`| ${name} | ${label} | ${time} | ${ratio} | ${megabytes.toFixed(0)} |`);
  }
}

async function generated(recipe, registry) {
  const folder = path.join(target, "bench/generated", Object.values(recipe).join("-").replace(/\W+/g, "-"));
  if (!fs.existsSync(folder)) {
    const draft = fresh("source");
    generate(recipe, draft, replayStore);
    const locking = bareYarn(draft, false, registry, ["--mode=update-lockfile"]);
    await run(locking);
    fs.copyFileSync(path.join(locking.cwd, "yarn.lock"), path.join(draft, "yarn.lock"));
    fs.cpSync(draft, folder, { recursive: true });
  }
  return folder;
}

async function main() {
  const { values: options, positionals: projects } = parseArgs({
    allowPositionals: true,
    options: {
      runs: { type: "string", default: "3" },
      latency: { type: "string", default: "0" },
      generated: { type: "boolean", default: false },
    },
  });
  const replay = [path.join(__dirname, "replay-registry.js"), replayStore, "--latency", options.latency];
  const server = spawn(process.execPath, replay, { stdio: ["ignore", "pipe", "inherit"] });
  try {
    const registry = String((await once(server.stdout, "data"))[0]).trim();
    console.log("| Project | Case | Seconds: median (range) | Ratio | Peak MB |\n| --- | --- | --- | --- | --- |");
    for (const project of projects) {
      const source = fresh("source");
      fs.cpSync(project, source, { recursive: true, filter: (file) => !/\/(node_modules|\.git)$/.test(file) });
      await benchmark(path.basename(path.resolve(project)), source, registry, Number(options.runs), true);
    }
    for (const [name, recipe] of Object.entries(options.generated ? GENERATED : {})) {
      await benchmark(name, await generated(recipe, registry), registry, Number(options.runs), false);
    }
  } finally {
    server.kill();
    fs.rmSync(work, { recursive: true, force: true });
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
