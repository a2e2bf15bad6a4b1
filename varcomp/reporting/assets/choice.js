// The series that the reader has chosen, and its rows in the tables.

const DATA = JSON.parse(document.getElementById("data").textContent);

const choice = {
  series: null,
  listeners: [],
  /** Choose a series by its number, or none. `from` is the element in which it was chosen. */
  set(series, from) {
    this.series = series;
    for (const listener of this.listeners) listener(series, from);
  },
  toggle(series, from) {
    this.set(series === this.series ? null : series, from);
  },
};

const seriesRows = [...document.querySelectorAll("tr[data-series]")];
for (const row of seriesRows) {
  // The button is for the keyboard. Its click reaches the row.
  const name = button(row.cells[0].textContent, null);
  name.setAttribute("aria-pressed", false);
  row.cells[0].replaceChildren(name);
  row.classList.toggle("distrusted", DATA.distrusted.includes(Number(row.dataset.series)));
  row.onclick = () => choice.toggle(Number(row.dataset.series), row);
}

choice.listeners.push((series, from) => {
  for (const row of seriesRows) {
    const isChosen = Number(row.dataset.series) === series;
    if (isChosen === row.classList.contains("chosen")) continue;
    row.classList.toggle("chosen", isChosen);
    row.querySelector("button").setAttribute("aria-pressed", isChosen);
    const box = row.closest(".table");
    if (isChosen && !box.contains(from)) {
      // Only the table scrolls, so that the plot stays in view.
      const offset = row.getBoundingClientRect().top - box.getBoundingClientRect().top;
      box.scrollTop += offset - box.clientHeight / 3;
    }
  }
});
