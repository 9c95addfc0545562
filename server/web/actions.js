// What one click can do to a job.
import { get, mayChange, maySubmit, request, submit } from "./api.js";
import { button, h } from "./dom.js";
import { count } from "./format.js";

/** A name has at most 200 bytes, and a character at most 4. */
function renamed(job, suffix) {
  const name = (job.name || job.id).replace(/, (continued|calibration|exact)$/, "");
  const fits = new TextEncoder().encode(name).length < 180;
  return `${fits ? name : [...name].slice(0, 45).join("")}, ${suffix}`;
}

function derive(job, suffix, patch) {
  return submit(JSON.stringify({ from: job.id, name: renamed(job, suffix), ...patch }));
}

async function compareWithExact(job) {
  const body = JSON.stringify({ from: job.id, name: renamed(job, "exact"), inference: { method: "exact" } });
  const exact = await (await request("POST", "/jobs", { body })).json();
  location.hash = `#/jobs/${exact.id}?compare=${job.id}`;
}

/** A job that stopped early gets the rest of its budget; one that spent it gets as much again. */
async function furtherBudget(job) {
  const { done, planned } = job.simulations;
  if (job.state !== "succeeded") return planned > done ? planned - done : Math.max(planned, 100);
  const { simulations } = await get(`/jobs/${job.id}/result`);
  return Math.max(simulations.training + simulations.reused, 100);
}

async function remove(job) {
  if (!confirm(`Delete this job, with its ${count(job.simulations.done, "simulation")}? This cannot be undone.`)) return;
  await request("DELETE", `/jobs/${job.id}`);
  location.hash = "#/jobs";
}

async function derivations(job, report) {
  const { model, inference } = job.definition;
  const learns = inference.method === "delfi" || inference.method === "npe";
  const simulates = learns && model.type !== "prerun";
  const succeeded = job.state === "succeeded";
  const simulations = simulates ? await furtherBudget(job) : 0;
  const mocks = model.approximate ? 100 : 500; // They are calls of the expensive simulator.
  const link = (text, key) => h("a", { class: "button", href: `#/new?${key}=${job.id}` }, text);
  return [
    (simulates || !succeeded) && button(simulations ? `Continue with ${count(simulations, "simulation")}` : "Continue",
      () => derive(job, "continued", simulates ? { inference: { simulations } } : {}), report, !succeeded && "primary"),
    simulates && succeeded &&
      button(`Calibrate on ${mocks} mocks`, () => derive(job, "calibration", { calibration: { simulations: mocks } }), report),
    model.type === "prerun" && !model.approximate && succeeded &&
      button("Calibrate on held-out rows", () => derive(job, "calibration", { calibration: {} }), report),
    simulates && succeeded && model.type !== "remote" && button("Compare with exact", () => compareWithExact(job), report),
    (learns || model.type === "combined") && link("Change and reuse", "from"),
    !job.from && link("Edit a copy", "copy"),
  ];
}

export async function actions(job, ended, report) {
  if (!ended) return mayChange(job) && button("Cancel", () => request("POST", `/jobs/${job.id}/cancel`), report, "danger");
  return [maySubmit() && await derivations(job, report), mayChange(job) && button("Delete", () => remove(job), report, "danger")];
}
