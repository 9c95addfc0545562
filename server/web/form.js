// A definition as a form. Every key has a control: one of its own, or else one for its JSON.
import { fill, h, jobLink, notice } from "./dom.js";
import { changeType, choice, countFrom, equations, field, flag, input, numbersFrom, otherMembers, showProblems, wordsFrom } from "./fields.js";
import { ArrayField } from "./form-array.js";
import { priors } from "./form-priors.js";
import { isObject, parse, pretty } from "./json.js";
import { detach, whole } from "./parameters.js";
import { reworded } from "./phrases.js";

const MODELS = [["remote", "Your own simulator, run by workers"], ["prerun", "A finished suite of simulations"],
  ["combined", "Finished jobs, combined"], ["linear_gaussian", "Built in: a linear model"],
  ["supernovae", "Built in: supernovae"], ["cosmic_shear", "Built in: cosmic shear"]];
const TABLES = {
  prerun: [["parameters", "Table of parameters"], ["data", "Table of simulated data"]],
  linear_gaussian: [["design", "Design matrix"]],
  supernovae: [["catalogue", "Catalogue"]],
};
const METHODS = [["delfi", "delfi: learn the likelihood"], ["npe", "npe: learn the posterior"], ["exact", "exact: a built-in model's own likelihood"]];

/** Null unless the text is plain JSON, of a shape that the form can show. */
function read(text) {
  try {
    const one = parse(text);
    const objects = [one, ...["model", "inference", "fixed", "derived"].map((key) => (key in one ? one[key] : {})), ...one.priors ?? []];
    return objects.every(isObject) && Array.isArray(one.nuisance ?? []) ? one : null;
  } catch {
    return null;
  }
}

export class Form {
  #body = h("div");
  #rest = h("div");
  #definition = null;
  #datasets = [];
  #arrays = new Map();
  #shownArrays = [];

  element = h("div", { class: "form" }, this.#body, this.#rest);

  /** The priors that a combined job's parts offer, as `priors` takes them; and names for jobs' ids. */
  offers = new Map();
  jobNames = new Map();

  /** @param {(text: string) => void} onchange */
  constructor(onchange) {
    this.onchange = onchange;
    for (const kind of ["input", "change"]) this.#body.addEventListener(kind, () => this.#changed());
  }

  /** Gives whether the form can show it. */
  load(text) {
    this.#definition = read(text);
    this.#arrays.clear();
    if (this.#definition) detach(this.#definition);
    this.#build();
    return this.#definition !== null;
  }

  set datasets(list) {
    this.#datasets = list.map(({ name }) => name);
    for (const array of this.#shownArrays) array.offer(this.#datasets);
  }

  /** @param {(error: {pointer: string}) => void} reveal Shows one that has no field here. */
  mark(errors, reveal) {
    fill(this.#rest, showProblems(this.#body, errors).map((error) => notice("error", h("code", {}, error.pointer), ` ${reworded(error.detail)} `,
      h("button", { type: "button", onclick: () => reveal(error) }, "Show it in the JSON"))));
  }

  focusProblem() {
    const problem = this.element.querySelector("[aria-invalid=true], [role=alert] button, .problem:not(:empty)");
    problem?.scrollIntoView({ block: "center" });
    problem?.focus();
  }

  #changed() {
    const definition = whole(this.#definition);
    for (const key of ["model", "inference"]) {
      if (Object.values(definition[key] ?? {}).every((value) => value === undefined)) definition[key] = undefined;
    }
    this.onchange(pretty(definition));
  }

  /** Builds it again, with the focus on this field or where it was. */
  #rebuild = (pointer) => {
    const controls = () => [...this.#body.querySelectorAll("input, select, textarea")];
    const place = controls().indexOf(document.activeElement);
    this.#build();
    (this.#body.querySelector(`.field[data-pointer="${pointer}"] input`) ?? controls()[place])?.focus();
    this.#changed();
  };

  #array(pointer, text, object, key) {
    if (!this.#arrays.has(pointer)) this.#arrays.set(pointer, new ArrayField(pointer, text, object, key, this.#rebuild));
    const array = this.#arrays.get(pointer);
    array.element.remove();
    array.offer(this.#datasets);
    this.#shownArrays.push(array);
    return array.element;
  }

  #model(model) {
    const tables = Object.hasOwn(TABLES, model.type) ? TABLES[model.type] : [];
    const setType = (type) => {
      changeType(model, type, []);
      this.#rebuild();
    };
    const own = {
      simulator: model.type === "remote" && field("/model/simulator", "Simulator's name", input(model, "simulator", String)),
      jobs: model.type === "combined" && field("/model/jobs", "Their ids", input(model, "jobs", wordsFrom, { size: 40 })),
      independent: model.type === "combined" && flag(model, "independent", "Equal observations are separate measurements"),
      sd: model.type === "linear_gaussian" && !model.covariance && field("/model/sd", "Sd of the noise", input(model, "sd", numbersFrom, { size: 7 })),
    };
    return [h("div", { class: "controls", "data-pointer": "/model" },
      field("/model/type", "Model", choice(MODELS, model.type, setType)), Object.values(own), h("small", { class: "problem" })),
    tables.map(([key, text]) => this.#array(`/model/${key}`, text, model, key)),
    otherMembers("/model", model, ["type", ...Object.keys(own).filter((key) => own[key]), ...tables.map(([key]) => key)], this.#rebuild)];
  }

  #inference({ from, model, inference }) {
    const setMethod = (method) => {
      inference.method = method;
      this.#rebuild();
    };
    const simulates = !["prerun", "combined"].includes(model.type) && inference.method !== "exact";
    const own = {
      method: !from && model.type !== "combined" && field("/inference/method", "Method", choice(METHODS, inference.method ?? "delfi", setMethod)),
      simulations: simulates && field("/inference/simulations", from ? "Further simulations" : "Simulations",
        input(inference, "simulations", countFrom, { size: 9, inputmode: "numeric", placeholder: "default" })),
      samples: field("/inference/samples", "Samples", input(inference, "samples", countFrom, { size: 9, inputmode: "numeric", placeholder: "default" })),
    };
    return [h("h3", {}, "Inference"), h("div", { class: "controls" }, Object.values(own)),
      otherMembers("/inference", inference, Object.keys(own).filter((key) => own[key]), this.#rebuild)];
  }

  #secrecy(definition) {
    return [h("h3", {}, "Secrecy"), h("div", { class: "controls" },
      field("/readers", "Readers", input(definition, "readers", wordsFrom, { size: 30, placeholder: definition.from ? "as the parent's" : "everyone" })),
      flag(definition, "blind", "Blind"))];
  }

  #build() {
    const definition = this.#definition;
    this.#shownArrays = [];
    if (!definition) {
      fill(this.#body, notice("plain", "The form can show only a definition in plain JSON, without comments. Edit this one as JSON, or start from an example."));
      return;
    }
    definition.model ??= {};
    definition.inference ??= {};
    const { from, model } = definition;
    const observed = model.type !== "combined";
    const known = ["name", "from", "model", "priors", "fixed", "derived", "inference", "readers", "blind",
      observed && "observation", !definition.nuisance?.length && "nuisance"];
    const others = otherMembers("", definition, known, this.#rebuild);
    fill(this.#body,
      h("div", { class: "controls" }, field("/name", "Name of the job", input(definition, "name", String, { size: 50 }))),
      from ? [h("p", {}, "It starts from the model and the simulations of ", jobLink(from, this.jobNames.get(from)), "."), otherMembers("/model", model, [], this.#rebuild)]
        : this.#model(model),
      observed && this.#array("/observation", from ? "A new observation" : "Observation", definition, "observation"),
      priors(definition, this.offers, this.#rebuild),
      h("div", { class: "controls" },
        equations("/fixed", "Fixed parameters, one to a line", definition, "fixed", numbersFrom, "h = 0.7"),
        equations("/derived", "Derived parameters, one to a line", definition, "derived", String, "S8 = sigma8 * sqrt(omega_m / 0.3)")),
      this.#inference(definition), this.#secrecy(definition),
      others.length > 0 && [h("h3", {}, "Other settings, as JSON"), others]);
  }
}
