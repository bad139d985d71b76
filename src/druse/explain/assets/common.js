// What all views share. Text reaches the document only as text nodes, never as markup.

const byId = id => document.getElementById(id);
const plan = JSON.parse(byId("plan-data").textContent);
const STRATEGIES = ["stack", "arena", "arc", "atomic_arc", "gc", "malloc"];

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

function button(className, action, ...children) {
  const element = make("button", className, ...children);
  element.addEventListener("click", action);
  return element;
}

function formatBytes(count) {
  for (const [unit, size] of [["GB", 2 ** 30], ["MB", 2 ** 20], ["KB", 2 ** 10]])
    if (count >= size) return `${(count / size).toFixed(1)} ${unit}`;
  return `${count} B`;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const clamp = (value, count) => Math.max(0, Math.min(count - 1, value));
const placeOf = ({file, line}) => `${plan.files[file]?.name.split("/").pop() ?? "?"}:${line}`;

function addTo(map, key, value) {
  if (!map.has(key)) map.set(key, []);
  map.get(key).push(value);
}

// A list that draws only the rows in sight, and has a cursor that the arrow keys move.
class Listing {
  static ROW = 22;  // pixels, as .row in the style sheet
  static MARGIN = 12;  // rows

  constructor(element, {drawRow, onMove, onEnter = () => {}}) {
    Object.assign(this, {element, drawRow, onMove, count: 0, cursor: -1, first: -1});
    this.spacer = make("div");
    this.rows = make("div", "rows");
    element.append(this.spacer, this.rows);
    element.addEventListener("scroll", () => this.firstInSight() !== this.first && this.draw());
    new ResizeObserver(() => this.draw()).observe(element);
    element.addEventListener("keydown", event => {
      const page = Math.floor(element.clientHeight / Listing.ROW);
      const by = {ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page,
                  Home: -this.count, End: this.count}[event.key];
      if (!this.count || (!by && event.key !== "Enter")) return;
      event.preventDefault();
      by ? this.choose(clamp(this.cursor + by, this.count)) : onEnter(this.cursor);
    });
  }

  reset(count, cursor = -1) {
    Object.assign(this, {count, cursor});
    this.spacer.style.height = `${count * Listing.ROW}px`;
    this.draw();
  }

  choose(index) {
    this.moveTo(index, false);
    this.onMove(index);
  }

  moveTo(index, centred = true) {
    const {element} = this, top = index * Listing.ROW, room = element.clientHeight - Listing.ROW;
    const isAbove = top < element.scrollTop;
    if (index >= 0 && (isAbove || top > element.scrollTop + room))
      element.scrollTop = centred ? top - room / 2 : isAbove ? top : top - room;
    this.cursor = index;
    this.draw();
  }

  firstInSight() {
    return clamp(Math.floor(this.element.scrollTop / Listing.ROW) - Listing.MARGIN, this.count);
  }

  draw() {
    const rows = [];
    const most = Math.ceil(this.element.clientHeight / Listing.ROW) + 2 * Listing.MARGIN;
    this.first = this.firstInSight();
    this.element.removeAttribute("aria-activedescendant");
    for (let index = this.first; index < Math.min(this.count, this.first + most); index++) {
      const row = this.drawRow(index);
      row.id = `${this.element.id}-${index}`;
      row.classList.add("row");
      if (index === this.cursor) {
        row.classList.add("current");
        this.element.setAttribute("aria-activedescendant", row.id);
      }
      // Not when text is being selected, which drawing again would undo.
      row.addEventListener("click", () => getSelection().isCollapsed && this.choose(index));
      rows.push(row);
    }
    this.rows.style.top = `${this.first * Listing.ROW}px`;
    this.rows.replaceChildren(...rows);
  }
}

// `marks` are {from, to, className, action}, in UTF-16 units. They may overlap.
function markedText(text, marks) {
  const cuts = [...new Set([0, text.length, ...marks.flatMap(mark => [mark.from, mark.to])])];
  cuts.sort((one, other) => one - other);
  return cuts.slice(1).map((to, index) => {
    const over = marks.filter(mark => mark.from <= cuts[index] && to <= mark.to);
    const piece = make("span", over.map(mark => mark.className).join(" "), text.slice(cuts[index], to));
    const action = over.findLast(mark => mark.action)?.action;
    if (action) onClick(piece, action);
    return piece;
  });
}

function onClick(element, action) {
  element.addEventListener("click", event => {
    event.stopPropagation();
    action();
  });
  return element;
}

const marksOf = (text, pattern, classOf) => [...text.matchAll(pattern)].map(found =>
  ({from: found.index, to: found.index + found[0].length, className: classOf(found)}));
