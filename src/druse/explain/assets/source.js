// The source, with its sites, the steps of the chosen one, and arenas as spans in the margin.

const LONGEST_LINE = 2000;
const MOST_LANES = 6;
const SYNTAX = {
  cr: /(#(?!\{).*)|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)')|(?<![.@\w])(?:def|end|do|class|struct|module|enum|if|elsif|else|unless|while|until|case|when|return|yield|next|break|require|private|macro|begin|rescue|ensure|abstract)\b/g,
  c: /(\/\/.*|\/\*.*?(?:\*\/|$))|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)')|^\s*#\w+|\b(?:if|else|for|while|do|switch|case|return|break|continue|goto|struct|union|enum|typedef|static|const|sizeof)\b/g,
  clj: /(;.*)|("(?:[^"\\]|\\.)*"|\\.)|(?<=\()(?:ns|def[\w-]*|fn|let|loop|recur|if|when|cond|case|do|for|doseq|dotimes|try|catch)(?=\s|$)/g,
};
const SCOPES = {iteration: "each pass of this loop", call: "each call", program: "the whole run"};

const unitsBefore = (text, characters) => [...text.slice(0, 2 * characters)].slice(0, characters).join("").length;
const tokenEnd = (text, from) => from + (/^(?:"(?:[^"\\]|\\.)*"|[(@#]*[\w./:?!*+<>=-]+|.)/u.exec(text.slice(from))?.[0].length ?? 0);
const costliestFirst = (one, other) => STRATEGIES.indexOf(other.strategy) - STRATEGIES.indexOf(one.strategy);
const describeSpan = span => `${span.guarded ? "guarded " : ""}arena for ${SCOPES[span.scope]}, lines ${span.first}–${span.last}`;

class SourceView {
  constructor({onSite, onLine}) {
    Object.assign(this, {onSite, onLine, file: -1, site: null, query: null});
    this.sitesAt = plan.files.map(() => new Map());
    const spans = plan.files.map(() => new Map());
    for (const site of plan.sites) {
      if (site.file >= 0) addTo(this.sitesAt[site.file], site.line, site);
      if (!site.region) continue;
      const key = JSON.stringify(site.region), known = spans[site.region.file];
      if (!known.has(key)) known.set(key, {...site.region, site});
      site.region = known.get(key);
    }
    this.lanes = spans.map(each => SourceView.intoLanes([...each.values()]));
    this.listing = new Listing(byId("source"), {
      drawRow: index => this.drawRow(index + 1),
      onMove: index => onLine(this.file, index + 1),
      onEnter: index => this.chooseAmong(this.sitesAt[this.file].get(index + 1) ?? []),
    });
    plan.files.forEach((file, index) => file.lines.length && byId("file").add(new Option(file.name, index)));
    byId("file").addEventListener("change", event => this.open(Number(event.target.value)));
    this.open(plan.files.findIndex(file => file.lines.length));
  }

  // Each lane holds spans that do not overlap, in order. Outer ones get the outer lanes.
  static intoLanes(spans) {
    const lanes = [];
    for (const span of spans.sort((one, other) => one.first - other.first || other.last - one.last)) {
      const free = lanes.find(lane => lane.at(-1).last < span.first);
      if (free) free.push(span);
      else if (lanes.length < MOST_LANES) lanes.push([span]);
    }
    return lanes;
  }

  open(file) {
    if (file === this.file || !plan.files[file]?.lines.length) return;
    this.file = byId("file").value = file;
    byId("span-key").textContent = this.lanes[file].length ? "A bracket in the margin is the life of an arena" : "";
    this.listing.element.scrollTop = 0;
    this.listing.reset(plan.files[file].lines.length);
  }

  // A file that the page does not hold leaves the view where it is.
  goTo({file, line}) {
    this.open(file);
    this.listing.moveTo(file === this.file ? line - 1 : this.listing.cursor);
  }

  chooseAmong(sites) {
    const ordered = [...sites].sort(costliestFirst);
    if (sites.length) this.onSite(ordered[(ordered.indexOf(this.site) + 1) % ordered.length]);
  }

  drawRow(line) {
    const sites = [...this.sitesAt[this.file].get(line) ?? []].sort(costliestFirst);
    const step = this.site?.steps.findIndex(each => each.file === this.file && each.line === line) ?? -1;
    return make("div", sites.length ? `tinted ${sites[0].strategy}` : "",
      make("span", "number", String(line)),
      make("span", "lanes", ...this.lanes[this.file].map(lane => this.drawLane(lane, line))),
      make("span", "marks", step >= 0 && make("span", "badge", String(step + 1))),
      this.drawCode(plan.files[this.file], line, sites),
      ...this.drawTags(sites));
  }

  drawLane(lane, line) {
    const span = lane.find(each => each.last >= line), element = make("span", "lane");
    if (!span || span.first > line) return element;
    const states = {open: true, first: line === span.first, last: line === span.last,
                    guarded: span.guarded, chosen: span === this.site?.region};
    for (const [name, holds] of Object.entries(states)) element.classList.toggle(name, holds);
    element.title = describeSpan(span);
    return onClick(element, () => this.onSite(span.site));
  }

  drawCode(file, line, sites) {
    const whole = file.lines[line - 1];
    const text = whole.length > LONGEST_LINE ? `${whole.slice(0, LONGEST_LINE)}…` : whole;
    const syntax = SYNTAX[file.name.split(".").pop().replace(/^h$/, "c").replace("cljc", "clj")];
    const marks = syntax ? marksOf(text, syntax, found => found[1] ? "comment" : found[2] ? "string" : "keyword") : [];
    marks.push(...marksOf(text, /\u2003/g, () => "tab"));
    const places = new Map();
    for (const site of sites) addTo(places, site.offset, site);
    const starts = [...places.keys()].sort((one, other) => one - other);
    starts.forEach((offset, index) => {
      const from = unitsBefore(text, offset), here = places.get(offset);
      const next = index + 1 < starts.length ? unitsBefore(text, starts[index + 1]) : text.length;
      const isChosen = here.includes(this.site);
      marks.push({from, to: Math.min(tokenEnd(text, from), next), action: () => this.chooseAmong(here),
                  className: `token ${isChosen ? `chosen ${this.site.strategy}` : here[0].strategy}`});
    });
    if (this.query) marks.push(...marksOf(text, this.query, () => "match"));
    return make("span", "code", ...markedText(text, marks));
  }

  drawTags(sites) {
    const groups = new Map();
    for (const site of sites) addTo(groups, site.strategy, site);
    return [...groups].map(([strategy, group]) => {
      const bytes = group.reduce((sum, site) => sum + (site.usage?.bytes ?? 0), 0);
      const tag = make("button", `tag pill ${strategy}`, strategy, bytes && ` ${formatBytes(bytes)}`);
      tag.tabIndex = -1;  // Enter on the line does the same
      tag.title = group.map(site => site.type).join("\n");
      return onClick(tag, () => this.chooseAmong(group));
    });
  }
}
