// Loads the module built from check.rs and calls it. A trap fails the run.
import { readFile } from "node:fs/promises";

const print = (text, length) => {
  const bytes = new Uint8Array(instance.exports.memory.buffer, text, length);
  console.log(new TextDecoder().decode(bytes));
};
const module = await readFile(process.argv[2]);
const { instance } = await WebAssembly.instantiate(module, { host: { print } });
instance.exports.check();
