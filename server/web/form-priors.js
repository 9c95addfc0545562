// The form's list of priors.
import { h } from "./dom.js";
import { choice, field, input, numbersFrom, wordsFrom } from "./fields.js";

/** Each family's own keys; those after a bar may be left out. */
const FAMILIES = {
  uniform: "min max",
  log_uniform: "min max",
  normal: "mean sd | min max",
  log_normal: "mean sd | min max",
  beta: "alpha beta | min max",
  gamma: "shape scale | min max",
  inverse_gamma: "shape scale | min max",
  exponential: "scale | min max",
  student_t: "df location scale | min max",
  integer: "min max",
  categorical: "weights",
  dirichlet: "alpha",
};

export const namesOf = (prior) => [prior?.parameters ?? prior?.parameter ?? []].flat();

function rename(definition, prior, text) {
  const [before, after] = [namesOf(prior), wordsFrom(text)];
  if (definition.nuisance && before.length === after.length) {
    definition.nuisance = definition.nuisance.map((name) => after[before.indexOf(name)] ?? name);
  } else if (definition.nuisance) {
    definition.nuisance = definition.nuisance.filter((name) => !before.includes(name) || after.includes(name));
  }
  Object.assign(prior, after.length > 1 ? { parameter: undefined, parameters: after } : { parameter: after[0], parameters: undefined });
}

function markNuisance(definition, prior, marked) {
  const others = (definition.nuisance ?? []).filter((name) => !namesOf(prior).includes(name));
  definition.nuisance = marked ? [...others, ...namesOf(prior)] : others;
}

function entry(definition, prior, k, rebuild) {
  const [needed, optional = []] = (FAMILIES[prior.type] ?? "").split(" | ").map(wordsFrom);
  const known = ["parameter", "parameters", "type", ...needed, ...optional];
  const others = Object.keys(prior).filter((key) => !known.includes(key) && prior[key] !== undefined);
  const pointer = `/priors/${k}`;
  const names = namesOf(prior);
  const isNuisance = names.length > 0 && names.every((name) => definition.nuisance?.includes(name));
  const nuisance = h("input", { type: "checkbox", checked: isNuisance, onchange: () => markNuisance(definition, prior, nuisance.checked) });

  function setName({ target }) {
    rename(definition, prior, target.value);
    if (nuisance.checked) markNuisance(definition, prior, true);
  }

  function setFamily(type) {
    const kept = ["parameter", "parameters", ...wordsFrom(FAMILIES[type] ?? "")];
    definition.priors[k] = { ...Object.fromEntries(Object.entries(prior).filter(([key]) => kept.includes(key))), type };
    rebuild();
  }

  function remove() {
    rename(definition, prior, "");
    definition.priors.splice(k, 1);
    rebuild();
  }

  return h("div", { class: "prior", role: "group", "aria-label": `Prior ${k + 1}`, "data-pointer": pointer },
    h("div", { class: "controls" },
      field(`${pointer}/${prior.parameters ? "parameters" : "parameter"}`, "Parameter",
        h("input", { type: "text", autocapitalize: "off", size: 14, value: names.join(" "), oninput: setName })),
      field(`${pointer}/type`, "Family", choice(Object.keys(FAMILIES).map((type) => [type, type.replace("_", " ")]), prior.type, setFamily)),
      [...needed, ...optional].filter((key) => key !== "sd" || !prior.covariance).map((key) =>
        field(`${pointer}/${key}`, key, input(prior, key, numbersFrom, { size: 7, placeholder: optional.includes(key) && "none" }))),
      !definition.from && definition.model?.type !== "combined" && h("label", { class: "check" }, nuisance, "Nuisance"),
      h("button", { type: "button", onclick: remove }, "Remove")),
    others.length > 0 && h("small", {}, `Also set in the JSON: ${others.join(", ")}.`),
    h("small", { class: "problem" }));
}

export function priors(definition, rebuild) {
  function add() {
    (definition.priors ??= []).push({ parameter: `p${definition.priors.length + 1}`, type: "uniform" });
    rebuild(`/priors/${definition.priors.length - 1}/parameter`);
  }

  return h("div", { "data-pointer": "/priors" }, h("h3", {}, "Priors"),
    h("p", { class: "quiet" }, "A nuisance is a parameter that the model needs and that you do not care about. It is marginalised."),
    (definition.priors ?? []).map((prior, k) => entry(definition, prior, k, rebuild)),
    h("small", { class: "problem" }), h("button", { type: "button", onclick: add }, "Add a parameter"));
}
