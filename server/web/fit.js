// The observation beside what the posterior predicts, and the data that a failed test blames.
import { card, h, labelled, notice, select } from "./dom.js";
import { count } from "./format.js";
import { Plot } from "./plot.js";

const VIEWS = [["auto", "whatever suits them"], ["series", "a series"], ["histogram", "a histogram"], ["map", "a map"]];
const MOST_BLAMED = 12;

function blame({ at_fault: places = [] }) {
  return places.length > 0 && notice("warning", h("strong", {}, `The test of the observation blames ${count(places.length, "value")}.`),
    ` Counting from 0, row by row and the worst first: ${places.slice(0, MOST_BLAMED).join(", ")}${places.length > MOST_BLAMED ? ", and more" : ""}. The figure marks them.`);
}

export function fit(job, result, signal) {
  const { variable_length: catalogue, independent_rows: rows } = job.definition.model;
  const plot = new Plot(job, "fit", "The observation over simulations from the posterior, and its residuals.", signal);
  const oninput = ({ target }) => plot.draw(target.value ? { column: target.value } : {});
  plot.draw({});
  return card("Fit to the data", blame(result.diagnostics.observation),
    (catalogue || rows) && h("p", {}, rows ? "The data are independent rows." : "The data are a catalogue, whose length varies.", " The figure is a histogram of one column."),
    h("div", { class: "controls" }, catalogue || rows
      ? labelled("Column, from 0", h("input", { type: "number", min: 0, max: 31, placeholder: "last", oninput }))
      : labelled("Show the data as", select(VIEWS, "auto", (view) => plot.draw({ view })))),
    plot.element);
}
