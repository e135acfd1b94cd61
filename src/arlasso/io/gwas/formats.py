"""Which column of a GWAS holds what. The effect allele is never guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from arlasso.errors import InputError, examples, quoted, suggestion
from arlasso.io.tables.columns import plain_name

# What a column can hold, with the names that mean the same in every file. The first is preferred.
ROLES = {
    "chrom": "chrom chr chromosome chrname",
    "pos": "pos position bp basepairlocation chrposition posbp",
    "variant_id": "rsid rsids snp markername id variantid snpid rs marker markerid variant",
    "effect_allele": "effectallele ea testedallele codedallele",
    "other_allele": "otherallele noneffectallele nea oa noncodedallele",
    "beta": "beta b effect effectsize slope logor logodds",
    "odds_ratio": "oddsratio or hazardratio hr",
    "se": "se standarderror stderr sebeta logorse slopese",
    "z": "z zscore zstat",
    "chisq": "chisq",
    "pval": "p pvalue pval",
    "log10_pval": "neglog10pvalue neglog10pval neglog10p log10p mlogp mlog10p lp",
    "frequency": "effectallelefrequency eaf effectallelefreq",
    "other_frequency": "otherallelefrequency",
    "n": "n samplesize ntotal totalsamplesize",
    "trait": "",  # of a GWAS-VCF
}
# Further names that a config may use for a role.
SPELLINGS = {"af": "frequency", "freq": "frequency", "frq": "frequency"}
SIGNED = ("beta", "odds_ratio", "z")
# Names of alleles that say nothing of which is counted.
PAIRS = (("a1", "a2"), ("allele1", "allele2"), ("allele1", "allele0"), ("a1", "a0"), ("alt", "ref"))


@dataclass(frozen=True)
class Format:
    """A header with all the `marks` is of this format. Its `roles` come before those of ROLES."""

    name: str
    marks: str
    roles: Mapping[str, str] = field(default_factory=dict)
    lacks: str = ""  # names that it never has

    def fits(self, names: Sequence[str]) -> bool:
        marked = all(any(re.fullmatch(m, name) for name in names) for m in self.marks.split())
        return marked and not set(self.lacks.split()) & set(names)


def _counting(effect: str, other: str, frequency: str, **more: str) -> dict[str, str]:
    return {"effect_allele": effect, "other_allele": other, "frequency": frequency, **more}


PLACED = f"{ROLES['chrom']} {ROLES['pos']}"
SSF, PAN_UKB = "GWAS-SSF", "Pan-UKB"
FORMATS = (
    Format(
        "GWAS Catalog, harmonised",
        "hmeffectallele hmotherallele",
        _counting(
            "hmeffectallele", "hmotherallele", "hmeffectallelefrequency",
            chrom="hmchrom chromosome", pos="hmpos basepairlocation", beta="hmbeta", z="",
            odds_ratio="hmoddsratio", variant_id="hmrsid rsid hmvariantid variantid", code="hmcode",
        ),
    ),
    Format(SSF, "chromosome basepairlocation effectallele", {"code": "hmcode", "ref": "refallele"}),
    Format(
        "PLINK 2",
        "ref alt a1 obsct",
        _counting(
            "a1", "omitted ax", "a1freq", ref="ref", alt="alt", test="test", n="obsct",
            z="zstat tstat",
        ),
    ),
    Format("PLINK 1 association", "chr snp bp a1 fa fu a2", _counting("a1", "a2", "fu")),
    Format(
        "PLINK 1 regression",
        "chr snp bp a1 test nmiss",
        _counting("a1", "a2", "", test="test", n="nmiss", z="stat"),
    ),
    Format(
        "REGENIE",
        "chrom genpos id allele0 allele1",
        _counting("allele1", "allele0", "a1freq", pos="genpos", test="test", failure="extra"),
    ),
    Format(
        "SAIGE",
        "allele1 allele2 (ac|af)allele2",
        _counting("allele2", "allele1", "afallele2"),
    ),
    Format(
        "BOLT-LMM",
        "allele1 allele0 p(boltlmm|linreg).*",
        _counting("allele1", "allele0", "a1freq", pval="pboltlmminf plinreg pboltlmm", chisq=""),
    ),
    Format("fastGWA", "chr snp pos a1 a2 af1 beta se", _counting("a1", "a2", "af1")),
    Format(
        "METAL",
        "markername allele1 allele2 (effect|zscore) (direction|stderr|weight)",
        _counting("allele1", "allele2", "freq1", n="n totalsamplesize weight", log10_pval="logp"),
    ),
    Format(
        "PGC daner",
        r"a1 a2 frqa\d+ frqu\d+",
        _counting("a1", "a2", r"frqu\d+", n="neffhalf neff nca"),
    ),
    Format("GCTA-COJO", "snp a1 a2 freq b se", _counting("a1", "a2", "freq")),
    Format("LDSC", "snp a1 a2 z n", _counting("a1", "a2", ""), lacks=PLACED),
    Format("FinnGen", "chrom pos ref alt sebeta (afalt|mlogp)", _counting("alt", "ref", "afalt")),
    Format(
        "Neale lab",
        "variant minorallele ncompletesamples",
        _counting(
            "", "", "minoraf", site="variant", minor="minorallele", n="ncompletesamples", z="tstat"
        ),
    ),
    Format(PAN_UKB, "chr pos ref alt beta(meta|metahq|afr|amr|csa|eas|eur|mid)"),
    Format(
        "GEMMA",
        "chr rs ps allele1 allele0",
        _counting("allele1", "allele0", "af", pos="ps", pval="pwald pscore plrt"),
    ),
)  # fmt: skip
GWAS_VCF = Format(
    "GWAS-VCF", "", _counting("alt", "ref", "af", beta="es", z="ez", n="ss ns", ref="ref")
)
UNKNOWN = Format("a table of no known format", "")


def role_named(key: str) -> str:
    """The role that a key under `columns` stands for."""
    name = plain_name(key)
    for role, aliases in ROLES.items():
        if name in (plain_name(role), *aliases.split()) or SPELLINGS.get(name) == role:
            return role
    raise ValueError(
        f"`columns` has no key {quoted(key)}.{suggestion(key, ROLES)} Its keys are "
        + ", ".join(ROLES)
    )


def columns_of(
    path: Path,
    header: Sequence[str],
    given: Mapping[str, str | None],
    key: str,
    known: Format | None = None,
) -> tuple[str, dict[str, int]]:
    """The format's name, and the column of each role. `given` is what stands under `key`."""
    names = list(map(plain_name, header))
    found = known or next((each for each in FORMATS if each.fits(names)), UNKNOWN)
    own = _of_pan_ukb(path, names, given, key) if found.name == PAN_UKB else found.roles
    columns: dict[str, int] = {}
    for role, aliases in {**ROLES, **own}.items():
        fitting = (k for a in aliases.split() for k, n in enumerate(names) if re.fullmatch(a, n))
        if (column := next(fitting, None)) is not None:
            if names.count(names[column]) > 1 and role not in given:
                raise InputError(
                    f"{path}: several columns are called {quoted(header[column])}. Rename all but "
                    "one."
                )
            columns[role] = column
    _overrule(columns, {r: _column(path, header, name, key) for r, name in given.items()}, names)
    _require_enough(path, header, columns, key)
    return found.name, columns


def _of_pan_ukb(
    path: Path, names: Sequence[str], given: Mapping[str, str | None], key: str
) -> dict[str, str]:
    """One file has several analyses, and the choice of `beta` chooses the other columns too."""
    held = [name.removeprefix("beta") for name in names if name.startswith("beta")]
    asked = plain_name(given.get("beta") or "").removeprefix("beta")
    choices = [each for each in (asked, "metahq", "meta") if each in held] or held
    if choices is held and held[1:]:
        raise InputError(
            f"{path} has the analyses {examples(held, 9)}. Choose one under `{key}`, as in "
            "`{beta: beta_EUR}`."
        )
    end = choices[0]
    statistics = {"beta": f"beta{end}", "se": f"se{end}", "log10_pval": f"neglog10pval{end}"}
    return _counting("alt", "ref", f"af{end} afcontrols{end}", **statistics)


def _column(path: Path, header: Sequence[str], name: str | None, key: str) -> int | None:
    if name is None:
        return None
    alike = [k for k, own in enumerate(header) if plain_name(own) == plain_name(name)]
    if name not in header and len(alike) != 1:
        raise InputError(
            f"{key}: {path} has no column {quoted(name)}.{suggestion(name, header)} It has "
            f"{examples(header, 30)}."
        )
    return header.index(name) if name in header else alike[0]


def _overrule(columns: dict[str, int], given: dict[str, int | None], names: list[str]) -> None:
    """A column that the config names has no other role, and one allele implies the other."""
    before = dict(columns)
    for role in [r for r, column in columns.items() if r in given or column in given.values()]:
        if role in ROLES:
            del columns[role]
    # The config's effect is then the only one, since another column could count the other allele.
    for rivals in (SIGNED, ("pval", "log10_pval"), ("frequency", "other_frequency")):
        if any(given.get(role) is not None for role in rivals):
            for role in rivals:
                columns.pop(role, None)
    columns |= {role: column for role, column in given.items() if column is not None}
    alleles = "effect_allele", "other_allele"
    for one, other in (alleles, alleles[::-1]):
        if given.get(one) is not None and other not in columns and other not in given:
            own = names[columns[one]]
            mates = [b for pair in PAIRS for a, b in (pair, pair[::-1]) if a == own and b in names]
            if before.get(other) == columns[one] and one in before:
                columns[other] = before[one]
            elif mates:
                columns[other] = names.index(mates[0])
    is_swapped = before.get("effect_allele", -1) == columns.get("other_allele")
    if is_swapped and "frequency" in columns and "frequency" not in given:
        columns["other_frequency"] = columns.pop("frequency")


def _require_enough(path: Path, header: Sequence[str], columns: dict[str, int], key: str) -> None:
    listing = f"Its columns are {examples(header, 30)}."
    if "effect_allele" not in columns and "site" not in columns:
        names = list(map(plain_name, header))
        pair = next((p for p in PAIRS if set(p) <= set(names)), None)
        if pair is None:
            raise InputError(
                f"{path}: no column is known to hold the effect allele, so no effect has a sign. "
                f"If one does, name it as `effect_allele` under `{key}`. {listing}"
            )
        one, other = (header[names.index(name)] for name in pair)
        raise InputError(
            f"{path}: the effects could be those of {one} or of {other}, since programs differ in "
            "that and the header is of no known format. Look in the GWAS's own README, and then "
            f"set `{key}` to `{{effect_allele: {one}, other_allele: {other}}}` or the reverse."
        )
    if columns.get("effect_allele", -1) == columns.get("other_allele"):
        raise InputError(f"{key}: `effect_allele` and `other_allele` name the same column.")
    if not {"chrom", "pos"} <= columns.keys() and "variant_id" not in columns:
        raise InputError(
            f"{path}: no columns are known to place the SNPs. Under `{key}`, name `chrom` and "
            f"`pos`, or `variant_id`. {listing}"
        )
    sized = {"se", "z", "chisq", "pval", "log10_pval"} & columns.keys()
    if not (sized and columns.keys() & set(SIGNED)):
        raise InputError(
            f"{path}: no columns are known to give a z score with its sign. Under `{key}`, name "
            f"`z`; or `beta` or `odds_ratio`, with `se`, `pval` or `log10_pval`. {listing}"
        )
