// A finished job: the verdict first, then the table, the checks, the plots and the downloads.
import { get } from "./api.js";
import { namedLink } from "./briefs.js";
import { checks } from "./checks.js";
import { contest } from "./contest.js";
import { card, h, labelled, notice, select, table } from "./dom.js";
import { downloads } from "./downloads.js";
import { fit } from "./fit.js";
import { count, measured, percent, pValue } from "./format.js";
import { firstFew, Plot } from "./plot.js";
import { hasPosterior, marginals, rowsOf } from "./posterior.js";
import { verdict } from "./warnings.js";

const MOST_OVERLAID = 5;

/** Past this many observations, their posteriors are only offered as a file. */
const MOST_LISTED = 5000;

function failures(result) {
  return (result.failures ?? []).map(({ count: calls, invalid, message, seed, parameters }) => notice("plain",
    h("strong", {}, `${count(calls, "call")} of the simulator failed, and ${calls === 1 ? "was" : "were"} ${invalid ? "kept as invalid" : "tried again"}`),
    h("pre", { tabindex: 0 }, `seed ${seed}, ${JSON.stringify(parameters)}\n${message}`)));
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
  return card("Parts", h("p", {}, `The tension between them is ${tension.sigmas.toFixed(1)} sigma (${pValue(tension.p_value)}).`),
    table("Parts", ["Job", "Posterior outside its trained region"],
      list.map(({ job, outside }) => [namedLink(job), percent(outside)])));
}

function approximation({ approximate, posterior }) {
  const { simulations, shared_noise: shared, gain, parameters } = approximate;
  const rows = Object.entries(parameters).map(([name, one]) => [h("code", {}, name),
    one.shift === null ? "" : `${measured(one.shift, 1)} sd`, `${one.correction_error.toFixed(2)} sd`,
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
      pValue(chances[k]) + (outside[k] ? ", outside" : ""),
      ...names.map((_, j) => `${measured(mean[k][j], sd[k][j])} ± ${measured(sd[k][j], sd[k][j])}`)])),
    h("p", { class: "quiet" }, "A p-value is the chance that a simulation is more unusual. Among many sound objects, some have a small one.")];
}

async function observations(job, { observations: many }) {
  const facts = [["With a very small p-value", many.improbable], ["Outside the simulations", many.outside], ["With missing data", many.missing]];
  return card(`Posteriors of ${count(many.count, "observation")}`,
    h("dl", { class: "facts" }, facts.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value.toLocaleString("en"))))),
    many.count <= MOST_LISTED && await mostUnusual(job));
}

function contamination({ contamination: { pairs, parameters } }) {
  return card("Contamination", h("p", {}, `This is how far the effect moves each mean, in its sds, over ${count(pairs, "pair")} of simulations. Surveys ask for less than 0.3.`),
    table("Contamination", ["Parameter", "Shift", "Its error"],
      Object.entries(parameters).map(([name, { shift, error }]) => [h("code", {}, name), measured(shift, error), measured(error, error)])));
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

async function corner(job, result, compared, oncompare, signal) {
  const plot = new Plot(job, "corner", "The posterior's 68% and 95% regions, and its marginals.", signal);
  const order = rowsOf(result).map(([name]) => name);
  const shown = new Set(firstFew(result.parameters));
  const others = (await get("/jobs", { state: "succeeded", limit: 200 })).jobs.filter(({ id }) => id !== job.id);
  const draw = () => plot.draw({ parameters: order.filter((name) => shown.has(name)), compare: compared.split(",").slice(0, MOST_OVERLAID) });

  function toggle({ target }, name) {
    if (target.checked) shown.add(name);
    else if (shown.size > 1) shown.delete(name);
    else target.checked = true;
    draw();
  }

  function compare(id) {
    compared = id;
    history.replaceState(null, "", `#/jobs/${job.id}${id && `?compare=${id}`}`);
    oncompare(id);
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

export async function resultCards(job, compared, oncompare, signal) {
  const result = await get(`/jobs/${job.id}/result`);
  return [
    verdict(result),
    result.provenance.bundle && h("p", { class: "quiet" }, "The job was imported from a bundle, whose SHA-256 is ", h("code", {}, result.provenance.bundle.sha256), "."),
    (result.notes ?? []).map((note) => h("p", { class: "quiet" }, note)),
    failures(result),
    hasPosterior(result) && card("Posterior", marginals(result), h("p", { class: "quiet" }, "The error of a mean is how far another seed would move it.")),
    !hasPosterior(result) && !result.observations &&
      notice("plain", "The job is trained, and has no observation yet. Give it one, or many, with “Change and reuse”."),
    result.observations && !job.blind && await observations(job, result),
    probabilities(result),
    result.approximate && approximation(result),
    result.contamination && contamination(result),
    result.parts && parts(result),
    result.calibration && calibration(job, result, signal),
    result.calibration && result.observations && !job.blind && estimates(job, result, signal),
    hasPosterior(result) && await corner(job, result, compared, oncompare, signal),
    hasPosterior(result) && !result.parts && fit(job, result, signal),
    checks(result),
    contest(result),
    hasPosterior(result) && result.rounds.length > 0 && convergence(job, result, signal),
    downloads(job, result),
  ];
}
