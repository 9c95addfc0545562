import { signIn } from "./api.js";
import { fill, h, labelled, notice } from "./dom.js";

const ADVICE = {
  401: "That token is not valid. Check that you pasted all of it, or ask an admin for a new one.",
  403: "That is a worker's token, which cannot read. Use a viewer's, a member's or an admin's.",
};

export function showSignIn(main, { reason }, onward) {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const keep = h("input", { type: "checkbox" });
  const report = h("div", {}, reason && notice("warning", reason));

  async function onsubmit(event) {
    event.preventDefault();
    const text = token.value.trim();
    try {
      if (/[^!-~]/.test(text)) throw new Error(ADVICE[401]);
      await signIn(text, keep.checked);
      onward();
    } catch (error) {
      fill(report, notice("error", ADVICE[error.status] ?? error.message));
      token.select();
    }
  }

  fill(main, h("form", { class: "card narrow", onsubmit },
    h("h1", {}, "Sign in"),
    labelled("Token", token),
    h("label", { class: "check" }, keep, "Stay signed in on this device"),
    report,
    h("button", { class: "primary" }, "Sign in"),
    h("p", { class: "quiet" }, "An admin gives out tokens. The first is in the file beside the database, ",
      h("code", {}, "delfid.sqlite.token"), ".")));
  token.focus();
}
