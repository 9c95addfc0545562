// The datasets that a definition can name, and the upload of another.
import { get, request } from "./api.js";
import { button, card, entry, fill, h, labelled, notice, table, textInput } from "./dom.js";
import { wordsFrom } from "./fields.js";
import { account } from "./session.js";

function describe(dataset, report) {
  const columns = dataset.columns.slice(0, 8).join(", ") + (dataset.columns.length > 8 ? ", …" : "");
  return [button(h("code", {}, dataset.name), async () => fill(report, await preview(dataset.name)), report), dataset.shape.join(" × "), columns, dataset.owner];
}

/** The first values as the server has read them, and whatever it had to assume. */
export async function preview(name) {
  const { shape, columns, notes, preview: rows } = await get(`/datasets/${encodeURIComponent(name)}`, { preview: true });
  const header = (rows[0] ?? []).map((_, k) => columns[k] ?? `column ${k}`);
  return [h("p", {}, h("code", {}, name), ` has ${shape.join(" × ")} values, which begin:`),
    h("div", { class: "preview" }, table(`Preview of ${name}`, header, rows.map((row) => row.map((value) => (value === null ? "no number" : String(value)))))),
    notes.map((note) => notice("warning", note))];
}

/**
 * @param {() => string[]} named The names that the definition uses.
 * @param {(datasets: {name: string}[], uploaded?: string) => void} onlist Called at first, and after each upload.
 */
export async function datasetsCard(named, onlist) {
  const name = textInput();
  const readers = textInput({ placeholder: "everyone" });
  const file = h("input", { type: "file", onchange: suggestName });
  const report = h("div", { "aria-live": "polite" });
  const list = h("div");
  let [datasets, suggested] = [[], ""];

  /** A name that the user has typed stays. */
  function suggestName() {
    const missing = named().find((one) => !datasets.some((dataset) => dataset.name === one));
    if (!name.value || name.value === suggested) name.value = suggested = missing ?? file.files[0]?.name.replace(/[^\w.-]/g, "_") ?? "";
  }

  async function refresh(uploaded) {
    ({ datasets } = await get("/datasets"));
    onlist(datasets, uploaded);
    fill(list, datasets.length > 0 && h("details", {}, h("summary", {}, `On the server (${datasets.length})`),
      table("Datasets", ["Name", "Shape", "Columns", "Owner"], datasets.map((dataset) => describe(dataset, report)))));
  }

  async function upload() {
    if (!file.files[0] || !name.value) throw new Error("Choose a file, and give it a name.");
    const [sent, query] = [file.files[0], wordsFrom(readers.value).length > 0 ? `?${new URLSearchParams({ readers: wordsFrom(readers.value) })}` : ""];
    const dataset = await (await request("PUT", `/datasets/${encodeURIComponent(name.value.trim())}${query}`, { body: sent })).json();
    const use = ["Choose it in the form above; in JSON it is ", h("code", {}, `{"dataset": "${dataset.name}"}`), "."];
    fill(report, dataset.owner === account.user ? notice("good", "Stored. ", use)
      : notice("warning", `${dataset.owner} has stored the same file under this name, and may delete it until a job uses it. For a copy of your own, choose another name. `, use),
    await preview(dataset.name));
    if (file.files[0] === sent && dataset.owner === account.user) name.value = file.value = "";
    await refresh(dataset.name);
  }

  await refresh();
  return card("Data",
    h("p", { class: "quiet" }, "A table of text, CSV, JSON or .npy."),
    entry(labelled("File", file), labelled("Dataset name", name), labelled("Who may read it", readers), button("Upload", upload, report)),
    report, list);
}
