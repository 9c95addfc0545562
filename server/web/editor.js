// A text area that marks each error at its field. A copy of the text lies under it, unseen but for
// the marks; it also gives the area its height, so the two never scroll apart.
import { fill, h } from "./dom.js";

export class Editor {
  #mirror = h("pre", { "aria-hidden": "true" });
  #notes = h("ol", { class: "notes", id: "notes", "aria-label": "Errors", "aria-live": "polite" });
  #area = h("textarea", {
    "aria-label": "Definition", "aria-describedby": "notes", spellcheck: "false", autocapitalize: "off",
  });

  element = h("div", { class: "editor" }, h("div", { class: "source" }, this.#mirror, this.#area), this.#notes);

  /** @param {() => void} onchange */
  constructor(onchange) {
    this.onchange = onchange;
    this.#area.addEventListener("input", () => this.#changed());
  }

  get text() {
    return this.#area.value;
  }

  set text(value) {
    this.#area.value = value;
    this.#changed();
  }

  #changed() {
    fill(this.#mirror, `${this.text}\n`);
    this.onchange();
  }

  goTo(error) {
    this.#area.focus();
    this.#area.setSelectionRange(error.start, error.end);
  }

  /** @param {{pointer: string, detail: string, start: number, end: number}[]} errors By `start`. */
  mark(errors) {
    const { text } = this;
    const parts = [];
    let done = 0;
    const marks = errors.map((error) => {
      const start = Math.max(error.start, done);
      parts.push(text.slice(done, start));
      done = Math.max(error.end, start);
      parts.push(h("mark", {}, text.slice(start, done)));
      return parts.at(-1);
    });
    const notes = errors.map((error) => {
      const line = text.slice(0, error.start).split("\n").length;
      return h("li", {}, h("button", { type: "button", onclick: () => this.goTo(error) },
        h("strong", {}, `Line ${line} `, h("code", {}, error.pointer)), error.detail));
    });
    fill(this.#mirror, parts, `${text.slice(done)}\n`);
    fill(this.#notes, notes);
    this.#area.ariaInvalid = String(errors.length > 0);
    // Where the notes stand beside the text, each is moved down to its mark.
    notes.forEach((note, k) => {
      const drop = marks[k].getBoundingClientRect().top - note.getBoundingClientRect().top;
      note.style.marginTop = `${Math.max(drop - 4, 0)}px`;
    });
  }
}
