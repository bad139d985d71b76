// The chart, the list of sites, and the chosen site's hints and chain of uses.

const ESCAPES = {
  StackLocal: "Does not leave its method",
  Returns: "Is part of the result",
  ArgEscape: "Is stored in something that the caller passed",
  HeapEscape: "Is stored in an object that escapes",
  GlobalEscape: "Reaches memory that any code can see",
};

class MemoryView {
  constructor(source) {
    Object.assign(this, {source, site: null, step: 0, strategy: null, words: "", shown: []});
    this.listing = new Listing(byId("sites"), {
      drawRow: index => this.drawSite(this.shown[index]),
      onMove: index => this.choose(this.shown[index]),
      onEnter: () => byId("detail").querySelector("button")?.focus(),
    });
    this.drawChart();
    this.filter();
    if (plan.sites.length) this.choose(plan.sites[0]);
    else byId("detail").append(make("p", "quiet", "Nothing in your files allocates."));
  }

  drawChart() {
    const totals = plan.bytes ?? {};
    if (!plan.bytes) for (const site of plan.sites) totals[site.strategy] = (totals[site.strategy] ?? 0) + 1;
    const whole = Object.values(totals).reduce((sum, each) => sum + each, 0) || 1;
    const most = Math.max(1, ...Object.values(totals));
    const always = plan.mode ? ["stack", "arena", "gc"] : ["stack", "malloc"];
    byId("chart-title").textContent = plan.bytes ? `Bytes by strategy: ${formatBytes(whole)} in the profile's run` : "Sites by strategy";
    if (plan.mode && !plan.bytes)
      byId("chart-note").textContent = "For bytes and hints, run a build made with --mm=profile-gen, and give explain its file with --profile.";
    for (const strategy of STRATEGIES.filter(each => totals[each] || always.includes(each))) {
      const total = totals[strategy] ?? 0, fill = make("span", "fill");
      fill.style.width = `${100 * total / most}%`;
      const bar = button(strategy, () => {
        this.strategy = this.strategy === strategy ? null : strategy;
        this.filter();
      }, make("span", "tag", strategy), fill,
         make("span", "figure", plan.bytes ? formatBytes(total) : String(total)),
         make("span", "figure quiet", `${Math.round(100 * total / whole)}%`));
      bar.title = `List only the sites that are ${strategy}`;
      byId("bars").append(bar);
    }
  }

  filter(words = this.words) {
    this.words = words;
    const textOf = site => site.searched ??= [
      site.type, site.strategy, site.escape, ...site.taints, site.inside, placeOf(site),
      plan.files[site.file]?.lines[site.line - 1]?.slice(0, LONGEST_LINE),
    ].join("\n").toLowerCase();
    this.shown = plan.sites.filter(site =>
      (!this.strategy || site.strategy === this.strategy) && (!words || textOf(site).includes(words)));
    byId("bars").classList.toggle("filtered", Boolean(this.strategy));
    for (const bar of byId("bars").children) bar.setAttribute("aria-pressed", bar.className === this.strategy);
    const part = this.shown.length < plan.sites.length ? `${this.shown.length.toLocaleString("en")} of ` : "";
    byId("sites-title").textContent = part + counted(plan.sites.length, "site") + (plan.bytes ? ", by bytes sent to the collector" : "");
    this.listing.reset(this.shown.length, this.shown.indexOf(this.site));
  }

  drawSite(site) {
    const row = make("div", "", make("span", `tag ${site.strategy}`, site.strategy),
      make("span", "type", site.type), site.hints.length && make("span", "has-hint", "hint"),
      make("span", "place quiet", placeOf(site)),
      site.usage && make("span", "figure", site.usage.gc_bytes ? formatBytes(site.usage.gc_bytes) : "–"));
    row.setAttribute("role", "option");
    row.setAttribute("aria-selected", site === this.site);
    return row;
  }

  nextSite(by) {
    if (this.shown.length) this.choose(this.shown[clamp(this.listing.cursor + by, this.shown.length)]);
  }

  choose(site) {
    this.site = this.source.site = site;
    this.listing.moveTo(this.shown.indexOf(site), false);
    this.steps = site.steps.map((step, index) => this.drawStep(step, index));
    byId("detail").replaceChildren(
      make("h3", "", site.type, make("span", `tag pill ${site.strategy}`, site.strategy)),
      make("p", "quiet", [ESCAPES[site.escape], ...site.taints].join(" · ")),
      ...this.facts(site).map(text => make("p", "", text)),
      ...site.hints.map(hint => button("hint", () => this.source.goTo(hint),
        make("strong", "", `Hint: save about ${formatBytes(hint.saves)}`),
        ...hint.text.split("`").map((part, index) => index % 2 ? make("code", "", part) : part))),
      make("ol", "", ...this.steps.map(step => make("li", "", step))));
    byId("detail").scrollTop = 0;
    this.follow(0, false);
  }

  facts({usage, region}) {
    const facts = region ? [`In the ${describeSpan(region)}.`] : [];
    if (!usage) return facts;
    if (!usage.objects) return ["The profile credits this site with nothing.", ...facts];
    const share = Math.round(100 * usage.gc_bytes / Math.max(plan.bytes.gc, 1));
    const sent = usage.gc_bytes ? ` The collector got ${formatBytes(usage.gc_bytes)}, ${share}% of its total.` : "";
    return [`${counted(usage.objects, "allocation")}, ${formatBytes(usage.bytes)}.${sent}`, ...facts];
  }

  drawStep(step, index) {
    const [line, offset] = step.excerpt ?? [plan.files[step.file]?.lines[step.line - 1] ?? "", step.offset];
    const from = unitsBefore(line, offset), to = tokenEnd(line, from);
    const before = line.slice(0, from).trimStart();
    const excerpt = make("code", "excerpt", `${placeOf(step)}  `,
      before.length > 20 ? `…${before.slice(-16)}` : before, make("b", "", line.slice(from, to)), line.slice(to, to + 120));
    return button("step", () => this.follow(index), make("span", "badge", String(index + 1)),
      make("span", "", step.text, step.file >= 0 && excerpt));
  }

  follow(index, reveal = true) {
    if (!this.site) return;
    this.step = clamp(index, this.steps.length);
    this.steps.forEach((step, at) => step.setAttribute("aria-current", at === this.step ? "step" : "false"));
    if (reveal) this.steps[this.step].scrollIntoView({block: "nearest"});
    this.source.goTo(this.site.steps[this.step]);
  }
}
