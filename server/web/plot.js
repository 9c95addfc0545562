// One of the server's figures. It is shown as an image, in which a browser runs nothing.
import { request, save } from "./api.js";
import { button, fill, h, notice } from "./dom.js";
import { theme, themeChanges } from "./theme.js";

/** At three pixels to the figure's one, which is about 300 dpi in print. */
async function asPng(svg) {
  const image = h("img", { src: URL.createObjectURL(svg) });
  await image.decode().finally(() => URL.revokeObjectURL(image.src));
  const scale = Math.min(3, 8000 / Math.max(image.naturalWidth, image.naturalHeight));
  const canvas = h("canvas", { width: Math.round(scale * image.naturalWidth), height: Math.round(scale * image.naturalHeight) });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

export class Plot {
  #image;
  #report = h("div");
  #query = null;
  #drawing = false;
  #stale = false;

  /** @param {"corner" | "convergence" | "coverage" | "estimates" | "fit" | "intervals"} kind */
  constructor(job, kind, description, signal) {
    this.path = `/jobs/${job.id}/plots/${kind}.svg`;
    this.#image = h("img", { alt: description, hidden: true });
    const saver = (suffix, convert) => button(`Save as ${suffix.toUpperCase()}`, async () => {
      const svg = await (await request("GET", `${this.path}?${new URLSearchParams(this.#query)}`)).blob();
      save(await convert(svg), `${job.id}-${kind}.${suffix}`);
    }, this.#report);
    this.element = h("figure", { class: kind }, h("div", { class: "scroller" }, this.#image), this.#report,
      h("figcaption", {}, h("span", {}, description), h("span", { class: "controls" }, saver("svg", (svg) => svg), saver("png", asPng))));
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
