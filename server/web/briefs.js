// What the list shows of a job beyond its status. It never changes, so each is read once.
import { get } from "./api.js";

const known = new Map();
const keyOf = (job) => `${job.id} ${job.state === "succeeded"}`;

async function read(job) {
  if (job.state !== "succeeded") return { model: (await get(`/jobs/${job.id}`)).definition.model.type };
  const { parameters, posterior, warnings, compression, observations, provenance } = await get(`/jobs/${job.id}/result`);
  const { model, priors } = provenance.definition;
  return { model: model.type, parts: model.jobs, priors, parameters, posterior, warnings, compression, observations };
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
