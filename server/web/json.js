// JSON in which no number changes: 1.0 stays a float, and a 19-digit integer keeps its digits.

/** A number that JavaScript would write in another way. */
class Literal {
  constructor(text) {
    this.text = text;
  }

  toString() {
    return this.text;
  }
}

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const MARK = "\u0000number";

export const isNumber = (value) => typeof value === "number" || value instanceof Literal;
export const isObject = (value) => value?.constructor === Object;

/** Null unless the text is a number as JSON writes one. */
export function numberOf(text) {
  if (!NUMBER.test(text)) return null;
  return String(Number(text)) === text ? Number(text) : new Literal(text);
}

/** Throws as JSON.parse does. */
export function parse(text) {
  const marked = text.replace(STRING_OR_NUMBER, (token) => (numberOf(token) instanceof Literal ? JSON.stringify({ [MARK]: token }) : token));
  return JSON.parse(marked, (_, value) => (isObject(value) && MARK in value ? new Literal(value[MARK]) : value));
}

/** With a member on each line, but for lists and objects that fit in `width`. */
export function pretty(value, width = 76, indent = "") {
  const isList = Array.isArray(value);
  if (!isList && !isObject(value)) return value instanceof Literal ? value.text : JSON.stringify(value);
  const parts = Object.entries(value).filter(([, item]) => item !== undefined).map(([key, item]) =>
    (isList ? "" : `${JSON.stringify(key)}: `) + pretty(item, width, `${indent}  `));
  const [open, close] = isList ? "[]" : "{}";
  const line = open + parts.join(", ") + close;
  const flat = isList && value.every((item) => !Array.isArray(item) && !isObject(item));
  if (((indent || width === Infinity) && line.length < width) || flat) return line;
  return `${open}\n${parts.map((part) => `${indent}  ${part}`).join(",\n")}\n${indent}${close}`;
}
