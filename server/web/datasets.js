// The datasets that a definition can name, and the upload of another.
import { get, request } from "./api.js";
import { button, card, fill, h, labelled, notice, table } from "./dom.js";

function describe(dataset) {
  const columns = dataset.columns.slice(0, 8).join(", ") + (dataset.columns.length > 8 ? ", …" : "");
  return [h("code", {}, dataset.name), dataset.shape.join(" × "), columns, dataset.owner];
}

/**
 * @param {() => string[]} named The names that the definition uses.
 * @param {() => void} onupload
 */
export async function datasetsCard(named, onupload) {
  const name = h("input", { type: "text", autocapitalize: "off" });
  const file = h("input", { type: "file", onchange: suggestName });
  const report = h("div", { "aria-live": "polite" });
  const list = h("div");
  let datasets = [];

  function suggestName() {
    const missing = named().find((one) => !datasets.some((dataset) => dataset.name === one));
    name.value ||= missing ?? file.files[0]?.name.replace(/[^\w.-]/g, "_") ?? "";
  }

  async function refresh() {
    ({ datasets } = await get("/datasets"));
    fill(list, datasets.length > 0 && h("details", {}, h("summary", {}, `On the server (${datasets.length})`),
      table("Datasets", ["Name", "Shape", "Columns", "Owner"], datasets.map(describe))));
  }

  async function upload() {
    if (!file.files[0] || !name.value) throw new Error("Choose a file, and give it a name.");
    const path = `/datasets/${encodeURIComponent(name.value.trim())}`;
    const dataset = await (await request("PUT", path, { body: file.files[0] })).json();
    fill(report, notice("good", `Stored ${dataset.shape.join(" × ")} values. A definition names them as `,
      h("code", {}, `{"dataset": "${dataset.name}"}`), ".", dataset.notes.map((note) => h("p", {}, note))));
    name.value = file.value = "";
    await refresh();
    onupload();
  }

  await refresh();
  return card("Data",
    h("p", { class: "quiet" }, "A table of text, CSV, JSON or .npy. Everyone on this server can read it."),
    h("div", { class: "controls" }, labelled("File", file), labelled("Dataset name", name), button("Upload", upload, report)),
    report, list);
}
