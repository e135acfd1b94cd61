// Tables as CSV files for a spreadsheet. They are made here, so the report need not hold them twice.
function csvText(text) {
  // A spreadsheet would run text that starts with one of these as a formula.
  const safe = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return `"${safe.replaceAll('"', '""')}"`;
}

// The first character tells Excel that the file is UTF-8.
function saveCsv(name, columns, lines) {
  const file = new Blob(["\ufeff", [columns.join(","), ...lines, ""].join("\r\n")], { type: "text/csv" });
  make("a", { href: URL.createObjectURL(file), download: name }).click();
}

const csvCell = (value) => (typeof value === "string" ? csvText(value) : value ?? "");
const csvCells = (gene) => COLUMNS.map((name) => csvCell(gene[name]));
