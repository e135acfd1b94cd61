"""The config described for people and for editors, generated from its one definition."""

import json
import textwrap

from pydantic.fields import FieldInfo

from arlasso.config.model import SECTIONS, Config, ConfigSection

EXAMPLES = {
    "genotypes": "data/genotypes.vcf.gz",
    "expression": "data/expression.bed.gz",
    "covariates": "data/covariates.txt",
    "annotation": "data/genes.gtf.gz",
    "variants": "data/snpsloc.txt",
    "sample_map": "data/sample_map.tsv",
    "interaction": "sex",
    "trans": "{pval: 1e-5, distance: 5Mb}",
    "exclude_samples": "[SAMPLE7, SAMPLE52]",
    "genotype_codes": "[-1, 0, 1]",
    "contexts": "[liver, lung]",
    "cells.context": "cell_type",
    "cells.depth": "total_counts",
    "gwas": "{height: data/height.fastGWA.gz}",
    "groups": "data/groups.tsv",
    "genes": "{CHRNA6: {tau: [0.25, 0.5, 0.75], window: 500000}}",
    "defaults.region": "chr8:42000000-43500000",
    "defaults.covariates": "[sex, age]",
    "expression_pcs": "auto",
    "defaults.weights": "data/weights.tsv",
}


def _default(field: FieldInfo) -> str:
    value = field.default
    if isinstance(value, tuple) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, str) else json.dumps(value)


def starter_config() -> str:
    """For `arlasso init`: every key, with all but the required ones commented out."""
    lines = ["# Relative paths start at the folder where you run arlasso."]

    def describe(section: type[ConfigSection], prefix: str, indent: str) -> None:
        for name, field in section.by_key().items():
            lines.append("")
            lines.extend(f"{indent}# {line}" for line in textwrap.wrap(str(field.description), 92))
            if not prefix and isinstance(field.default, ConfigSection):
                lines.append(f"{name}:")
                describe(SECTIONS[name], f"{name}.", "  ")
            else:
                value = EXAMPLES.get(prefix + name) or _default(field)
                lines.append(f"{indent}{'' if field.is_required() else '# '}{name}: {value}")

    describe(Config, "", "")
    return "\n".join(lines) + "\n"


def key_table(section: type[ConfigSection]) -> str:
    """For config/README.md."""
    rows = ["| key | default | meaning |", "| --- | --- | --- |"]
    for name, field in section.by_key().items():
        blank = field.default in (None, {}) or isinstance(field.default, ConfigSection)
        default = "required" if field.is_required() else "" if blank else f"`{_default(field)}`"
        rows.append(f"| `{name}` | {default} | {field.description} |")
    return "\n".join(rows)


def schema() -> str:
    """For workflow/schemas/config.schema.json."""
    found = Config.model_json_schema()
    found |= {
        "required": ["genotypes"],
        "anyOf": [{"required": [k]} for k in ("expression", "contexts")],
    }
    found["properties"]["contexts"]["type"] = ["object", "array"]
    found["properties"]["contexts"]["additionalProperties"]["type"] = ["object", "null"]
    traits = found["properties"]["gwas"]
    traits["additionalProperties"] = {"anyOf": [traits["additionalProperties"], {"type": "string"}]}
    return json.dumps(found, indent=2) + "\n"
