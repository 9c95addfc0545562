// The server's warnings under their titles, and what they amount to.
import { h, notice } from "./dom.js";

/** By code: the title, and whether it puts the posterior itself in doubt. */
const KINDS = {
  observation_outside_simulations: ["The model cannot make these data", true],
  poor_fit: ["The learned density fails its test", true],
  prior_outside_simulations: ["The posterior reaches past the simulations", true],
  sampler_not_mixed: ["The sampler has not mixed", true],
  repeated_outputs: ["The simulator repeats its noise", true],
  tension: ["The parts disagree", true],
  not_converged: ["The posterior has not converged", true],
  information_lost: ["The summaries have lost information", false],
  dropped_tasks: ["Unanswered tasks were left out", false],
  invalid_simulations: ["Some simulations had no answer", false],
  constant_data: ["Some data never changed", false],
  degenerate_fisher: ["Some parameters are not constrained", false],
};

export const titleOf = (code) => KINDS[code]?.[0] ?? code.replaceAll("_", " ");

/** @returns {{tone: "good" | "warning" | "error", label: string, text: string}} */
export function verdictOf({ warnings, compression }) {
  // A learned compression that loses information only widens a posterior. A score may have missed it.
  const misplaced = (code) => code === "information_lost" && compression?.type === "score";
  if (warnings.some(({ code }) => KINDS[code]?.[1] || misplaced(code))) {
    return { tone: "error", label: "do not trust", text: "Do not trust this result until the warnings below are dealt with." };
  }
  return warnings.length > 0
    ? { tone: "warning", label: "use with care", text: "Use this result with care: read the warnings below first." }
    : { tone: "good", label: "passed", text: "This result passed all of its own checks." };
}

export function verdict(result) {
  const { tone, text } = verdictOf(result);
  const further = result.calibration ? "It was also calibrated on mock observations."
    : result.rounds.length > 0 && "A calibration on mock observations is a stronger test, and is worth running before you publish.";
  return [
    h("div", { class: "verdict" }, notice(tone, h("strong", {}, text), tone === "good" && further && h("p", {}, further))),
    result.warnings.map(({ code, message }) =>
      notice("warning", h("strong", {}, titleOf(code)), " ", h("small", {}, h("code", {}, code)), h("p", {}, message))),
  ];
}
