// The API reference, from the server's own OpenAPI document.
import { base, get } from "./api.js";
import { card, fill, h, labelled, table } from "./dom.js";

const METHODS = ["get", "post", "put", "delete"];

/** Text in which `this` is code. */
function prose(text = "") {
  return text.split("`").map((part, k) => (k % 2 ? h("code", {}, part) : part));
}

function joined(parts, separator) {
  return parts.flatMap((part, k) => (k ? [separator, part] : [part]));
}

function typeOf(schema = {}) {
  const choices = schema.oneOf ?? schema.anyOf;
  const name = schema.$ref?.split("/").at(-1);
  if (name) return h("a", { href: `#/api?at=${name}` }, name);
  if (choices) return joined(choices.map(typeOf), " or ");
  if (schema.enum || "const" in schema) return joined((schema.enum ?? [schema.const]).map((one) => h("code", {}, String(one))), ", ");
  if (schema.items) return ["list of ", typeOf(schema.items)];
  if (typeof schema.additionalProperties === "object") return ["names to ", typeOf(schema.additionalProperties)];
  return [schema.type ?? "any"].flat().join(" or ");
}

function row(name, schema, required, description = schema.description) {
  const fallback = "default" in schema && ` Default: ${JSON.stringify(schema.default)}.`;
  return [[h("code", {}, name), required && h("small", {}, " required")], typeOf(schema), [prose(description), fallback]];
}

/** The members of an object, and of the objects written out within it. */
function members(schema, prefix = "") {
  if (schema.items) return members(schema.items, prefix.replace(/\.$/, "[]."));
  const own = Object.entries(schema.properties ?? {}).flatMap(([name, member]) =>
    [row(prefix + name, member, schema.required?.includes(name)), ...members(member, `${prefix}${name}.`)]);
  const values = typeof schema.additionalProperties === "object" ? members(schema.additionalProperties, `${prefix}NAME.`) : [];
  return [...own, ...values, ...(schema.oneOf ?? schema.anyOf ?? []).flatMap((choice) => members(choice, prefix))];
}

function fields(title, rows) {
  return rows.length > 0 && table(title, [title, "Type", "Meaning"], rows);
}

function contents({ content = {} }) {
  return Object.entries(content).map(([type, { schema }]) =>
    [h("p", {}, h("code", {}, type), schema && [": ", typeOf(schema)]), schema && fields("Member", members(schema))]);
}

function operation(path, method, item, resolve) {
  const own = item[method];
  const parameters = [...(item.parameters ?? []), ...(own.parameters ?? [])].map(resolve);
  const statuses = Object.keys(own.responses).filter((status) => status !== "default");
  return h("details", {},
    h("summary", {}, h("span", { class: "badge" }, method.toUpperCase()), " ", h("code", {}, path), " ",
      h("span", { class: "quiet" }, own.summary)),
    h("p", {}, prose(own.description)),
    h("p", { class: "quiet" }, own["x-roles"] ? `Roles: ${own["x-roles"].join(", ")}.` : "Needs no token.",
      ` Statuses: ${statuses.join(", ")}.`),
    fields("Parameter", parameters.map((p) => row(`${p.name} (${p.in})`, p.schema, p.required, p.description))),
    own.requestBody && [h("h3", {}, "Body"), contents(own.requestBody)],
    statuses.filter((status) => status < "300").map((status) => {
      const response = resolve(own.responses[status]);
      return [h("h3", {}, `Answer ${status}`), h("p", {}, prose(response.description)), contents(response)];
    }));
}

function schemaEntry([name, schema]) {
  return h("details", { "data-schema": name }, h("summary", {}, h("code", {}, name)),
    h("p", {}, prose(schema.description)), !schema.properties && h("p", {}, typeOf(schema)), fields("Member", members(schema)));
}

export async function showReference(main, { query }) {
  const api = await get("/openapi.json");
  const resolve = (item) => item.$ref?.split("/").slice(1).reduce((at, key) => at[key], api) ?? item;
  const routes = Object.entries(api.paths).flatMap(([path, item]) =>
    METHODS.filter((method) => item[method]).map((method) => operation(path, method, item, resolve)));
  const schemas = Object.entries(api.components.schemas).map(schemaEntry);

  function oninput({ target }) {
    for (const entry of [...routes, ...schemas]) entry.hidden = !entry.textContent.toLowerCase().includes(target.value.toLowerCase());
  }

  document.title = "API · delfid";
  fill(main, h("h1", {}, "API reference"),
    h("p", {}, "Routes are under ", h("code", {}, base), ". This page shows ", h("a", { href: `${base}/openapi.json` }, "openapi.json"), "."),
    api.info.description.split("\n\n").map((text) => h("p", {}, prose(text))),
    h("div", { class: "controls", role: "search" }, labelled("Search", h("input", { type: "search", oninput }))),
    card("Routes", h("div", { class: "entries" }, routes)), card("Schemas", h("div", { class: "entries" }, schemas)));
  const wanted = schemas.find((entry) => entry.dataset.schema === query.get("at"));
  if (wanted) {
    wanted.open = true;
    wanted.firstChild.focus();
    wanted.scrollIntoView();
  }
}
