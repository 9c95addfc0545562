// The texts that a new job can start from.
import { get, request } from "./api.js";
import { definitionOf } from "./briefs.js";
import { pretty } from "./json.js";
import { namesOf } from "./parameters.js";

export const EXAMPLES = [
  ["", "Choose one…"],
  ["blank", "A blank definition"],
  ["curve", "A bent line: needs no file"],
  ["jla", "JLA supernovae: upload the catalogue"],
  ["shear", "Cosmic shear: a mock survey"],
  ["remote", "Your own simulator: needs a worker"],
];

export async function example(name) {
  return name === "blank" ? pretty({ model: { type: "remote" }, priors: [] }) : (await request("GET", `/../assets/${name}.json`)).text();
}

/** UTF-8 or UTF-16; anything else is taken for Windows-1252, as the server takes it. */
export async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** A prior of several independent parameters, as one for each. */
function singly(prior) {
  const { parameters, ...settings } = prior;
  if (!parameters || prior.covariance || ["samples", "dirichlet", "categorical", "quantiles"].includes(prior.type)) return [prior];
  return parameters.map((parameter, k) => ({
    parameter, ...Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, (Array.isArray(value) ? value[k] : value) ?? undefined])),
  }));
}

/** Each parameter of interest gets the prior that its jobs agree on. Where they differ, the user must choose. */
async function combination(ids) {
  const offers = new Map();
  const open = new Set();
  for (const id of ids) {
    const [{ name, priors }, { parameters, derived = [] }] = await Promise.all([definitionOf(id), get(`/jobs/${encodeURIComponent(id)}/result`)]);
    for (const parameter of parameters) if (!derived.includes(parameter)) open.add(parameter);
    for (const prior of priors.flatMap(singly).filter((one) => namesOf(one).every((parameter) => parameters.includes(parameter)))) {
      const known = offers.get(namesOf(prior).join()) ?? [];
      if (!known.some((other) => pretty(other.prior) === pretty(prior))) offers.set(namesOf(prior).join(), [...known, { job: name || id, prior }]);
    }
  }
  const names = [...offers.keys()].flatMap((key) => key.split(","));
  const apart = [...offers.values()].filter(([{ prior }]) => namesOf(prior).every((name) => names.indexOf(name) === names.lastIndexOf(name)));
  const priors = apart.map(([{ prior }, other]) => (other ? { parameter: prior.parameter, parameters: prior.parameters } : prior));
  const unset = [...open].filter((name) => !priors.flatMap(namesOf).includes(name)).map((parameter) => ({ parameter }));
  return { text: pretty({ name: "Combined", model: { type: "combined", jobs: ids }, priors: [...priors, ...unset] }), offers };
}

async function derivation(id) {
  const { name, model, priors, nuisance = [], inference } = await definitionOf(id);
  const simulates = !["prerun", "combined"].includes(model.type) && inference.method !== "exact";
  const patch = { from: id, name, priors, nuisance: model.type === "combined" ? undefined : nuisance, inference: simulates ? { simulations: 0 } : undefined };
  return { text: pretty(patch), jobNames: new Map([[id, name]]) };
}

/** The `text` that the address asks for, and any `offers` and `jobNames` for the form. */
export async function startOf(query) {
  if (query.has("combine")) return combination(query.get("combine").split(","));
  if (query.has("from")) return derivation(query.get("from"));
  if (query.has("copy")) return { text: pretty({ ...await definitionOf(query.get("copy")), from: undefined }) };
  return { text: await example("curve") };
}
