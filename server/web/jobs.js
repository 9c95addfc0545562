// The collaboration's jobs, read again every two seconds while the page is in view.
import { get } from "./api.js";
import { readBriefs } from "./briefs.js";
import { fill, h, keepFresh, labelled, notice, refill, select } from "./dom.js";
import { count } from "./format.js";
import { JobTable } from "./job-table.js";
import { account, maySubmit } from "./session.js";
import { VERDICTS } from "./warnings.js";

const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
const FILTERS = ["name", "owner", "state", "verdict"];
const PAGE = 50;
const MOST_COMPARED = 50;

function selection(ids, clear) {
  const link = (text, address) => h("a", { class: "button", href: `#/${address}` }, text);
  return [ids.length < 2 ? h("p", { class: "quiet" }, "Tick two finished jobs or more to compare or combine them.")
    : [ids.length <= MOST_COMPARED && link(`Compare ${count(ids.length, "job")}`, `jobs/${ids[0]}?compare=${ids.slice(1)}`),
      maySubmit() && link(`Combine ${count(ids.length, "job")}`, `new?combine=${ids}`)],
  ids.length > 0 && h("button", { type: "button", onclick: clear }, "Untick all")];
}

function emptyAdvice(filtered) {
  if (filtered) return notice("plain", "No job matches. Clear a filter to see more.");
  if (!maySubmit()) return notice("plain", "There are no jobs yet. They will appear here as members submit them.");
  return notice("plain", "There are no jobs yet. ", h("a", { href: "#/new" }, "Start one from an example"), ".");
}

/** The first jobs that match, and whether there are more. */
export async function search(wish, most) {
  const jobs = [];
  let cursor = null;
  do {
    const page = await get("/jobs", { ...wish, limit: Math.min(most - jobs.length, 1000), cursor });
    jobs.push(...page.jobs);
    cursor = page.next;
  } while (cursor && jobs.length < most);
  return { jobs, more: cursor !== null };
}

export async function showJobs(main, { query, signal }) {
  const filters = Object.fromEntries([...FILTERS, "sort"].map((key) => [key, query.get(key) ?? ""]));
  const ticked = new Set(query.get("ticked")?.split(",").filter(Boolean));
  const chosen = h("div", { class: "controls" });
  const list = new JobTable(filters.sort, ticked, (order) => setFilter("sort", order), showSelection);
  const advice = h("div");
  const more = h("button", { type: "button", hidden: true, onclick: showMore }, "Show more jobs");
  let most = PAGE;
  let turn = 0;

  /** The address holds the filters and the ticks, so that Back restores them. */
  function showSelection() {
    const given = Object.entries({ ...filters, ticked: [...ticked].join() }).filter(([, text]) => text);
    history.replaceState(null, "", `#/jobs${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`);
    chosen.classList.toggle("pinned", ticked.size > 0);
    const hidden = list.element.hidden && ticked.size === 0;
    refill(chosen, [[...ticked], hidden], () => !hidden && selection([...ticked], () => list.untick()));
  }

  async function refresh() {
    const own = ++turn;
    try {
      const found = await search({ ...filters, sort: list.order }, most);
      const filtered = FILTERS.some((key) => filters[key]);
      await readBriefs(found.jobs);
      if (own !== turn || signal.aborted) return;
      list.show(found.jobs);
      showSelection();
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
    showSelection();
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
        (value) => setFilter("state", value))),
      labelled("Verdict", select([["", "any"], ...Object.entries(VERDICTS).map(([verdict, { label }]) => [verdict, label])], filters.verdict,
        (value) => setFilter("verdict", value)))),
    advice, list.element, more, chosen);
  await keepFresh(refresh, signal);
}
