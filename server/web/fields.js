// Controls that each edit one member of a definition. Each knows its JSON pointer, so that an error
// can be shown at it. They change the object in place. Text that they cannot read stays text, which
// the server refuses, so nothing is submitted on a guess.
import { fill, h, select, textInput } from "./dom.js";
import { numberOf, parse, pretty } from "./json.js";
import { reworded } from "./phrases.js";

const GROUPED = /^[-+]?\d{1,3}(,\d{3})+(\.\d+)?$/;
const isAmbiguous = (word) => /^[-+−]?\d+,\d+$/.test(word) || GROUPED.test(word);

/** What to ask about a comma that could mean several things; or null. */
export function questionAbout(text) {
  const word = text.split(/[\s;]+/).map((one) => one.replace(/,$/, "")).find(isAmbiguous);
  if (!word) return null;
  const meanings = [word.split(",").length === 2 && !word.includes(".") && word.replace(",", "."),
    GROUPED.test(word) && word.replaceAll(",", ""), `the list ${word.replaceAll(",", " ")}`];
  return `Does ${word} mean ${meanings.filter(Boolean).join(", or ")}? Write it in that way.`;
}

function numberFrom(text) {
  const plain = text.replace("−", "-").replace(/^\+/, "");
  return numberOf(plain) ?? (/^-?[\d.]+(e[-+]?\d+)?$/i.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : text);
}

/** A comma in a whole number can only group its digits. */
export const countFrom = (text) => numberFrom(/^\d{1,3}([, ]\d{3})+$/.test(text) ? text.replace(/\D/g, "") : text);

export const wordsFrom = (text) => text.split(/[\s,;]+/).filter(Boolean);

/** A number, or a list of them. */
export function numbersFrom(text) {
  if (questionAbout(text)) return text;
  const parts = wordsFrom(text).map((part) => (/^(null|nan|na)$/i.test(part) ? null : numberFrom(part)));
  return parts.length === 1 ? parts[0] : parts;
}

function jsonFrom(text) {
  try {
    return parse(text);
  } catch {
    return text;
  }
}

export const shown = (value) => (Array.isArray(value) ? value.map(String).join(" ") : String(value ?? ""));

/** One step of a JSON pointer. */
export const step = (key) => `/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;

export function field(pointer, text, control) {
  return h("div", { class: "field", "data-pointer": pointer }, h("label", {}, h("span", {}, text), control), h("small", { class: "problem" }));
}

/** An input for `object[key]`. An empty one removes the key. */
export function input(object, key, read, attributes = {}) {
  const oninput = ({ target }) => (object[key] = target.value.trim() ? read(target.value.trim()) : undefined);
  return textInput({ value: shown(object[key]), oninput, "data-numeric": read === numbersFrom, ...attributes });
}

/** A box that sets `object[key]` to true, or removes it. */
export function flag(object, key, text) {
  const onchange = ({ target }) => (object[key] = target.checked || undefined);
  return h("label", { class: "check" }, h("input", { type: "checkbox", checked: Boolean(object[key]), onchange }), text);
}

/** A select that also offers whatever value the definition has now. */
export function choice(choices, chosen, onchange) {
  return select(choices.some(([value]) => value === chosen) ? choices : [...choices, [chosen, String(chosen ?? "Choose one…")]], chosen, onchange);
}

/** `object[key]` is an object, and each of its members a line `name = value`. */
export function equations(pointer, text, object, key, read, placeholder) {
  function oninput({ target }) {
    const pairs = target.value.split("\n").filter((line) => line.trim()).map((line) => line.split(/=(.*)/).map((side) => side.trim()));
    const valueOf = (name, value = "") => (pairs.filter(([other]) => other === name).length > 1 ? ["given twice"] : read(value));
    object[key] = pairs.length > 0 ? Object.fromEntries(pairs.map(([name, value]) => [name, valueOf(name, value)])) : undefined;
  }
  const lines = Object.entries(object[key] ?? {}).map(([name, value]) => `${name} = ${value}`);
  return field(pointer, text, h("textarea", { rows: Math.max(lines.length, 2), cols: 40, placeholder, oninput, "data-numeric": read === numbersFrom }, lines.join("\n")));
}

/** Each member that has no control of its own, as JSON, so that it can be mended or removed. */
export function otherMembers(pointer, object, known, rebuild) {
  return Object.keys(object).filter((key) => !known.includes(key) && object[key] !== undefined).map((key) => {
    function onclick() {
      delete object[key];
      rebuild();
    }
    return h("div", { class: "controls" }, field(pointer + step(key), key, input(object, key, jsonFrom, { value: pretty(object[key], Infinity), size: 60 })),
      h("button", { type: "button", "aria-label": `Remove ${key}`, onclick }, "Remove"));
  });
}

const stashes = new WeakMap();

/** Gives an object another `type`. What it held under the old one comes back with that; `shared` members stay. */
export function changeType(object, type, shared, carried = []) {
  const stash = stashes.get(object) ?? stashes.set(object, new Map()).get(object);
  const own = Object.entries(object).filter(([key]) => !shared.includes(key));
  stash.set(object.type, own);
  for (const [key] of own) delete object[key];
  Object.assign(object, { type }, Object.fromEntries(stash.get(type) ?? own.filter(([key]) => carried.includes(key))));
}

/** Shows each error at the field whose pointer starts its own most fully. Gives those that have no field. */
export function showProblems(root, errors) {
  const fields = [...root.querySelectorAll("[data-pointer]")].sort((a, b) => b.dataset.pointer.length - a.dataset.pointer.length);
  const homeOf = ({ pointer }) => fields.find((one) => `${pointer}/`.startsWith(`${one.dataset.pointer}/`));
  for (const one of fields) {
    const own = errors.filter((error) => homeOf(error) === one);
    const typed = one.querySelector(":scope > label > [data-numeric]");
    fill(one.querySelector(":scope > .problem"), (typed && questionAbout(typed.value)) ?? own.map(({ pointer, detail }) =>
      h("div", {}, pointer !== one.dataset.pointer && `${pointer.slice(one.dataset.pointer.length + 1)}: `, reworded(detail))));
    for (const control of one.querySelectorAll(":scope > label > :last-child")) control.setAttribute("aria-invalid", String(own.length > 0));
  }
  return errors.filter((error) => !homeOf(error));
}
