// Draws a control-flow graph in layers. Blocks are {name, targets, strategy}.

const MOST_BLOCKS = 200;
const BLOCK = {width: 52, height: 22, across: 66, down: 46, margin: 14};

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Of a large function, only the blocks nearest to `centre`.
function blocksNear(blocks, centre) {
  if (blocks.length <= MOST_BLOCKS) return blocks;
  const sources = new Map();
  for (const block of blocks) for (const target of block.targets) addTo(sources, target, block);
  const near = new Set([centre]);
  for (const block of near)
    for (const other of [...block.targets, ...sources.get(block) ?? []])
      if (near.size < MOST_BLOCKS / 2) near.add(other);
  return blocks.filter(block => near.has(block));
}

// A block lies below all that lead to it, other than round a loop, and near their middle.
function layOut(blocks) {
  const unseen = new Set(blocks), order = [];
  const visit = block => {
    if (!unseen.delete(block)) return;
    [...block.targets].reverse().forEach(visit);
    order.unshift(block);
  };
  blocks.forEach(visit);
  const places = new Map(order.map((block, rank) => [block, {rank, layer: 0, above: []}]));
  const layers = new Map();
  for (const [block, place] of places) {
    addTo(layers, place.layer, place);
    for (const below of block.targets.map(target => places.get(target))) {
      if (!below || below.rank <= place.rank) continue;
      below.layer = Math.max(below.layer, place.layer + 1);
      below.above.push(place);
    }
  }
  for (let layer = 0; layer < layers.size; layer++) {
    const row = layers.get(layer);
    for (const place of row) place.x = place.above.reduce((sum, each) => sum + each.x, 0) / (place.above.length || 1);
    row.sort((one, other) => one.x - other.x || one.rank - other.rank);
    row.forEach((place, index) => {
      place.x = (index - (row.length - 1) / 2) * BLOCK.across;
      place.y = BLOCK.margin + layer * BLOCK.down;
    });
  }
  return places;
}

function drawEdge(from, to) {
  const isBack = to.rank <= from.rank, layers = Math.abs(to.layer - from.layer);
  const half = BLOCK.width / 2, middle = BLOCK.height / 2, bow = Math.min(34 + 5 * layers, 80);
  const side = isBack || from.x > 0 ? 1 : -1, [x1, x2] = [from.x + side * half, to.x + side * half];
  const y1 = from.y + BLOCK.height, between = (y1 + to.y) / 2, spread = layers ? 0 : 16;
  const d = isBack || layers > 1
    ? `M${x1} ${from.y + middle}C${x1 + side * bow} ${from.y + middle + spread} ${x2 + side * bow} ${to.y + middle - spread} ${x2} ${to.y + middle}`
    : `M${from.x} ${y1}C${from.x} ${between} ${to.x} ${between} ${to.x} ${to.y}`;
  return svg("path", {d, class: isBack ? "edge back" : "edge", "marker-end": "url(#arrow)"});
}

function drawGraph(holder, blocks, current, onBlock) {
  const shown = blocksNear(blocks, current), places = layOut(shown), all = [...places.values()];
  const reach = Math.max(...all.map(place => place.x)) + BLOCK.width / 2 + 66;
  const height = Math.max(...all.map(place => place.y)) + BLOCK.down;
  const picture = svg("svg", {width: 2 * reach, height, viewBox: `${-reach} 0 ${2 * reach} ${height}`},
    svg("marker", {id: "arrow", markerWidth: 6, markerHeight: 6, refX: 6, refY: 3, orient: "auto"},
      svg("path", {d: "M0 0L6 3L0 6z"})));
  for (const [block, place] of places)
    for (const target of block.targets) if (places.has(target)) picture.append(drawEdge(place, places.get(target)));
  for (const [block, {x, y}] of places) {
    const classes = ["block", block === current && "current", block.strategy && `allocates ${block.strategy}`];
    picture.append(onClick(svg("g", {class: classes.filter(Boolean).join(" ")},
      svg("title", {}, block.strategy ? `${block.name} allocates: ${block.strategy}` : block.name),
      svg("rect", {x: x - BLOCK.width / 2, y, width: BLOCK.width, height: BLOCK.height, rx: 5}),
      svg("text", {x, y: y + 15}, block.name)), () => onBlock(block)));
  }
  const part = shown.length < blocks.length ? `The ${shown.length} nearest of ` : "";
  holder.replaceChildren(make("p", "quiet", `${part}${counted(blocks.length, "block")}. A dashed edge closes a loop.`), picture);
  const {x, y} = places.get(current);
  holder.scrollLeft = x + reach - holder.clientWidth / 2;
  if (y < holder.scrollTop || y > holder.scrollTop + holder.clientHeight - 2 * BLOCK.down)
    holder.scrollTop = y - holder.clientHeight / 2;
}
