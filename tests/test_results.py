"""`open_results`, against the files that a run wrote and the data that were planted."""

import csv
import gc
import gzip
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cell_files import make_cells, write_cells
from pandas.testing import assert_frame_equal, assert_series_equal
from studies import CAUSAL, Study, indexed, run_jobs, write_rows

from arlasso import open_results
from arlasso.eqtl.stretch import Stretch
from arlasso.errors import InputError, ResultsError
from arlasso.store.archive import Archive, write_archive

TESTS = Path(__file__).parent
STORED = sorted([*TESTS.glob("released/v*/results*"), *TESTS.glob("stored/v*")])
ROWS = ("selected", "credible_sets", "screened", "proxies", "quantile_effects")
pytestmark = pytest.mark.usefixtures("no_distant_tests")


def assert_same_rows(gene, expected):
    assert_series_equal(gene.summary, expected.summary, check_exact=True)
    for name in ROWS:
        assert_frame_equal(getattr(gene, name), getattr(expected, name), check_exact=True)


def assert_refits_as_stored(results, context=None):
    for name in results.table("genes", context)["phenotype_id"]:
        gene = results.gene(name, context)
        assert_same_rows(gene.refit(), gene)


def assert_path_meets_the_tables(gene):
    chosen = gene.path().query("chosen and slope != 0")
    for method, table, slope in (
        ("R-Lasso", gene.screened, "slope_rlasso"),
        ("AR-Lasso", gene.selected, "slope"),
    ):
        found = chosen[chosen["method"] == method][["tau", "variant_id", "lambda", "slope"]]
        assert (
            found.values.tolist() == table[["tau", "variant_id", "lambda", slope]].values.tolist()
        )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Of a run with relative paths. Each test then works in another directory."""
    with chdir(home := tmp_path_factory.mktemp("study")):
        Study.make().run(outputs=["pairs"], batches=2)
    return home / "results"


@pytest.fixture
def results(folder):
    return open_results(folder)


def run_in(name, study, **changes):
    """A value that is a function is called there, to write its file."""
    Path(name).mkdir(exist_ok=True)
    with chdir(name):
        study.run(**{key: own() if callable(own) else own for key, own in changes.items()})
    return Path(name, changes.get("output", "results"))


class TestTables:
    @pytest.mark.parametrize("root", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
    def test_every_table_of_every_release_holds_what_its_file_does(self, root):
        results = open_results(root)
        homes = {None: root} | {
            own["name"]: root / "contexts" / own["folder"]
            for own in pd.read_json(root / "run.json", typ="series").get("contexts", ())
        }
        for context, home in homes.items():
            for path in (*home.glob("*.tsv"), *home.glob("*.tsv.gz")):
                with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
                    header, *rows = csv.reader(file, delimiter="\t")
                table = results.table(path.name, context)
                assert path.name.split(".")[0] in results.tables
                assert (list(table), len(table)) == (header, len(rows))
                for name, cells in zip(header, zip(*rows, strict=True), strict=False):
                    number = pd.api.types.is_numeric_dtype(table[name])
                    expected = [float(c) if number else c for c in cells if c != "NA"]
                    assert table[name].dropna().tolist() == expected
            for path in (path for path in (home / "pairs", home / "lbf") if path.exists()):
                table = results.table(path.name, context)
                assert_frame_equal(table, pd.read_parquet(path), check_dtype=False)

    @pytest.mark.parametrize("version", ["v1", "v2", "v3"])
    def test_a_gene_of_any_format_has_rows_and_a_plot_but_says_why_it_has_no_data(self, version):
        gene = open_results(TESTS / "stored" / version).gene("G1")
        assert "rs11" in gene.selected["variant_id"].tolist()
        assert gene.settings["tau"] and "G1" in repr(gene)
        gene.plot().savefig("locus.png")
        with pytest.raises(ResultsError, match=r"(?i)run the study again"):
            gene.refit()

    def test_names_stay_text_and_counts_stay_whole(self, study):
        study.genes.index = ["NA", "007", "1e3", "nan"]
        study.genes["chrom"] = ["01"] * 3 + ["NA"]
        study.variants["chrom"] = ["01"] * 80 + ["NA"] * 40
        study.variants["id"] = [f"{j:04}" for j in range(1, 121)]
        study.expression[2] = 1.0
        results = open_results(run_in("study", study, outputs=["pairs"]))
        genes = results.table("genes")
        assert genes["phenotype_id"].tolist() == ["NA", "007", "1e3", "nan"]
        assert genes["chrom"].tolist() == ["01", "01", "01", "NA"]
        assert genes["num_var"].dtype == "Int64" and genes["num_var"].isna().sum() == 1
        selected = results.gene("NA").selected
        assert selected[["variant_id", "chrom"]].values.tolist() == [["0011", "01"]]
        assert selected["lambda"].dtype == float and selected["pos"].dtype == np.int64
        assert set(results.table("pairs")["chrom"]) == {"01", "NA"}
        assert_refits_as_stored(results)

    def test_a_table_that_is_not_there_says_how_to_get_it(self, results):
        with pytest.raises(ResultsError, match=r"`outputs: \[pairs\]`.*selected_snps"):
            open_results(TESTS / "stored/v3").table("lbf")
        with pytest.raises(ResultsError, match=r"`trans: \{\}`"):
            results.table("trans_pairs.tsv")
        with pytest.raises(InputError, match="Did you mean 'credible_sets'"):
            results.table("credible")
        with pytest.raises(InputError, match="has no contexts"):
            results.table("genes", "liver")
        with pytest.raises(ResultsError, match=r"no run\.json"):
            open_results(results.folder.parent)

    def test_the_suggested_sample_map_is_text(self, folder):
        shutil.copytree(folder, "copy")
        write_rows(
            "copy/suggested_sample_map.tsv", [["expression_id", "genotype_id"], ["007", "NA"]]
        )
        assert open_results("copy").table("suggested_sample_map").values.tolist() == [["007", "NA"]]


class TestData:
    def test_a_gene_has_the_values_that_were_planted(self, study):
        study.expression[0, 3] = study.dosage[4, 7] = np.nan
        study.covariates["site"] = np.resize(["a", "b", "c"], 120)
        folder = run_in("study", study, defaults={"transform": "log1p", "maf": 0})
        gene, has = open_results(folder).gene("G1"), np.arange(120) != 3
        dosage = study.dosage[:40, has].T
        assert gene.samples == gene.donors == np.array(study.samples)[has].tolist()
        assert gene.variants["variant_id"].tolist() == [f"rs{j}" for j in range(1, 41)]
        assert gene.variants["start_distance"].tolist() == list(range(-9000, 31_000, 1000))
        assert np.allclose(gene.variants["af"], np.nanmean(dosage, axis=0) / 2)
        assert np.allclose(gene.X, np.where(np.isnan(dosage), np.nanmean(dosage, axis=0), dosage))
        assert np.allclose(gene.y, np.log1p(study.expression[0, has]))
        assert gene.covariate_names == ["age", "pc1", "site", "site"]
        assert np.allclose(gene.covariates[:, :2], study.covariates[["age", "pc1"]][has])
        assert set(gene.covariates[:, 2:].flat) == {0, 1}
        fewer = gene.refit(covariates=["pc1"], window="2kb")
        assert fewer.covariate_names == ["pc1"] and fewer.covariates.shape == (119, 1)
        assert fewer.variants["pos"].tolist() == [8000, 9000, 10_000, 11_000, 12_000]

    def test_a_gene_is_found_by_its_name(self, study):
        rows = [["gene_id", "gene_name", "chrom", "tss"]]
        rows += [[gene, f"NAME{gene}", *place] for gene, *place in study.genes.itertuples()]
        results = open_results(run_in("study", study, annotation=lambda: write_rows("a.tsv", rows)))
        assert (results.gene("NAMEG2").id, results.gene("G2").name) == ("G2", "NAMEG2")
        assert repr(results.gene("G2")).startswith("<StoredGene NAMEG2 (G2): 120 samples, ")
        assert repr(results).endswith("120 samples, 4 genes, 3 eGenes>")
        with pytest.raises(InputError, match="Did you mean 'NAMEG2'"):
            results.gene("nameg2")

    def test_no_stretch_of_genotypes_is_kept(self, results):
        def stretches():
            gc.collect()
            return sum(type(item) is Stretch for item in gc.get_objects())

        before, gene = stretches(), results.gene("G1").refit()
        assert len(gene.X) and len(gene.path()) and stretches() == before

    def test_importing_the_package_loads_no_pandas(self):
        code = "import sys, arlasso, arlasso.eqtl.batch; sys.exit('pandas' in sys.modules)"
        assert subprocess.run([sys.executable, "-c", code]).returncode == 0


class TestRefit:
    def test_with_no_argument_it_gives_the_stored_rows_and_writes_nothing(self, results):
        def files():
            paths = [*results.folder.parent.rglob("*"), *Path().rglob("*")]
            return {path: path.stat().st_mtime_ns for path in paths}

        before = files()
        assert_refits_as_stored(results)
        for gene, (snp, _) in CAUSAL.items():
            assert snp in results.gene(gene).refit().selected["variant_id"].tolist()
        assert files() == before

    @pytest.mark.parametrize(
        "keys",
        [
            {"tau": [0.25, 0.75]},
            {"window": "5kb", "lambda": "bic"},
            {"exclude_snps": ["rs11"], "keep_snps": "rs30", "covariates": []},
            {"region": "chr2:1-500"},
        ],
        ids=str,
    )
    def test_it_gives_the_rows_of_a_run_with_that_edit(self, results, study, keys):
        edited = open_results(run_in("edited", study, genes={"G1": keys})).gene("G1")
        refitted = results.gene("G1").refit(**keys)
        assert_same_rows(refitted, edited)
        assert refitted.settings == edited.settings

    def test_the_message_that_needs_the_q_value_is_added(self, study):
        gene = open_results(run_in("study", study, fdr=0.999)).gene("G3")
        assert gene.summary["pval_gene"] > 0.05 and "too weak" in gene.summary["message"]
        assert_same_rows(gene.refit(), gene)

    def test_keys_lie_over_the_genes_own_settings(self, study):
        own = {"region": "chr1:1-20000", "tau": 0.25}
        gene = open_results(run_in("study", study, genes={"G1": own}, expression_pcs=1)).gene("G1")
        assert gene.refit(lam=0.2).settings == gene.settings | {"lambda": 0.2}
        narrow = gene.refit(window="1kb").refit(lambda_="cv", covariates=np.array(["age"]))
        assert narrow.settings == gene.settings | {
            "region": None,
            "window": 1000,
            "lambda": "cv",
            "covariates": ["age", "expression_PC1"],
        }

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"tua": 0.5}, "Did you mean 'tau'"),
            ({"tau": 2}, "tau` is '2': it should be less than 1"),
            ({"seed": 2}, "It belongs at the top"),
            ({"lam": 1, "lambda_": 2}, "Give it once"),
            ({"covariates": ["aeg"]}, "unknown covariate 'aeg'. Did you mean 'age'"),
            ({"keep_snps": ["rs79"]}, "no SNP 'rs79' in the window of G1"),
            ({"keep_snps": "rs1", "exclude_snps": "rs1"}, "under both"),
            ({"region": "chr9"}, "no chromosome 'chr9'"),
            ({"weights": "absent.tsv"}, "absent.tsv"),
        ],
    )
    def test_a_bad_key_gets_the_error_of_a_config(self, results, keys, message):
        with pytest.raises(InputError, match=message):
            results.gene("G1").refit(**keys)

    def test_a_refused_or_failed_gene_has_its_status(self, study):
        study.expression[2], study.expression[0, 0] = 1.0, -5.0
        results = open_results(run_in("study", study))
        constant = results.gene("G3").refit(tau=0.9)
        failed = results.gene("G1").refit(transform="log1p")
        assert (constant.summary["status"], failed.summary["status"]) == ("constant", "failed")
        assert failed.selected.empty and "log1p needs" in failed.summary["message"]
        assert results.gene("G1").refit(region="chr1:1-5").X.shape == (120, 0)
        for ask in (constant.path, constant.plot, lambda: constant.X):
            with pytest.raises(ResultsError, match="`constant`"):
                ask()

    def test_relatives_groups_and_weights(self, study):
        family = np.arange(120) // 4
        study.expression += np.random.default_rng(1).normal(0, 2, (4, 30))[:, family]
        kinship = (family[:, None] == family) / 2 + np.eye(120) / 2
        matrix = [["id", *study.samples], *zip(study.samples, *kinship, strict=True)]
        folder = run_in(
            "study",
            study,
            kinship=lambda: write_rows("k.tsv", matrix),
            groups=lambda: write_rows("groups.tsv", zip(study.genes.index, "AABC", strict=True)),
            genes=lambda: {
                "G1": {"weights": write_rows("w.tsv", [["rs11", 0.5]]), "tau": [0.5, 0.7]}
            },
        )
        results = open_results(folder)
        assert results.gene("G1").summary["heritability"] > 0.3
        assert_refits_as_stored(results)
        assert_path_meets_the_tables(results.gene("G1"))

    def test_changed_weights_are_refused_unless_they_are_asked_for(self, study):
        path = write_rows(Path("w.tsv").absolute(), [["rs11", 0.5]])
        gene = open_results(run_in("study", study, defaults={"weights": path})).gene("G1")
        assert_same_rows(gene.refit(), gene)
        assert_refits_as_stored(open_results("study/results"))  # some windows lack rs11
        write_rows(path, [["rs11", 1000]])
        with pytest.raises(ResultsError, match=r"w\.tsv has changed"):
            gene.refit()
        assert "rs11" not in gene.refit(weights=Path("w.tsv")).selected["variant_id"].tolist()
        assert "rs11" in gene.refit(weights=None).selected["variant_id"].tolist()


class TestPathAndPlot:
    @pytest.mark.parametrize(
        "keys", [{}, {"tau": [0.25, 0.5]}, {"lam": 0.1, "steps": 1}, {"lam": "bic"}], ids=str
    )
    def test_the_chosen_rows_are_the_tables(self, results, keys):
        for name in ("G1", "G3"):
            assert_path_meets_the_tables(results.gene(name).refit(**keys))

    def test_the_planted_snp_enters_first_and_ar_lasso_shrinks_it_less(self, results):
        path = results.gene("G1").path()
        slopes = path.pivot(index=["method", "lambda"], columns="variant_id", values="slope")
        for method in ("R-Lasso", "AR-Lasso"):
            own = slopes.loc[method]
            assert not own.iloc[-1].any() and own.index.is_monotonic_increasing
            assert own[own.any(axis=1)].iloc[-1].abs().idxmax() == "rs11"
        chosen = path.query("chosen and variant_id == 'rs11'").set_index("method")["slope"]
        assert chosen["R-Lasso"] < chosen["AR-Lasso"] == pytest.approx(2, abs=0.3)

    def test_a_gene_with_no_snp_has_none_at_a_larger_lambda(self, results):
        path = results.gene("G3").path().query("method == 'AR-Lasso'")
        chosen = path.loc[path["chosen"], "lambda"].iloc[0]
        assert path["slope"].any() and not path.loc[path["lambda"] >= chosen, "slope"].any()

    def test_the_plot_shows_the_fit_that_it_is_of(self, results):
        def pixels(gene):
            gene.plot().savefig("locus.raw", format="raw", dpi=40)
            return Path("locus.raw").read_bytes()

        gene = results.gene("G1")
        assert pixels(gene) != pixels(gene.refit(window="5kb"))


def text_matrix(study):
    Path("elsewhere").mkdir()
    for chrom, sites in study.variants.groupby("chrom"):
        sites.to_csv(f"elsewhere/{chrom}.tsv", sep="\t", index=False)
    rows = zip(study.variants["id"], *study.dosage.T, strict=True)
    return write_rows("m.tsv", [["id", *study.samples], *rows])


class TestFindingTheGenotypes:
    @pytest.mark.parametrize("form", ["bed", "pgen", "bgen", "indexed", "matrix"])
    def test_a_study_that_was_copied_as_a_whole(self, study, form):
        writers = {"indexed": lambda: indexed(study.vcf()), "matrix": lambda: text_matrix(study)}
        more = {"variants": "elsewhere/{chrom}.tsv"} if form == "matrix" else {}
        run_in("study", study, genotypes=writers.get(form) or getattr(study, form), **more)
        shutil.copytree("study", "copy", copy_function=shutil.copy)
        shutil.rmtree("study")
        for index in Path("copy").glob("*.tbi"):  # a copy may make it older than its file
            os.utime(index, (0, 0))
        gene = open_results("copy/results").gene("G4")
        assert_same_rows(gene.refit(), gene)

    def test_results_that_were_moved_alone(self, study):
        run_in("study", study).rename("moved")
        assert open_results("moved").gene("G1").X.shape[0] == 120
        Path("study/g.vcf").rename("g.vcf")  # to the current directory
        Path("deeper").mkdir()
        assert open_results(Path("moved").rename("deeper/moved")).gene("G1").X.shape[0] == 120

    def test_results_that_lack_the_working_directory(self, study):
        path = run_in("study", study, output="out/first") / "prepared/study.zip"
        old = Archive(path)
        with write_archive(path) as writer:
            for name, ending in (member.rsplit(".", 1) for member in old._file.namelist()[1:]):
                if ending == "npy":
                    writer.put_array(name, old.array(name))
                elif name == "facts":
                    later = ("workdir", "output", "sizes_and_times")
                    writer.put_json(
                        name, {k: v for k, v in old.json(name).items() if k not in later}
                    )
                else:
                    writer.put_json(name, old.json(name))
        assert_refits_as_stored(open_results(Path("study").rename("moved") / "out/first"))

    def test_lost_or_changed_genotypes_spare_the_rows(self, study):
        results = open_results(run_in("study", study))
        results.gene("G1").refit()
        vcf = Path("study/g.vcf")
        vcf.write_text(vcf.read_text().replace("0/0", "1/1", 1))
        with pytest.raises(ResultsError, match=r"g\.vcf has changed since the run"):
            results.gene("G1").refit()
        vcf.unlink()
        gene = results.gene("G1")
        with pytest.raises(ResultsError, match=r"has moved.*study/g\.vcf"):
            gene.path()
        assert len(gene.selected) and len(gene.y) == 120 and gene.plot()

    @pytest.mark.parametrize(
        ("changes", "part"),
        [
            ({"expression_pcs": 1}, "prepared"),
            ({"exclude_samples": ["S001"]}, "prepared"),
            ({"dosage_field": "GT"}, "prepared"),
            ({"defaults": {"tau": 0.75}}, "batches"),
            ({"seed": 2}, "batches"),
        ],
        ids=str,
    )
    def test_what_an_unfinished_run_replaced_is_refused(self, folder, study, changes, part):
        shutil.copytree(folder.parent, "study")
        later = run_in("later", study, batches=2, **changes)
        shutil.copytree(later / part, f"study/results/{part}", dirs_exist_ok=True)
        with pytest.raises(ResultsError, match="A later run may have replaced it"):
            open_results("study/results").gene("G1").refit()

    def test_a_window_that_is_no_longer_that_of_the_run_is_refused(self, results, monkeypatch):
        monkeypatch.setattr("arlasso.eqtl.reading._fewest_minor_alleles", lambda task: 30)
        with pytest.raises(ResultsError, match="variants in the run, by arlasso"):
            results.gene("G1").refit()

    def test_a_folder_that_was_run_again_must_be_opened_again(self, study):
        results = open_results(run_in("study", study))
        run_in("study", study, seed=2)
        with pytest.raises(ResultsError, match="Call `open_results` again"):
            results.table("genes")


class TestContexts:
    def test_tables_are_joined_and_each_context_has_its_genes(self, study):
        Path("study").mkdir()
        with chdir("study"):
            liver = study.context("liver", samples=slice(80)) | {"outputs": ["pairs"]}
            contexts = {"liver": liver, "a/b": study.context("other", genes=slice(2))}
            run_jobs(study.config(contexts=contexts))
        results = open_results(Path("study").rename("moved") / "results")
        assert results.contexts == ["liver", "a/b"] and "2 contexts" in repr(results)
        genes = results.table("genes")
        assert genes["context"].tolist() == ["liver"] * 4 + ["a/b"] * 2
        assert genes["n_samples"].tolist() == [80] * 4 + [120] * 2
        assert "context" not in results.table("genes", "liver")
        assert set(results.table("pairs")["context"]) == {"liver"}
        assert set(results.table("joint_effects", "a/b")["context"]) == {"a/b"}
        assert results.gene("G1", "liver").samples == study.samples[:80]
        for context in results.contexts:
            assert_refits_as_stored(results, context)
        assert_refits_as_stored(open_results("moved/results/contexts/liver"))
        for ask, message in (
            (lambda: results.gene("G1"), "Say which `context`"),
            (lambda: results.gene("G1", "livr"), "Did you mean 'liver'"),
            (lambda: results.table("sharing", "liver"), "Leave out `context`"),
            (lambda: results.table("pairs", "a/b"), "outputs: .pairs."),
        ):
            with pytest.raises((InputError, ResultsError), match=message):
                ask()

    def test_single_cells(self, study):
        Path("study").mkdir()
        with chdir("study"):
            counts, obs = make_cells(study)
            write_cells(counts, obs)
            files = {"expression": "cells.h5ad", "annotation": study.annotation()}
            run_jobs(study.config(**files, cells={"context": "cell_type"}))
        results = open_results("study/results")
        cells = obs[obs["cell_type"] == "B/plasma"].groupby("donor_id").size()
        assert results.gene("G1", "B/plasma").samples == cells.index[cells >= 5].tolist()
        assert_refits_as_stored(results, "T cell")
