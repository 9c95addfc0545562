// A finished job: warnings first, then the table, the plots and the downloads.
import { download, get } from "./api.js";
import { button, card, h, labelled, notice, select, table } from "./dom.js";
import { count, measured, percent } from "./format.js";
import { firstFew, Plot } from "./plot.js";

function warnings(result) {
  if (result.warnings.length === 0) return notice("good", "The job's own checks raised no warning.");
  return result.warnings.map(({ code, message }) => notice("warning", h("strong", {}, code), h("p", {}, message)));
}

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
  const { ess, r_hat: rHat, fit, observation } = result.diagnostics;
  const facts = [
    ["Simulations", `${result.simulations.total.toLocaleString("en")} new, ${result.simulations.reused.toLocaleString("en")} reused`],
    ["Effective samples", ess && Math.round(ess).toLocaleString("en")],
    ["R-hat", rHat?.toFixed(3)],
    ["p-value of the fit", fit.p_value?.toPrecision(2)],
    ["p-value of the summaries", observation.summaries_p_value?.toPrecision(2)],
    ["p-value of the data", observation.data_p_value?.toPrecision(2)],
  ];
  return card("Posterior", table("Posterior", ["Parameter", "Mean", "Sd", "68%", "95%", "Error of the mean"], cells),
    h("dl", { class: "facts" }, facts.map(([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value)))));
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
      list.map(({ job, outside }) => [h("a", { href: `#/jobs/${job}` }, job), percent(outside)])));
}

function observations({ observations: many }) {
  const facts = [["With a p-value under 0.003", many.improbable], ["Outside the simulations", many.outside], ["With missing data", many.missing]];
  return card(`Posteriors of ${count(many.count, "observation")}`,
    h("dl", { class: "facts" }, facts.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value.toLocaleString("en"))))));
}

function estimates(job, result, signal) {
  const plot = new Plot(job, "estimates", "The posteriors of held-out simulations, against their true values.", signal);
  plot.draw({ parameters: firstFew(result.parameters) });
  return card("Estimates", plot.element);
}

function calibration(job, result, signal) {
  const { passed, mocks, failed, coverage68, coverage95, bands } = result.calibration;
  const plot = new Plot(job, "coverage", "Coverage and ranks of the mocks' true values.", signal);
  const band = (ends) => `(passes from ${ends.map(percent).join(" to ")})`;
  plot.draw({ parameters: firstFew([...new Set([...failed, ...result.parameters])]) });
  return card("Calibration",
    passed ? notice("good", `Passed, on ${count(mocks, "mock")}.`)
      : notice("warning", `Failed for ${failed.join(", ") || "the joint posterior"}.`),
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
    result?.observations && ["Posteriors, CSV", "posteriors?format=csv", "posteriors.csv"],
    result && ["Result, JSON", "result", "result.json"],
    ["Simulations, CSV", "simulations?format=csv", "simulations.csv"],
  ].filter(Boolean);
  return card("Downloads", h("div", { class: "controls" }, files.map(([text, part, name]) =>
    button(text, () => download(`/jobs/${job.id}/${part}`, `${job.id}-${name}`), report))), report);
}

export async function resultCards(job, compared, signal) {
  const result = await get(`/jobs/${job.id}/result`);
  return [
    warnings(result),
    (result.notes ?? []).map((note) => h("p", { class: "quiet" }, note)),
    failures(result),
    hasPosterior(result) && constraints(result),
    !hasPosterior(result) && !result.observations &&
      notice("plain", "The job is trained, and has no observation yet. Give it one, or many, with “Change and reuse”."),
    result.observations && observations(result),
    probabilities(result),
    result.parts && parts(result),
    result.calibration && calibration(job, result, signal),
    result.calibration && result.observations && estimates(job, result, signal),
    hasPosterior(result) && await corner(job, result, compared, signal),
    hasPosterior(result) && result.rounds.length > 0 && convergence(job, result, signal),
    downloads(job, result),
  ];
}
