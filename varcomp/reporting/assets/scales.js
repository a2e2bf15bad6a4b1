// The axes of the plot.

/** Write a number in as few digits as show it, with a true minus sign. */
function plain(number, digits = 12) {
  if (number === null) return "undefined";
  const kept = Number(number.toPrecision(digits));
  const isLong = Math.abs(kept) >= 1e6 && kept.toExponential().length < String(kept).length;
  return (isLong ? kept.toExponential().replace("+", "") : String(kept)).replace(/^-/, "−");
}

/** An axis from `low` to `high`. An arcsinh one is linear up to about `bulk`. */
class Scale {
  constructor([low, high], kind = "linear", bulk = 1) {
    Object.assign(this, { low, high, kind, bulk });
    [this.forward, this.inverse] = {
      linear: [(v) => v, (t) => t],
      log: [Math.log, Math.exp],
      arcsinh: [(v) => Math.asinh(v / bulk), (t) => bulk * Math.sinh(t)],
    }[kind];
    this.start = this.forward(low);
    this.length = this.forward(high) - this.start;
  }

  /** Return where a value lies: 0 at the low end, and 1 at the high one. */
  share(value) {
    return (this.forward(value) - this.start) / this.length;
  }

  /** Return the scale between two shares of this one, unless doubles could not draw it. */
  part(from, to) {
    const [low, high] = [from, to].map((share) => this.inverse(this.start + share * this.length));
    const width = Math.abs(high - low);
    const isDrawable =
      width > 1e-12 * Math.abs(low) && width < 1e300 && (this.kind !== "log" || low > 0);
    return isDrawable ? new Scale([low, high], this.kind, this.bulk) : this;
  }

  zoomed(factor, about) {
    return this.part(about * (1 - factor), about + (1 - about) * factor);
  }

  /** Return round values, about `most` of them. */
  ticks(most) {
    const [low, high] = [this.low, this.high].sort((a, b) => a - b);
    if (this.kind === "linear" || Math.abs(this.length) < 2) {
      const decade = 10 ** Math.floor(Math.log10((high - low) / most));
      const step = decade * [1, 2, 5, 10].find((k) => k * decade * most >= high - low || k === 10);
      const first = Math.ceil(low / step);
      return Array.from(
        { length: Math.floor(high / step) - first + 1 },
        (_, k) => (first + k) * step,
      );
    }
    const largest = Math.ceil(Math.log10(Math.max(-low, high)));
    const least = Math.floor(Math.log10(this.kind === "log" ? low : this.bulk));
    const ticks = [];
    const offer = (value) => {
      const hasRoom = ticks.every(
        (tick) => Math.abs(this.share(tick) - this.share(value)) > 0.7 / most,
      );
      if (low <= value && value <= high && hasRoom) ticks.push(value);
    };
    offer(0);
    for (const digit of [1, 3]) {
      for (let power = largest; power >= least; power--) {
        for (const sign of [1, -1]) offer(sign * digit * 10 ** power);
      }
    }
    return ticks;
  }
}
