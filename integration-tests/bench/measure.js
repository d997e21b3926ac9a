// Times commands in alternation, so that a drift in the machine's speed hits them all alike.
"use strict";
const { spawn, spawnSync } = require("node:child_process");
const fs = require("node:fs");

/** Resolves to the wall time in seconds, and the peak memory in MB of the process itself. */
function run({ command, cwd, env, mayExitWith = 0 }) {
  const started = performance.now();
  const child = spawn(command[0], command.slice(1), { cwd, env, stdio: ["ignore", "pipe", "pipe"] });
  let [log, megabytes] = ["", 0];
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (log = (log + text).slice(-4000)));
  // The kernel keeps the high-water mark, so polling misses only the last few milliseconds.
  const poll = setInterval(() => {
    try {
      const peak = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`, "utf8"));
      megabytes = Math.max(megabytes, (peak?.[1] ?? 0) * 1.024e-3);
    } catch {
      // It has just exited.
    }
  }, 20);
  return new Promise((resolve, reject) =>
    child.on("close", (code) => {
      clearInterval(poll);
      if (code !== 0 && code !== mayExitWith) return reject(new Error(`${command.join(" ")} failed:\n${log}`));
      resolve({ seconds: (performance.now() - started) / 1000, megabytes, code });
    }),
  );
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** `cases` maps each name to a function that readies one run and describes it. */
async function alternate(cases, runs) {
  const samples = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 0; round < runs; round++) {
    for (const [name, prepare] of Object.entries(cases)) {
      const description = prepare();
      // One run must not pay for writing out another's files.
      spawnSync("sync");
      samples[name].push(await run(description));
    }
  }
  const summarise = (all) => ({
    seconds: median(all.map((one) => one.seconds)),
    range: [Math.min, Math.max].map((pick) => pick(...all.map((one) => one.seconds))),
    megabytes: Math.max(...all.map((one) => one.megabytes)),
    code: all[0].code,
  });
  return Object.fromEntries(Object.entries(samples).map(([name, all]) => [name, summarise(all)]));
}

module.exports = { alternate, run };
