// Asking the server, and showing a reply only while it still answers the settings on the page.
(() => {
  const app = window.scanmap;
  const waiting = new Set();
  const UNREACHABLE = "scanmap is not answering. Start it again, then reload this page. Files that you uploaded must be loaded again on the Data page.";
  let turn = 0;
  let stage = 0;
  let form = "";
  let notice = "";
  let polling = false;

  const byId = (id) => document.getElementById(id);
  const frame = () => new Promise(requestAnimationFrame);

  app.say = (text) => {
    byId("problem").textContent = text;
  };

  function ask(channel, extra) {
    const query = { ...app.link, ...(app.page === "data" ? app.draft : {}), page: app.page, theme: app.theme, form, ...extra };
    waiting.add(channel);
    document.body.dataset.busy = "true";
    dash_clientside.set_props(`ask-${channel}`, { data: { query, turn, tab: app.tab } });
    if (!polling) poll();
  }

  app.newTurn = (channel, extra) => {
    turn += 1;
    stage = 0;
    waiting.clear();
    for (const slot of document.querySelectorAll(".slot")) slot.dataset.stale = "true";
    ask(channel, extra);
  };

  app.showProgress = (label, share) => {
    const bar = byId("progress");
    bar.textContent = label;
    bar.style.setProperty("--share", `${100 * (share ?? 0)}%`);
  };

  async function poll() {
    polling = true;
    while ((await new Promise((done) => setTimeout(done, 500)), waiting.size)) {
      try {
        const state = await (await fetch(`${app.prefix}progress?tab=${app.tab}`)).json();
        const label = state.compiling ? "Compiling the scan engine; under a minute, once" : (state.label ?? "Working");
        if (waiting.size) app.showProgress(`${label}…${state.share ? ` ${Math.round(100 * state.share)}%` : ""}`, state.share);
      } catch {
        app.say(UNREACHABLE);
        waiting.clear();
        settle();
      }
    }
    polling = false;
  }

  function settle() {
    if (waiting.size) return;
    app.showProgress("");
    document.body.dataset.busy = "false";
  }

  function fresh(id) {
    if (byId(id)) byId(id).dataset.stale = "false";
  }

  app.drawChart = async (element, figure) => {
    element.figure = figure;
    if (!figure) return Plotly.purge(element);
    if (!element.clientWidth) return; // in a hidden tab; drawn when it gets a size
    const layout = { ...figure.layout, width: element.clientWidth, height: element.clientHeight };
    await Plotly.react(element, figure.data, structuredClone(layout), { displayModeBar: false });
    element.removeAllListeners("plotly_click");
    if (element.id === "timeline") element.on("plotly_click", (event) => app.goToDate(event.points[0].x));
  };

  const resizing = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (!target.isConnected) resizing.unobserve(target), Plotly.purge(target);
      else if (target.figure && target.dataset.size !== sizeOf(target)) draw(target, target.figure);
    }
  });
  const sizeOf = (element) => `${element.clientWidth} ${element.clientHeight}`;

  function draw(element, figure) {
    element.dataset.size = sizeOf(element);
    resizing.observe(element);
    return element.classList.contains("map") ? app.drawMap(element, figure) : app.drawChart(element, figure);
  }

  async function drawAll(figures, mine) {
    for (const [id, figure] of Object.entries(figures ?? {})) {
      for (let tries = 0; !byId(id) && tries < 60; tries++) await frame(); // React may still be drawing the page
      if (mine !== turn || !byId(id)) return;
      await draw(byId(id), figure);
      if (mine === turn) fresh(id);
    }
  }

  app.show = async (reply) => {
    if (reply.turn !== turn) return;
    const follows = !["page", "explore", "compare", "region", "tune", "plant", "data"].includes(reply.channel);
    if (reply.reset) ({ page: app.page, ...app.link } = reply.reset);
    if (reply.channel === "page") (notice = reply.notice ?? ""), (app.dates = reply.dates ?? []), app.markPage();
    if (reply.error || !follows) app.say(reply.error ?? reply.notice ?? notice);
    if (reply.channel !== "page") notice = "";
    if (reply.error && !follows) app.pause();
    if (!follows) document.body.classList.toggle("failed", Boolean(reply.error));
    if (reply.cancelled && reply.channel === "tune") app.say("Cancelled."), document.querySelectorAll(".slot").forEach((slot) => fresh(slot.id));
    if (reply.state) app.merge(reply.state), app.remember(true);
    if (reply.open !== undefined) return app.open(reply.open, reply.changes);
    form = reply.form ?? form;
    if ("focus" in reply) app.focus = reply.focus;
    if (reply.zoom) app.frameBounds(app.focus, true);
    // The history and the p-values race. Whichever comes second holds both, and must not be overwritten.
    const current = (reply.stage ?? stage) >= stage;
    if (current) {
      stage = reply.stage ?? stage;
      const painted = reply.channel === "explore" ? drawAll(reply.maps, reply.turn).then(frame) : null;
      await painted;
      if (reply.turn !== turn) return;
      if (painted && reply.maps) document.body.dataset.painted = performance.now();
      for (const [id, children] of Object.entries(reply.children ?? {})) {
        if (byId(id)) app.noteControls(children), dash_clientside.set_props(id, { children }), fresh(id);
      }
      if (reply.notes !== undefined) app.countNotes(reply.notes);
      if (!painted) await drawAll(reply.maps, reply.turn);
    }
    await drawAll(reply.charts, reply.turn);
    if (reply.channel === "page") await frame(), await frame(), app.offerUpload();
    if (reply.turn !== turn) return;
    waiting.delete(reply.channel);
    for (const channel of reply.then ?? []) ask(channel);
    if (reply.channel === "explore") app.keepPlaying();
    settle();
  };

  app.countNotes = (count) => {
    const tabs = byId("notes")?.closest(".tabs");
    if (tabs) tabs.querySelector(".tab-list").lastChild.dataset.count = count || "";
  };
})();
