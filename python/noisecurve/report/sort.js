// A click on a heading sorts its table. Rows without a value stay last in both directions.
const words = new Intl.Collator(undefined, { numeric: true });

for (const button of document.querySelectorAll("th button")) {
  const heading = button.parentElement;
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");

    const isText = heading.classList.contains("text");
    const body = heading.closest("table").tBodies[0];
    const entries = Array.from(body.rows, (row) => {
      const cell = row.cells[heading.cellIndex];
      return { row, value: isText ? cell.textContent : cell.dataset.value };
    });
    entries.sort((a, b) => {
      if (!a.value || !b.value) return !a.value - !b.value;
      return sign * (isText ? words.compare(a.value, b.value) : a.value - b.value);
    });
    body.replaceChildren();
    for (const { row } of entries) body.append(row);
  });
}
