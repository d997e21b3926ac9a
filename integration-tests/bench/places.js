// The benchmark's folders, and the environment that keeps every program on loopback.
"use strict";
const fs = require("node:fs");
const path = require("node:path");

const target = path.join(__dirname, "../../target");
const replayStore = path.join(target, "bench/replay");
const work = path.join(target, "bench/work");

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

module.exports = { edit, environment, fresh, replayStore, target, work };
