// Who may see a job, and whether it is blind.
import { request } from "./api.js";
import { button, entry, h, labelled, notice, textInput } from "./dom.js";
import { wordsFrom } from "./fields.js";
import { when } from "./format.js";
import { mayChange } from "./session.js";

const showAgain = () => dispatchEvent(new Event("hashchange"));

export function blinding(job) {
  const report = h("div");

  async function unblind() {
    if (!confirm("Show the true values of this job, and of all that share its offsets, to everyone who may read them? This cannot be undone.")) return;
    await request("POST", `/jobs/${job.id}/unblinding`);
    showAgain();
  }

  if (job.unblinded) return h("p", { class: "quiet" }, `${job.unblinded.by} unblinded this job on ${when(job.unblinded.at)}.`);
  return job.blind && notice("plain", h("p", {}, "The job is blind: each value has a secret offset. Widths, checks and the verdict are true."),
    mayChange(job) && h("p", {}, button("Unblind", unblind, report, "danger")), report);
}

export function readers(job) {
  const names = textInput({ value: job.readers?.join(", "), placeholder: "only you", size: 30 });
  const report = h("div");
  const set = async (list) => {
    await request("PUT", `/jobs/${job.id}/readers`, { body: JSON.stringify({ readers: list }) });
    showAgain();
  };
  const summary = job.readers ? `Only ${job.readers.join(", ")} and the admins can see this job` : "Everyone on this server can see this job";
  return !mayChange(job) ? h("p", { class: "quiet" }, `${summary}.`) : h("details", { class: "card" }, h("summary", {}, summary),
    entry(labelled("Readers", names), button("Keep it to these", () => set(wordsFrom(names.value)), report),
      job.readers && button("Open it to everyone", () => confirm("Let everyone on this server see it?") && set(null), report, "danger")), report);
}
