// A search shows the rows whose id or label holds the text. An empty one shows the first rows again.
for (const part of document.querySelectorAll(".searchable")) {
  const rows = [...part.querySelector("tbody").rows].map((row) => ({
    row,
    isFirst: !row.hidden,
    names: [...row.querySelectorAll(".name")].map((cell) => cell.textContent.toLowerCase()),
  }));
  const box = document.createElement("input");
  const count = document.createElement("output");
  box.type = "search";
  box.placeholder = box.ariaLabel = "Search by id or label";
  part.prepend(box, count);
  box.addEventListener("input", () => {
    const text = box.value.trim().toLowerCase();
    for (const { row, isFirst, names } of rows) {
      row.hidden = !(text ? names.some((name) => name.includes(text)) : isFirst);
    }
    count.textContent = text && `${rows.filter(({ row }) => !row.hidden).length} found`;
  });
}
