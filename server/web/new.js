// Starts a job: from an example, from a file, or from other jobs; in a form, or as JSON.
import { base, connection, create, open, request } from "./api.js";
import { bundleCard } from "./bundles.js";
import { datasetsCard } from "./datasets.js";
import { button, card, fill, h, labelled, notice, pause, select } from "./dom.js";
import { Editor } from "./editor.js";
import { Form } from "./form.js";
import { count, shellWord } from "./format.js";
import { locate, locateLine } from "./locate.js";
import { account, keep, kept, maySubmit } from "./session.js";
import { example, EXAMPLES, readText, startOf } from "./starts.js";

/** The token is left to a variable, so that the command can be shared. An argument could not hold large data. */
function curlCommand(text) {
  const token = account.needsToken ? ' -H "Authorization: Bearer $DELFID_TOKEN"' : "";
  let end = "END";
  while (text.includes(end)) end += "_";
  return `curl -sS${token} ${shellWord(`${base}/jobs`)} --data-binary @- <<'${end}'\n${text.trim()}\n${end}\n`;
}

export async function showNewJob(main, { query, signal }) {
  if (!maySubmit()) throw new Error("A viewer's token can only read. Ask an admin for a member's token.");
  const editor = new Editor(changed);
  const form = new Form((text) => (editor.text = text));
  const switcher = h("button", { type: "button", onclick: () => showAs(form.element.hidden) });
  const verdict = h("p", { class: "quiet", role: "status" });
  const report = h("div", { "aria-live": "polite" });
  const command = h("pre", { tabindex: 0 });
  const shown = h("details", {}, h("summary", {}, "The same request with curl"), command);
  const undo = h("button", { type: "button", hidden: true, onclick: () => show(replaced.pop()) }, "Undo");
  const draft = `draft ${query}`;
  const replaced = [];
  let [turn, loaded] = [0, null];

  /** A text that the form cannot show stays in the editor, unless the form is asked for. */
  function showAs(asForm, ifPossible = false) {
    const inForm = asForm && (form.load(editor.text) || !ifPossible);
    form.element.hidden = !inForm;
    editor.element.hidden = inForm;
    fill(switcher, inForm ? "Edit as JSON" : "Edit in the form");
    changed();
  }

  function reveal(error) {
    showAs(false);
    editor.goTo(error);
  }

  async function check() {
    const own = ++turn;
    const { text } = editor;
    const { errors, parsed } = await (await request("POST", "/validations", { body: text })).json();
    const located = parsed ? locate(text, errors) : locateLine(text, errors[0].detail);
    if (own === turn) {
      editor.mark(located);
      form.mark(located, reveal);
      fill(verdict, errors.length ? `${count(errors.length, "error")} to mend.` : "The definition is valid.");
    }
    return located;
  }

  async function changed() {
    const own = ++turn;
    if (!signal.aborted && !keep(draft, editor.text)) fill(report, notice("warning", "This draft is too large to outlive a reload. Upload its data as a file."));
    fill(command, curlCommand(editor.text));
    fill(verdict, "Checking…");
    await pause(0.4, signal);
    if (own === turn && !signal.aborted) await check().catch((error) => fill(verdict, error.message));
  }

  async function start() {
    const [error] = await check();
    if (error) return form.element.hidden ? editor.goTo(error) : form.focusProblem();
    const job = await create("/jobs", editor.text);
    if (query.size > 0) keep(draft, null);
    return open(job);
  }

  async function copy() {
    shown.open = true;
    getSelection().selectAllChildren(command);
    // Browsers offer the clipboard only over HTTPS, or from localhost.
    const copied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
    fill(report, notice("good", copied ? "Copied." : "The command is selected below: copy it from there.",
      account.needsToken && " Set DELFID_TOKEN before you run it."));
  }

  function show(text) {
    editor.text = text;
    undo.hidden = replaced.length === 0;
    showAs(!form.element.hidden, true);
  }

  /** What it replaces can be had back, unless that was itself loaded and left as it was. */
  async function load(text) {
    try {
      const next = await text;
      if (editor.text !== loaded) replaced.push(editor.text);
      show(next);
      loaded = editor.text;
    } catch (error) {
      fill(report, notice("error", error.message));
    }
  }

  const named = () => [...editor.text.matchAll(/"dataset"\s*:\s*"([^"]*)"/g)].map((match) => match[1]);
  const opened = ({ target }) => target.files[0] && load(readText(target.files[0]));
  const listed = (list, uploaded) => {
    form.datasets = list;
    if (uploaded) changed();
  };
  const [{ text, ...hints }, datasets] = await Promise.all([startOf(query), datasetsCard(named, listed)]);
  Object.assign(form, hints);
  connection.addEventListener("online", changed, { signal });
  document.title = "New job · delfid";
  fill(main, h("h1", {}, "New job"),
    card("Definition",
      h("div", { class: "controls" },
        labelled("Start from an example", select(EXAMPLES, "", (name) => name && load(example(name)))),
        labelled("Or open a definition", h("input", { type: "file", accept: ".json,.txt", onchange: opened })),
        undo, switcher),
      form.element, editor.element,
      h("div", { class: "pinned" }, report, h("div", { class: "controls" }, button("Start the job", start, report, "primary"),
        button("Copy as curl", copy, report), verdict)),
      shown,
      h("p", { class: "quiet" }, h("a", { href: "#/api?at=Definition" }, "Every key of a definition"))),
    datasets, bundleCard());
  editor.text = kept(draft) ?? text;
  showAs(true, true);
}
