// Joins the views, and handles search, the theme and the keys that work anywhere.

const isShowingPasses = () => !byId("passes").hidden;
const source = new SourceView({
  onSite: site => {
    showView("memory");
    memory.choose(site);
  },
  onLine: (file, line) => isShowingPasses() && passes.reveal(file, line),
});
const memory = new MemoryView(source);
const passes = new PassesView(source);
byId("mode").textContent = plan.mode && `--mm=${plan.mode}`;

function showView(name) {
  for (const view of ["memory", "passes"]) {
    byId(view).hidden = view !== name;
    byId(`show-${view}`).setAttribute("aria-pressed", view === name);
  }
  if (name === "passes") passes.show();
}

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  byId("theme").textContent = isDark ? "Light theme" : "Dark theme";
}

const switchTheme = () => setTheme(document.documentElement.dataset.theme !== "dark");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", event => setTheme(event.matches));
setTheme(prefersDark.matches);

let matches = [], match = 0;

function search() {
  const words = byId("search").value.toLowerCase();
  source.query = words ? new RegExp(words.replace(/[^\w\s]/g, each => each.charCodeAt(0) < 128 ? `\\${each}` : each), "gi") : null;
  matches = !words ? [] : plan.files.flatMap(({lines}, file) =>
    lines.flatMap((text, index) => text.toLowerCase().includes(words) ? [{file, line: index + 1}] : []));
  memory.filter(words);
  showMatch(0);
  source.listing.draw();
  passes.listing.draw();
}

function showMatch(index) {
  match = (index + matches.length) % (matches.length || 1);
  byId("found").textContent = matches.length ? `${match + 1} of ${matches.length}` : source.query ? "no line" : "";
  if (matches.length) source.goTo(matches[match]);
}

const stepBy = by => isShowingPasses() ? passes.choose(passes.version + by) : memory.follow(memory.step + by);
const KEYS = {
  "j": () => memory.nextSite(1),
  "k": () => memory.nextSite(-1),
  "]": () => stepBy(1),
  "[": () => stepBy(-1),
  "/": () => {
    byId("search").focus();
    byId("search").select();
  },
  "m": () => showView("memory"),
  "i": () => showView("passes"),
  "t": switchTheme,
};

byId("show-memory").addEventListener("click", KEYS.m);
byId("show-passes").addEventListener("click", KEYS.i);
byId("theme").addEventListener("click", switchTheme);
byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", event => {
  if (event.key === "Enter") showMatch(match + (event.shiftKey ? -1 : 1));
  if (event.key !== "Escape") return;
  event.preventDefault();
  byId("source").focus();
});
document.addEventListener("keydown", event => {
  const isCommand = event.metaKey || (event.ctrlKey !== event.altKey);  // both at once are AltGr
  if (isCommand || event.target.matches("input, select") || !Object.hasOwn(KEYS, event.key)) return;
  event.preventDefault();
  KEYS[event.key]();
});
