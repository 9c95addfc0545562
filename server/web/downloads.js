// A job's files.
import { download } from "./api.js";
import { button, card, h } from "./dom.js";
import { hasPosterior, rowsOf } from "./posterior.js";

export function downloads(job, result) {
  const report = h("div");
  const order = hasPosterior(result) && `nuisance=true&${new URLSearchParams({ parameters: rowsOf(result).map(([name]) => name) })}`;
  const ofPosterior = [
    ["Samples, CSV", `samples?format=csv&${order}`, "samples.csv"],
    ["Samples, .npy", `samples?format=npy&${order}`, "samples.npy"],
    ["GetDist chain", `samples?format=getdist&${order}`, "getdist.zip"],
    ["LaTeX table", `result?format=latex&${order}`, "table.tex"],
  ];
  const files = [
    ...(hasPosterior(result) ? ofPosterior : []),
    result?.observations && !job.blind && ["Posteriors, CSV", "posteriors?format=csv", "posteriors.csv"],
    result && ["Result, JSON", "result", "result.json"],
    result && !job.blind && ["Bundle", "bundle", "bundle.delfi"],
    result && !job.blind && ["Bundle without simulations", "bundle?simulations=false", "light.delfi"],
    !job.blind && ["Simulations, CSV", "simulations?format=csv", "simulations.csv"],
    job.definition.model.approximate && !job.blind && ["Approximate simulations, CSV", "simulations?format=csv&approximate=true", "approximate.csv"],
  ].filter(Boolean);
  return card("Downloads", h("div", { class: "controls" }, files.map(([text, part, name]) =>
    button(text, () => download(`/jobs/${job.id}/${part}`, `${job.id}-${name}`), report))),
  order && h("p", { class: "quiet" }, "The samples have a column for each row of the posterior's table, in that order."), report);
}
