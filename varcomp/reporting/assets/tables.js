// Every table, and any text in data-copyable, can be copied and downloaded.
// A table with data-sortable also sorts and filters.
"use strict";

/** Make an element. Children that are text stay text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function button(label, onclick) {
  return element("button", { type: "button", onclick }, label);
}

function copyButton(label, text) {
  const made = button(label, async () => {
    try {
      await navigator.clipboard.writeText(text());
      made.textContent = "Copied";
    } catch {
      made.textContent = copyBySelecting(text()) ? "Copied" : "The browser forbids copying";
      made.focus();
    }
    setTimeout(() => (made.textContent = label), 1500);
  });
  return made;
}

function copyBySelecting(text) {
  const area = document.body.appendChild(element("textarea", { value: text }));
  area.select();
  const done = document.execCommand("copy");
  area.remove();
  return done;
}

function downloadButton(label, name, text) {
  return button(label, () => {
    const href = URL.createObjectURL(new Blob([text()], { type: "text/plain;charset=utf-8" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10000);
  });
}

/** Return the rows that are shown, as text in which no cell can act as a spreadsheet's formula. */
function delimited(table, separator) {
  const cellText = (cell) => {
    let text = cell.textContent.trim().replace(/\s+/g, " ");
    if (/^[=+\-@]/.test(text) && Number.isNaN(Number(text))) text = `'${text}`;
    return text.includes(separator) || text.includes('"')
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  };
  const shown = [...table.rows].filter((row) => !row.hidden);
  return shown.map((row) => [...row.cells].map(cellText).join(separator) + "\n").join("");
}

function sortBy(table, heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");

  const [body] = table.tBodies;
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    const text = (cell.dataset.value ?? cell.textContent).trim();
    return { row, text, number: parseFloat(text.replace(/^inf/, "Infinity")) };
  });
  const areNumbers =
    !heading.classList.contains("name") && keyed.every((k) => !k.text || !Number.isNaN(k.number));
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = areNumbers ? (a, b) => a.number - b.number : (a, b) => compare(a.text, b.text);
  // Blanks come last in either direction.
  keyed.sort((a, b) => !a.text - !b.text || direction * order(a, b));
  body.append(...keyed.map(({ row }) => row));
}

function filterBox(table) {
  const rows = [...table.tBodies[0].rows];
  const texts = rows.map((row) =>
    [...row.cells]
      .map((c) => c.textContent)
      .join(" ")
      .toLowerCase(),
  );
  const count = element("output");
  const box = element("input", { type: "search", placeholder: "Filter" });
  box.setAttribute("aria-label", "Show only the rows that hold these words");
  box.oninput = () => {
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows.forEach((row, k) => (row.hidden = !words.every((word) => texts[k].includes(word))));
    const shown = rows.filter((row) => !row.hidden).length;
    count.value = words.length ? `${shown} of ${rows.length} rows` : "";
  };
  return [box, count];
}

for (const table of document.querySelectorAll(".table > table")) {
  const tools = element("div", { className: "tools" });
  if ("sortable" in table.dataset) {
    for (const heading of table.tHead.rows[0].cells) {
      heading.replaceChildren(button(heading.textContent, () => sortBy(table, heading)));
    }
    tools.append(...filterBox(table));
  }
  // Excel takes a file without a byte-order mark for the local code page.
  const csv = () => "\ufeff" + delimited(table, ",");
  tools.append(
    copyButton("Copy", () => delimited(table, "\t")),
    downloadButton("Download CSV", `${table.dataset.name ?? "table"}.csv`, csv),
  );
  table.parentElement.before(tools);
}
for (const tools of document.querySelectorAll("[data-copyable]")) {
  const forms = [...tools.children].map(({ title, value }) => [title, value]);
  const label = (form) => (forms.length > 1 ? `Copy as ${form}` : "Copy");
  const all = forms.map(([form, text]) => (forms.length > 1 ? `${form}:\n${text}\n` : text));
  tools.replaceChildren(
    ...forms.map(([form, text]) => copyButton(label(form), () => text)),
    downloadButton("Download", `${tools.dataset.copyable}.txt`, () => all.join("\n")),
  );
}
document.documentElement.classList.add("scripted");
