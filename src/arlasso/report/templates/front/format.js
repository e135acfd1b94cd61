// Numbers as the report writes them, and elements whose text is never read as HTML.
function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const whole = (value) => Number(value).toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function formatP(p) {
  return p === null ? null : p >= 0.001 ? p.toPrecision(2) : p.toExponential(1);
}

function rounded(cell, digits = 3) {
  const value = Number(cell);
  if (Number.isNaN(value)) return "–";
  const short = Number(value.toPrecision(digits)), size = Math.abs(short);
  const text = size >= 1000 && size < 1e9 ? whole(Math.round(value))
    : size && (size < 1e-4 || size >= 1e9) ? short.toExponential() : String(short);
  return text.replace(/^-/, "−");
}

// Backticks mark code, as they do in messages.
function withCode(text) {
  return text.split(/`([^`]+)`/).map((part, k) => (k % 2 ? make("code", {}, part) : part));
}
