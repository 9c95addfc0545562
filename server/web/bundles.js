// The import of a finished job from another server.
import { create, open } from "./api.js";
import { button, card, h, labelled } from "./dom.js";

export function bundleCard() {
  const file = h("input", { type: "file" });
  const report = h("div");

  async function bring() {
    if (!file.files[0]) throw new Error("Choose a bundle's file.");
    open(await create("/bundles", file.files[0]));
  }

  return card("Or import a finished job",
    h("p", { class: "quiet" }, "A bundle is one file that holds a job from any delfid server. Everyone on this server can then read it."),
    h("div", { class: "controls" }, labelled("Bundle", file), button("Import", bring, report)), report);
}
