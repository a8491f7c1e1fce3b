const words = new Intl.Collator(undefined, { numeric: true });
const dots = new Map([...document.querySelectorAll("#map circle")].map(dot => [`row-${dot.dataset.row}`, dot]));
const rows = [...document.querySelectorAll("#sites tbody tr")];
const filter = document.getElementById("filter");

// Empty cells go last in either direction.
function sort(head) {
  const table = head.closest("table"), body = table.tBodies[0];
  const rising = head.ariaSort ? head.ariaSort === "descending" : head.classList.contains("text");
  const keyed = [...body.rows].map(row => {
    const cell = row.cells[head.cellIndex];
    return { row, numeric: "value" in cell.dataset, key: cell.dataset.value ?? cell.dataset.key ?? cell.textContent };
  });
  const order = (a, b) => (a.numeric ? a.key - b.key : words.compare(a.key, b.key));
  keyed.sort((a, b) => (a.key === "") - (b.key === "") || (rising ? 1 : -1) * order(a, b));
  body.replaceChildren();
  for (const { row } of keyed) body.append(row);
  for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

function applyFilter() {
  const wanted = filter.value.trim().toLowerCase();
  for (const row of rows) {
    const named = [...row.querySelectorAll("td.text:not(.remarks)")];
    row.hidden = !named.some(cell => cell.textContent.toLowerCase().includes(wanted));
    dots.get(row.id)?.classList.toggle("filtered", row.hidden);
  }
}

function choose(row) {
  for (const each of document.querySelectorAll(".chosen")) each.classList.remove("chosen");
  for (const each of [row, dots.get(row.id)]) each?.classList.add("chosen");
}

for (const head of document.querySelectorAll("th")) head.addEventListener("click", () => sort(head));
for (const row of rows) row.addEventListener("click", () => choose(row));
filter.addEventListener("input", applyFilter);
for (const [id, dot] of dots) {
  dot.addEventListener("click", () => {
    const row = document.getElementById(id);
    row.hidden = false;
    choose(row);
    row.scrollIntoView({ block: "center" });
  });
}
