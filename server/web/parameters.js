// A definition says things of a parameter under its name, in several places. While the form edits
// it, those are kept with the parameter's prior instead. So they follow it through any renaming,
// even by way of another parameter's name.
import { isObject } from "./json.js";

/** Each such place: the object that has it, if any, and its key there. */
export const PLACES = {
  labels: { text: "Label", pointer: "/labels", holder: (definition) => definition },
  fiducial: { text: "Fiducial value", pointer: "/fiducial", holder: (definition) => definition, numeric: true },
  units: { text: "Unit", pointer: "/units", holder: (definition) => definition },
  mock: { text: "True value of the mock", pointer: "/observation/mock", holder: (definition) => definition.observation, numeric: true },
};

const attached = new WeakMap();

export const namesOf = (prior) => [prior?.parameters ?? prior?.parameter ?? []].flat();

/** `facts` has an object for each of `names`, which are the last that were not empty. */
export function stateOf(prior) {
  if (!attached.has(prior)) attached.set(prior, { names: namesOf(prior), facts: namesOf(prior).map(() => ({})) });
  return attached.get(prior);
}

function eachFact(definition) {
  return (definition.priors ?? []).flatMap((prior) => namesOf(prior).map((name, k) => [name, stateOf(prior).facts[k]]));
}

/** Takes out of the definition whatever it says of the parameters that have priors. */
export function detach(definition) {
  for (const [name, facts] of eachFact(definition)) {
    facts.nuisance = definition.nuisance?.includes(name);
    definition.nuisance &&= definition.nuisance.filter((other) => other !== name);
    for (const [key, { holder }] of Object.entries(PLACES)) {
      const values = holder(definition)?.[key];
      if (!isObject(values) || !Object.hasOwn(values, name)) continue;
      facts[key] = values[name];
      delete values[name];
    }
  }
  for (const key of ["labels", "fiducial", "units"]) {
    if (isObject(definition[key]) && Object.keys(definition[key]).length === 0) definition[key] = undefined;
  }
}

/** A copy that has it all again, under the present names. */
export function whole(definition) {
  const copy = { ...definition, observation: isObject(definition.observation) ? { ...definition.observation } : definition.observation };
  for (const [name, facts] of eachFact(definition)) {
    if (facts.nuisance) copy.nuisance = [...copy.nuisance ?? [], name];
    for (const [key, { holder }] of Object.entries(PLACES)) {
      const owner = holder(copy);
      if (facts[key] !== undefined && (owner === copy || owner?.[key])) owner[key] = { ...owner[key], [name]: facts[key] };
    }
  }
  return copy;
}

/** The names at either end that stay as they were keep their facts, and the rest take theirs in order. */
export function rename(prior, names) {
  const state = stateOf(prior);
  const [before, most] = [state.names, Math.min(state.names.length, names.length)];
  let [first, last] = [0, 0];
  Object.assign(prior, names.length > 1 ? { parameter: undefined, parameters: names } : { parameter: names[0], parameters: undefined });
  if (names.length === 0) return;
  while (first < most && before[first] === names[first]) first++;
  while (first + last < most && before.at(-1 - last) === names.at(-1 - last)) last++;
  const nuisance = before.length > 0 && state.facts.every((facts) => facts.nuisance);
  state.facts = names.map((_, k) => {
    if (k >= names.length - last) return state.facts.at(k - names.length);
    return k < before.length - last ? state.facts[k] : { nuisance };
  });
  state.names = names;
}
