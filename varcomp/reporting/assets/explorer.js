// What the reader can do with the plot: point, choose and zoom, by mouse, finger or keyboard.

const HELP =
  "Point at a point to read it. Click it, or a row of a table, to choose its series. " +
  "Drag a box to zoom. On the keyboard, ← and → go from point to point, ↑ and ↓ from series to " +
  "series; Enter chooses, + and − zoom, Shift with an arrow moves the view, and Esc lets go. " +
  "The band is the uncertainty of the curve itself, so many points lie outside it. " +
  "Points with an arrowhead lie beyond the scale.";
const MOST_IN_KEY = 14;
const ZOOM = 0.6;

class Explorer {
  constructor(slot) {
    this.plot = new Plot();
    this.pointed = null;
    this.views = DATA.equations.flatMap((equation) =>
      equation.views.map((view) => [equation, view]),
    );
    [this.ring, this.box, this.tip] = ["ring", "box", "tip"].map((className) =>
      element("div", { className, hidden: true }),
    );
    this.key = element("div", { className: "key" });
    this.card = element("div", { className: "card" });
    for (const each of [this.tip, this.card]) each.setAttribute("role", "status");
    const { node } = this.plot;
    node.append(this.ring, this.box, this.tip);
    node.tabIndex = 0;
    node.setAttribute("role", "application");
    node.setAttribute("aria-label", `Deviation plot. ${HELP}`);
    slot.append(this.tools(), node, this.key, this.card);

    this.listen(node);
    choice.listeners.push((series, from) => this.chosen(series, from));
    this.show(0);
    let width = node.clientWidth;
    new ResizeObserver(() => {
      if (!node.clientWidth || node.clientWidth === width) return;
      width = node.clientWidth;
      requestAnimationFrame(() => this.draw());
    }).observe(node);
  }

  tools() {
    const { plot } = this;
    const then = (action) => () => (action(), this.draw());
    const options = this.views.map(([{ key }, { label }]) =>
      element("option", {}, key ? `${key} against ${label}` : `Against ${label}`),
    );
    this.menu = element("select", { hidden: options.length < 2 }, ...options);
    this.menu.setAttribute("aria-label", "What to plot");
    this.menu.onchange = () => this.show(this.menu.selectedIndex);
    this.remarks = element("span");
    return element(
      "div",
      { className: "tools" },
      this.menu,
      button(
        "Zoom in",
        then(() => this.zoom(ZOOM)),
      ),
      button(
        "Zoom out",
        then(() => this.zoom(1 / ZOOM)),
      ),
      button(
        "Show all points",
        then(() => plot.hold(plot.points)),
      ),
      button(
        "Reset",
        then(() => plot.reset()),
      ),
      this.remarks,
    );
  }

  show(number) {
    const [equation, view] = this.views[number];
    this.menu.selectedIndex = number;
    this.remarks.textContent = [...equation.remarks, view.remark].filter(Boolean).join(" · ");
    this.pointed = null;
    this.plot.show(equation, view);
    this.buildKey();
    this.describe();
    this.draw();
  }

  draw() {
    this.plot.draw();
    this.point(this.pointed);
  }

  zoom(factor, about) {
    const { plot } = this;
    about ??= this.pointed === null ? [0.5, 0.5] : plot.sharesAt(plot.place(this.pointed));
    plot.across = plot.across.zoomed(factor, about[0]);
    plot.upwards = plot.upwards.zoomed(factor, about[1]);
  }

  chosen(series, from) {
    const { plot } = this;
    if (series !== null && !plot.node.contains(from)) {
      // It was chosen by its name, so its points are brought into view.
      const holder = this.views.findIndex(([equation]) => equation.series.includes(series));
      if (!plot.equation.series.includes(series) && holder >= 0) this.show(holder);
      const own = plot.pointsOf(series);
      const [curve = []] = plot.without(series);
      const isHidden = own.some((k) => plot.isOffScale(k) || !plot.isInView(k));
      if (isHidden || curve.some((y) => Math.abs(plot.upwards.share(y) - 0.5) > 0.5)) {
        plot.hold(own, curve);
      }
      this.pointed = null;
    }
    this.describe();
    this.draw();
  }

  buildKey() {
    const { equation, view } = this.plot;
    const present = new Set(equation.series);
    const doubted = DATA.distrusted.filter((series) => present.has(series));
    const named = equation.named.filter(
      (series) => present.has(series) && !doubted.includes(series),
    );
    this.entries = new Map();
    const entry = (series, image) => {
      const made = button(DATA.series[series].name, () => choice.toggle(series, made));
      made.prepend(image);
      this.entries.set(series, made);
      return made;
    };
    const label = (...children) => element("span", {}, ...children);
    const shown = doubted.slice(0, MOST_IN_KEY);
    const others = present.size - named.length - doubted.length;
    this.withoutEntry = label(
      element("i", { className: "without" }),
      "curve without the chosen series",
    );
    this.key.replaceChildren(
      ...named.map((series) => entry(series, MARKS.named(equation.named.indexOf(series)))),
      others ? label(MARKS.other(), `${others} more series`) : "",
      doubted.length ? label(element("b", {}, "Distrusted:")) : "",
      ...shown.map((series) => entry(series, MARKS.distrusted())),
      doubted.length > shown.length ? label(`and ${doubted.length - shown.length} more`) : "",
      view.band ? label(element("i"), `${DATA.level} band`) : "",
      this.withoutEntry,
    );
  }

  /** Say what is known of the chosen series. */
  describe() {
    const series = DATA.series[choice.series];
    const without = this.plot.without(choice.series);
    for (const [k, entry] of this.entries) entry.setAttribute("aria-pressed", k === choice.series);
    this.withoutEntry.style.visibility = without.length ? "" : "hidden";
    this.card.classList.toggle("chosen", Boolean(series));
    if (!series) return this.card.replaceChildren(HELP);
    const lines = [series.errors, series.influence ?? ""];
    if (without.length > 1) lines[1] += " Dashed lines are the band without it.";
    this.card.replaceChildren(
      element("div", {}, ...this.titleOf(series), ": ", series.verdict),
      ...lines.map((line) => element("div", {}, line)),
    );
  }

  titleOf({ name, reference }) {
    return [element("b", {}, name), reference && reference !== name ? ` (${reference})` : ""];
  }

  /** Ring a point and say what it is, or none. */
  point(point) {
    const { plot, ring, tip } = this;
    this.pointed = point;
    ring.hidden = tip.hidden = point === null || !plot.isInView(point);
    if (tip.hidden) return;
    const { equation } = plot;
    const amount = (number, unit) => `${plain(number)} ${unit}`.trim();
    const file = equation.fileOf ? ` of ${equation.files[equation.fileOf[point]]}` : "";
    const lines = [
      `Row ${equation.rows[point]}${file}${equation.outlying.includes(point) ? ", an outlying point" : ""}`,
      ...equation.values.map(
        ({ name, unit, values }) => `${name} = ${amount(values[point], unit)}`,
      ),
      `Curve: ${amount(equation.curve[point], equation.values.at(-1).unit)}`,
      `Deviation: ${plain(equation.y[point], 3)} ${equation.unit}`,
    ];
    tip.replaceChildren(
      element("div", {}, ...this.titleOf(DATA.series[equation.series[point]])),
      ...lines.map((line) => element("div", {}, line)),
    );
    const [x, y] = plot.place(point);
    const { clientWidth, clientHeight } = plot.node;
    const beside = (at, size, room) =>
      Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
    Object.assign(ring.style, { left: `${x}px`, top: `${y}px` });
    tip.style.left = `${beside(x, tip.offsetWidth, clientWidth)}px`;
    tip.style.top = `${beside(y, tip.offsetHeight, clientHeight)}px`;
  }

  listen(node) {
    const { plot, box } = this;
    const pixels = ({ clientX, clientY }) => {
      const { left, top } = node.getBoundingClientRect();
      return [clientX - left, clientY - top];
    };
    const nearest = (event) => plot.nearest(pixels(event), event.pointerType === "touch" ? 24 : 12);
    let start = null;
    const isDrag = ([x, y]) => start && Math.abs(x - start[0]) > 5 && Math.abs(y - start[1]) > 5;

    node.onpointerdown = (event) => {
      if (event.button) return;
      start = pixels(event);
      node.setPointerCapture(event.pointerId);
    };
    node.onpointermove = (event) => {
      const [x, y] = pixels(event);
      box.hidden = !isDrag([x, y]);
      const point = box.hidden ? nearest(event) : null;
      if (point !== this.pointed) this.point(point);
      if (box.hidden) return;
      const sides = { left: Math.min(x, start[0]), top: Math.min(y, start[1]) };
      Object.assign(sides, { width: Math.abs(x - start[0]), height: Math.abs(y - start[1]) });
      for (const [side, length] of Object.entries(sides)) box.style[side] = `${length}px`;
    };
    node.onpointerup = (event) => {
      if (isDrag(pixels(event))) {
        const corners = [start, pixels(event)].map((corner) => plot.sharesAt(corner));
        const ends = (axis) => corners.map((corner) => corner[axis]).sort((a, b) => a - b);
        [plot.across, plot.upwards] = [plot.across.part(...ends(0)), plot.upwards.part(...ends(1))];
        this.draw();
      } else if (start) {
        this.pointed = nearest(event);
        choice.set(plot.equation.series[this.pointed] ?? null, node);
      }
      node.onpointercancel();
    };
    node.onpointercancel = () => ([start, box.hidden] = [null, true]);
    // A finger leaves as soon as it has tapped.
    node.onpointerleave = (event) => event.pointerType === "touch" || this.point(null);
    node.ondblclick = () => (plot.reset(), this.draw());
    const wheel = (event) => {
      if (!event.ctrlKey) return; // the page must still scroll
      event.preventDefault();
      this.zoom(
        Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY / 100))),
        plot.sharesAt(pixels(event)),
      );
      this.draw();
    };
    node.addEventListener("wheel", wheel, { passive: false });
    node.onkeydown = (event) => {
      const { across, upwards } = plot;
      if (event.ctrlKey || event.metaKey || event.altKey || !this.pressed(event)) return;
      event.preventDefault();
      if (across !== plot.across || upwards !== plot.upwards) plot.draw();
      this.point(this.pointed);
    };
  }

  /** Act on a key, and say whether it meant anything. */
  pressed({ key, shiftKey }) {
    const { plot } = this;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -1, ArrowDown: 1 }[key];
    const isAcross = key === "ArrowLeft" || key === "ArrowRight";
    const next = (items, now) => {
      const place = items.indexOf(now);
      return items.at(place < 0 ? Math.min(step, 0) : (place + step) % items.length) ?? null;
    };
    if (step && shiftKey) {
      const [axis, shift] = isAcross ? ["across", 0.2 * step] : ["upwards", -0.2 * step];
      plot[axis] = plot[axis].part(shift, 1 + shift);
    } else if (step) {
      if (!isAcross) choice.set(next([...new Set(plot.equation.series)], choice.series), plot.node);
      const own = plot.pointsOf(choice.series);
      this.pointed = isAcross
        ? next(own.length ? own : plot.points, this.pointed)
        : (own[0] ?? null);
      if (this.pointed !== null && !plot.isInView(this.pointed)) {
        const share = plot.across.share(plot.x[this.pointed]);
        plot.across = plot.across.part(share - 0.5, share + 0.5);
      }
    } else if (key === "Enter" || key === " ") {
      choice.toggle(plot.equation.series[this.pointed] ?? null, plot.node);
    } else if (key === "Escape") {
      this.pointed = null;
      choice.set(null, plot.node);
    } else if ("+=-".includes(key)) {
      this.zoom(key === "-" ? 1 / ZOOM : ZOOM);
    } else {
      return false;
    }
    return true;
  }
}

new Explorer(document.getElementById("explorer"));
// Only now do the printed figures give way.
document.documentElement.classList.add("explorable");
