// What is in the page, and the details that are loaded when they are wanted.
const element = (id) => document.getElementById(id);
const study = JSON.parse(element("gene-data").textContent);
// `arlasso view` marks the pages that it serves. It draws any gene's page on request.
const SERVED = document.documentElement.hasAttribute("data-served");
const MISSING_DATA = "The folder data is missing beside this page, or the results have changed. "
  + "Reload the page, and if that does not help, copy the whole report folder.";
const CHANGED = "The results have changed since this page was opened. Reload the page.";
const NO_SERVER = "The server has stopped, or has been started anew. Run arlasso view, and open the new address that it prints.";
const loads = new Map(), waiting = new Map();

// Each script in the folder data calls this, with the stamp of the run that wrote it.
function received(name, content, stamp) {
  const { resolve, reject } = waiting.get(name);
  if (stamp === study.stamp) resolve(content);
  else reject(new Error(CHANGED));
}

async function whyMissing() {
  if (!SERVED) return MISSING_DATA;
  const answer = await fetch("index.html", { method: "HEAD" }).catch(() => null);
  return !answer || answer.status === 403 ? NO_SERVER : CHANGED;
}

function load(name) {
  if (!loads.has(name)) {
    loads.set(name, new Promise((resolve, reject) => {
      waiting.set(name, { resolve, reject });
      const onerror = async () => {
        loads.delete(name);
        reject(new Error(await whyMissing()));
      };
      document.head.append(Object.assign(document.createElement("script"), { src: `data/${name}.js`, onerror }));
    }));
  }
  return loads.get(name);
}

async function partOf(gene) {
  return (await load(`genes-${Math.floor(gene.order / study.genesPerPart)}`))[gene.order % study.genesPerPart];
}

// A gene with no saved page links to its row. A server draws its page instead.
for (const link of SERVED ? document.querySelectorAll("a[data-page]") : []) link.href = link.dataset.page;
