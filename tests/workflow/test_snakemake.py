"""The workflow as users run it."""

import hashlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from launching import in_fork, in_new_process
from studies import Output, write_rows

from arlasso.simulate import example
from arlasso.solver.jit import cache_folder
from arlasso.workflow import lock
from arlasso.workflow.jobs import items_done
from arlasso.workflow.stages.fit import Fit

ROOT = Path(__file__).parents[2]
NO_PAGES = {"max_genes": 0}


pytestmark = pytest.mark.usefixtures("clean")  # which loads the kernels, once for all the forks


def call(*arguments, succeeds=True, start=in_fork, **environment):
    status, printed = start(*arguments, **environment)
    assert (status == 0) == succeeds, printed
    assert not re.search(r'Traceback|File ".*", line \d', printed), printed
    return printed


def snakemake(*options, file=ROOT / "Snakefile", **more):
    return call("snakemake", "--snakefile", file, "--cores", 2, *options, **more)


def run(*options, **more):
    printed = call("arlasso", "run", "my.yaml", "--cores", 2, *options, **more)
    assert "--dry-run" in options or len(printed.splitlines()) <= 25, printed
    return printed


def jobs(log, rule):
    """How many jobs of a rule Snakemake listed: on the screen if asked, and else in its log."""
    if "Building DAG" not in log:
        log = Path("results/logs/snakemake.log").read_text()
    return len(re.findall(rf"^(?:local)?rule {rule}:", log, re.MULTILINE))


def modified(pattern):
    return {path: path.stat().st_mtime_ns for path in Path("results").glob(pattern)}


def test_with_no_config_the_example_runs_and_finds_its_planted_snps():
    log = snakemake()
    assert re.search(r"\d+ eGenes among 30 genes .* Report: .*index.html$", log.splitlines()[-1])
    output, truth = Output("example/results"), pd.read_csv("example/truth.tsv", sep="\t")
    tags = set(output.selected[["phenotype_id", "variant_id"]].itertuples(index=False, name=None))
    tags |= set(output.proxies[["phenotype_id", "proxy_id"]].itertuples(index=False, name=None))
    assert set(truth[["phenotype_id", "variant_id"]].itertuples(index=False, name=None)) <= tags
    assert output.genes["n_selected"].sum() <= 1.15 * len(truth)
    assert set(output.genes.query("qval < 0.01").index) == set(truth["phenotype_id"])
    assert yaml.safe_load((ROOT / "config/config.yaml").read_text()) == example.settings(
        example.FOLDER
    )

    snakemake("--report", "summary.zip")
    names = " ".join(zipfile.ZipFile("summary.zip").namelist())
    assert "manhattan.png" in names
    assert "selected_snps.tsv" in names


def test_only_what_an_edit_affects_is_redone(study, clean):
    study.config_file(batches=4)
    run()
    assert Output("results").text == clean.text
    assert "Nothing to be done" in snakemake("--configfile", "my.yaml")

    def edit(**changes):
        Path("my.yaml").write_text(
            yaml.safe_dump(yaml.safe_load(Path("my.yaml").read_text()) | changes)
        )

    before = (
        modified("batches/*.zip")
        | modified("report/genes/**/*.png")
        | modified("report/genes/*.html")
    )
    edit(genes={"G2": {"tau": [0.25, 0.5], "keep_snps": "rs46"}})
    assert jobs(run("--dry-run"), "fit") == 1
    assert jobs(run(), "fit") == 1
    changed = {
        path
        for path, time in before.items()
        if not path.exists() or path.stat().st_mtime_ns != time
    }
    assert changed == {path for path in before if "G2" in str(path) or path.name == "batch-1.zip"}
    assert Output("results").of("G2")["tau"].tolist() == [0.25, 0.5]

    edit(report=NO_PAGES, fdr=0.1)
    assert jobs(run(), "fit") == 0
    assert [path.name for path in modified("report/genes/*.html")] == ["G2.html"]

    Path("c.tsv").write_text(Path("c.tsv").read_text().replace("age", "egg"))
    os.utime("c.tsv", (1, 1))  # as when an older file is moved into its place
    assert jobs(run("--dry-run"), "fit") == 4
    edit(batches=2, genes={}, only=["G1", "G4"])
    run()
    assert len(modified("batches/*.zip")) == 2
    assert not modified("report/genes/*.html")


def fitted(number):
    """How many genes the last fit job of this number fitted."""
    return items_done(Path(f"results/logs/fit-{number}.log"))


def test_with_every_analysis_an_edit_refits_one_gene_and_leaves_nothing_stale(study):
    further = {"outputs": ["pairs", "predictdb"], "trans": {}, "interaction": "age"}
    config = study.config(report=NO_PAGES, batches=2)
    study.config_file(**config, **further)
    run()
    before = modified("pairs/*") | modified("prepared/genome.*")
    study.config_file(**config, **further, genes={"G4": {"window": 5000}})
    printed = run()
    assert (jobs(printed, "fit"), jobs(printed, "prepare_analyses"), fitted(1)) == (1, 0, 1)
    changed = [path for path, time in before.items() if path.stat().st_mtime_ns != time]
    assert changed == [Path("results/pairs/batch-1.parquet")]
    assert len(pd.read_parquet("results/pairs", filters=[("phenotype_id", "==", "G4")])) == 11

    study.config_file(**config, genes={"G4": {"window": 5000}})
    assert jobs(run(), "fit") == 0
    left = {path.name for path in Path("results").rglob("*")}
    assert not left & {"pairs", "lbf", "predictdb", "genome.bin", "trans_pairs.tsv", "trans_genes"}
    assert "Nothing to be done" in run()

    run("--forcerun", "fit")
    assert (fitted(0), fitted(1)) == (2, 2)


def test_a_table_can_be_the_target_in_a_fresh_folder(study, clean):
    call("arlasso", "run", study.config_file(), "--cores", 2, "--", "results/genes.tsv")
    assert Output("results").text == clean.text
    assert not Path("results/report").exists()


def test_a_second_run_on_the_same_results_is_refused_from_any_folder(study, monkeypatch):
    study.config_file(relative_to="config")
    Path("results/logs").mkdir(parents=True)
    Path("results/logs/snakemake.log").write_text("the first run's")
    lock.hold(Path("results"))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    (line,) = call("arlasso", "run", "../my.yaml", succeeds=False).splitlines()
    assert f"another run is using {Path('../results').resolve()} (process {os.getpid()}" in line
    assert "another run is using" in snakemake("--configfile", "../my.yaml", succeeds=False)
    assert Path("../results/logs/snakemake.log").read_text() == "the first run's"
    call("arlasso", "run", "../my.yaml", "--dry-run")
    call("arlasso", "run", "../my.yaml", "--unlock")
    assert not list(Path("../results").glob(".lock*"))


def test_a_killed_run_blocks_no_other(study, clean, monkeypatch):
    def kill_the_run(job):
        (lock,) = Path("results").glob(".lock*")
        os.kill(json.loads(lock.read_text())["pid"], signal.SIGKILL)
        os._exit(1)

    study.config_file(report=NO_PAGES, batches=1)
    with monkeypatch.context() as patch:
        patch.setattr(Fit, "run", kill_the_run)
        run(succeeds=False)
    assert modified(".lock*")
    assert list(Path(".snakemake/locks").iterdir())
    run()
    assert Output("results").text == clean.text
    assert not modified(".lock*")


def test_a_killed_job_and_a_damaged_batch_lose_nothing(study, clean, monkeypatch):
    def die(file, info, *rest, write=zipfile.ZipFile.writestr, **options):
        if info.filename == "gene/1.json":
            file.fp.flush()
            os.kill(os.getpid(), signal.SIGKILL)
        write(file, info, *rest, **options)

    study.config_file(report=NO_PAGES)
    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "writestr", die)
        printed = run(succeeds=False)
    assert re.search(r"job fit-\d.*ended with no message.*fit-\d.log", printed.splitlines()[-1])
    assert modified("batches/.partial-*")
    assert not modified("batches/batch-*")
    run()
    assert Output("results").text == clean.text
    assert not modified("batches/.partial-*")

    batch = Path("results/batches/batch-1.zip")
    os.truncate(batch, 2000)
    assert jobs(run(), "fit") == 1
    assert Output("results").text == clean.text
    with batch.open("r+b") as file:
        file.seek(1500)
        file.write(bytes(100))
    last = run(succeeds=False).splitlines()[-1]
    assert "batch-1.zip is damaged" in last
    assert str(Path("results/logs/merge.log").absolute()) in last


def test_nothing_goes_stale_or_is_redone_when_snakemake_loses_its_records(study):
    config = study.config(report=NO_PAGES)
    study.config_file(**config)
    run()
    shutil.rmtree(".snakemake")
    assert "Nothing to be done" in run()
    study.config_file(**config, genes={"G4": {"tau": 0.3}})
    assert jobs(run(), "fit") == 1
    assert Output("results").of("G4")["tau"].tolist() == [0.3]
    assert "Nothing to be done" in run()


def test_a_copy_of_a_study_refits_only_what_is_edited(study, monkeypatch):
    write_rows("w.tsv", [["rs11", 0.5]])
    config = study.config(report=NO_PAGES, relative_to="config", defaults={"weights": "w.tsv"})
    study.config_file(**config, trans={"pval": 0.05})
    run()
    before, files = Output("results"), sorted(Path().iterdir())
    Path("copy").mkdir()
    for path in files:  # with new times, in which the batches come before what they were made from
        (shutil.copytree if path.is_dir() else shutil.copy)(path, Path("copy") / path)
    for path in Path("copy/results/prepared").glob("*.*"):
        os.utime(path, (path.stat().st_mtime + 0.5,) * 2)
    for path in files:
        (shutil.rmtree if path.is_dir() else Path.unlink)(path)

    fitted = [path.stat().st_mtime for path in sorted(Path("copy/results/batches").glob("*.zip"))]
    call("arlasso", "run", "copy/my.yaml", "--cores", 2)
    monkeypatch.chdir("copy")
    assert [path.stat().st_mtime for path in sorted(modified("batches/*.zip"))] == fitted
    assert Output("results").text == before.text

    loose = Output("results").table("trans_pairs.tsv")["pval"]
    os.utime("g.vcf")
    study.config_file(**config, trans={"pval": 0.02}, genes={"G4": {"tau": 0.3}})
    assert jobs(run(), "fit") == 1
    pairs = Output("results").table("trans_pairs.tsv").query("phenotype_id != 'G4'")
    assert 0 < len(pairs) < len(loose)
    assert set(pairs["pval"]) <= set(loose[loose < 0.02])
    study.config_file(**config, trans={"pval": 0.05}, genes={"G4": {"tau": 0.3}})
    assert jobs(run("--dry-run"), "fit") == 1


def test_nothing_of_an_unfinished_run_outlasts_a_complete_one(study):
    config = study.config(report=NO_PAGES, batches=1)
    study.config_file(**config)
    run()
    before = set(modified("**/*"))
    Path("results/groups.tsv").write_text("the user's own")
    study.config_file(**config | {"batches": 3}, outputs="pairs", trans={})
    call("arlasso", "run", "my.yaml", "--cores", 2, "results/batches/batch-2.zip")
    Path("results/pairs/.partial-1.parquet").write_text("as a killed job leaves it")
    study.config_file(**config)
    assert jobs(run(), "fit") == 0
    left = {path.name for path in set(modified("**/*")) - before}
    assert left == {"groups.tsv"}


def test_odd_paths_and_names_and_a_failed_gene(study):
    study.genes.index = ["NO", "007", "{x}", "G4"]
    study.expression[3, 0] = -5
    folder = Path("my $HOME 'data'; é")
    folder.mkdir()
    config = study.config(
        genotypes=study.vcf(folder / "g.vcf"), output=str(folder / "out put"), report=NO_PAGES
    )
    genes = "genes: {NO: {lambda: 1e-1}, 007: , '{x}': , G4: {transform: log1p}}\n"
    Path("my.yaml").write_text(yaml.safe_dump(config) + genes)
    log = snakemake("--configfile", "my.yaml")
    assert "WARNING: G4 failed: log1p needs values above -1" in log
    assert "1 gene failed" in log.splitlines()[-1]
    output = Output(folder / "out put")
    assert output.genes["status"].tolist() == ["ok", "ok", "ok", "failed"]
    assert output.of("NO")["lambda"].unique().tolist() == [0.1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"only": "G9"}, "unknown gene 'G9'"),
        ({"genes": {"G1": {"keep_snps": "rs0"}}}, "no SNP 'rs0'"),
    ],
)
def test_a_mistake_stops_the_run_before_any_fit(study, changes, message):
    study.config_file(**changes)
    (line,) = run(succeeds=False).splitlines()
    assert message in line
    assert not Path("results").exists()


def test_a_missing_file_is_one_line_however_the_run_is_started(study):
    study.config_file(expression="none.bed")
    (line,) = run("--dry-run", succeeds=False).splitlines()
    assert line.startswith("Error: none.bed: cannot read")
    assert snakemake("--configfile", "my.yaml", succeeds=False).splitlines() == [line]


def test_the_console_shows_notes_warnings_and_how_to_lift_a_lock(study):
    study.expression[3, 0] = -5
    study.covariates = study.covariates[2:].reindex(study.samples[:1] + study.samples[3:]).fillna(0)
    study.config_file(report=NO_PAGES, defaults={"transform": "log1p"})
    lock = Path(".snakemake/locks/0.output.lock")
    lock.parent.mkdir(parents=True)
    lock.write_text("results/genes.tsv\n")
    command = shlex.split(run(succeeds=False).splitlines()[-1])
    assert command == ["arlasso", "run", "my.yaml", "--cores", "2", "--unlock"]
    call(*command)

    printed = run()
    assert "Note: Left out 2 samples" in printed
    assert "WARNING: G4 failed: log1p needs" in printed
    assert "2 eGenes among 3 genes" in printed.splitlines()[-1]
    assert "rule" not in printed
    assert jobs(printed, "fit") == 2


def test_as_a_module(study, clean):
    study.config_file("eqtl.yaml", report=NO_PAGES)
    Path("Snakefile").write_text(
        "import yaml\n"
        f"module arlasso:\n    snakefile: {str(ROOT / 'workflow/Snakefile')!r}\n"
        "    config: yaml.safe_load(open('eqtl.yaml'))\n"
        "use rule * from arlasso as eqtl_*\n"
        "use rule fit from arlasso as eqtl_fit with:\n    priority: 7\n"
    )
    assert "priority: 7" in snakemake("eqtl_all", file="Snakefile")
    assert Output("results").text == clean.text
    Path("Prefixed").write_text(
        Path("Snakefile").read_text().replace("    config:", "    prefix: 'a'\n    config:")
    )
    assert "set `output` in the config" in snakemake("eqtl_all", file="Prefixed", succeeds=False)


def test_a_run_with_no_shared_file_system_is_refused_in_plain_words(study):
    study.config_file()
    assert "all jobs share" in run("--shared-fs-usage", "none", succeeds=False)


def test_lint_and_the_paper_target():
    for file in ("Snakefile", "workflow/Snakefile"):
        assert "good condition" in snakemake("--lint", file=ROOT / file)
    assert jobs(snakemake("paper", "--dry-run"), "paper_part") == 25
    part = Path("example/results/paper/parts/normality-1600.json")
    snakemake(part, "--config", "paper={replicates: 2}")
    assert '"replicates": 2' in part.read_text()


def lend_kernels(package):
    """numba keeps machine code by the source's folder and time, and would compile a copy anew."""

    def cached(folder):
        return cache_folder() / f"{folder.name}_{hashlib.sha1(bytes(folder)).hexdigest()}"

    for copy in package.glob("[a-z]*/**/*.py"):
        source = ROOT / "src/arlasso" / copy.relative_to(package)
        assert copy.read_bytes() == source.read_bytes()
        shutil.copystat(source, copy)
        if cached(source.parent).exists() and not cached(copy.parent).exists():
            shutil.copytree(cached(source.parent), cached(copy.parent))


def test_the_wheel_runs_outside_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or every job compiles it anew
    call("build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT, start=in_new_process)
    shutil.unpack_archive(next(Path("dist").glob("*.whl")), "site", "zip")
    site = str(Path("site").absolute())
    lend_kernels(Path(site, "arlasso"))
    log = call(
        "arlasso",
        "demo",
        "my demo",
        "--dry-run",
        "--profile",
        "slurm",
        "--verbose",
        start=in_new_process,
        PYTHONPATH=site,
    )
    assert f"{site}/arlasso/_bundle/workflow/profiles/slurm" in log
    call(
        "arlasso",
        "run",
        "my demo/config.yaml",
        "--config",
        "only=GENE01",
        start=in_new_process,
        PYTHONPATH=site,
    )
    assert Path("my demo/results/report/genes/GENE01.html").exists()
    assert Output("my demo/results").of("GENE01")["slope"].max() > 1


def test_jobs_start_from_a_python_whose_path_has_a_space(study):
    Path("my 'env'").symlink_to(sys.prefix)
    python = Path("my 'env'", Path(sys.executable).relative_to(sys.prefix)).absolute()
    index = Path("results/prepared/genotypes-0.zip")
    subprocess.run([python, "-m", "arlasso", "run", study.config_file(), index], check=True)
    assert index.exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--default-resources", "mem_mb_per_cpu=7"], r"SLURM refused.*MaxSubmitJob.*`--jobs`"),
        (["--slurm-array-jobs", "all", "--jobs", "2"], r"Set `--jobs 4`, or do without arrays"),
    ],
)
def test_a_queue_that_will_not_take_the_jobs_is_named_as_the_cause(
    study, monkeypatch, options, said
):
    Path("bin").mkdir()
    refusal = 'echo "$@" >> calls; echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1'
    for name in ("sbatch", "squeue", "sinfo", "scontrol", "scancel", "sacct", "sacctmgr", "srun"):
        Path("bin", name).write_text(f"#!/bin/sh\n{refusal * (name == 'sbatch')}\n")
        Path("bin", name).chmod(0o755)
    study.config_file(batches=4, report=NO_PAGES)
    slurm = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
    monkeypatch.setenv("PATH", str(Path("bin").absolute()), prepend=":")
    assert re.search(said, run(*slurm, *options, "--retries", 1, succeeds=False))
    if "refused" in said:
        assert re.findall(r"--mem\S* \d+", Path("calls").read_text()) == ["--mem 1800"] * 8
