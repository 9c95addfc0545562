// What a job is doing: its stage, the time left, its workers, and its rounds so far.
import { get } from "./api.js";
import { card, fill, h, notice, refill } from "./dom.js";
import { count, duration, percent, shellWord } from "./format.js";
import { Pace } from "./pace.js";
import { firstFew, Plot } from "./plot.js";

const STAGES = {
  queued: "Waiting for a free thread",
  compressing: "Compressing the data",
  proposing: "Choosing where to simulate",
  simulating: "Simulating",
  training: "Training the networks",
  calibrating: "Testing on mock observations",
  sampling: "Sampling the posterior",
  nuisances: "Recovering the nuisances",
  checking: "Checking the result",
  finished: "Finished",
};

/** What to run for a job that needs a worker. */
export function workerAdvice(job) {
  const { simulator, simulator_version: label } = job.waiting?.approximate ? job.approximate : job;
  const [owner, name] = simulator.split("/");
  // A worker finds a digest of its code for itself, and must not be told to claim this one.
  const version = label && !label.startsWith("code-") ? ` --simulator-version ${shellWord(label)}` : "";
  return notice("plain", `The job waits for a worker. With one of ${owner}'s tokens, run:`,
    h("pre", { tabindex: 0 }, `delfi work ${shellWord(name)} MODULE:FUNCTION${version}`));
}

function workers(job) {
  const { waiting } = job;
  const tasks = `Tasks: ${waiting.leased} out, ${waiting.queued} queued, and ${waiting.retrying} waiting to be tried again.`;
  return [
    h("h3", {}, "Workers"),
    h("p", {}, waiting.workers > 0 ? `${count(waiting.workers, "worker")} on ` : "The simulator is ", h("code", {}, waiting.simulator), `. ${tasks}`),
    waiting.needs_worker && workerAdvice(job),
    waiting.stragglers.length > 0 && h("details", {}, h("summary", {}, "The oldest unanswered tasks"),
      h("ul", {}, waiting.stragglers.map((task) => h("li", {}, h("code", {}, JSON.stringify(task.parameters)))))),
  ];
}

export class Progress {
  #stage = h("p", { role: "status", class: "stage" });
  #bar = h("progress", { "aria-label": "Progress" });
  #figures = h("p", { class: "quiet" });
  #trouble = h("div");
  #workers = h("div");
  #pace = new Pace();

  element = card("Progress", this.#stage, this.#bar, this.#figures, this.#trouble, this.#workers);

  update(job) {
    const { done, planned } = job.simulations;
    const left = this.#pace.left(job, Date.now() / 1000);
    this.#bar.value = job.progress;
    refill(this.#stage, [job.stage, job.round], () => STAGES[job.stage] + (job.round ? `, round ${job.round}` : ""));
    fill(this.#figures, [percent(job.progress), `${done.toLocaleString("en")} of ${count(planned, "simulation")}`,
      job.approximate && `${job.approximate.done.toLocaleString("en")} of ${count(job.approximate.planned, "approximate one")}`,
      left !== null && `about ${duration(left)} left`].filter(Boolean).join(" · "));
    refill(this.#trouble, job.error, () => job.error && notice("warning", h("strong", {}, "The job is held up"),
      h("pre", {}, job.error), "Nothing is lost. It goes on by itself once the cause is mended."));
    refill(this.#workers, job.waiting, () => job.waiting && workers(job));
  }
}

export class Rounds {
  #known = 0;

  constructor(job, signal) {
    this.job = job;
    this.corner = new Plot(job, "corner", "The latest round's 68% and 95% regions, over earlier rounds' 95% lines.", signal);
    this.history = new Plot(job, "convergence", "Loss and posterior against the number of simulations.", signal);
    this.element = card("Round by round", h("p", { class: "quiet" }, "Contours appear when the first round has ended."));
  }

  /** Draws the rounds again if another has left a preview. Gives how many have. */
  async refresh() {
    const { rounds } = await get(`/jobs/${this.job.id}/rounds`);
    const previews = rounds.filter((round) => round.posterior);
    if (previews.length > this.#known) {
      const parameters = firstFew(Object.keys(previews[0].posterior));
      if (!this.#known) this.element.lastChild.replaceWith(this.corner.element, this.history.element);
      this.#known = previews.length;
      this.corner.draw({ parameters, rounds: true });
      this.history.draw({ parameters });
    }
    return previews.length;
  }
}
