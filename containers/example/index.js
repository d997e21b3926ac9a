"use strict";
const debug = require("debug")("example");
const ms = require("ms");
const semver = require("semver");

debug("starting");
console.log(`Installed offline. A day is ${ms("1 day")} ms, and after 1.2.3 comes ${semver.inc("1.2.3", "minor")}.`);
