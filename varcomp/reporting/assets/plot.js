// Draws the deviations: the axes and curves in SVG, and the points, which may be many, on a canvas.

const SHAPES = {
  circle: "M3.4 0A3.4 3.4 0 1 1-3.4 0A3.4 3.4 0 1 1 3.4 0Z",
  square: "M-3-3H3V3H-3Z",
  triangle: "M0-4L3.8 3H-3.8Z",
  diamond: "M0-4L3.6 0L0 4L-3.6 0Z",
  wedge: "M0 4L3.8-3H-3.8Z",
  cross: "M-3.2-3.2L3.2 3.2M-3.2 3.2L3.2-3.2",
  dot: "M2.2 0A2.2 2.2 0 1 1-2.2 0A2.2 2.2 0 1 1 2.2 0Z",
  up: "M0-6L3-2H-3Z",
  down: "M0 6L3 2H-3Z",
};
const MARK_SIZE = 16;
const MOST_JOINED = 200;

/** Return a small canvas with one mark, to be stamped at each point. */
function mark(shape, fill, stroke, size = 1) {
  const ratio = Math.ceil(devicePixelRatio);
  const canvas = element("canvas", { width: MARK_SIZE * ratio, height: MARK_SIZE * ratio });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio * size, 0, 0, ratio * size, canvas.width / 2, canvas.height / 2);
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1.3 / size });
  if (fill) pen.fill(new Path2D(SHAPES[shape]));
  if (stroke) pen.stroke(new Path2D(SHAPES[shape]));
  return canvas;
}

const MARKS = {
  other: () => mark("dot", "#8c8c8c"),
  distrusted: () => mark("cross", null, "#d55e00"),
  chosen: () => mark("circle", "#ffc400", "#222", 1.3),
  // Shape and filling tell the marks apart, so colour is never the only clue.
  named(k) {
    const colour = ["#0072b2", "#007a59", "#222", "#a8437d"][k % 4];
    const shape = ["circle", "square", "triangle", "diamond", "wedge"][k % 5];
    return Math.floor(k / 5) % 2 ? mark(shape, null, colour) : mark(shape, colour);
  },
};

function svg(tag, attributes, ...children) {
  // An element of the page supplies the namespace.
  const made = document.createElementNS(svg.namespace, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}
svg.namespace = element("div", { innerHTML: "<svg></svg>" }).firstChild.namespaceURI;

class Plot {
  constructor() {
    this.back = svg("svg", { "aria-hidden": true });
    this.canvas = element("canvas");
    this.front = svg("svg", { "aria-hidden": true });
    this.node = element("div", { className: "plot" }, this.back, this.canvas, this.front);
    this.heads = [mark("up", "#222"), mark("down", "#222")];
    this.chosenMark = MARKS.chosen();
  }

  /** Take the points of an equation, along the axis of one of its views. */
  show(equation, view) {
    Object.assign(this, { equation, view, y: equation.y });
    this.x = Array.isArray(view.x) ? view.x : equation.values[view.x].values;
    this.points = [...this.x.keys()].filter((k) => this.x[k] !== null && this.y[k] !== null);
    this.points.sort((a, b) => this.x[a] - this.x[b]);
    this.marks = new Map(equation.named.map((series, k) => [series, MARKS.named(k)]));
    const [distrusted, other] = [MARKS.distrusted(), MARKS.other()];
    for (const series of DATA.distrusted) this.marks.set(series, distrusted);
    this.markOf = (series) => this.marks.get(series) ?? other;
    // The nameless lie at the back.
    const isNamed = (k) => this.marks.has(equation.series[k]);
    this.backToFront = [...this.points].sort((a, b) => isNamed(a) - isNamed(b));
    this.reset();
  }

  reset() {
    this.across = new Scale(this.view.across, this.view.logarithmic ? "log" : "linear");
    this.upwards = new Scale(this.view.upwards);
  }

  /** Set scales that hold these points and `more` deviations: arcsinh, if a few lie far out. */
  hold(points, more = []) {
    if (!points.length) return;
    this.reset();
    const usual = Math.max(...this.view.upwards.map(Math.abs));
    const held = points.map((k) => this.y[k]).concat(more);
    const low = held.reduce((least, y) => Math.min(least, y), -usual);
    const high = held.reduce((most, y) => Math.max(most, y), usual);
    const kind = high - low > 20 * usual ? "arcsinh" : "linear";
    this.upwards = new Scale([low, high], kind, usual / 4).part(-0.05, 1.05);
    const shares = [points[0], points.at(-1)].map((k) => this.across.share(this.x[k]));
    this.across = this.across.part(
      Math.min(0, ...shares.map((s) => s - 0.03)),
      Math.max(1, ...shares.map((s) => s + 0.03)),
    );
  }

  pointsOf(series) {
    return this.points.filter((k) => this.equation.series[k] === series);
  }

  isOffScale(point) {
    return Math.abs(this.upwards.share(this.y[point]) - 0.5) > 0.5;
  }

  isInView(point) {
    return Math.abs(this.across.share(this.x[point]) - 0.5) <= 0.5;
  }

  /** Return the pixels of a point. One beyond the vertical scale lies on its edge. */
  place(point) {
    const share = Math.min(1, Math.max(0, this.upwards.share(this.y[point])));
    return [this.toX(this.x[point]), this.bottom - share * (this.bottom - this.top)];
  }

  toX(value) {
    return this.left + this.across.share(value) * (this.right - this.left);
  }

  toY(value) {
    return this.bottom - this.upwards.share(value) * (this.bottom - this.top);
  }

  /** Return the shares of both axes at some pixels. */
  sharesAt([x, y]) {
    return [
      (x - this.left) / (this.right - this.left),
      (this.bottom - y) / (this.bottom - this.top),
    ];
  }

  /** Return the point nearest to some pixels, if any is within `reach`; the chosen ones first. */
  nearest([x, y], reach) {
    let [best, least] = [null, reach];
    for (const [point, px, py] of this.drawn) {
      const favour = this.equation.series[point] === choice.series ? 0.5 : 0;
      const distance = Math.hypot(px - x, py - y) - favour;
      if (distance <= least) [best, least] = [point, distance];
    }
    return best;
  }

  draw() {
    const width = this.node.clientWidth;
    const height = Math.round(Math.min(380, Math.max(300, 0.5 * width)));
    this.node.style.height = `${height}px`;
    const ticks = this.upwards.ticks(7);
    const longest = Math.max(3, ...ticks.map((tick) => plain(tick).length));
    Object.assign(this, {
      left: 46 + 7 * longest,
      right: width - 12,
      top: 10,
      bottom: height - 42,
    });
    this.drawAxes(ticks, height);
    this.drawPoints(width, height);
    const without = this.without(choice.series);
    const lines = without.map((y, k) => {
      const d = this.path(this.view.without.x, y);
      return svg("path", { class: k ? "without limit" : "without", d });
    });
    this.front.replaceChildren(this.clipped(...lines));
  }

  /** Return the curve without a series, and its limits if they are known. */
  without(series) {
    return this.view.without?.curves[series] ?? [];
  }

  drawAxes(upwardTicks, height) {
    const { left, right, top, bottom, view, equation } = this;
    const text = (content, x, y, anchor, more = {}) =>
      svg("text", { x, y, "text-anchor": anchor, ...more }, content);
    const parts = [];
    let rules = `M${left} ${top}H${right}V${bottom}H${left}Z`;
    for (const tick of upwardTicks) {
      rules += `M${left} ${this.toY(tick)}${tick ? "h5" : `H${right}`}`;
      parts.push(text(plain(tick), left - 5, this.toY(tick), "end", { class: "y", dy: 4 }));
    }
    for (const [tick, label] of this.acrossTicks()) {
      rules += `M${this.toX(tick)} ${bottom}v-5`;
      parts.push(text(label, this.toX(tick), bottom + 16, "middle", { class: "x" }));
    }
    const turned = { transform: "rotate(-90)" };
    const scale = this.upwards.kind === "arcsinh" ? ", arcsinh scale" : "";
    parts.push(
      text(view.label, (left + right) / 2, height - 6, "middle"),
      text(equation.label + scale, -(top + bottom) / 2, 13, "middle", turned),
      text(equation.definition, -(top + bottom) / 2, 28, "middle", turned),
    );
    const band = view.band ? [svg("path", { class: "band", d: this.outline(view.band) })] : [];
    this.back.replaceChildren(
      this.clipped(...band),
      svg("path", { class: "rule", d: rules }),
      ...parts,
    );
  }

  acrossTicks() {
    const room = this.right - this.left;
    if (!this.view.bySeries) {
      const ticks = this.across.ticks(Math.max(3, room / 75));
      const longest = Math.max(...ticks.map((tick) => plain(tick).length));
      const stride = Math.ceil((ticks.length * 8 * longest) / room);
      return ticks.filter((_, k) => k % stride === 0).map((tick) => [tick, plain(tick)]);
    }
    const names = [...new Set(this.equation.series)].map((k) => DATA.series[k].name.slice(0, 16));
    const shown = [...names.entries()].filter(
      ([k]) => this.across.low <= k && k <= this.across.high,
    );
    const longest = shown.reduce((most, [, name]) => Math.max(most, name.length), 2);
    const stride = Math.ceil((shown.length * 8 * longest) / room);
    return shown.filter((_, k) => k % stride === 0);
  }

  drawPoints(width, height) {
    Object.assign(this.canvas, {
      width: width * devicePixelRatio,
      height: height * devicePixelRatio,
    });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const size = MARK_SIZE;
    const stamp = (image, [point, x, y]) => {
      pen.drawImage(image, x - size / 2, y - size / 2, size, size);
      if (!this.isOffScale(point)) return;
      const side = y === this.top ? -1 : 1;
      pen.drawImage(this.heads[(side + 1) / 2], x - size / 2, y - size / 2 + 3 * side, size, size);
    };
    this.drawn = this.backToFront.filter((k) => this.isInView(k)).map((k) => [k, ...this.place(k)]);
    const chosen = this.drawn.filter(([k]) => this.equation.series[k] === choice.series);
    pen.globalAlpha = chosen.length ? 0.35 : 1;
    for (const each of this.drawn) stamp(this.markOf(this.equation.series[each[0]]), each);
    pen.globalAlpha = 1;
    if (chosen.length <= MOST_JOINED) {
      for (const [, x, y] of chosen) pen.lineTo(x, y);
      pen.strokeStyle = "#b38600";
      pen.stroke();
    }
    for (const each of chosen) stamp(this.chosenMark, each);
  }

  clipped(...children) {
    const { left: x, top: y } = this;
    const [width, height] = [this.right - x, this.bottom - y];
    return svg(
      "svg",
      { x, y, width, height, viewBox: `${x} ${y} ${width} ${height}` },
      ...children,
    );
  }

  /** Return an SVG path along a curve, which breaks where the curve is undefined. */
  path(xs, ys) {
    const within = (pixels) => Math.max(-1e6, Math.min(1e6, pixels)).toFixed(1);
    const step = (x, k) =>
      `${ys[k - 1] == null ? "M" : "L"}${within(this.toX(x))} ${within(this.toY(ys[k]))}`;
    return xs
      .map((x, k) => (ys[k] === null || x === null ? "" : step(x, k)))
      .join("")
      .replace(/^L/, "M");
  }

  outline({ x, lower, upper }) {
    // A missing limit is an infinite one.
    const known = [...x.keys()].filter((k) => x[k] !== null && (lower[k] ?? upper[k]) !== null);
    const back = [...known].reverse();
    const ys = [...known.map((k) => upper[k] ?? 1e300), ...back.map((k) => lower[k] ?? -1e300)];
    return known.length
      ? this.path(
          [...known, ...back].map((k) => x[k]),
          ys,
        ) + "Z"
      : "";
  }
}
