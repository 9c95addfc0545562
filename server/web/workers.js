// The simulators that jobs are using or that are shared, and what their workers are doing.
import { account, get, maySubmit, request } from "./api.js";
import { button, card, fill, h, jobLink, keepFresh, labelled, notice, refill, table } from "./dom.js";
import { wordsFrom } from "./fields.js";
import { count, when } from "./format.js";
import { search } from "./jobs.js";
import { workerAdvice } from "./progress.js";

/** A job as one of its simulators sees it. */
function sidesOf(job) {
  const waitingIf = (approximate) => (Boolean(job.waiting?.approximate) === approximate ? job.waiting : null);
  return [{ ...job, waiting: waitingIf(false) },
    { ...job, simulator: job.approximate?.simulator, simulations: job.approximate, waiting: waitingIf(true) },
  ].filter((side) => side.simulator);
}

function jobRow(job) {
  const { waiting, simulations } = job;
  const state = waiting?.needs_worker ? h("span", { class: "badge warning" }, "needs a worker")
    : !waiting ? job.stage : waiting.workers > 0 ? count(waiting.workers, "worker") : "waiting its turn";
  return [jobLink(job.id, job.name), job.owner, [state, job.error && h("small", {}, job.error)],
    `${simulations.done.toLocaleString("en")} of ${simulations.planned.toLocaleString("en")}`,
    waiting ? `${waiting.leased} out, ${waiting.queued} queued, ${waiting.retrying} to retry` : "",
    waiting ? when(waiting.served_at) : ""];
}

function simulatorCard(name, users, jobs) {
  const needy = jobs.find((job) => job.waiting?.needs_worker);
  return card(h("code", {}, name),
    h("p", { class: "quiet" }, users.length > 0 ? `Shared with ${users.map((user) => (user === "*" ? "every member" : user)).join(", ")}.` : "Not shared."),
    jobs.length > 0 ? table(`Jobs of ${name}`, ["Job", "Owner", "State", "Simulations", "Tasks", "Last served"], jobs.map(jobRow))
      : h("p", {}, "No job is using it."),
    needy && workerAdvice(needy));
}

function sharing(onchange) {
  const name = h("input", { type: "text", autocapitalize: "off" });
  const users = h("input", { type: "text", autocapitalize: "off", placeholder: "ann, bob; or * for all" });
  const report = h("div", { "aria-live": "polite" });

  async function share() {
    if (!name.value.trim()) throw new Error("Give the simulator's name.");
    const body = JSON.stringify({ shared_with: wordsFrom(users.value) });
    await request("PUT", `/simulators/${encodeURIComponent(name.value.trim().replace(`${account.user}/`, ""))}`, { body });
    await onchange();
  }

  return card("Share one of your simulators",
    h("p", { class: "quiet" }, "These users' jobs may then spend your workers' time. The list replaces the last, so an empty one ends the sharing."),
    h("div", { class: "controls" }, labelled("Simulator", name), labelled("Users", users), button("Share", share, report)), report);
}

export async function showWorkers(main, { signal }) {
  const list = h("div");

  async function refresh() {
    try {
      const [{ simulators }, running] = await Promise.all([get("/simulators"), search({ state: "running" }, 1000)]);
      const shared = new Map(simulators.map(({ simulator, shared_with: users }) => [simulator, users]));
      const jobs = running.jobs.flatMap(sidesOf);
      const names = [...new Set([...jobs.map((job) => job.simulator), ...shared.keys()])].sort();
      refill(list, [simulators, jobs], () => (names.length === 0
        ? notice("plain", "No job is using a worker, and no simulator is shared. A worker shows here while it holds a job's tasks.")
        : names.map((name) => simulatorCard(name, shared.get(name) ?? [], jobs.filter((job) => job.simulator === name)))));
    } catch (error) {
      if (error.status) refill(list, error.message, () => notice("error", error.message));
    }
  }

  document.title = "Workers · delfid";
  fill(main, h("h1", {}, "Workers and simulators"), list, maySubmit() && sharing(refresh));
  await keepFresh(refresh, signal);
}
