// The form's list of priors.
import { fill, h, labelled, select, textInput } from "./dom.js";
import { changeType, choice, field, input, numbersFrom, otherMembers, shown, step, wordsFrom } from "./fields.js";
import { namesOf, PLACES, rename, stateOf } from "./parameters.js";

const NAMING = ["parameter", "parameters"];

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

const keysOf = (type) => (Object.hasOwn(FAMILIES, type) ? FAMILIES[type] : "").split(" | ").map(wordsFrom);

function factFields(definition, prior) {
  const { names, facts } = stateOf(prior);
  return names.flatMap((name, k) => Object.entries(PLACES).filter(([key]) => key in facts[k] && (key !== "mock" || definition.observation?.mock))
    .map(([key, { text, pointer, numeric }]) => field(pointer + step(name), names.length > 1 ? `${text} of ${name}` : text,
      input(facts[k], key, numeric ? numbersFrom : String, { size: 12 }))));
}

function nuisanceBox(prior) {
  const marks = stateOf(prior).facts.map(({ nuisance }) => Boolean(nuisance));
  const onchange = ({ target }) => stateOf(prior).facts.forEach((facts) => (facts.nuisance = target.checked));
  const box = h("input", { type: "checkbox", checked: marks.length > 0 && !marks.includes(false), disabled: marks.length === 0, onchange });
  box.indeterminate = marks.includes(true) && marks.includes(false);
  return h("label", { class: "check" }, box, "Nuisance");
}

/** @param {{job: string, prior: object}[]} offers The priors that a combined job's parts gave this parameter. */
function offered(prior, offers, rebuild) {
  const words = ({ job, prior: one }) => `${job}: ${Object.entries(one).filter(([key]) => !NAMING.includes(key)).map(([key, value]) => (key === "type" ? value : `${key} ${shown(value)}`)).join(", ")}`;
  function take(k) {
    for (const key of Object.keys(prior)) if (!NAMING.includes(key)) delete prior[key];
    Object.assign(prior, offers[k].prior);
    rebuild();
  }
  return offers.length > 1 && h("div", { class: "controls" }, labelled(`The parts differ in their priors of ${namesOf(prior).join(", ")}. Take that of`,
    select([["", "Choose one…"], ...offers.map((offer, k) => [String(k), words(offer)])], "", (k) => k && take(Number(k)))));
}

function entry(definition, prior, k, offers, rebuild) {
  const [needed, optional = []] = keysOf(prior.type);
  const keys = [...needed, ...optional].filter((key) => key !== "sd" || !prior.covariance || prior.sd !== undefined);
  const pointer = `/priors/${k}`;
  const [facts, nuisance] = [h("div", { class: "controls" }), h("div")];
  // A derived job keeps its parent's nuisances, unless it lists its own.
  const hasNuisances = definition.from ? Boolean(definition.nuisance) : definition.model?.type !== "combined";

  function showFacts() {
    fill(facts, factFields(definition, prior));
    fill(nuisance, hasNuisances && nuisanceBox(prior));
  }

  function setName({ target }) {
    rename(prior, wordsFrom(target.value));
    showFacts();
  }

  function setFamily(type) {
    changeType(prior, type, NAMING, keysOf(type).flat());
    rebuild();
  }

  function remove() {
    definition.priors.splice(k, 1);
    rebuild();
  }

  showFacts();
  return h("div", { class: "prior", role: "group", "aria-label": `Prior ${k + 1}`, "data-pointer": pointer },
    offered(prior, offers.get(namesOf(prior).join()) ?? [], rebuild),
    h("div", { class: "controls" },
      field(`${pointer}/${prior.parameters ? "parameters" : "parameter"}`, "Parameter", textInput({ size: 14, value: namesOf(prior).join(" "), oninput: setName })),
      field(`${pointer}/type`, "Family", choice(Object.keys(FAMILIES).map((type) => [type, type.replace("_", " ")]), prior.type, setFamily)),
      keys.map((key) => field(`${pointer}/${key}`, key, input(prior, key, numbersFrom, { size: 7, placeholder: optional.includes(key) && "none" }))),
      nuisance, h("button", { type: "button", onclick: remove }, "Remove")),
    facts, otherMembers(pointer, prior, [...NAMING, "type", ...keys], rebuild),
    h("small", { class: "problem" }));
}

/** @param {Map<string, object[]>} offers By a prior's names, joined by commas. */
export function priors(definition, offers, rebuild) {
  function add() {
    (definition.priors ??= []).push({ parameter: `p${definition.priors.length + 1}`, type: "uniform" });
    rebuild(`/priors/${definition.priors.length - 1}/parameter`);
  }

  return h("div", { "data-pointer": "/priors" }, h("h3", {}, "Priors"),
    h("p", { class: "quiet" }, "A nuisance is a parameter that the model needs and that you do not care about. It is marginalised."),
    (definition.priors ?? []).map((prior, k) => entry(definition, prior, k, offers, rebuild)),
    h("small", { class: "problem" }), h("button", { type: "button", onclick: add }, "Add a parameter"));
}
