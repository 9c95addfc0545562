// How far a job is, and how long it has to go. A job with workers is measured by its simulations,
// since its `progress` gives half to training, however slow the simulator is.

export function shareDone({ simulator, simulations: { done, planned }, progress }) {
  return simulator && planned > 0 ? 0.95 * done / planned + 0.05 * progress : progress;
}

/** Times are in seconds since 1970. */
export class Pace {
  #first = null;
  #latest = null;

  /** @returns {number | null} The seconds left, or null while they are not known. */
  left(job, now) {
    const stopped = job.state !== "running" || job.waiting?.needs_worker;
    const { done, planned } = job.simulations;
    const simulating = job.simulator !== null && done < planned;
    const [made, whole] = simulating ? [done, planned] : [job.progress, 1];
    if (stopped || this.#latest?.whole !== whole) this.#first = this.#latest = null;
    if (stopped) return null;
    if (made !== this.#latest?.made) {
      // Results come in batches, so only the moment of a change dates a count.
      const changed = this.#latest !== null;
      this.#latest = { made, whole, time: now };
      this.#first ??= changed ? this.#latest : null;
    }
    const watched = this.#first !== null && this.#latest.time - this.#first.time > 1;
    // Workers may have started long after their job, so only their pace as it is seen here counts.
    if (!watched && (made < 0.02 * whole || job.simulator !== null)) return null;
    const start = watched ? this.#first : { made: 0, time: Date.parse(job.started_at) / 1000 };
    const rate = (made - start.made) / (this.#latest.time - start.time);
    const left = (whole - made) / rate;
    return rate > 0 ? Math.max(left - (now - this.#latest.time), left / 4) : null;
  }
}
