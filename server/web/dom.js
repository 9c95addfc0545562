// Builds the page. Strings only ever become text nodes, so no user's text can become markup.

/**
 * @param {string} tag
 * @param {Record<string, unknown>} [attributes] `onclick` and the like take functions.
 * @param {...unknown} children Nodes, text, or lists of those. Null and false are left out.
 * @returns {HTMLElement}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replaces an element's children, which are as for `h`. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Like `fill`, but leaves the element alone, with its focus and selection, unless `key` has changed. */
export function refill(element, key, build) {
  const stamp = JSON.stringify(key);
  if (element.stamp !== stamp) fill(element, build());
  element.stamp = stamp;
}

/** @param {"warning" | "error" | "good" | "plain"} kind */
export function notice(kind, ...children) {
  return h("div", { class: `notice ${kind}`, role: kind === "error" ? "alert" : null }, children);
}

export function card(title, ...children) {
  return h("section", { class: "card" }, h("h2", {}, title), children);
}

export function labelled(text, control) {
  return h("label", {}, h("span", {}, text), control);
}

/** @param {[string, string][]} choices Values and their texts. */
export function select(choices, chosen, onchange) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { onchange: (event) => onchange(event.target.value) }, options);
}

/** On a narrow screen each row becomes a block, whose cells carry their headings. */
export function table(name, header, rows) {
  const head = h("tr", {}, header.map((text) => h("th", { scope: "col" }, text)));
  const body = rows.map((cells) => h("tr", {}, cells.map((cell, k) => h("td", { "data-heading": header[k] }, h("div", {}, cell)))));
  return h("div", { class: "scroller", tabindex: 0, role: "region", "aria-label": name },
    h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

/** A button that runs one action at a time, and shows in `report` why it failed. */
export function button(text, action, report, kind) {
  async function onclick() {
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    fill(report);
    try {
      await action();
    } catch (error) {
      fill(report, notice("error", error.message));
    }
    element.ariaBusy = "false";
    if (report.firstChild) report.scrollIntoView({ block: "nearest" });
  }
  const element = h("button", { type: "button", class: kind, onclick }, text);
  return element;
}

/** A row of inputs, in which Enter presses the first button. */
export function entry(...controls) {
  const onkeydown = ({ key, repeat, target, currentTarget }) => {
    if (key === "Enter" && !repeat && target.matches("input[type=text]")) currentTarget.querySelector("button").click();
  };
  return h("div", { class: "controls", onkeydown }, controls);
}

export function textInput(attributes = {}) {
  return h("input", { type: "text", autocapitalize: "off", ...attributes });
}

export function badge(state) {
  return h("span", { class: `badge ${state}` }, state);
}

export function jobLink(id, text) {
  return h("a", { href: `#/jobs/${encodeURIComponent(id)}` }, text || id);
}

/** Calls `refresh` now, and then every two seconds while the page is in view, until the signal is aborted. */
export async function keepFresh(refresh, signal) {
  while (!signal.aborted) {
    if (!document.hidden) await refresh();
    await pause(2, signal);
  }
}

/** Resolves after a while, or at once when the signal is aborted. */
export function pause(seconds, signal) {
  return new Promise((resolve) => {
    const timer = setTimeout(end, 1000 * seconds);
    function end() {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    }
    signal?.addEventListener("abort", end);
  });
}
