// What a job is doing: its stage, the time left, its workers, and its rounds so far.
import { get } from "./api.js";
import { card, fill, h, notice, refill } from "./dom.js";
import { count, duration, percent } from "./format.js";
import { Pace, shareDone } from "./pace.js";
import { reworded } from "./phrases.js";
import { firstFew, Plot } from "./plot.js";
import { workerAdviser } from "./worker-advice.js";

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

function workers(job) {
  const { waiting } = job;
  const tasks = `Tasks: ${waiting.leased} out, ${waiting.queued} queued, and ${waiting.retrying} waiting to be tried again.`;
  return [
    h("h3", {}, "Workers"),
    h("p", {}, waiting.workers > 0 ? `${count(waiting.workers, "worker")} on ` : "The simulator is ", h("code", {}, waiting.simulator), `. ${tasks}`),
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
  #advice = h("div");
  #adviceFor = workerAdviser();
  #pace = new Pace();

  element = card("Progress", this.#stage, this.#bar, this.#figures, this.#trouble, this.#advice, this.#workers);

  update(job) {
    const { done, planned } = job.simulations;
    const left = this.#pace.left(job, Date.now() / 1000);
    this.#bar.value = shareDone(job);
    refill(this.#stage, [job.stage, job.round], () => STAGES[job.stage] + (job.round ? `, round ${job.round}` : ""));
    fill(this.#figures, [percent(shareDone(job)), `${done.toLocaleString("en")} of ${count(planned, "simulation")}`,
      job.approximate && `${job.approximate.done.toLocaleString("en")} of ${count(job.approximate.planned, "approximate one")}`,
      left !== null && `about ${duration(left)} left`].filter(Boolean).join(" · "));
    refill(this.#trouble, job.error, () => job.error && notice("warning", h("strong", {}, "The job is held up"),
      h("pre", {}, reworded(job.error)), "Nothing is lost. It goes on by itself once the cause is mended."));
    refill(this.#advice, job.waiting?.needs_worker && job.waiting.simulator, () => job.waiting?.needs_worker && this.#adviceFor(job));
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
