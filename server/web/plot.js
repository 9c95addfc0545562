// One of the server's figures. It is shown as an image, in which a browser runs nothing.
import { download, request } from "./api.js";
import { button, fill, h, notice } from "./dom.js";
import { theme, themeChanges } from "./theme.js";

export class Plot {
  #image;
  #report = h("div");
  #query = null;
  #drawing = false;
  #stale = false;

  /** @param {"corner" | "convergence" | "coverage"} kind */
  constructor(job, kind, description, signal) {
    this.path = `/jobs/${job.id}/plots/${kind}.svg`;
    this.#image = h("img", { alt: description, hidden: true });
    const save = () => download(`${this.path}?${new URLSearchParams(this.#query)}`, `${job.id}-${kind}.svg`);
    this.element = h("figure", { class: kind }, h("div", { class: "scroller" }, this.#image), this.#report,
      h("figcaption", {}, h("span", {}, description), button("Save as SVG", save, this.#report)));
    themeChanges.addEventListener("change", () => this.#query && this.draw(this.#query), { signal });
    signal.addEventListener("abort", () => URL.revokeObjectURL(this.#image.src));
  }

  /** Draws one at a time, and skips to the latest query. */
  async draw(query) {
    this.#query = query;
    this.#stale = true;
    if (this.#drawing) return;
    this.#drawing = true;
    while (this.#stale) {
      this.#stale = false;
      await this.#load().catch((error) => {
        this.#image.hidden = true;
        fill(this.#report, notice("error", error.message));
      });
    }
    this.#drawing = false;
  }

  async #load() {
    const response = await request("GET", `${this.path}?${new URLSearchParams({ ...this.#query, theme: theme() })}`);
    const old = this.#image.src;
    this.#image.src = URL.createObjectURL(await response.blob());
    this.#image.hidden = false;
    fill(this.#report);
    await this.#image.decode();
    URL.revokeObjectURL(old);
  }
}

/** As many parameters as a figure can show on a screen. */
export function firstFew(names) {
  return names.slice(0, 8);
}
