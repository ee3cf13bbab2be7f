// Which moment the figures read out. Its `place` counts the rows, and then the points of the
// forecast's path.

import { clamp } from "./scales.js";

export class Moment {
  chart = null;
  isHeld = false; // by a click, a tap or a key
  #seq = null; // of the row, which is followed as the chart moves on
  #ahead = null;

  get isChosen() {
    return this.#seq !== null || this.#ahead !== null;
  }

  get newest() {
    return this.chart.x.length - 1;
  }

  get place() {
    if (this.#ahead !== null) return Math.min(this.newest + this.#ahead, this.chart.places.length - 1);
    const row = this.chart.seq.lastIndexOf(this.#seq);
    return row < 0 ? this.newest : row;
  }

  // A sensor may send each channel in a record of its own.
  newestOf(flags) {
    const row = flags?.findLastIndex((flag) => flag !== "missing") ?? -1;
    return row >= 0 && this.newest - row < this.chart.names.length ? row : this.newest;
  }

  isIn(chart) {
    return this.#ahead !== null || chart.seq.includes(this.#seq);
  }

  choose(wanted, isHeld) {
    const place = clamp(wanted, 0, this.chart.places.length - 1);
    this.#seq = this.chart.seq[place] ?? null;
    this.#ahead = place > this.newest ? place - this.newest : null;
    this.isHeld = isHeld;
  }

  release() {
    this.#seq = this.#ahead = null;
    this.isHeld = false;
  }
}
