// A result's table of marginals.
import { h, table } from "./dom.js";
import { measured } from "./format.js";

export const hasPosterior = (result) => Object.keys(result?.posterior ?? {}).length > 0;

/** Each parameter's name and marginal, and what kind it is. */
export function rowsOf(result) {
  const formulas = result.provenance.definition.derived ?? {};
  const noted = (name, m, kind) => [name, m, [kind, m.approximate && "approximate"].filter(Boolean).join(", ")];
  return [...result.parameters.map((name) => noted(name, result.posterior[name], result.derived?.includes(name) && `= ${formulas[name]}`)),
    ...Object.entries(result.nuisance).map(([name, m]) => noted(name, m, "nuisance"))];
}

export function marginals(result, title = "Posterior") {
  const cells = rowsOf(result).map(([name, m, note]) => {
    const range = (ends) => ends.map((end) => measured(end, m.sd)).join(" to ");
    return [[h("code", {}, name), " ", h("small", {}, note)], measured(m.mean, m.sd), measured(m.sd, m.sd),
      range(m.interval68), range(m.interval95), measured(m.mean_error, m.mean_error)];
  });
  return h("div", { class: "marginals" }, table(title, ["Parameter", "Mean", "Sd", "68%", "95%", "Error of the mean"], cells));
}
