// The collaboration's jobs, read again every two seconds while the page is in view.
import { account, get, maySubmit } from "./api.js";
import { badge, fill, h, jobLink, labelled, notice, pause, refill, select } from "./dom.js";
import { count, when } from "./format.js";

const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
const PAGE = 50;

function activity(job) {
  if (job.state !== "running") return badge(job.state);
  const stage = job.error ? "held up" : job.waiting?.workers === 0 ? "needs a worker" : job.stage;
  return [badge(job.state), h("progress", { value: job.progress, "aria-label": "Progress" }), h("small", {}, stage)];
}

/** Only the cells that change are built again, so a link keeps its focus. */
function updateRow(row, job) {
  const [name, state, calls] = row.children;
  const { done, planned } = job.simulations;
  refill(name, job.id, () => [jobLink(job.id, job.name), h("small", {}, `${job.owner} · ${when(job.created_at)}`)]);
  refill(state, [job.state, job.stage, job.progress, job.error, job.waiting?.workers], () => activity(job));
  refill(calls, done, () => `${done.toLocaleString("en")} of ${count(planned, "simulation")}`);
}

function updateList(list, jobs) {
  const wanted = new Set(jobs.map((job) => job.id));
  for (const row of [...list.children]) if (!wanted.has(row.dataset.id)) row.remove();
  jobs.forEach((job, place) => {
    if (list.children[place]?.dataset.id !== job.id) {
      const row = h("li", { "data-id": job.id }, h("div"), h("div", { class: "activity" }), h("div", { class: "quiet" }));
      list.insertBefore(row, list.children[place] ?? null);
    }
    updateRow(list.children[place], job);
  });
}

function emptyAdvice(filtered) {
  if (filtered) return notice("plain", "No job matches. Clear a filter to see more.");
  if (!maySubmit()) return notice("plain", "There are no jobs yet. They will appear here as members submit them.");
  return notice("plain", "There are no jobs yet. ", h("a", { href: "#/new" }, "Start one from an example"), ".");
}

/** The newest jobs that match, and whether there may be more. Names are matched here. */
async function search(filters, most) {
  const words = filters.name.toLowerCase();
  const jobs = [];
  let cursor = null;
  for (let pages = 0; jobs.length < most && pages < most / 25; pages++) {
    const limit = words ? 1000 : Math.min(most - jobs.length, 1000);
    const page = await get("/jobs", { state: filters.state, owner: filters.owner, limit, cursor });
    jobs.push(...page.jobs.filter((job) => `${job.name} ${job.id}`.toLowerCase().includes(words)));
    cursor = page.next;
    if (!cursor) break;
  }
  return { jobs: jobs.slice(0, most), more: cursor !== null || jobs.length > most };
}

export async function showJobs(main, { query, signal }) {
  const filters = Object.fromEntries(["state", "owner", "name"].map((key) => [key, query.get(key) ?? ""]));
  const list = h("ul", { class: "jobs", "aria-label": "Jobs" });
  const advice = h("div");
  const more = h("button", { type: "button", hidden: true, onclick: showMore }, "Show older jobs");
  let most = PAGE;
  let turn = 0;

  async function refresh() {
    const own = ++turn;
    try {
      const found = await search(filters, most);
      const filtered = Object.values(filters).some(Boolean);
      if (own !== turn) return;
      updateList(list, found.jobs);
      more.hidden = !found.more;
      refill(advice, [found.jobs.length > 0, filtered], () => found.jobs.length === 0 && emptyAdvice(filtered));
    } catch (error) {
      if (error.status) refill(advice, error.message, () => notice("error", error.message));
    }
  }

  function showMore() {
    most += PAGE;
    refresh();
  }

  function setFilter(key, value) {
    filters[key] = value.trim();
    const given = Object.entries(filters).filter(([, text]) => text);
    history.replaceState(null, "", `#/jobs?${new URLSearchParams(given)}`);
    refresh();
  }

  const field = (key, rest) =>
    h("input", { type: "search", value: filters[key], oninput: (event) => setFilter(key, event.target.value), ...rest });
  document.title = "Jobs · delfid";
  fill(main, h("h1", {}, "Jobs"),
    h("div", { class: "controls", role: "search" },
      labelled("Name", field("name")),
      labelled("Owner", field("owner", { list: "owners" })),
      h("datalist", { id: "owners" }, h("option", { value: account.user })),
      labelled("State", select([["", "any"], ...STATES.map((state) => [state, state])], filters.state,
        (value) => setFilter("state", value)))),
    advice, list, more);
  while (!signal.aborted) {
    if (!document.hidden) await refresh();
    await pause(2, signal);
  }
}
