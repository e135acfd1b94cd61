"""The front page of a study with several contexts."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from arlasso.analyses.contexts.tables import JOINT_TABLES, JointEffectRow, JointGeneRow, SharingRow
from arlasso.report import style
from arlasso.report.details import stamp_of, write_script
from arlasso.report.front_page import config_yaml, formats_of
from arlasso.report.gwas import Part, gwas_section
from arlasso.report.html import render, slug
from arlasso.report.publishing import shown_run
from arlasso.report.spreadsheets import spreadsheet_name, write_spreadsheet
from arlasso.store.archive import naming_damage
from arlasso.store.atomic import remove_others
from arlasso.store.results import Results, is_warning
from arlasso.store.tsv import MISSING, read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROWS_PER_PART = 4000
NUMBERS = ("slope", "slope_se", "posterior_slope", "posterior_sd", "lfsr", "noise_sd")
MOST_ANNOTATED = 10
# A share is shown if it rests on this many signals. Its standard error is then at most 16 points,
# and the study outweighs the counts with which the mixture of patterns starts.
FEWEST_SIGNALS = 10


def write_study_page(results: Results) -> None:
    layout, run, formats = results.layout, shown_run(results), formats_of(results)
    contexts = [
        own | {"link": f"../contexts/{quote(own['folder'])}/report/"} for own in run["contexts"]
    ]
    genes = list(read_table(layout.root, JointGeneRow))
    pairs, figures = list(read_table(layout.root, SharingRow)), layout.report / "figures"
    supported = sum(pair.n_signals >= FEWEST_SIGNALS for pair in pairs)
    if supported:
        names = [own["name"] for own in contexts]
        style.save(partial(_heat_maps, pairs, names), figures / "sharing", formats)
    remove_others(figures, ["*"], [figures / f"sharing.{end}" for end in formats if supported])
    for kind in JOINT_TABLES:
        write_spreadsheet(layout, kind)

    per_part, folder = max(ROWS_PER_PART // len(contexts), 1), layout.report / "data"
    signals, stamp = dict(_signals(results)), stamp_of(results)
    by_gene = [signals.get(gene.phenotype_id, []) for gene in genes]
    written = [write_script(folder, "snps", list(map(_index_entry, by_gene)), stamp)]
    for number, start in enumerate(range(0, len(genes), per_part)):
        part = by_gene[start : start + per_part]
        written.append(write_script(folder, f"genes-{number}", part, stamp))
    remove_others(folder, ["*"], written)
    slugs = [slug(gene.phenotype_id) for gene in genes]
    parts = []
    for own in contexts:
        home = layout.context(own["folder"])
        drawn = {page.stem for page in (home.report / "genes").glob("*.html")}
        parts.append(Part(own["name"], home, own["link"], drawn))
        ids = results.own_ids(own["name"])
        own["slugs"] = {
            k: slug(ids[g.phenotype_id]) for k, g in enumerate(genes) if g.phenotype_id in ids
        }
        own["pages"] = [k for k, name in enumerate(slugs) if own["slugs"].get(k, name) in drawn]
    where = ([_called(signal, run["config"]["fdr"]) for signal in own] for own in by_gene)
    rows = zip(genes, slugs, where, strict=True)
    render(
        "study.html",
        layout.front_page,
        run=run,
        contexts=contexts,
        gwas=gwas_section(results, parts),
        pairs=pairs,
        supported=supported,
        compared=_compared(signals.values(), run["config"]["fdr"]),
        fewest_signals=FEWEST_SIGNALS,
        cells_have_counts=len(contexts) <= MOST_ANNOTATED,
        is_warning=is_warning,
        individuals=results.shows_individuals,
        downloads=[spreadsheet_name(kind) for kind in JOINT_TABLES],
        data={
            "columns": list(JointGeneRow.columns()),
            "genes": [[*vars(gene).values(), name, places] for gene, name, places in rows],
            "contexts": [
                {key: own[key] for key in ("name", "link", "pages", "slugs")} for own in contexts
            ],
            "fdr": run["config"]["fdr"],
            "genesPerPart": per_part,
            "window": run["config"]["defaults"]["window"],
            "stamp": stamp,
        },
        config_yaml=config_yaml(run),
        figure_folder="figures",
        formats=formats,
    )


def _signals(results: Results) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Each gene's. Their `effects` are one text: the NUMBERS of each context in turn."""
    path = results.layout.root / JointEffectRow.FILE
    with naming_damage(path), path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file, delimiter="\t")
        header = next(rows, [])
        numbers = itemgetter(*map(header.index, NUMBERS))
        for gene, own in groupby(rows, itemgetter(0)):
            signals = []
            for _, block in groupby(own, itemgetter(header.index("signal"))):
                lines = list(block)
                site = dict(zip(header, lines[0], strict=True))
                cells = (
                    c if c == MISSING else f"{float(c):.6g}" for r in lines for c in numbers(r)
                )
                keys = ("variant_id", "chrom", "pos", "effect_allele", "other_allele")
                signals.append({key: site[key] for key in keys} | {"effects": ",".join(cells)})
            yield gene, signals


def _index_entry(signals: list[dict[str, Any]]) -> tuple[str, str | None, str, list[Any]]:
    """For the search, in the form that a context's own page has."""
    names = "".join(f"\n{signal['variant_id']}" for signal in signals).lower()
    chrom = signals[0]["chrom"] if signals else None
    return f"{names}\n", chrom, ",".join(signal["pos"] for signal in signals), []


def _measured(signal: dict[str, Any]) -> dict[int, float]:
    """The lfsr of each context that has the SNP, by its place."""
    cells, step = signal["effects"].split(","), len(NUMBERS)
    slopes, rates = (cells[NUMBERS.index(name) :: step] for name in ("slope", "lfsr"))
    return {k: float(rate) for k, rate in enumerate(rates) if slopes[k] != MISSING}


def _called(signal: dict[str, Any], level: float) -> list[int]:
    return [place for place, lfsr in _measured(signal).items() if lfsr < level]


def _compared(genes: Iterable[list[dict[str, Any]]], level: float) -> int:
    """The signals that can tell of sharing: called in some context, and measured in two or more."""
    rates = (_measured(signal).values() for signal in chain.from_iterable(genes))
    return sum(len(own) > 1 and min(own) < level for own in rates)


def _heat_maps(pairs: Sequence[SharingRow], names: Sequence[str]) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    count, place = len(names), {name: k for k, name in enumerate(names)}
    shares, signals = np.full((2, count, count), np.nan), np.zeros((count, count), int)
    for pair in pairs:
        a, b = place[pair.context_a], place[pair.context_b]
        signals[a, b] = signals[b, a] = pair.n_signals
        if pair.n_signals >= FEWEST_SIGNALS:
            shares[:, a, b] = shares[:, b, a] = pair.same_sign, pair.same_size
    figure = Figure((style.WIDE, min(2.2 + 0.4 * count, 5.4)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw={"wspace": 0.08})
    labels = style.distinct_labels(names)
    shades = colormaps["Blues"].with_extremes(bad="#E9ECEF")
    size = min(9.5, 250 / count)
    for axes, values, title in zip(
        panels, shares, ("Same sign", "Same sign and size"), strict=True
    ):
        image = axes.imshow(100 * values, cmap=shades, vmin=0, vmax=100, aspect="auto")
        axes.set_title(title)
        axes.set_xticks(range(count), labels, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(count), labels)
        axes.tick_params(length=0, labelsize=size)
        axes.spines[:].set_visible(False)
        for (a, b), share in np.ndenumerate(values) if count <= MOST_ANNOTATED else ():
            if a != b:
                write = partial(axes.text, b, ha="center", c="white" if share > 0.55 else style.INK)
                write(a, "–" if np.isnan(share) else f"{100 * share:.0f}", va="bottom")
                write(a + 0.08, f"n={signals[a, b]}", va="top", size=min(8, 52 / count))
    figure.colorbar(image, ax=panels, label="% of signals", shrink=0.9)
    return figure
