// Users, their tokens and their storage. An admin sees everyone's, and a member their own.
import { create, get, remove, request } from "./api.js";
import { button, card, entry, fill, h, jobLink, labelled, notice, select, table, textInput } from "./dom.js";
import { questionAbout } from "./fields.js";
import { bytes, when } from "./format.js";
import { account, maySubmit } from "./session.js";

const LARGEST_JOBS = 20;
const ROLES = [["worker", "worker: runs simulations"], ["viewer", "viewer: only reads"],
  ["member", "member: runs jobs"], ["admin", "admin: manages users"]];

function usage(used, limit) {
  return [h("progress", { value: Math.min(used / limit, 1) || 0, "aria-label": "Storage" }), ` ${bytes(used)} of ${bytes(limit)}`];
}

/** The bytes that are used, and their limit. */
async function serverStorage() {
  const text = await (await request("GET", "/metrics")).text();
  return ["bytes", "limit_bytes"].map((name) => Number(new RegExp(`^delfid_storage_${name} (\\d+)`, "m").exec(text)[1]));
}

/** A button that asks first, if there is a question, and then shows the page anew. */
function changer(refresh, report) {
  return (text, method, path, { question, body } = {}) => button(text, async () => {
    if (question && !confirm(question)) return;
    await (method === "DELETE" ? remove(path) : request(method, path, { body: body() }));
    await refresh();
  }, report, question && "danger");
}

function userRow(user, limit, change) {
  const path = `/users/${encodeURIComponent(user.name)}`;
  const cap = textInput({ inputmode: "decimal", size: 7, placeholder: "default", "aria-label": `Cap of ${user.name}, in GB`,
    value: user.has_own_cap && String(user.max_storage / 1e9) });
  const body = () => {
    const size = Number(cap.value);
    if (!(size >= 0 && size < Infinity)) throw new Error(questionAbout(cap.value) ?? "A cap is a number of gigabytes, or empty for the server's default.");
    return JSON.stringify(cap.value.trim() ? { max_storage: Math.round(1e9 * size) } : {});
  };
  return [user.name, `${user.jobs} and ${user.datasets}`, usage(user.storage, Math.min(user.max_storage, limit)),
    ...(account.role !== "admin" ? [] : [entry(cap, change("Set cap", "PUT", path, { body }),
      user.tokens > 0 && change("Revoke all tokens", "DELETE", path, { question: `Revoke every token of ${user.name}? Their jobs and datasets stay.` }))])];
}

function newToken(refresh) {
  const admin = account.role === "admin";
  const user = textInput({ value: account.user, disabled: !admin });
  const name = textInput({ placeholder: "what it is for" });
  const role = select(admin ? ROLES : ROLES.slice(0, 2), admin ? "member" : "worker", () => {});
  const report = h("div", { "aria-live": "polite" });

  async function make() {
    const body = JSON.stringify({ user: user.value.trim(), role: role.value, name: name.value });
    const made = await create("/tokens", body);
    fill(report, notice("good", `Copy ${made.user}'s new token now, since it is not shown again.`, h("pre", { tabindex: 0 }, made.token)));
    await refresh();
  }

  return [entry(labelled("User", user), labelled("Role", role), labelled("Label", name), button("Make a token", make, report, "primary")), report];
}

function holders({ jobs, used_by: some }) {
  return ["in use by ", some.map(({ id, name, owner }, k) => [k > 0 && ", ", jobLink(id, name), ` of ${owner}`]),
    jobs > some.length && `${some.length > 0 ? ", and " : ""}${jobs - some.length} more`];
}

export async function showAccess(main) {
  if (!maySubmit()) throw new Error("A viewer's token cannot manage tokens. Ask an admin.");
  const [people, keys, largest, files] = [h("div"), h("div"), h("div"), h("div")];
  const reports = [0, 1, 2].map(() => h("div"));
  const [changeUser, changeToken, changeDataset] = reports.map((report) => changer(refresh, report));
  const admin = account.role === "admin";

  async function refresh() {
    const [{ users }, { tokens }, { datasets }, { jobs }, [used, limit]] = await Promise.all([get("/users"), get("/tokens"), get("/datasets"),
      get("/jobs", { owner: !admin && account.user, sort: "-storage", limit: LARGEST_JOBS }), serverStorage()]);
    const own = datasets.filter(({ owner }) => admin || owner === account.user).sort((a, b) => b.storage - a.storage);
    fill(people, h("p", {}, "The whole server: ", usage(used, limit)),
      table("Users", ["User", "Jobs and datasets", "Storage", ...(admin ? ["Cap, in GB"] : [])], users.map((user) => userRow(user, limit, changeUser))));
    fill(keys, table("Tokens", ["User", "Role", "Label", "Created", "Action"], tokens.map((token) => [token.user, token.role, token.name, when(token.created_at),
      changeToken("Revoke", "DELETE", `/tokens/${token.id}`, { question: `Revoke this ${token.role} token of ${token.user}? Whatever uses it stops at once.` })])));
    fill(largest, jobs.length === 0 ? h("p", { class: "quiet" }, "No job is stored.")
      : table("Largest jobs", ["Job", "Owner", "Storage"], jobs.map((job) => [jobLink(job.id, job.name), job.owner, bytes(job.storage)])));
    fill(files, own.length === 0 ? h("p", { class: "quiet" }, "There are none.")
      : table("Datasets", ["Name", "Owner", "Storage", "Action"], own.map(({ name, owner, storage, ...use }) => [h("code", {}, name), owner, bytes(storage),
        use.jobs > 0 ? holders(use) : changeDataset("Delete", "DELETE", `/datasets/${encodeURIComponent(name)}`, { question: `Delete ${name}? This cannot be undone.` })])));
  }

  await refresh();
  document.title = `${admin ? "Admin" : "Account"} · delfid`;
  fill(main, h("h1", {}, admin ? "Users, tokens and storage" : "Your tokens and storage"),
    card("Storage", people, reports[0]), card("Tokens", newToken(refresh), keys, reports[1]),
    card("Largest jobs", largest), card("Datasets", files, reports[2]));
}
