// One of a definition's arrays: a dataset with its preview, numbers that are typed in, or whatever the JSON has.
import { preview } from "./datasets.js";
import { fill, h, notice } from "./dom.js";
import { choice, field, input, numbersFrom, otherMembers, shown } from "./fields.js";
import { isNumber, isObject } from "./json.js";

const [TYPED, GIVEN] = ["=typed", "=json"];
const FIRST_ROWS = [["", "as the file suggests"], ["true", "a header"], ["false", "data"]];

function sourceOf(value) {
  if (value === undefined) return "";
  if (typeof value?.dataset === "string") return value.dataset;
  return isNumber(value) || typeof value === "string" || (Array.isArray(value) && !value.some(Array.isArray)) ? TYPED : GIVEN;
}

export class ArrayField {
  #source = h("div");
  #details = h("div");
  #earlier = new Map();

  element = h("div", {}, this.#source, this.#details);

  constructor(pointer, text, object, key, rebuild) {
    Object.assign(this, { pointer, text, object, key, rebuild });
  }

  /** Lists the datasets anew. It leaves alone any input that may have the focus. */
  offer(datasets) {
    const chosen = sourceOf(this.object[this.key]);
    const given = chosen === GIVEN ? this.object[this.key] : this.#earlier.get(GIVEN);
    const sources = [["", "none"], this.key === "observation" && [TYPED, "numbers that I type"],
      given && [GIVEN, given.mock ? "a mock" : "as in the JSON"], ...datasets.map((name) => [name, `dataset ${name}`])].filter(Boolean);
    const focused = this.#source.contains(document.activeElement);
    this.datasets = datasets;
    fill(this.#source, field(chosen === TYPED ? `${this.pointer}/=` : this.pointer, this.text, choice(sources, chosen, (source) => this.#choose(source))));
    if (focused) this.#source.querySelector("select").focus();
    if (!this.#details.contains(document.activeElement)) fill(this.#details, this.#detailsOf(chosen));
  }

  #choose(source) {
    const fresh = source === TYPED ? [] : { dataset: source };
    this.#earlier.set(sourceOf(this.object[this.key]), this.object[this.key]);
    this.object[this.key] = source ? this.#earlier.get(source) ?? fresh : undefined;
    this.rebuild();
  }

  #detailsOf(chosen) {
    const { pointer, object, key } = this;
    const value = object[key];
    if (chosen === TYPED) {
      const oninput = ({ target }) => {
        const numbers = numbersFrom(target.value.trim());
        object[key] = typeof numbers === "string" ? numbers : [numbers].flat();
      };
      return field(pointer, "Its numbers, between blanks", h("textarea", { rows: 3, oninput, "data-numeric": true }, shown(value)));
    }
    if (chosen === GIVEN) return isObject(value) && otherMembers(pointer, value, Object.keys(value.mock ?? { _: 0 }).length > 0 ? [] : ["mock"], this.rebuild);
    const below = h("div");
    const columnsFrom = (text) => text.split(",").map((name) => name.trim()).filter(Boolean);
    if (this.datasets.includes(chosen)) preview(chosen).then((nodes) => fill(below, nodes), (error) => fill(below, notice("error", error.message)));
    return chosen && [h("div", { class: "controls" },
      field(`${pointer}/columns`, "Columns, between commas", input(value, "columns", columnsFrom, { value: [value.columns ?? []].flat().join(", "), placeholder: "all" })),
      field(`${pointer}/header`, "A first row of numbers is", choice(FIRST_ROWS, String(value.header ?? ""), (word) => (value.header = word ? word === "true" : undefined)))),
    otherMembers(pointer, value, ["dataset", "columns", "header"], this.rebuild), below];
  }
}
