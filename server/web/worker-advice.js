// How to start the worker that a job waits for.
import { base, create } from "./api.js";
import { button, fill, h, labelled, notice, textInput } from "./dom.js";
import { shellWord } from "./format.js";
import { account, maySubmit } from "./session.js";

function build(simulator, label) {
  const [owner, name] = simulator.split("/");
  const [command, report] = [h("pre", { tabindex: 0 }), h("div")];
  const place = textInput({ placeholder: "FILE.py:FUNCTION", size: 36, oninput: show });
  let token = null;

  function show() {
    // A worker finds a digest of its code for itself, and must not be told to claim this one.
    const version = label && !label.startsWith("code-") && `--simulator-version ${shellWord(label)}`;
    fill(command, [`DELFID_URL=${shellWord(base.replace(/\/v1$/, ""))}`, account.needsToken && `DELFID_TOKEN=${token ?? "TOKEN"}`,
      "delfi work", shellWord(name), shellWord(place.value.trim() || place.placeholder), version].filter(Boolean).join(" "));
  }

  async function fillInToken() {
    token ??= (await create("/tokens", JSON.stringify({ role: "worker", name: `worker of ${name}` }))).token;
    show();
  }

  show();
  return notice("plain", "The job waits for a worker. Run this where the simulator is", account.needsToken && `, with a token of ${owner}'s`, ":", command,
    h("div", { class: "controls" }, labelled("The simulator's file and function", place),
      account.needsToken && owner === account.user && maySubmit() && button("Fill in a new worker's token", fillInToken, report)),
    report,
    h("p", { class: "quiet" }, "The command ", h("code", {}, "delfi"), " comes with delfid's Python client. In delfid's folder, ",
      h("code", {}, "pip install ./client"), " installs it."));
}

/** Gives a function from a job to its advice. That is the same element each time, so it keeps what was typed. */
export function workerAdviser() {
  const built = new Map();
  return (job) => {
    const { simulator, simulator_version: label } = job.waiting?.approximate ? job.approximate : job;
    const key = `${simulator} ${label}`;
    return built.get(key) ?? built.set(key, build(simulator, label)).get(key);
  };
}
