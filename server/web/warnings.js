// The server's warnings under their titles, and what they amount to.
import { h, notice } from "./dom.js";
import { reworded } from "./phrases.js";

const TITLES = {
  observation_outside_simulations: "The model cannot make these data",
  poor_fit: "The learned density fails its test",
  prior_outside_simulations: "The posterior reaches past the simulations",
  sampler_not_mixed: "The sampler has not mixed",
  repeated_outputs: "The simulator repeats its noise",
  tension: "The parts disagree",
  not_converged: "The posterior has not converged",
  information_lost: "The summaries have lost information",
  dropped_tasks: "Unanswered tasks were left out",
  approximation_useless: "The approximate simulator has added nothing",
  invalid_simulations: "Some simulations had no answer",
  constant_data: "Some data never changed",
  degenerate_fisher: "Some parameters are not constrained",
};

export const titleOf = (code) => TITLES[code] ?? code.replaceAll("_", " ");

export const VERDICTS = {
  passed: { tone: "good", label: "passed", text: "This result passed all of its own checks." },
  care: { tone: "warning", label: "use with care", text: "Use this result with care: read the warnings below first." },
  distrust: { tone: "error", label: "do not trust", text: "Do not trust this result until the warnings below are dealt with." },
};

export function verdict(result) {
  const { tone, text } = VERDICTS[result.verdict];
  const further = result.calibration?.passed ? "It was also calibrated on mock observations."
    : result.rounds.length > 0 && "A calibration on mock observations is a stronger test, and is worth running before you publish.";
  return [
    h("div", { class: "verdict" }, notice(tone, h("strong", {}, text), tone === "good" && further && h("p", {}, further))),
    result.warnings.map(({ code, message }) =>
      notice("warning", h("strong", {}, titleOf(code)), " ", h("small", {}, h("code", {}, code)), h("p", {}, reworded(message)))),
  ];
}
