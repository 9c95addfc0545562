// What pages show of other jobs. It seldom changes, so each is read once.
import { get, request } from "./api.js";
import { h, jobLink } from "./dom.js";
import { parse } from "./json.js";
import { account } from "./session.js";

const known = new Map();
const keyOf = (job) => `${account.user} ${job.id} ${job.state === "succeeded"} ${job.blind}`;

async function read(job) {
  if (job.state !== "succeeded") return { model: (await get(`/jobs/${job.id}`)).definition.model.type };
  const { posterior, warnings, observations, provenance } = await get(`/jobs/${job.id}/result`);
  const { model } = provenance.definition;
  return { model: model.type, parts: model.jobs, posterior, warnings, observations };
}

/** Undefined until `readBriefs` has it. */
export function briefOf(job) {
  return known.get(keyOf(job));
}

/** Reads those that are missing, a few at a time. One that fails is tried again at the next call. */
export async function readBriefs(jobs) {
  const missing = jobs.filter((job) => !briefOf(job));
  await Promise.all([0, 1, 2].map(async () => {
    for (let job; (job = missing.shift());) {
      const brief = await read(job).catch(() => null);
      if (brief) known.set(keyOf(job), brief);
    }
  }));
}

/** With its numbers as they were written. */
export async function definitionOf(id) {
  return parse(await (await request("GET", `/jobs/${encodeURIComponent(id)}`)).text()).definition;
}

/** A job's status; or undefined if it is gone, or is not for this user to see. */
export async function lookFor(id) {
  return (await get("/jobs", { name: id })).jobs.find((job) => job.id === id);
}

/** A link by the job's name, which is filled in once that is known. */
export function namedLink(id) {
  const place = h("span", {}, "…");
  lookFor(id).then((job) => place.replaceChildren(job ? jobLink(id, job.name) : "a job that is no longer here"), () => place.replaceChildren(id));
  return place;
}
