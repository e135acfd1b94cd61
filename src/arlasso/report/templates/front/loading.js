// What is in the page, and the details that are loaded when they are wanted.
const element = (id) => document.getElementById(id);
const study = JSON.parse(element("gene-data").textContent);
// `arlasso view` marks the pages that it serves. It draws any gene's page on request.
const SERVED = document.documentElement.hasAttribute("data-served");
const MISSING_DATA = "The folder data is missing beside this page. Copy the whole report folder.";
const loads = new Map(), waiting = new Map();

// Each script in the folder data calls this.
function received(name, content) {
  waiting.get(name)(content);
}

function load(name) {
  if (!loads.has(name)) {
    loads.set(name, new Promise((resolve, reject) => {
      waiting.set(name, resolve);
      const onerror = () => reject(new Error(MISSING_DATA));
      document.head.append(Object.assign(document.createElement("script"), { src: `data/${name}.js`, onerror }));
    }));
  }
  return loads.get(name);
}

async function partOf(gene) {
  return (await load(`genes-${Math.floor(gene.order / study.genesPerPart)}`))[gene.order % study.genesPerPart];
}
