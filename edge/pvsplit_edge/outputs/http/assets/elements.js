// Text goes into the page as text nodes only, never as markup.

const find = (selector) => document.querySelector(selector);

function element(tag, children, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[children].flat());
  return made;
}

// Leaves what has not changed alone, so that it can be selected, and a screen reader does not repeat it.
function fill(selector, children) {
  const next = element("div", children);
  if (find(selector).innerHTML !== next.innerHTML) find(selector).replaceChildren(...next.childNodes);
}

const figure = (value, format, unit) =>
  value === null ? element("span", UNKNOWN, "unknown") : [format(value), element("small", ` ${unit}`)];
