// A finished job: the verdict first, then the table, the checks, the plots and the downloads.
import { download, get } from "./api.js";
import { checks } from "./checks.js";
import { button, card, h, jobLink, labelled, notice, select, table } from "./dom.js";
import { count, measured, percent } from "./format.js";
import { firstFew, Plot } from "./plot.js";
import { verdict } from "./warnings.js";

/** Past this many observations, their posteriors are only offered as a file. */
const MOST_LISTED = 5000;

function failures(result) {
  return (result.failures ?? []).map(({ count: calls, invalid, message, seed, parameters }) => notice("plain",
    h("strong", {}, `${count(calls, "call")} of the simulator failed, and ${calls === 1 ? "was" : "were"} ${invalid ? "kept as invalid" : "tried again"}`),
    h("pre", { tabindex: 0 }, `seed ${seed}, ${JSON.stringify(parameters)}\n${message}`)));
}

function constraints(result) {
  const rows = [...result.parameters.map((name) => [name, result.posterior[name], ""]),
    ...Object.entries(result.nuisance).map(([name, m]) => [name, m, m.approximate ? "nuisance, approximate" : "nuisance"])];
  const cells = rows.map(([name, m, note]) => {
    const range = (ends) => ends.map((end) => measured(end, m.sd)).join(" to ");
    return [[h("code", {}, name), " ", h("small", {}, note)], measured(m.mean, m.sd), measured(m.sd, m.sd),
      range(m.interval68), range(m.interval95), measured(m.mean_error, m.mean_error)];
  });
  return card("Posterior", table("Posterior", ["Parameter", "Mean", "Sd", "68%", "95%", "Error of the mean"], cells),
    h("p", { class: "quiet" }, "The error of a mean is how far another seed would move it."));
}

/** The likeliest values of each discrete parameter. */
function probabilities(result) {
  const rows = Object.entries(result.posterior).flatMap(([name, m]) => Object.entries(m.probabilities ?? {})
    .filter(([, p]) => p >= 0.001 || m.bayes_factors).sort((a, b) => b[1] - a[1]).slice(0, 10)
    .map(([value, p]) => [h("code", {}, `${name} = ${value}`), p.toFixed(3), m.probability_errors[value]?.toFixed(3) ?? "",
      m.bayes_factors?.[value]?.toPrecision(3) ?? ""]));
  return rows.length > 0 && card("Probabilities", table("Probabilities", ["Value", "Probability", "Error", "Bayes factor"], rows));
}

function parts({ parts: list, tension }) {
  return card("Parts", h("p", {}, `The tension between them is ${tension.sigmas.toFixed(1)} sigma (p = ${tension.p_value.toPrecision(2)}).`),
    table("Parts", ["Job", "Posterior outside its trained region"],
      list.map(({ job, outside }) => [jobLink(job), percent(outside)])));
}

function approximation({ approximate, posterior }) {
  const { simulations, shared_noise: shared, gain, parameters } = approximate;
  const rows = Object.entries(parameters).map(([name, one]) => [h("code", {}, name),
    one.shift === null ? "" : `${one.shift.toFixed(1)} sd`, `${one.correction_error.toFixed(2)} sd`,
    ...[posterior[name].sd, one.sd_with_twice_the_calls].map((sd) => sd.toPrecision(3))]);
  return card("Two simulators",
    h("p", {}, `The job learned from ${count(simulations.total + simulations.reused, "approximate simulation")}, `,
      `which ${shared ? "share" : "do not share"} the expensive ones' noise.`,
      gain !== null && ` The posterior is ${gain.toFixed(1)} times as sharp as from the expensive ones alone.`),
    table("Two simulators", ["Parameter", "Shift of the approximate one alone", "Error of the correction", "Sd", "Sd with twice the expensive calls"], rows),
    h("p", { class: "quiet" }, "The posterior is the expensive model's, and its width includes the error of the correction."));
}

async function mostUnusual(job) {
  const { parameters, mean, sd, p_value: chances, outside, row } = await get(`/jobs/${job.id}/posteriors`);
  const rows = [...chances.keys()].filter((k) => chances[k] !== null).sort((a, b) => chances[a] - chances[b]).slice(0, 10);
  const names = parameters.slice(0, 4);
  return rows.length > 0 && [h("h3", {}, "The most unusual"),
    table("The most unusual", ["Row, from 0", "p-value", ...names], rows.map((k) => [String(row?.[k] ?? k),
      chances[k].toPrecision(2) + (outside[k] ? ", outside" : ""),
      ...names.map((_, j) => `${measured(mean[k][j], sd[k][j])} ± ${measured(sd[k][j], sd[k][j])}`)])),
    h("p", { class: "quiet" }, "A p-value is the chance that a simulation is more unusual. Among many sound objects, some have a small one.")];
}

async function observations(job, { observations: many }) {
  const facts = [["With a very small p-value", many.improbable], ["Outside the simulations", many.outside], ["With missing data", many.missing]];
  return card(`Posteriors of ${count(many.count, "observation")}`,
    h("dl", { class: "facts" }, facts.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value.toLocaleString("en"))))),
    many.count <= MOST_LISTED && await mostUnusual(job));
}

function fit(job, signal) {
  const plot = new Plot(job, "fit", "The observation over simulations from the posterior, and its residuals.", signal);
  const views = [["auto", "whatever suits them"], ["series", "a series"], ["histogram", "a histogram"], ["map", "a map"]];
  plot.draw({});
  return card("Fit to the data",
    h("div", { class: "controls" }, labelled("Show the data as", select(views, "auto", (view) => plot.draw({ view })))), plot.element);
}

function estimates(job, result, signal) {
  const plot = new Plot(job, "estimates", "The posteriors of held-out simulations, against their true values.", signal);
  plot.draw({ parameters: firstFew(result.parameters) });
  return card("Estimates", plot.element);
}

function calibration(job, result, signal) {
  const { passed, message, mocks, failed, coverage68, coverage95, bands } = result.calibration;
  const plot = new Plot(job, "coverage", "Coverage and ranks of the mocks' true values.", signal);
  const band = (ends) => `(passes from ${ends.map(percent).join(" to ")})`;
  plot.draw({ parameters: firstFew([...new Set([...failed, ...result.parameters])]) });
  return card("Calibration",
    passed ? notice("good", `Passed, on ${count(mocks, "mock")}.`)
      : notice("warning", message ?? `Failed for ${failed.join(", ") || "the joint posterior"}.`),
    table("Coverage", ["Parameter", `In 68% ${band(bands.coverage68)}`, `In 95% ${band(bands.coverage95)}`],
      result.parameters.map((name) => [h("code", {}, name), percent(coverage68[name]), percent(coverage95[name])])),
    plot.element);
}

async function corner(job, result, compared, signal) {
  const plot = new Plot(job, "corner", "The posterior's 68% and 95% regions, and its marginals.", signal);
  const order = job.definition.priors.flatMap((prior) => prior.parameters ?? prior.parameter);
  const shown = new Set(firstFew(result.parameters));
  const others = (await get("/jobs", { state: "succeeded", limit: 200 })).jobs.filter(({ id }) => id !== job.id);
  const draw = () => plot.draw({ parameters: order.filter((name) => shown.has(name)), compare: compared });

  function toggle({ target }, name) {
    if (target.checked) shown.add(name);
    else if (shown.size > 1) shown.delete(name);
    else target.checked = true;
    draw();
  }

  function compare(id) {
    compared = id;
    history.replaceState(null, "", `#/jobs/${job.id}${id && `?compare=${id}`}`);
    draw();
  }

  const choices = [["", "nothing"], ...others.map(({ id, name }) => [id, `${name || "unnamed"} (${id.slice(0, 6)})`])];
  if (!choices.some(([id]) => id === compared)) choices.push([compared, count(compared.split(",").length, "chosen job")]);
  draw();
  return card("Corner plot",
    h("div", { class: "controls" },
      h("fieldset", {}, h("legend", {}, "Parameters"), order.map((name) => h("label", { class: "check" },
        h("input", { type: "checkbox", checked: shown.has(name), onchange: (event) => toggle(event, name) }), name))),
      labelled("Compare with", select(choices, compared, compare))),
    plot.element);
}

function convergence(job, result, signal) {
  const plot = new Plot(job, "convergence", "Loss and posterior against the number of simulations.", signal);
  plot.draw({ parameters: firstFew(result.parameters) });
  return card("Convergence", plot.element);
}

const hasPosterior = (result) => Object.keys(result?.posterior ?? {}).length > 0;

export function downloads(job, result) {
  const report = h("div");
  const ofPosterior = [
    ["Samples, CSV", "samples?format=csv&nuisance=true", "samples.csv"],
    ["Samples, .npy", "samples?format=npy&nuisance=true", "samples.npy"],
    ["GetDist chain", "samples?format=getdist&nuisance=true", "getdist.zip"],
    ["LaTeX table", "result?format=latex", "table.tex"],
  ];
  const files = [
    ...(hasPosterior(result) ? ofPosterior : []),
    result?.observations && !job.blind && ["Posteriors, CSV", "posteriors?format=csv", "posteriors.csv"],
    result && ["Result, JSON", "result", "result.json"],
    result && !job.blind && ["Bundle", "bundle", "bundle.delfi"],
    !job.blind && ["Simulations, CSV", "simulations?format=csv", "simulations.csv"],
    job.definition.model.approximate && !job.blind && ["Approximate simulations, CSV", "simulations?format=csv&approximate=true", "approximate.csv"],
  ].filter(Boolean);
  return card("Downloads", h("div", { class: "controls" }, files.map(([text, part, name]) =>
    button(text, () => download(`/jobs/${job.id}/${part}`, `${job.id}-${name}`), report))), report);
}

export async function resultCards(job, compared, signal) {
  const result = await get(`/jobs/${job.id}/result`);
  return [
    verdict(result),
    result.blind && notice("plain", "The job is blind: each value below has a secret offset. Widths, checks and the verdict are true."),
    (result.notes ?? []).map((note) => h("p", { class: "quiet" }, note)),
    failures(result),
    hasPosterior(result) && constraints(result),
    !hasPosterior(result) && !result.observations &&
      notice("plain", "The job is trained, and has no observation yet. Give it one, or many, with “Change and reuse”."),
    result.observations && !result.blind && await observations(job, result),
    probabilities(result),
    result.approximate && approximation(result),
    result.parts && parts(result),
    result.calibration && calibration(job, result, signal),
    result.calibration && result.observations && !result.blind && estimates(job, result, signal),
    hasPosterior(result) && await corner(job, result, compared, signal),
    hasPosterior(result) && !result.parts && fit(job, signal),
    checks(result),
    hasPosterior(result) && result.rounds.length > 0 && convergence(job, result, signal),
    downloads(job, result),
  ];
}
