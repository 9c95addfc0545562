// Several jobs side by side: the table of variants, and each one's own verdict and marginals.
import { download, get } from "./api.js";
import { button, card, h, jobLink, table } from "./dom.js";
import { measured } from "./format.js";
import { firstFew, Plot } from "./plot.js";
import { hasPosterior, marginals } from "./posterior.js";
import { verdict, VERDICTS } from "./warnings.js";

const MOST_TABULATED = 3;

function cell(m, first) {
  if (!m) return "–";
  const shift = m !== first && first.sd > 0 && `shifted by ${measured((m.median - first.median) / first.sd, 0.1)} sd`;
  return [`${measured(m.median, m.sd)} (${m.interval68.map((end) => measured(end, m.sd)).join(" to ")})`, h("div", {}, h("small", {}, shift))];
}

export async function comparison(job, ids, signal) {
  const results = await Promise.all([job.id, ...ids].map((id) => get(`/jobs/${encodeURIComponent(id)}/result`)));
  const variants = results.map((result, k) => ({ id: k ? ids[k - 1] : job.id, name: result.provenance.definition.name, result }));
  const [first] = results;
  const names = hasPosterior(first) ? first.parameters.slice(0, MOST_TABULATED) : [];
  const plot = new Plot(job, "intervals", "Each job's medians, with their 68% and 95% intervals.", signal);
  const report = h("div");
  const latex = () => download(`/jobs/${job.id}/result?${new URLSearchParams({ format: "latex", compare: ids })}`, `${job.id}-variants.tex`);
  plot.draw({ parameters: firstFew(first.parameters), compare: ids });
  return [card("Comparison",
    table("Variants", ["Job", "Verdict", ...names.map((name) => `${name}: median (68%)`)], variants.map(({ id, name, result }) => {
      const { tone, label } = VERDICTS[result.verdict];
      return [jobLink(id, name), h("span", { class: `badge ${tone}` }, label),
        ...names.map((one) => cell(result.posterior[one] ?? result.nuisance[one], first.posterior[one]))];
    })),
    h("div", { class: "controls" }, button("Table of variants, LaTeX", latex, report)), report, plot.element,
    variants.slice(1).map(({ id, name, result }) => h("details", { open: ids.length === 1 || result.verdict !== "passed" },
      h("summary", {}, name || id), verdict(result), hasPosterior(result) && marginals(result, `Posterior of ${name || id}`)))),
  h("h2", {}, `The result of ${job.name || job.id}`)];
}
