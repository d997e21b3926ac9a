// The only plugin that Yarn loads during a prefetch. It takes away Yarn's subprocesses, network and
// linker, and talks to `install/mod.rs` in lines of JSON on a descriptor of its own.
"use strict";

const CHANNEL = 3;
const MANY_DESCRIPTORS = 5000;
const PATCHED = Symbol.for("prefetch.patched");
// Ranges that Yarn would resolve by reading a path or running a program.
const UNSAFE_IF_UNLOCKED = /^(?!npm:|jsr:|workspace:|catalog:).*[:/]/;

function forbidSubprocesses(childProcess) {
  const refuse = () => {
    throw new Error("prefetch does not let Yarn start a program");
  };
  for (const name of ["exec", "execFile", "execFileSync", "execSync", "fork", "spawn", "spawnSync"]) {
    childProcess[name] = refuse;
  }
  childProcess.ChildProcess.prototype.spawn = refuse;
}

// Optimised code pays only in a long run. In a short one, compiling it takes a core from the zips.
function setOptimising(v8, isWorthIt) {
  v8.setFlagsFromString(isWorthIt ? "--opt" : "--no-opt");
}

function connect(net, readline) {
  const channel = new net.Socket({ fd: CHANNEL });
  const waiting = new Map();
  let nextId = 0;
  // The channel keeps the process alive only while an answer is due.
  const hold = () => (waiting.size > 0 ? channel.ref() : channel.unref());
  const lines = readline.createInterface({ input: channel });
  lines.on("close", () => process.exit(1));
  lines.on("line", (line) => {
    const { id, value } = JSON.parse(line);
    waiting.get(id)(value);
    waiting.delete(id);
    hold();
  });
  hold();

  const tell = (message) => channel.write(`${JSON.stringify(message)}\n`);
  const ask = (question) =>
    new Promise((answered) => {
      waiting.set(nextId, answered);
      tell({ question: { id: nextId++, ...question } });
      hold();
    });
  return { tell, ask };
}

function wrap(prototype, method, wrapper) {
  const original = prototype[method];
  prototype[method] = function (...args) {
    return wrapper(this, (...changed) => original.apply(this, changed.length ? changed : args), ...args);
  };
}

// Yarn's globs could lead anywhere, so it gets the folders that `prefetch` found with them.
function replaceWorkspaceGlobs({ Manifest, Workspace }, folders, path) {
  wrap(Manifest.prototype, "load", (manifest, load) => {
    load();
    manifest.workspaceDefinitions = [];
  });
  wrap(Workspace.prototype, "setup", async ({ cwd, project, workspacesCwds }, setUp) => {
    await setUp();
    if (cwd === project.cwd) for (const folder of folders) workspacesCwds.add(path.resolve(cwd, folder));
  });
}

// Yarn starts to resolve by parsing the lockfile a second time, only to see if it is Classic's.
function withLockfileHidden(xfs, startResolving) {
  const { existsSync } = xfs;
  xfs.existsSync = (file) => !file.endsWith("/yarn.lock") && existsSync.call(xfs, file);
  try {
    return startResolving();
  } finally {
    xfs.existsSync = existsSync;
  }
}

function graphOf(project, structUtils) {
  const { isVirtualLocator, devirtualizeLocator, stringifyIdent, stringifyLocator } = structUtils;
  const name = (pkg) => stringifyLocator(isVirtualLocator(pkg) ? devirtualizeLocator(pkg) : pkg);
  const packages = [...project.storedPackages.values()].filter((pkg) => !isVirtualLocator(pkg));
  return packages.map((pkg) => {
    const manifest = project.tryWorkspaceByLocator(pkg)?.manifest;
    const node = { locator: name(pkg), dependencies: {}, devDependencies: {} };
    node.optional = project.conditionalLocators?.has(pkg.locatorHash) ?? false;
    for (const descriptor of pkg.dependencies.values()) {
      const { identHash, descriptorHash } = descriptor;
      const target = project.storedPackages.get(project.storedResolutions.get(descriptorHash));
      const isDev = manifest?.devDependencies.has(identHash) && !manifest.dependencies.has(identHash);
      if (target) (isDev ? node.devDependencies : node.dependencies)[stringifyIdent(descriptor)] = name(target);
    }
    return node;
  });
}

function takeOver(require) {
  const { Cache, Project, YarnVersion, structUtils, tgzUtils } = require("@yarnpkg/core");
  const { NodeFS, xfs } = require("@yarnpkg/fslib");
  const fs = require("fs");
  forbidSubprocesses(require("child_process"));
  const v8 = require("v8");
  setOptimising(v8, false);
  const path = require("path");
  const parent = connect(require("net"), require("readline"));
  const workspaces = JSON.parse(fs.readFileSync(path.join(__dirname, "workspaces.json"), "utf8"));
  replaceWorkspaceGlobs(require("@yarnpkg/core"), workspaces, path);

  // First of all, since patching TypeScript is often the longest job, and it waits for this text.
  wrap(Project, "find", async (_, find, configuration) => {
    for (const name of await parent.ask({ about: "wantedPatches" })) {
      const text = await configuration.firstHook((hooks) => hooks.getBuiltinPatch, null, name);
      await parent.ask({ about: { builtinPatch: { name, text } } });
    }
    return find();
  });

  wrap(Project.prototype, "resolveEverything", (project, resolve, { cache }) => {
    const { configuration } = project;
    if (project.storedResolutions.size > MANY_DESCRIPTORS) setOptimising(v8, true);
    parent.tell({ hello: { cacheKey: cache.cacheKey } });

    // Yarn resolves first and compares with the lockfile afterwards, which is too late.
    const locked = new Set(project.storedResolutions.keys());
    const lockedPackages = new Set(project.storedResolutions.values());
    wrap(Object.getPrototypeOf(configuration.makeResolver()), "getCandidates", async (_, search, descriptor) => {
      if (!locked.has(descriptor.descriptorHash) && !project.tryWorkspaceByDescriptor(descriptor)) {
        parent.tell({ unlocked: structUtils.stringifyDescriptor(descriptor) });
        if (UNSAFE_IF_UNLOCKED.test(descriptor.range)) throw new Error("it is not in the lockfile");
      }
      const candidates = await search();
      // These hold a hash of their files, which Yarn has just taken afresh.
      for (const locator of candidates.filter(({ reference }) => /^file:.*[:&]hash=/.test(reference))) {
        if (locked.has(descriptor.descriptorHash) && !lockedPackages.has(locator.locatorHash)) {
          parent.tell({ changed: structUtils.stringifyDescriptor(descriptor).split("::")[0] });
        }
      }
      return candidates;
    });
    const isBerrys = locked.size > 0;
    return isBerrys ? withLockfileHidden(xfs, resolve) : resolve();
  });

  wrap(Project.prototype, "fetchEverything", async (project, fetch, { cache }) => {
    const answer = await parent.ask({ about: { graph: graphOf(project, structUtils) } });
    const skipped = new Set(answer.skipped);
    for (const pkg of project.storedPackages.values()) {
      const locator = structUtils.stringifyLocator(pkg);
      const { file, hash } = answer.made[locator] ?? {};
      if (!hash || file !== cache.getVersionFilename(pkg)) continue;
      // `prefetch` has hashed this zip. Yarn would only do that again, and note the result like this.
      if (project.conditionalLocators?.has(pkg.locatorHash)) project.storedChecksums.delete(pkg.locatorHash);
      else project.storedChecksums.set(pkg.locatorHash, `${cache.cacheKey}/${hash}`);
      skipped.add(locator);
    }
    const isWanted = ([, hash]) => !skipped.has(structUtils.stringifyLocator(project.storedPackages.get(hash)));
    project.storedResolutions = new Map([...project.storedResolutions].filter(isWanted));
    project.disabledLocators = new Set();
    return fetch();
  });

  wrap(Cache.prototype, "fetchPackageFromCache", async (cache, fetch, locator, checksum, options) => {
    const { configuration } = cache;
    await parent.ask({ about: { zip: cache.getVersionFilename(locator) } });
    // All others come from a registry, a URL or a git repository.
    if (/^(file|patch):/.test(locator.reference)) return fetch();
    const loader = async () => {
      setOptimising(v8, true);
      const file = await parent.ask({ about: { tarball: structUtils.stringifyLocator(locator) } });
      return tgzUtils.convertToZip(fs.readFileSync(file), {
        // Yarn 3 sends these options to a worker, which cannot take the whole configuration.
        ...(YarnVersion.startsWith("3.") ? { compressionLevel: configuration.get("compressionLevel") } : { configuration }),
        prefixPath: structUtils.getIdentVendorPath(locator),
        stripComponents: 1,
      });
    };
    return fetch(locator, checksum, { ...options, loader });
  });

  // After some failures a worker thread would keep the process alive for ever.
  wrap(Project.prototype, "install", (_, install) =>
    install().finally(() => setTimeout(() => process.exit(process.exitCode ?? 1), 5000).unref()),
  );

  // By now Yarn has compared the lockfile with the one that it would write, and nothing else is kept.
  for (const step of ["persist", "linkEverything", "persistInstallStateFile"]) {
    Project.prototype[step] = async () => {};
  }
  // Freeing the heap on the way out is wasted time.
  process.once("beforeExit", (code) => process.exit(code));

  // Yarn hashes each zip in small reads, and a trip through the thread pool costs more than one.
  for (const method of ["open", "read", "close"]) {
    NodeFS.prototype[`${method}Promise`] = async function (...args) {
      return this[`${method}Sync`](...args);
    };
  }

  // Only Yarn's own hardened mode has a reason to ask for metadata.
  return async (request, { configuration, target }) => {
    if (!configuration.settings.has("enableHardenedMode") || !configuration.get("enableHardenedMode")) return request;
    return async () => {
      const file = await parent.ask({ about: { packument: decodeURIComponent(`${target}`.split("/").pop()) } });
      return { statusCode: 200, headers: {}, body: JSON.parse(fs.readFileSync(file, "utf8")) };
    };
  };
}

module.exports = {
  name: "prefetch",
  // Yarn calls this more than once.
  factory: (require) => ({ hooks: { wrapNetworkRequest: (globalThis[PATCHED] ??= takeOver(require)) } }),
};
