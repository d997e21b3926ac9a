// Before Berry packs with Classic, it downloads Classic. This answers that with the tests' copy, and
// refuses every other request.
"use strict";

function answer(url) {
  if (url.pathname === "/latest.js") return `require(${JSON.stringify(process.env.CLASSIC)});\n`;
  if (url.pathname === "/tags") return JSON.stringify({ latest: { stable: "4.0.0" } });
  throw new Error(`unexpected request for ${url}`);
}

module.exports = {
  name: "classic-download",
  factory: () => ({
    hooks: {
      wrapNetworkRequest:
        async (_, { target, jsonResponse }) =>
        async () => {
          const text = answer(new URL(target));
          const body = jsonResponse ? JSON.parse(text) : Buffer.from(text);
          return { body, headers: {}, statusCode: 200 };
        },
    },
  }),
};
