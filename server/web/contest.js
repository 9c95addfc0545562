// The methods that competed for a result.
import { card, h, table } from "./dom.js";
import { measured, percent } from "./format.js";

const CANDIDATES = {
  none: "A density of the data as they are",
  regression: "A density of estimates of the parameters",
  emulator: "A normal likelihood with a learned mean and covariance",
  learned_score: "A learned likelihood of the raw data",
  regression_only: "Estimates, with the expensive simulations' likelihood alone",
  mean_only: "The approximate simulator's mean, corrected",
  expensive_only: "The expensive simulations alone",
};

export function contest({ compression }) {
  const candidates = compression?.candidates ?? [];
  return candidates.length > 0 && card("Contest of methods",
    table("Contest", ["Method", "Score, in nats", "Weight in the result"], candidates.toSorted((a, b) => b.weight - a.weight).map(({ name, score, error, weight }) =>
      [[CANDIDATES[name], " ", h("small", {}, h("code", {}, name))], `${measured(score, error)} ± ${measured(error, error)}`, percent(weight)])),
    h("p", { class: "quiet" }, "A score is the information that a method gains on simulations that it has not seen, so more is better."));
}
