"use strict";
// A browser takes many seconds to lay out a table of 10,000 rows, so it shows this many at first.
const FIRST_ROWS = 500;

// The style hides every row from here on, until the filter shows it.
document.documentElement.classList.add("filtered");

document.addEventListener("DOMContentLoaded", () => {
  const [words, caller, method, changes, count, showAll] = [
    "words", "caller", "method", "changes", "count", "all",
  ].map((id) => document.getElementById(id));
  const table = document.querySelector("table");
  const rows = Array.from(table.tBodies[0].rows, (element) => ({
    element,
    text: Array.from(element.cells, (cell) => cell.textContent).join(" ").toLowerCase(),
  }));

  function takesMethod({ dataset }) {
    const isListed = (dataset.methods ?? dataset.except).split(" ").includes(method.value);
    return method.value === "" || isListed === ("methods" in dataset);
  }

  // A caller's rows are those that it may pass, and those on which its access has changed.
  function concerns(cell) {
    const hasChanged = cell.matches(".wider, .narrower, .changed");
    return hasChanged || (!changes?.checked && !cell.matches(".no"));
  }

  function show(row, column) {
    row.classList.add("shown");
    for (const cell of row.cells) {
      cell.hidden = column !== null && cell.cellIndex !== 0 && cell.cellIndex !== column;
    }
  }

  function filter(limit) {
    const wanted = words.value.toLowerCase().split(/\s+/);
    const column = caller.value === "" ? null : Number(caller.value) + 1;
    let matches = 0;
    show(table.tHead.rows[0], column);
    for (const { element, text } of rows) {
      const isMatch =
        wanted.every((word) => text.includes(word)) &&
        takesMethod(element) &&
        (!changes?.checked || "change" in element.dataset) &&
        (column === null || concerns(element.cells[column]));
      if (isMatch && ++matches <= limit) show(element, column);
      else element.classList.remove("shown");
    }
    const [found, all] = [matches, rows.length].map((number) => number.toLocaleString("en"));
    const cut = matches > limit ? `, the first ${limit} shown` : "";
    count.value = `${found} of ${all} ${rows.length === 1 ? "row" : "rows"}${cut}`;
    showAll.hidden = matches <= limit;
  }

  document.querySelector("search").addEventListener("input", () => filter(FIRST_ROWS));
  showAll.addEventListener("click", () => filter(Infinity));
  addEventListener("beforeprint", () => filter(Infinity));
  // A browser restores the controls of a page that it reloads, and only after this handler.
  addEventListener("pageshow", () => filter(FIRST_ROWS));
  filter(FIRST_ROWS);
});
