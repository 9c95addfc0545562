// Finds where a JSON pointer's field stands in the text of a document.

const TOKEN = /"(?:[^"\\\n]|\\.)*"|\/\*[^]*?\*\/|(?:\/\/|#).*|[{}[\],:]|[^\s{}[\],:"]+/g;

function keyOf(token) {
  try {
    return String(JSON.parse(token)).replaceAll("~", "~0").replaceAll("/", "~1");
  } catch {
    return token;
  }
}

/** @returns {Map<string, [number, number]>} For each pointer: its key, if any, and first token. */
function places(text) {
  const found = new Map();
  const open = [];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const parent = open.at(-1);
    if (token === ":" || /^(\/[/*]|#)/.test(token)) continue;
    if (token === "}" || token === "]") {
      open.pop();
    } else if (token === ",") {
      if (parent) parent.key = parent.isList ? parent.key + 1 : null;
    } else if (parent?.key === null) {
      Object.assign(parent, { key: keyOf(token), start: index });
    } else {
      const pointer = parent ? `${parent.pointer}/${parent.key}` : "";
      found.set(pointer, [parent && !parent.isList ? parent.start : index, index + token.length]);
      if (token === "{" || token === "[") open.push({ pointer, isList: token === "[", key: token === "[" ? 0 : null });
    }
  }
  return found;
}

/** Gives each error a `start` and an `end`. A field that is missing points to its nearest parent. */
export function locate(text, errors) {
  const found = places(text);
  return errors.map((error) => {
    let { pointer } = error;
    while (pointer && !found.has(pointer)) pointer = pointer.slice(0, Math.max(pointer.lastIndexOf("/"), 0));
    const [start, end] = found.get(pointer) ?? [0, 0];
    return { ...error, start, end };
  }).sort((a, b) => a.start - b.start);
}

/** The same for a complaint about syntax, which names its own line. */
export function locateLine(text, detail) {
  const line = Number(/line (\d+)/.exec(detail)?.[1] ?? 1);
  const lines = text.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, one) => sum + one.length + 1, 0);
  return [{ pointer: "", detail, start, end: start + (lines[line - 1]?.length ?? 0) }];
}
