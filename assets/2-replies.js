// Asking the server, and showing a reply only while it still answers the settings on the page.
(() => {
  const app = window.scanmap;
  const waiting = new Set();
  const UNREACHABLE = "scanmap is not answering. Start it again, then reload this page. Files that you uploaded must be loaded again on the Data page.";
  const outdated = new Set(); // ids of elements whose content is older than the settings
  const FADE_AFTER_MS = 250; // a successor that comes sooner needs no flicker
  let fading;
  let turn = 0;
  let stage = 0;
  let form = "";
  let notice = "";
  let polling = false;
  let superseded = new AbortController();

  const byId = (id) => document.getElementById(id);
  const frame = () => new Promise(requestAnimationFrame);
  const pause = (ms) => new Promise((done) => setTimeout(done, ms));

  app.say = (text) => {
    byId("problem").textContent = text;
  };

  async function ask(channel, extra) {
    const query = { ...app.link, ...(app.page === "data" ? app.draft : {}), page: app.page, theme: app.theme, form, ...extra };
    waiting.add(channel);
    document.body.dataset.busy = "true";
    if (!polling) poll();
    const asked = { channel, turn };
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal: superseded.signal };
    let reply;
    try {
      const response = await fetch(`${app.prefix}ask/${channel}`, { ...request, body: JSON.stringify({ query, turn, tab: app.tab }) });
      reply = response.ok ? await response.json() : { ...asked, error: await response.text() };
    } catch {
      reply = { ...asked, error: UNREACHABLE };
    }
    app.show(reply);
  }

  app.newTurn = (channel, extra) => {
    turn += 1;
    stage = 0;
    superseded.abort();
    superseded = new AbortController();
    waiting.clear();
    for (const slot of document.querySelectorAll(".slot")) outdated.add(slot.id);
    clearTimeout(fading);
    fading = setTimeout(fade, FADE_AFTER_MS);
    ask(channel, extra);
  };

  app.showProgress = (label, share) => {
    const bar = byId("progress");
    bar.textContent = label;
    bar.style.setProperty("--share", `${100 * (share ?? 0)}%`);
  };

  async function poll() {
    polling = true;
    while ((await pause(500), waiting.size)) {
      try {
        const state = await (await fetch(`${app.prefix}progress?tab=${app.tab}`)).json();
        const label = state.compiling ? "Compiling the scan engine; under a minute, once" : (state.label ?? "Working");
        if (waiting.size) app.showProgress(`${label}…${state.share ? ` ${Math.round(100 * state.share)}%` : ""}`, state.share);
      } catch {
        // The request that is waiting will fail too, and say so.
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
    outdated.delete(id);
    byId(id)?.removeAttribute("data-stale");
  }

  function fade() {
    for (const id of outdated) byId(id)?.setAttribute("data-stale", "true");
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

  // Plotly is the largest script by far, so the controls do not wait for it.
  const plotly = new Promise((onload) => {
    document.head.append(Object.assign(document.createElement("script"), { src: `${app.prefix}plotly.js`, onload }));
  });

  async function drawAll(figures, mine) {
    if (figures) await plotly;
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
    if (reply.error && !follows) app.pause(), fade();
    if (!follows) document.body.classList.toggle("failed", Boolean(reply.error));
    if (reply.cancelled && reply.channel === "tune") app.say("Cancelled."), [...outdated].forEach(fresh);
    if (reply.state) app.merge(reply.state), app.remember(true);
    if (reply.open !== undefined) return app.open(reply.open, reply.changes);
    form = reply.form ?? form;
    if ("focus" in reply) app.focus = reply.focus;
    if (reply.zoom) app.frameBounds(app.focus, true);
    // The history and the p-values race. Whichever comes second holds both, and must not be overwritten.
    const current = (reply.stage ?? stage) >= stage;
    if (current) {
      stage = reply.stage ?? stage;
      // The map goes first, and is on the screen before React starts on the rest.
      const painted = reply.channel === "explore" ? drawAll(reply.maps, reply.turn).then(frame).then(() => pause(0)) : null;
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
