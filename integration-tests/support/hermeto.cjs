// Stands in for Hermeto. It logs each call to $CALLS, and acts on `script` in the first entry.
const fs = require("node:fs");
const path = require("node:path");

const args = process.argv.slice(2);
const after = (word) => (args.includes(word) ? args[args.indexOf(word) + 1] : undefined);

function write(file, text, mode = 0o600) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, text, { mode });
}

function log() {
  const file = after("--config-file");
  const call = {
    args,
    config: file && fs.readFileSync(file, "utf8"),
    env: process.env,
    here: fs.readdirSync("."),
    hasHomeFile: fs.existsSync(`${process.env.HOME}/.config/hermeto/config.yaml`),
    hasGitConfig: fs.existsSync(`${process.env.HOME}/.config/git/config`),
  };
  fs.appendFileSync(process.env.CALLS, `${JSON.stringify(call)}\n`);
}

function fetchDeps() {
  const { packages } = JSON.parse(after("fetch-deps"));
  const [source, output] = [after("--source"), after("--output")];
  fs.rmSync(`${output}/deps`, { recursive: true, force: true });
  const config = { environment_variables: [], project_files: [] };
  const components = [];
  for (const { type } of packages) {
    write(`${output}/deps/${type}/locked/package`, type);
    fs.chmodSync(`${output}/deps/${type}/locked`, 0o500);
    const properties = [{ name: "hermeto:found_by", value: "hermeto" }];
    components.push({ "bom-ref": `pkg:${type}/p@1`, purl: `pkg:${type}/p@1`, name: "p", type: "library", properties });
  }
  const annotator = { organization: { name: "red hat" } };
  const annotations = packages.map(({ type }) => ({
    subjects: [`pkg:${type}/p@1`],
    annotator,
    timestamp: new Date().toISOString(),
    text: `hermeto:backend:${type}`,
  }));
  const act = new Function("fs", "write", "source", "output", "config", packages[0].script ?? "");
  act(fs, write, source, output, config);
  write(`${output}/.build-config.json`, JSON.stringify(config));
  write(`${output}/bom.json`, JSON.stringify({ bomFormat: "CycloneDX", components, annotations }));
}

function injectFiles() {
  const output = after("inject-files");
  const config = JSON.parse(fs.readFileSync(`${output}/.build-config.json`, "utf8"));
  for (const { abspath, template } of config.project_files) {
    write(abspath, template.replace("${output_dir}", after("--for-output-dir")));
  }
  if (fs.existsSync(`${output}/deps/rpm`)) {
    write(`${output}/deps/rpm/repos.d/hermeto.repo`, JSON.stringify(config.options ?? {}));
  }
}

log();
if (args.includes("fetch-deps")) fetchDeps();
else injectFiles();
