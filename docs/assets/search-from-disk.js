// Browsers start no web worker for a page opened from disk, and the theme's search is one. So run it in the page.
// The theme's own plugin for this would load a script from another host.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      // The search listens and answers on the global object, which is now the window.
      window.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      this.loaded = new Promise((onload) => {
        document.head.append(Object.assign(document.createElement("script"), { src: url, onload }));
      });
    }

    postMessage(data) {
      this.loaded.then(() => window.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
