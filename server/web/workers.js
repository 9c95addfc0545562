// The simulators that jobs are using or that are shared, and what their workers are doing.
import { get, request } from "./api.js";
import { button, card, entry, fill, h, jobLink, keepFresh, labelled, notice, refill, table, textInput } from "./dom.js";
import { wordsFrom } from "./fields.js";
import { count, when } from "./format.js";
import { search } from "./jobs.js";
import { reworded } from "./phrases.js";
import { account, mayChange, maySubmit } from "./session.js";
import { workerAdviser } from "./worker-advice.js";

function share(simulator, users) {
  const [owner, name] = simulator.split("/");
  return request("PUT", `/simulators/${encodeURIComponent(name)}?${new URLSearchParams({ owner })}`, { body: JSON.stringify({ shared_with: users }) });
}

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
    : !waiting ? job.stage : waiting.workers > 0 ? count(waiting.workers, "worker") : job.error ? "held up" : "waiting its turn";
  return [jobLink(job.id, job.name), job.owner, [state, job.error && h("small", {}, reworded(job.error))],
    `${simulations.done.toLocaleString("en")} of ${simulations.planned.toLocaleString("en")}`,
    waiting ? `${waiting.leased} out, ${waiting.queued} queued, ${waiting.retrying} to retry` : "",
    waiting ? when(waiting.served_at) : ""];
}

function simulatorCard({ name, users, idle, jobs }, adviceFor, onchange) {
  const needy = jobs.find((job) => job.waiting?.needs_worker);
  const report = h("div");
  return card(h("code", {}, name),
    h("div", { class: "controls" },
      h("p", { class: "quiet" }, users.length > 0 ? `Shared with ${users.map((user) => (user === "*" ? "every member" : user)).join(", ")}.` : "Not shared.",
        idle > 0 && ` ${count(idle, "idle worker")}.`),
      users.length > 0 && mayChange({ owner: name.split("/")[0] }) && button("Stop sharing", () => share(name, []).then(onchange), report)),
    report,
    jobs.length > 0 ? table(`Jobs of ${name}`, ["Job", "Owner", "State", "Simulations", "Tasks", "Last served"], jobs.map(jobRow))
      : h("p", {}, "No job is using it."),
    needy && adviceFor(needy));
}

function sharing(onchange) {
  const [name, users] = [textInput(), textInput({ placeholder: "ann, bob; or * for all" })];
  const report = h("div", { "aria-live": "polite" });

  async function add() {
    const simulator = name.value.includes("/") ? name.value.trim() : `${account.user}/${name.value.trim()}`;
    if (!name.value.trim() || wordsFrom(users.value).length === 0) throw new Error("Give the simulator's name, and at least one user.");
    const before = (await get("/simulators")).simulators.find((one) => one.simulator === simulator)?.shared_with ?? [];
    await share(simulator, [...before, ...wordsFrom(users.value)]);
    await onchange();
  }

  return card("Share one of your simulators",
    h("p", { class: "quiet" }, "These users' jobs may then spend your workers' time, beside those who can already."),
    entry(labelled("Simulator", name), labelled("Users", users), button("Share", add, report)), report);
}

export async function showWorkers(main, { signal }) {
  const list = h("div");
  const adviceFor = workerAdviser();

  async function refresh() {
    try {
      const [{ simulators, idle_workers: idle }, running] = await Promise.all([get("/simulators"), search({ state: "running" }, 1000)]);
      const shared = new Map(simulators.map(({ simulator, shared_with: users }) => [simulator, users]));
      const jobs = running.jobs.flatMap(sidesOf);
      const all = [...new Set([...jobs.map((job) => job.simulator), ...shared.keys(), ...Object.keys(idle)])].sort().map((name) =>
        ({ name, users: shared.get(name) ?? [], idle: idle[name], jobs: jobs.filter((job) => job.simulator === name) }));
      if (list.contains(document.activeElement) && document.activeElement.matches("input")) return;
      refill(list, all, () => (all.length === 0 ? notice("plain", "No job is using a simulator, none is shared, and no worker is waiting.")
        : all.map((one) => simulatorCard(one, adviceFor, refresh))));
    } catch (error) {
      refill(list, error.message, () => notice("error", error.message));
    }
  }

  document.title = "Workers · delfid";
  fill(main, h("h1", {}, "Workers and simulators"), list, maySubmit() && sharing(refresh));
  await keepFresh(refresh, signal);
}
