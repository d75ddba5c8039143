// Files go to the server as they are. Dash's own upload would turn a large one into a far larger string first.
(() => {
  const app = window.scanmap;
  const files = () => JSON.parse(app.draft.draft_files ?? "[]");

  app.loaded = () => document.querySelector("[data-loaded]")?.dataset.loaded ?? app.link.data ?? "";

  async function send(chosen) {
    const added = [];
    for (const file of chosen) {
      app.showProgress(`Reading ${file.name}…`);
      try {
        const response = await fetch(`${app.prefix}upload?${new URLSearchParams({ name: file.name })}`, { method: "POST", body: file });
        if (!response.ok) throw new Error(await response.text());
        added.push((await response.json()).key);
      } catch (error) {
        app.showProgress("");
        return app.say(`${file.name} was not loaded. ${error.message}`);
      }
    }
    app.draft.draft_files = JSON.stringify([...new Set([...files(), ...added])]);
    app.change({});
  }

  app.offerUpload = () => {
    const zone = document.getElementById("drop");
    if (!zone || zone.querySelector("input")) return;
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true, className: "unseen" });
    input.onchange = () => send([...input.files]).then(() => (input.value = ""));
    zone.append(input);
  };

  app.actions.forget = (key) => {
    if (key) app.draft.draft_files = JSON.stringify(files().filter((other) => other !== key));
    else app.draft = {};
    app.change({});
  };

  app.actions.use = (name) => {
    app.link = name ? { data: name } : {};
    app.open("");
  };

  app.actions.choose = (name) => {
    app.draft[`draft_${name}`] = "true";
    app.change({});
  };

  addEventListener("dragover", (event) => app.page === "data" && event.preventDefault());
  addEventListener("drop", (event) => {
    if (app.page === "data") event.preventDefault(), send([...event.dataTransfer.files]);
  });
})();
