"""The docs against the code, and the direction of imports."""

import ast
import re
import runpy
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest
import yaml
from studies import CAUSAL

from arlasso import __version__, limits
from arlasso.config import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    ["solver"],
    ["store", "stats"],
    ["io"],
    ["config"],
    ["study", "simulate"],
    ["eqtl"],
    ["analyses"],
    ["report"],
    ["workflow", "results"],
    ["cli", "retired"],
]
LAYERS_OF_STATS = [
    ["defaults"],
    ["core"],
    ["lasso", "association", "gwas"],
    ["finemap"],
    ["estimators", "on_arrays", "joint"],
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_generated_docs_are_current():
    for path, text in runpy.run_path(ROOT / "docs/generate.py")["generated"]().items():
        assert path.read_text("utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_python_examples_run(study):
    study.run(output="example/results")
    names = {}
    exec("\n".join(blocks(ROOT / "docs/python.md", "python")), names)
    assert len(names["path"]) == 20
    assert names["means"][1] - names["means"][0] == pytest.approx(
        CAUSAL[names["strongest"]][1], 0.3
    )


def test_the_api_page_lists_exactly_what_is_exported():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    described, table = text.split("## What is supported")
    listed = dict(re.findall(r"^\| `(arlasso[.\w]*)` \| (.*) \|$", table, re.MULTILINE))
    assert listed.keys() == {"arlasso", "arlasso.solver"}
    for name, row in listed.items():
        module, names = import_module(name), re.findall(r"`(\w+)`", row)
        assert sorted(names) == sorted(module.__all__)
        assert all(getattr(module, own) and own in f"{described} __version__" for own in names)


def test_the_config_example_is_valid():
    Path("my.yaml").write_text(blocks(ROOT / "config/README.md", "yaml")[0])
    assert load_config(Path("my.yaml")).settings_for("CHRNA6").window == 500_000


def test_the_citation_is_of_this_version_and_of_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == __version__
    assert f"doi:{citation['references'][0]['doi']}" in (ROOT / "README.md").read_text("utf-8")


def test_the_limits_are_stated():
    text = (ROOT / "docs/inputs.md").read_text("utf-8")
    for name in {name for name in vars(limits) if name.isupper()} - {"POSITION"}:
        assert f"| {getattr(limits, name):,} " in text


def test_the_conda_environment_has_the_tested_versions():
    pins = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(pins) <= set((ROOT / "envs/requirements.txt").read_text().splitlines())


def parsed(path):
    return ast.parse(path.read_text("utf-8"))


def imports(path):
    """The full names of all that a file imports."""
    return imported_by(ast.walk(parsed(path)))


def imported_by(nodes):
    found = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}.{name.name}" for name in node.names}
        elif isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
    return found


def test_no_private_name_of_a_library_is_imported():
    for path in (ROOT / "src").rglob("*.py"):
        foreign = {name for name in imports(path) if not name.startswith("arlasso")}
        assert not [name for name in foreign if re.search(r"\._[a-z]|\.unsafe\.", name)], path


@pytest.mark.parametrize(
    ("package", "layers"), [("arlasso", LAYERS), ("arlasso.stats", LAYERS_OF_STATS)]
)
def test_imports_run_one_way(package, layers):
    folder = ROOT / "src" / package.replace(".", "/")
    level = {name: number for number, names in enumerate(layers) for name in names}
    assert {path.parent.name for path in folder.glob("*/__init__.py")} <= level.keys()
    upwards = set()
    for path in folder.rglob("*.py"):
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        used = set(re.findall(rf"^{package}\.(\w+)", "\n".join(imports(path)), re.MULTILINE))
        others = (used & level.keys()) - {own} if own in level else ()
        upwards |= {(path.name, name) for name in others if level[name] >= level[own]}
    assert not upwards


def nodes_that_run(node):
    """All below `node`, but for what only a type checker reads."""
    only_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if only_types else ast.iter_child_nodes(node):
        yield child
        yield from nodes_that_run(child)


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in (ROOT / "src").rglob("*.py")
    }
    used = {}
    for module, path in modules.items():
        names = imported_by(nodes_that_run(parsed(path)))
        used[module] = {name if name in modules else name.rpartition(".")[0] for name in names}
    TopologicalSorter(used).prepare()  # its error lists the circle


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(parsed(path)):
            if isinstance(node, ast.ClassDef) and path.parent.name != "retired":
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}


def test_the_readmes_figures_are_those_of_the_pages_that_they_come_from():
    def row(page, start):
        """The numbers in the first row of a table that starts so."""
        text = (ROOT / page).read_text("utf-8").split(f"\n| {start}")[1].split("\n")[0]
        return re.findall(r"\d(?:[\d,.]*\d)?", text.partition("|")[2])

    def picked(start, *places):
        return [row("docs/method.md", start)[place] for place in places]

    readme, f1 = "README.md", (0, 2, 3)
    assert row(readme, "F1") == picked("AR-Lasso's own", *f1) + picked("SuSiE's", *f1)
    assert row(readme, "eGenes in Geuvadis") == picked("Geuvadis, chromosome 22", 2, 1, 0)
    assert row(readme, "eGenes in a yeast") == picked("Yeast in glucose", 2, 1, 0)
    ours, theirs = row(readme, "R² in held-out")
    downstream = " ".join((ROOT / "docs/downstream.md").read_text("utf-8").split())
    assert f"mean R² is {ours}" in downstream
    assert f"elastic net reaches {theirs}" in downstream
    tools = ("arlasso, with no gene pages", "QTLtools", "tensorQTL 1", "susieR")
    assert row(readme, "CPU seconds") == [row("docs/performance.md", tool)[0] for tool in tools]
    shared = row("docs/downstream.md", "One shared cause")
    assert row(readme, "Causes shared with a GWAS")[0] == shared[0]
