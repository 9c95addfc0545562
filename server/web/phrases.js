// The server advises a program. These say the same to someone who has the page before them.
import { bytes } from "./format.js";

const PHRASES = [
  [/; upload it with PUT \/v1\/\S+/, "; upload it under “Data”, below"],
  [/ with PUT \/v1\/simulators\/NAME/, " on the page “Workers”"],
  [/[;,] (or )?(send the bytes that )?(GET|PUT|POST) \/v1\/[^;]*/g, ""],
  [/ \(delfi [^)]*\)/g, ""],
  [/^\/(\w+)[\w/]*:?/, (_, key) => `${key.replaceAll("_", " ")}:`],
  [/\b(\d{4,}) bytes, past their cap of (\d+)/, (_, used, cap) => `${bytes(Number(used))}, past their cap of ${bytes(Number(cap))}`],
  [/the storage in bytes is (\d+), past this server's limit of (\d+)/, (_, used, cap) => `the storage is ${bytes(Number(used))}, past this server's limit of ${bytes(Number(cap))}`],
  [/plots\/fit\.svg/g, "“Fit to the data”"],
  [/set "independent": true/, "tick “Equal observations are separate measurements”"],
  [/"?inference\.simulations"?/g, "“Simulations”"],
  [/\b([Dd])erive a job\b/g, (_, first) => `${first === "D" ? "Use" : "use"} “Change and reuse” to derive a job`],
];

export const reworded = (text) => PHRASES.reduce((said, [pattern, words]) => said.replace(pattern, words), text);

/** As a sentence of its own. */
export function inPageWords(text) {
  const said = reworded(text);
  return said[0].toUpperCase() + said.slice(1);
}
