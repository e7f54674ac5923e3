// Sorts a table by the heading that is chosen. Missing values go last in either direction.
const words = new Intl.Collator(undefined, { numeric: true });
for (const button of document.querySelectorAll(".sortable thead button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement, body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].map((row) => {
      const text = row.cells[heading.cellIndex].textContent;
      const value = heading.cellIndex ? Number(text.replaceAll(",", "")) : NaN;
      return { row, text, value, missing: heading.cellIndex > 0 && text === "\u2013" };
    });
    rows.sort((a, b) => a.missing - b.missing || sign * (a.value - b.value || words.compare(a.text, b.text)));
    for (const { row } of rows) body.append(row);
  });
}
