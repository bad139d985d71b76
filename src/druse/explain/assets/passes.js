// A function's IR after each pass that changed it, beside the source and its graph.

const ALLOCATION = /^ {2}%\w+ = (?:(stack|arena|rc)\.)?(?:re)?alloc\b/;

class PassesView {
  constructor(source) {
    Object.assign(this, {source, functions: [], lines: [], version: 0, block: null});
    this.listing = new Listing(byId("ir"), {
      drawRow: index => this.drawRow(this.lines[index]),
      onMove: index => this.showLine(index),
    });
    byId("function").addEventListener("change", event => this.open(Number(event.target.value)));
  }

  // The IR is most of the page, so it is unpacked only when it is first wanted.
  async load() {
    const packed = Uint8Array.from(atob(byId("passes-data").textContent), each => each.charCodeAt(0));
    this.functions = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
    const placed = each => each.lines[0][1] < 0 ? [Infinity, 0] : each.lines[0].slice(1);
    this.functions.sort((one, other) => placed(one)[0] - placed(other)[0] || placed(one)[1] - placed(other)[1]);
    this.functions.forEach((each, index) => {
      const option = new Option(each.name, index);
      option.title = each.symbol;
      byId("function").add(option);
    });
  }

  async show() {
    await (this.loaded ??= this.load());
    if (!this.functions.length) byId("graph").replaceChildren(make("p", "quiet", "No function comes from your files."));
    else if (!this.reveal(this.source.file, this.source.listing.cursor + 1) && !this.function) this.open(0);
  }

  // Shows the IR of a line of source: in the open function if it has any, else in the line's own.
  reveal(file, line) {
    const isFromLine = each => each[1] === file && each[2] === line;
    if (!this.lines.some(each => isFromLine(each.parts))) {
      const holders = this.functions.filter(each => each.lines.slice(0, each.versions[0][1][1]).some(isFromLine));
      if (!holders.length) return false;
      this.open(this.functions.indexOf(holders.at(-1)), false);
    }
    const index = this.lines.findIndex(each => isFromLine(each.parts));
    if (index >= 0) {
      this.listing.moveTo(index);
      this.showLine(index);
    }
    return true;
  }

  open(index, movesSource = true) {
    this.function = this.functions[byId("function").value = index];
    byId("versions").replaceChildren(...this.function.versions.map(([name], at) => button("", () => this.choose(at), name)));
    byId("removed").hidden = !this.function.removed;
    this.listing.cursor = 0;
    this.lines = [];
    this.choose(0);
    const [, file, line] = this.function.lines.find(each => each[1] >= 0) ?? [];
    if (movesSource && line) this.source.goTo({file, line});
  }

  numbersIn(version) {
    const runs = this.function.versions[version][1], numbers = [];
    for (let at = 0; at < runs.length; at += 2)
      for (let each = 0; each < runs[at + 1]; each++) numbers.push(runs[at] + each);
    return numbers;
  }

  choose(version) {
    if (!this.function) return;
    const was = this.lines[this.listing.cursor];
    this.version = clamp(version, this.function.versions.length);
    const before = this.version ? new Set(this.numbersIn(this.version - 1)) : null;
    this.lines = this.numbersIn(this.version).map(number =>
      ({parts: this.function.lines[number], isNew: Boolean(before) && !before.has(number)}));
    this.findBlocks();
    [...byId("versions").children].forEach((each, at) => each.setAttribute("aria-pressed", at === this.version));
    byId("versions").children[this.version].scrollIntoView({block: "nearest", inline: "nearest"});
    const same = each => was && each.parts[1] === was.parts[1] && each.parts[2] === was.parts[2];
    const cursor = Math.max(this.lines.findIndex(same), 0);
    this.listing.reset(this.lines.length, cursor);
    this.listing.moveTo(cursor);
    this.drawGraph(this.lines[cursor].block ?? this.blocks[0]);
  }

  // A plain `alloc` is the collector's only if the plan has left it so.
  strategyOf(text) {
    const found = ALLOCATION.exec(text), {removed, versions} = this.function;
    const isPlanned = !removed && this.version === versions.length - 1;
    return found && (found[1]?.replace("rc", "arc") ?? (isPlanned ? "gc" : "unplanned"));
  }

  findBlocks() {
    const named = new Map();
    let block = null;
    this.lines.forEach((line, index) => {
      const text = line.parts[0], label = /^(\w+)(?: in \w+)?:$/.exec(text);
      if (label) named.set(label[1], block = {name: label[1], first: index, last: ""});
      else if (block && text !== "}") Object.assign(block, {last: text, strategy: this.strategyOf(text) ?? block.strategy});
      Object.assign(line, {block, isLabel: Boolean(label)});
    });
    this.blocks = [...named.values()];
    for (const each of this.blocks) {
      const names = / -> ([\w, ]+)$/.exec(each.last)?.[1].split(", ") ?? [];
      each.targets = [...new Set(names.map(name => named.get(name)).filter(Boolean))];
    }
  }

  drawGraph(block) {
    this.block = block;
    drawGraph(byId("graph"), this.blocks, block, chosen => {
      this.listing.moveTo(chosen.first + 1);
      this.showLine(chosen.first + 1);
    });
  }

  showLine(index) {
    const {parts: [, file, line], block} = this.lines[index];
    if (file >= 0) this.source.goTo({file, line});
    if (block && block !== this.block) this.drawGraph(block);
  }

  drawRow({parts: [text, file, line], isNew, isLabel}) {
    const chosen = this.lines[this.listing.cursor]?.parts, strategy = this.strategyOf(text);
    const marks = marksOf(text, /("(?:[^"\\]|\\.)*")|(?<=^ {2}(?:%\w+ = )?)[a-z][\w.]*/g,
      found => found[1] ? "string" : strategy ? `token ${strategy}` : "keyword");
    if (this.source.query) marks.push(...marksOf(text, this.source.query, () => "match"));
    const isLinked = file >= 0 && chosen?.[1] === file && chosen[2] === line;
    return make("div", `${isNew ? "added" : ""} ${isLinked ? "linked" : ""}`,
      make("span", "number", isNew && "+"), make("span", isLabel ? "label" : "", ...markedText(text, marks)));
  }
}
