// The recommended value at any place that is typed, from the grids that lookup.py made.

/** Return the nodes near x, each with its weight in Lagrange's polynomial; or none. */
function stencil({ nodes, gaps }, x) {
  if (nodes.includes(x)) return [[nodes.indexOf(x), 1]];
  const cell = nodes.findIndex((node) => node > x) - 1;
  if (cell < 0 || gaps.includes(cell)) return [];
  const count = Math.min(4, nodes.length);
  const first = Math.max(0, Math.min(cell - 1, nodes.length - count));
  const near = Array.from({ length: count }, (_, k) => first + k);
  const factor = (k, other) => (k === other ? 1 : (x - nodes[other]) / (nodes[k] - nodes[other]));
  return near.map((k) => [k, near.reduce((weight, other) => weight * factor(k, other), 1)]);
}

/** Return the value and its limits, or null where the grid has none. */
function lookUp({ variables, values, sign }, place) {
  let terms = [[0, 1]];
  variables.forEach((variable, axis) => {
    const near = stencil(variable, place[axis]);
    const count = variable.nodes.length;
    terms = terms.flatMap(([index, weight]) =>
      near.map(([k, own]) => [index * count + k, weight * own]),
    );
  });
  const [middle, below, above] = values.map((grid) =>
    terms.reduce((sum, [index, weight]) => sum + weight * (grid[index] ?? NaN), 0),
  );
  if (!terms.length || Number.isNaN(middle + below + above)) return null;
  const size = sign ? Math.exp(middle) : 1;
  const value = sign ? sign * size : middle;
  return { value, lower: value - size * below, upper: value + size * above };
}

/** Return a function that writes numbers to the place of the second digit of U. */
function roundedTo(U, value) {
  const decade = (number) => Number(number.toExponential(1).split("e")[1]);
  if (!(U > 1e-14 * Math.abs(value))) return (number) => plain(number, number === U ? 2 : 12);
  const place = decade(U) - 1;
  const leading = decade(Math.max(U, Math.abs(value)));
  const power = leading < -4 || leading > 5 ? leading : 0;
  return (number) => {
    const scaled = Math.round(number / 10 ** place) * 10 ** (place - power);
    return (
      scaled.toFixed(Math.max(0, power - place)).replace("-", "−") + (power ? `e${power}` : "")
    );
  };
}

function replyLine(grid, place) {
  const found = lookUp(grid, place);
  const isOutside = grid.variables.some(
    ({ range }, k) => place[k] < range[0] || place[k] > range[1],
  );
  if (!found) {
    const reason = isOutside ? "this lies too far outside the data's range" : "it has none here";
    return element("div", {}, `${grid.name}: the page gives no value, since ${reason}.`);
  }
  const U = Math.max(0, (found.upper - found.lower) / 2);
  const write = roundedTo(U, found.value);
  const amount = (number) => `${write(number)} ${grid.unit}`.trim();
  const relative = found.value ? ` (${plain((100 * U) / Math.abs(found.value), 2)} %)` : "";
  return element(
    "div",
    {},
    element("b", {}, `${grid.name} = ${amount(found.value)}`),
    `, U = ${amount(U)}${relative}, limits ${write(found.lower)} to ${write(found.upper)}`,
    isOutside ? element("b", {}, ", extrapolated") : "",
  );
}

function buildLookup(slot, grids) {
  const labels = new Set(grids.flatMap(({ variables }) => variables.map(({ label }) => label)));
  const boxes = new Map([...labels].map((label) => [label, element("input", { oninput: reply })]));
  const output = element("output");

  function reply() {
    const typed = (label) => boxes.get(label).value.trim().replace(",", ".").replace("−", "-");
    const wrong = [...labels].find((label) => !Number.isFinite(Number(typed(label))));
    const ready = grids.filter(({ variables }) => variables.every(({ label }) => typed(label)));
    if (wrong) return output.replaceChildren(`Type a number for ${wrong}.`);
    const lines = ready.map((grid) =>
      replyLine(
        grid,
        grid.variables.map(({ label }) => Number(typed(label))),
      ),
    );
    output.replaceChildren(...lines);
  }

  const fields = [...boxes].map(([label, box]) => element("label", {}, label, box));
  const caption = "The page interpolates a fine grid of the curve, to within a twentieth of U.";
  slot.append(
    element(
      "div",
      { className: "typed" },
      element("div", { className: "tools" }, "Value at", ...fields),
      output,
      element("p", { className: "caption" }, caption),
    ),
  );
}

if (DATA.lookups.length) buildLookup(document.getElementById("lookup"), DATA.lookups);
