"""A user's program, written for 0.4.0. It prints JSON, and script.json is what 0.4.0 printed."""

import json
from pathlib import Path

from arlasso import StoredGene, StoredResults, open_results

results = open_results(Path(__file__).with_name("results"))
gene = results.gene("G1")
words = [str(isinstance(results, StoredResults) and isinstance(gene, StoredGene))]
words += [gene.id, str(gene.context), *gene.selected["variant_id"], *sorted(results.tables)]
numbers = [gene.summary["pval_gene"], *gene.credible_sets["pip"], *gene.settings["tau"]]
numbers += [len(gene.screened), len(gene.proxies), *gene.quantile_effects["slope_q50"]]
numbers += [*results.table("twas")["z"], *results.table("sumstats")["beta"][:3]]

study = open_results(Path(__file__).with_name("results_contexts"))
words += study.contexts
numbers += study.table("colocalisation", context="bulk")["pp_h4"].tolist()

print(json.dumps({"numbers": [float(number) for number in numbers], "words": words}))
