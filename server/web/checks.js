// A result's own tests, each with what it means.
import { card, h, table } from "./dom.js";
import { count, percent, pValue } from "./format.js";

const COMPRESSIONS = {
  none: "The data were used as they are.",
  score: "The data were compressed to the score of a normal likelihood.",
  learned_score: "The data were compressed to summaries that were learned from the simulations.",
  regression: "The data were compressed to estimates of the parameters.",
  emulator: "The data's mean and covariance were learned from the simulations.",
  regression_only: "The data were compressed to estimates of the parameters, whose likelihood the expensive simulations alone gave.",
  mean_only: "The approximate simulator gave the data's mean, and the expensive one corrected that and gave the noise.",
  expensive_only: "The data's mean and covariance were learned from the expensive simulations alone.",
  rows: "The likelihood of one row was learned, and multiplied over the rows.",
  imnn: "The data were compressed to summaries that were learned to keep their information.",
};

function measure(name, value, meaning) {
  return h("p", {}, h("strong", {}, `${name}: ${value}.`), ` ${meaning}`);
}

function chance(name, p, meaning) {
  return p != null && measure(name, pValue(p), meaning);
}

function span(shares) {
  const ends = [Math.min, Math.max].map((end) => percent(end(...Object.values(shares))));
  return [...new Set(ends)].join(" to ");
}

/** The server alone knows its limits, so each check is what one code of warning stands for. */
function rowsOf({ diagnostics, warnings, prior_fit: priors = [] }) {
  const { ess, r_hat: rHat, fit, coverage, observation } = diagnostics;
  return [
    ["Learned densities", "poor_fit",
      chance("Held-out fit", fit.p_value, `The chance that a correct density would describe ${count(fit.held_out, "held-out simulation")} this badly, or worse.`),
      coverage && measure("Coverage", `${span(coverage.coverage68)} in the 68% intervals, and ${span(coverage.coverage95)} in the 95%`,
        `The share of ${count(coverage.held_out, "held-out simulation")} near the observation whose intervals held the truth.${
          coverage.widened > 1 ? ` The likelihood was widened ${coverage.widened} times to reach that.` : ""}`),
      ...priors.map(({ parameters, gap }) => measure(`Prior of ${parameters.join(", ")}`, `gap ${gap.toFixed(3)}`,
        "The largest difference between the distribution functions of its samples and of the density that was fitted to them."))],
    ["Observation", "observation_outside_simulations",
      chance("Summaries", observation.summaries_p_value, "The chance that a simulation has summaries as unusual as the observation's."),
      chance("Raw data", observation.data_p_value,
        "The chance that a simulation lies as far from its best fit as the observation does. A small one points to outliers or a missing effect."),
      chance("Learned likelihood", observation.likelihood_p_value, "The same, by the distribution that a network has learned for each datum."),
      chance("Least likely datum", observation.datum_p_value, "The chance that a simulation has a datum so far out."),
      chance("Generic statistics", observation.statistics_p_value, "The chance that a simulation has as unusual a spectrum, set of quantiles or local pattern."),
      chance("Agreement", observation.agreement_p_value, "The chance that the methods differ as much about a simulation.")],
    ["Sampler", "sampler_not_mixed",
      rHat != null && measure("R-hat", rHat.toFixed(3), `Chains that agree give 1. The samples are worth ${count(Math.round(ess), "independent draw")}.`)],
  ].filter(([, , ...measures]) => measures.some(Boolean)).map(([name, code, ...measures]) => [name,
    warnings.some((warning) => warning.code === code)
      ? [h("span", { class: "badge error" }, "failed"), h("small", {}, "see its warning")] : h("span", { class: "badge good" }, "passed"),
    measures]);
}

export function checks(result) {
  const { compression, simulations, rounds } = result;
  const rows = rowsOf(result);
  const method = compression?.direct && compression.type === "learned_score"
    ? "The likelihood of the raw data was learned, tested on held-out simulations, and sampled directly."
    : COMPRESSIONS[compression?.type];
  return (rounds.length > 0 || rows.length > 0) && card("Checks",
    rounds.length > 0 && h("p", {}, method, ` The job made ${count(simulations.total, "simulation")}, and reused ${simulations.reused.toLocaleString("en")}.`),
    rows.length > 0 && [table("Checks", ["Check", "Outcome", "What was measured"], rows),
      h("p", { class: "quiet" }, "Only a very small p-value fails. Among the others, a larger one is no better than a smaller.")]);
}
