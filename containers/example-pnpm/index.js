"use strict";
const ms = require("ms");

console.log(`Installed offline. A day is ${ms("1 day")} ms.`);
