// What a job is doing: its stage, the time left, its workers, and its rounds so far.
import { get } from "./api.js";
import { card, fill, h, notice, refill } from "./dom.js";
import { count, duration, percent, shellWord } from "./format.js";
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

/** From the pace since this page saw the job move; before that, from its pace since its start. */
function timeLeft(job, first) {
  const seen = (performance.now() - first.time) / 1000;
  const pace = seen > 5 && job.progress > first.progress
    ? (job.progress - first.progress) / seen
    : job.progress / ((Date.now() - Date.parse(job.started_at)) / 1000);
  if (job.waiting?.workers === 0) return "";
  return job.progress > 0.02 && pace > 0 ? `about ${duration((1 - job.progress) / pace)} left` : "time left not yet known";
}

function workers({ waiting, simulator_version: label }) {
  const [owner, name] = waiting.simulator.split("/");
  const tasks = `${waiting.leased} tasks are out, ${waiting.queued} queued and ${waiting.retrying} waiting to be tried again.`;
  const version = label ? ` --simulator-version ${shellWord(label)}` : "";
  return [
    h("h3", {}, "Workers"),
    h("p", {}, `${count(waiting.workers, "worker")} on `, h("code", {}, waiting.simulator), `. ${tasks}`),
    waiting.workers === 0 && notice("plain", `The job waits for a worker. With one of ${owner}'s tokens, run:`,
      h("pre", { tabindex: 0 }, `delfi work ${shellWord(name)} MODULE:FUNCTION${version}`)),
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
  #first = null;

  element = card("Progress", this.#stage, this.#bar, this.#figures, this.#trouble, this.#workers);

  update(job) {
    const { done, planned } = job.simulations;
    const still = job.state === "queued" || job.waiting?.workers === 0;
    this.#first = still ? null : this.#first ?? { time: performance.now(), progress: job.progress };
    this.#bar.value = job.progress;
    refill(this.#stage, [job.stage, job.round], () => STAGES[job.stage] + (job.round ? `, round ${job.round}` : ""));
    fill(this.#figures, [percent(job.progress), `${done.toLocaleString("en")} of ${count(planned, "simulation")}`,
      this.#first && timeLeft(job, this.#first)].filter(Boolean).join(" · "));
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
