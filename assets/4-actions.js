// What buttons and keys do. A button names its action in data-action.
(() => {
  const app = window.scanmap;
  const PLAY_PAUSE_MS = 700;
  let playTimer;

  function step(by) {
    const current = app.controls.get("date")?.text;
    const next = app.dates[app.dates.findLastIndex((date) => date <= current) + Number(by)];
    if (next) app.goToDate(next);
    return Boolean(next);
  }

  function setPlaying(playing) {
    clearTimeout(playTimer);
    app.playing = playing;
    const button = document.getElementById("play");
    if (button) dash_clientside.set_props("play", { children: playing ? "Pause" : "Play" });
  }

  app.pause = () => setPlaying(false);
  app.keepPlaying = () => {
    clearTimeout(playTimer);
    if (app.playing) playTimer = setTimeout(() => step(1) || app.pause(), PLAY_PAUSE_MS);
  };

  app.clickArea = (id) => {
    if (id === undefined) return;
    if (app.page === "") app.change({ select: `@${id}` });
    if (app.page === "tune") app.change({}, { toggle: id });
  };

  async function download(kind) {
    document.getElementById("export-menu").open = false;
    app.showProgress("Preparing the file…");
    const query = new URLSearchParams({ ...app.link, ...(app.page === "data" ? { data: app.loaded() } : {}), tab: app.tab });
    try {
      const response = await fetch(`${app.prefix}export/${kind}?${query}`);
      if (!response.ok) return app.say(await response.text());
      const anchor = document.createElement("a");
      anchor.href = URL.createObjectURL(await response.blob());
      anchor.download = response.headers.get("Content-Disposition").split("filename=")[1];
      anchor.click();
      setTimeout(() => URL.revokeObjectURL(anchor.href), 60000);
    } catch {
      app.say("scanmap is not answering. Start it again, then reload this page.");
    } finally {
      app.showProgress("");
    }
  }

  function present() {
    const on = !document.body.classList.contains("presenting");
    const changes = { present: on ? "true" : null };
    if (app.page !== "") app.open("", changes);
    else app.merge(changes), app.remember(), app.markPage();
    if (on) document.documentElement.requestFullscreen?.().catch(() => {});
    else if (document.fullscreenElement) document.exitFullscreen();
  }

  function applyEvents() {
    const events = {};
    const weights = {};
    for (const card of document.querySelectorAll(".event")) {
      const name = card.querySelector(".event-name input").value.trim();
      const numberIn = (holder) => Number(holder.querySelector("input").value || 1);
      if (!name) continue;
      if (Object.hasOwn(events, name)) return app.say(`Two event types are named “${name}”. Rename one.`);
      events[name] = Object.fromEntries([...card.querySelectorAll("[data-stream]")].map((holder) => [holder.dataset.stream, numberIn(holder)]));
      weights[name] = numberIn(card.querySelector("[data-weight]"));
    }
    app.change({ events: JSON.stringify(events), event_weights: JSON.stringify(weights) });
  }

  app.actions = {
    step,
    download,
    present,
    events: applyEvents,
    select: (rank) => app.change({ select: rank }),
    focus: () => app.frameBounds(app.focus),
    zoom: (factor) => app.zoom(Number(factor)),
    unplant: () => app.open("", { plant: null }),
    ask: (channel) => app.newTurn(channel),
    change: (changes) => app.change(JSON.parse(changes)),
    explore: (changes) => app.open("", JSON.parse(changes)),
    cancel: () => fetch(`${app.prefix}cancel?tab=${app.tab}`, { method: "POST" }),
    play() {
      setPlaying(!app.playing);
      if (app.playing && !step(1)) app.goToDate(app.dates.at(-Math.min(30, app.dates.length)));
    },
    theme() {
      app.setTheme(app.theme === "dark" ? "light" : "dark");
      localStorage.setItem("scanmap-theme", app.theme);
      app.change({});
    },
    tab(place, button) {
      const tabs = button.closest(".tabs");
      for (const other of button.parentElement.children) other.setAttribute("aria-pressed", other === button);
      tabs.querySelectorAll(":scope > .tab-panel").forEach((panel, at) => (panel.hidden = at !== Number(place)));
    },
  };

  addEventListener("click", (event) => {
    const anchor = event.target.closest("a[data-page]");
    const button = event.target.closest("[data-action]");
    if (anchor && !event.ctrlKey && !event.metaKey) event.preventDefault(), app.open(anchor.dataset.page);
    if (button) app.actions[button.dataset.action](button.dataset.value, button);
    if (!event.target.closest(".menu")) document.getElementById("export-menu").open = false;
  });

  addEventListener("keydown", (event) => {
    const [right, up] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
    if (event.key === "Escape") {
      document.getElementById("export-menu").open = false;
      if (document.body.classList.contains("presenting")) present();
    }
    if (right === undefined || event.altKey || event.metaKey) return;
    if (event.shiftKey && event.target.closest(".map")) event.preventDefault(), app.pan(right, up);
    else if (right && app.page === "" && !event.target.closest("input, [role=slider], [role=grid], [role=treegrid], [role=dialog]")) step(right);
  });

  addEventListener("fullscreenchange", () => {
    if (!document.fullscreenElement && document.body.classList.contains("presenting")) present();
  });

  addEventListener("pagehide", () => navigator.sendBeacon(`${app.prefix}cancel?tab=${app.tab}`));
})();
