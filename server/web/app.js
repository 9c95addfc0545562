// Chooses the view from the address. A view is `async (main, {id, query, signal})`; it fills
// `main`, and stops whatever it keeps doing when `signal` is aborted.
import { showAccess } from "./access.js";
import { connection, get, signIn } from "./api.js";
import { fill, h, notice } from "./dom.js";
import { showJob } from "./job.js";
import { showJobs } from "./jobs.js";
import { showNewJob } from "./new.js";
import { showReference } from "./reference.js";
import { account, forget, maySubmit, signOut, storedToken, whenSignedOutElsewhere } from "./session.js";
import { showSignIn } from "./signin.js";
import { switchTheme } from "./theme.js";
import { showWorkers } from "./workers.js";

const main = document.querySelector("main");
let leaving = new AbortController();

function showHeader(page) {
  const member = account.user && maySubmit();
  const pages = [["jobs", "Jobs"], member && ["new", "New job"], account.user && ["workers", "Workers"],
    member && ["access", account.role === "admin" ? "Admin" : "Account"], ["api", "API"]].filter(Boolean);
  const leave = () => {
    signOut();
    route();
  };
  fill(document.querySelector("nav"),
    pages.map(([name, text]) => h("a", { href: `#/${name}`, "aria-current": name === page && "page" }, text)));
  fill(document.getElementById("account"),
    account.user && h("span", { class: "quiet" }, `${account.user} (${account.role})`),
    h("button", { type: "button", onclick: switchTheme }, "Light or dark"),
    account.user && account.needsToken && h("button", { type: "button", onclick: leave }, "Sign out"));
}

function viewOf(page, id) {
  if (page === "api") return showReference;
  if (!account.user) return (element, context) => showSignIn(element, context, route);
  return new Map([["new", showNewJob], ["workers", showWorkers], ["access", showAccess]]).get(page) ?? (id ? showJob : showJobs);
}

async function route(reason) {
  const [path, search] = location.hash.slice(2).split("?");
  const [page, id] = path.split("/");
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const view = h("div", {}, h("p", { class: "quiet" }, "Loading…"));
  document.title = "delfid";
  showHeader(page || "jobs");
  fill(main, view);
  main.focus({ preventScroll: true });
  try {
    await viewOf(page, id)(view, { id, query: new URLSearchParams(search), signal, reason });
  } catch (error) {
    if (signal.aborted) return;
    fill(view, h("h1", {}, "This page could not be shown"), notice("error", error.message),
      h("p", {}, "Reload it, or go back to the ", h("a", { href: "#/jobs" }, "list of jobs"), "."));
  }
}

async function start() {
  for (const state of ["offline", "online"]) {
    connection.addEventListener(state, () => (document.getElementById("offline").hidden = state === "online"));
  }
  connection.addEventListener("refused", () => {
    forget();
    route("Your token has been revoked. Ask an admin for a new one.");
  });
  whenSignedOutElsewhere(() => route("You have signed out in another tab."));
  // The first click of two may change the page, so the second could land on any button.
  addEventListener("click", (event) => {
    if (event.detail < 2 || !event.target.closest("button, .button") || event.target.closest("th")) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true });
  addEventListener("hashchange", () => route());
  account.needsToken = (await get("/health")).needs_token;
  account.token = storedToken();
  if (account.token || !account.needsToken) await signIn(account.token, false).catch(forget);
  await route();
}

start();
