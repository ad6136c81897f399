// Turns epochs that arrive in lumps into a time that moves evenly, at whatever speed the stream runs.

const RESERVE = 1.25; // of the time between epochs
const JITTER_SECONDS = 0.3;

export class Playhead {
  #end = 0;
  #speed = 1;
  #arrived = null;
  #moved = null;

  /** `position` is in the stream's seconds and never falls over `mostBehind` behind; `now` is a clock in seconds. */
  constructor(epochSeconds, mostBehind) {
    this.epochSeconds = epochSeconds;
    this.mostBehind = mostBehind;
    this.interval = epochSeconds;
    this.position = 0;
  }

  /** About how many seconds after its arrival the newest sample is drawn. */
  get horizon() {
    return RESERVE * this.interval + JITTER_SECONDS;
  }

  /** Starts afresh on a stream that has got to `end`, with enough in hand to last until its next epoch. */
  jump(end, ended) {
    this.#end = end;
    this.#speed = 1;
    this.#arrived = null;
    this.position = Math.max(this.position, ended ? end : end - this.horizon);
  }

  /** Aims to use up what is in hand a little after the next epoch is due. */
  arrive(end, now) {
    if (end <= this.#end) return;
    if (this.#arrived !== null) {
      const waited = Math.min(now - this.#arrived, 2 * this.epochSeconds + 1); // an outage says nothing of the pace
      this.interval += (waited - this.interval) * (waited > this.interval ? 0.4 : 0.15);
    }
    this.#arrived = now;
    this.#end = end;
    this.position = Math.max(this.position, end - this.mostBehind);
    this.#speed = (end - this.position) / this.horizon;
  }

  advance(now) {
    this.position = Math.min(this.position + this.#speed * (now - (this.#moved ?? now)), this.#end);
    this.#moved = now;
    return this.position;
  }
}
