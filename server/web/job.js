// One job: followed while it runs, and then its result.
import { actions } from "./actions.js";
import { events, get } from "./api.js";
import { definitionOf, lookFor, namedLink } from "./briefs.js";
import { comparison } from "./comparison.js";
import { badge, fill, h, notice, pause, refill } from "./dom.js";
import { downloads } from "./downloads.js";
import { bytes, when } from "./format.js";
import { pretty } from "./json.js";
import { reworded } from "./phrases.js";
import { Progress, Rounds } from "./progress.js";
import { resultCards } from "./result.js";
import { blinding, readers } from "./secrecy.js";

const hasEnded = (job) => job.state !== "queued" && job.state !== "running";

/** Calls `update` with each status, until the last. Browsers keep only six connections to a server,
 * so a tab that is out of view gives up its stream. */
async function follow(job, update, signal) {
  while (!hasEnded(job) && !signal.aborted) {
    const hidden = new AbortController();
    const stop = AbortSignal.any([signal, hidden.signal]);
    document.addEventListener("visibilitychange", () => hidden.abort(), { signal: stop });
    try {
      if (!document.hidden) for await (const status of events(`/jobs/${job.id}/events`, stop)) update(Object.assign(job, status));
    } catch (error) {
      if (error.status === 404) throw new Error("The job has been deleted.", { cause: error });
    }
    if (!hasEnded(job)) await pause(1, stop);
    hidden.abort();
  }
}

/** No event says that time has passed, that no worker has come, or that a share or a cap has changed. */
async function poll(job, update, signal) {
  while (!signal.aborted) {
    await pause(2, signal);
    const idle = (job.waiting || job.error) && !document.hidden && !signal.aborted;
    const status = idle ? await lookFor(job.id).catch(() => null) : null;
    if (signal.aborted) return;
    if (status && !hasEnded(status) && !hasEnded(job)) Object.assign(job, { waiting: status.waiting, error: status.error });
    update();
  }
}

async function watch(job, body, state, signal) {
  const progress = new Progress();
  const rounds = new Rounds(job, signal);
  let phase = "";

  function update() {
    refill(state, job.state, () => badge(job.state));
    progress.update(job);
    if (job.round > 0 && phase !== `${job.round} ${job.stage}`) rounds.refresh().catch(() => (phase = ""));
    phase = `${job.round} ${job.stage}`;
  }

  fill(body, progress.element, job.definition.inference.method === "delfi" && rounds.element);
  update();
  const ended = new AbortController();
  await Promise.all([follow(job, update, signal).finally(() => ended.abort()), poll(job, update, AbortSignal.any([signal, ended.signal]))]);
}

async function stopped(job, signal) {
  const rounds = new Rounds(job, signal);
  return [
    job.state === "failed"
      ? notice("error", h("strong", {}, "The job failed"), h("pre", {}, reworded(job.error)),
        "Its simulations are kept. Mend the cause with “Change and reuse”, or start again with “Edit a copy”.")
      : notice("plain", "The job was cancelled. Its simulations are kept, and “Continue” goes on from them."),
    await rounds.refresh() > 0 && rounds.element,
    downloads(job),
  ];
}

export async function showJob(main, { id, query, signal }) {
  const job = await get(`/jobs/${encodeURIComponent(id)}`);
  const state = h("span", {}, badge(job.state));
  const buttons = h("div", { class: "controls" });
  const report = h("div");
  const body = h("div");
  const source = h("pre", { tabindex: 0 });
  const ontoggle = async () => fill(source, pretty(await definitionOf(job.id)));
  const compared = h("div");

  if (signal.aborted) return;
  document.title = `${job.name || job.id} · delfid`;
  fill(main, h("h1", {}, job.name || "Unnamed job", " ", state),
    h("p", { class: "quiet" }, h("code", {}, job.id), ` · ${job.simulator ?? job.definition.model.type} · ${job.owner} · ${when(job.created_at)} · ${bytes(job.storage)}`,
      job.from && [" · from ", namedLink(job.from)]),
    buttons, report, blinding(job), compared, body, readers(job),
    h("details", { class: "card", ontoggle }, h("summary", {}, "Definition, with its defaults"), source));
  if (!hasEnded(job)) {
    fill(buttons, await actions(job, false, report));
    await watch(job, body, state, signal);
  }
  if (signal.aborted) return;
  fill(buttons, await actions(job, true, report));
  const compare = async (ids) => fill(compared, ids && await comparison(job, ids.split(","), signal).catch((error) => notice("error", error.message)));
  if (job.state === "succeeded") await compare(query.get("compare"));
  fill(body, await (job.state === "succeeded" ? resultCards(job, query.get("compare") ?? "", compare, signal) : stopped(job, signal)));
}
