// Prints what each dependency leads to in `node_modules`, starting from the folders in the arguments.
"use strict";

const fs = require("fs");
const path = require("path");

const read = (folder) => JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8"));
const label = ({ name, version }) => `${name}@${version}`;

function find(folder, name) {
  const candidate = path.join(folder, "node_modules", name);
  if (fs.existsSync(path.join(candidate, "package.json"))) return fs.realpathSync(candidate);
  return folder === "/" ? undefined : find(path.dirname(folder), name);
}

const workspaces = process.argv.slice(2).map((folder) => fs.realpathSync(folder));
const folders = new Set(workspaces);
const edges = new Set();
for (const folder of folders) {
  const manifest = read(folder);
  const { dependencies, optionalDependencies, peerDependencies } = manifest;
  const development = workspaces.includes(folder) && manifest.devDependencies;
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies, ...development })) {
    const target = find(folder, name);
    edges.add(`${manifest.name} ${manifest.version ?? "-"} > ${name} = ${target ? label(read(target)) : "none"}`);
    if (target) folders.add(target);
  }
}
console.log([...edges].sort().join("\n"));
