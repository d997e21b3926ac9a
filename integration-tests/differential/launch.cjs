// Runs a Yarn release's bundle with the code that V8 compiled in an earlier run, which saves over a
// third of a small Classic install. Classic's own cache holds only what is compiled before it starts.
"use strict";

const fs = require("fs");
const { createRequire, wrap } = require("module");
const path = require("path");
const vm = require("vm");

const { BUNDLE: bundle, COMPILED: compiled } = process.env;
const cachedData = fs.existsSync(compiled) ? fs.readFileSync(compiled) : undefined;
const source = fs.readFileSync(bundle, "utf8").replace(/^#!.*/, "");
const script = new vm.Script(wrap(source), { filename: bundle, cachedData });
if (!cachedData) process.on("exit", () => fs.writeFileSync(compiled, script.createCachedData()));

process.argv[1] = bundle;
// Each bundle starts Yarn as it loads.
const yarn = { exports: {} };
script.runInThisContext()(yarn.exports, createRequire(bundle), yarn, bundle, path.dirname(bundle));
