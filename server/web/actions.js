// What one click can do to a job.
import { create, get, open, remove, request } from "./api.js";
import { lookFor } from "./briefs.js";
import { button, h } from "./dom.js";
import { count } from "./format.js";
import { pretty } from "./json.js";
import { mayChange, maySubmit } from "./session.js";

/** A name has at most 200 bytes, and a character at most 4. */
function renamed(job, suffix) {
  const name = (job.name || job.id).replace(/, (continued|calibration|exact)$/, "");
  const fits = new TextEncoder().encode(name).length < 180;
  return `${fits ? name : [...name].slice(0, 45).join("")}, ${suffix}`;
}

async function derive(job, suffix, patch, query) {
  open(await create("/jobs", pretty({ from: job.id, name: renamed(job, suffix), ...patch })), query);
}

/** A job that stopped early gets the rest of its work; one that spent its budget gets as much again. */
async function furtherWork(job, simulates) {
  const { calibration, contamination, observations } = job.definition;
  const { done, planned, calibration: mocks } = job.simulations;
  if (job.state === "succeeded") {
    const { simulations } = await get(`/jobs/${job.id}/result`);
    return { inference: { simulations: Math.max(simulations.training + simulations.reused, 100) } };
  }
  // Contaminated mocks cannot be reused, so that test starts again from its parent.
  return { calibration, contamination, observations, ...(contamination && { from: job.from }),
    inference: simulates ? { simulations: Math.max(planned - mocks - done, 0) } : undefined };
}

/** The simulations that a job has taken over are shared with its parent, while that exists. */
async function lossOf(job) {
  const own = `its ${count(job.simulations.done + (job.approximate?.done ?? 0), "simulation")}`;
  if (!job.from || await lookFor(job.from)) return own;
  const { total } = job.blind ? {} : await get(`/jobs/${job.id}/simulations`, { limit: 1, data: "false" });
  return `${total ? `its ${count(total, "simulation")}` : "all its simulations"}? The job that it came from is gone, so this may be their last copy. Delete it all the same`;
}

async function erase(job) {
  if (!confirm(`Delete this job, with ${await lossOf(job)}? This cannot be undone.`)) return;
  await remove(`/jobs/${job.id}`);
  location.hash = "#/jobs";
}

async function derivations(job, report) {
  const { model, inference } = job.definition;
  const learns = inference.method === "delfi" || inference.method === "npe";
  const simulates = learns && model.type !== "prerun";
  const succeeded = job.state === "succeeded";
  const further = await furtherWork(job, simulates);
  const simulations = further.inference?.simulations;
  const mocks = model.approximate ? 100 : 500; // They are calls of the expensive simulator.
  const link = (text, key) => h("a", { class: "button", href: `#/new?${key}=${job.id}` }, text);
  return [
    (simulates || !succeeded) && button(simulations ? `Continue with ${count(simulations, "simulation")}` : "Continue",
      () => derive(job, "continued", further), report, !succeeded && "primary"),
    simulates && succeeded &&
      button(`Calibrate on ${mocks} mocks`, () => derive(job, "calibration", { calibration: { simulations: mocks } }), report),
    model.type === "prerun" && !model.approximate && succeeded &&
      button("Calibrate on held-out rows", () => derive(job, "calibration", { calibration: {} }), report),
    simulates && succeeded && model.type !== "remote" && button("Compare with exact",
      () => derive(job, "exact", { inference: { method: "exact" } }, `?compare=${job.id}`), report),
    (learns || model.type === "combined") && link("Change and reuse", "from"),
    !job.from && link("Edit a copy", "copy"),
  ];
}

export async function actions(job, ended, report) {
  if (!ended) return mayChange(job) && button("Cancel", () => request("POST", `/jobs/${job.id}/cancel`), report, "danger");
  return [maySubmit() && await derivations(job, report), mayChange(job) && button("Delete", () => erase(job), report, "danger")];
}
