// The table of jobs: its cells, its order, and which rows are ticked.
import { briefOf, namedLink } from "./briefs.js";
import { badge, h, jobLink, refill } from "./dom.js";
import { bytes, count, duration, measured, when } from "./format.js";
import { shareDone } from "./pace.js";
import { titleOf, VERDICTS } from "./warnings.js";

const modelOf = (job) => job.simulator ?? briefOf(job)?.model ?? "";
const secondsOf = (job) => (job.started_at ? ((job.finished_at ? Date.parse(job.finished_at) : Date.now()) - Date.parse(job.started_at)) / 1000 : 0);

/** Each heading, and the server's name for its order if it has one. */
const COLUMNS = [["Job", "name"], ["Model"], ["State", "state"], ["Result"], ["Duration", "duration"], ["Size", "storage"], ["Created", "created"]];

function state(job, brief) {
  if (job.verdict) {
    const { tone, label } = VERDICTS[job.verdict];
    const titles = new Set(brief?.warnings?.map(({ code }) => titleOf(code)));
    return [h("span", { class: `badge ${tone}` }, label), [...titles].map((title) => h("small", {}, title))];
  }
  if (job.state !== "running") return badge(job.state);
  const stage = job.waiting?.needs_worker ? "needs a worker" : job.error ? "held up" : job.stage;
  return [badge(job.state), " ", h("progress", { value: shareDone(job), "aria-label": "Progress" }), h("small", {}, stage)];
}

function headline(brief) {
  if (!brief?.posterior) return "";
  const marginals = Object.entries(brief.posterior);
  if (marginals.length === 0) return brief.observations ? count(brief.observations.count, "posterior") : "trained";
  return [marginals.slice(0, 2).map(([name, { mean, sd, probabilities }]) => {
    const [value, p] = Object.entries(probabilities ?? {}).sort((a, b) => b[1] - a[1])[0] ?? [];
    return h("div", {}, h("code", {}, name), value ? ` = ${value} (p = ${p.toFixed(2)})` : ` = ${measured(mean, sd)} ± ${measured(sd, sd)}`);
  }), marginals.length > 2 && h("small", {}, `and ${marginals.length - 2} more`)];
}

export class JobTable {
  #head = h("tr");
  #body = h("tbody");
  #jobs = [];

  element = h("div", { class: "card" }, h("table", { class: "jobs", "aria-label": "Jobs" }, h("thead", {}, this.#head), this.#body));

  /**
   * @param {string} order A column's, after a minus sign if it falls.
   * @param {Set<string>} ticked The ids, in the order in which they were ticked. They may be of jobs that are not shown.
   */
  constructor(order, ticked, onsort, ontick) {
    this.order = COLUMNS.some(([, key]) => key === order.replace(/^-/, "")) ? order : "-created";
    Object.assign(this, { ticked, ontick });
    for (const [heading, key] of COLUMNS) {
      const onclick = () => onsort(this.order = this.order === key ? `-${key}` : key);
      this.#head.append(h("th", { scope: "col", "data-key": key }, key ? h("button", { type: "button", onclick }, heading) : heading));
    }
  }

  untick() {
    this.ticked.clear();
    for (const box of this.#body.querySelectorAll("input")) box.checked = false;
    this.ontick();
  }

  #tickBox(job) {
    const onchange = ({ target }) => {
      this.ticked[target.checked ? "add" : "delete"](job.id);
      this.ontick();
    };
    return h("input", { type: "checkbox", "aria-label": `Select ${job.name || job.id}`, checked: this.ticked.has(job.id), disabled: job.state !== "succeeded", onchange });
  }

  /** Only the cells that change are built again, so a link keeps its focus. */
  #update(row, job) {
    const [name, model, standing, result, time, size, created] = [...row.children].map((cell) => cell.firstChild);
    const brief = briefOf(job);
    const sources = (brief?.parts ?? (job.from ? [job.from] : [])).map((id) => [id, this.#jobs.find((other) => other.id === id)]);
    const { done, planned } = job.simulations;
    const calls = job.state === "succeeded" ? count(done, "simulation") : `${done.toLocaleString("en")} of ${count(planned, "simulation")}`;
    const lasted = job.started_at ? duration(secondsOf(job)) : "";
    refill(name, [job.state === "succeeded", job.blind, job.readers, sources.map(([id, shown]) => [id, !shown])], () => [this.#tickBox(job), " ", jobLink(job.id, job.name),
      job.blind && [" ", badge("blind")], job.readers && [" ", badge("restricted")],
      sources.length > 0 && h("small", {}, "↳ from ", sources.map(([id, shown], k) => [k > 0 && ", ", shown ? jobLink(id, shown.name) : namedLink(id)]))]);
    refill(model, modelOf(job), () => h("code", {}, modelOf(job)));
    refill(standing, [job.state, job.stage, shareDone(job), job.error, job.waiting?.needs_worker, !brief], () => state(job, brief));
    refill(result, [!brief?.posterior, job.blind], () => headline(brief));
    refill(time, [lasted, calls], () => [lasted, planned > 0 && h("small", {}, calls)]);
    refill(size, job.storage, () => bytes(job.storage));
    refill(created, job.id, () => [when(job.created_at), h("small", {}, job.owner)]);
  }

  show(jobs) {
    const key = this.order.replace(/^-/, "");
    const direction = key === this.order ? "ascending" : "descending";
    const rows = new Map([...this.#body.children].map((row) => [row.dataset.id, row]));
    this.#jobs = jobs;
    this.element.hidden = jobs.length === 0;
    for (const cell of this.#head.children) cell.ariaSort = cell.dataset.key === key ? direction : null;
    jobs.forEach((job, place) => {
      const row = rows.get(job.id) ?? h("tr", { "data-id": job.id },
        COLUMNS.map(([heading]) => h("td", { "data-heading": heading }, h("div"))));
      if (this.#body.children[place] !== row) this.#body.insertBefore(row, this.#body.children[place] ?? null);
      this.#update(row, job);
    });
    while (this.#body.children.length > jobs.length) this.#body.lastChild.remove();
  }
}
