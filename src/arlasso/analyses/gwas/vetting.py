"""Which of a GWAS's rows to trust for the study's SNPs, and what the file as a whole shows."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from arlasso.analyses.gwas.matching import Paired, SiteIndex, is_base, pair_up
from arlasso.arrays import Bools, Floats, Ints
from arlasso.errors import InputError, counted, examples, quoted
from arlasso.io.chromosomes import bare_name
from arlasso.io.gwas.reader import ZERO_P, Gwas

# The strand of an A/T or C/G SNP is settled if its minor allele is this rare in both studies.
SETTLED_MAF = 0.4
# Frequencies are close, far apart, or too far apart to be of one variant.
CLOSE, FAR, TOO_FAR = 0.12, 0.2, 0.35
MOST_FAR = 0.1
# A SNP needs this share of the N that the top tenth of its chromosome has, as in LDSC.
LEAST_N = 2 / 3
# Two files name their alleles by one rule if this share of their plain SNPs agree in it.
ONE_RULE = 0.98
# The file as a whole is judged by no fewer SNPs than this.
FEWEST = 20
# The share of the GWAS's SNPs in the windows, or of the study's, that match by chance or a mishap.
NO_MATCH, POOR_MATCH = 0.05, 0.3


@dataclass(frozen=True)
class Matched:
    """`z` is for each of the study's SNPs. `missed` are strong rows that have none, by place."""

    z: Floats
    missed_places: Ints
    missed_z: Floats
    summary: dict[str, Any]


def match(gwas: Gwas, sites: SiteIndex, n: int | None) -> Matched:
    """`n` is the config's, and is only told."""
    paired = pair_up(gwas, sites)
    vetting = _Vetting(gwas, sites, paired)
    pairs, seen = vetting.trusted(), paired.seen
    z = np.full(len(sites), np.nan)
    z[pairs["site"]] = pairs["z"]

    absent = "are not among the study's SNPs" + (" that pass its filters" * gwas.has_positions)
    lost = gwas.lost + Counter(
        {
            "lie outside the genes' windows": gwas.has_positions * (seen["usable"] - seen["among"]),
            absent: seen["among" if gwas.has_positions else "usable"] - seen["met"],
            "have other alleles than the study's SNP": seen["met"] - seen["paired"],
        }
    )
    known = pairs["n"][~np.isnan(pairs["n"])]
    usual = float(np.quantile(known, 0.9)) if len(known) else 0.0
    missed = paired.unmatched[~(paired.unmatched["n"] < LEAST_N * usual)]
    doubted = paired.pairs[vetting.unsettled]
    places = np.r_[missed["place"], sites.place[doubted["site"]]]
    order = np.argsort(places)
    summary = {
        "read": gwas.description,
        "rows": gwas.rows,
        "matched": len(pairs),
        "snps": len(sites),
        "turned": int(pairs["turned"].sum()),
        "other_strand": seen["strand"],
        "n": n or (round(float(np.median(known))) if len(known) else None),
        "lost": dict((lost + vetting.lost).most_common()),
        "notes": gwas.notes,
        "warnings": vetting.warnings,
    }
    return Matched(z, places[order], np.r_[missed["z"], doubted["z"]][order], summary)


def told(summary: dict[str, Any]) -> list[str]:
    """A summary in sentences, without its warnings."""
    people = f" Its N is {summary['n']:,}." if summary["n"] else ""
    strand = f", and {summary['other_strand']:,} were on the other strand"
    return [
        summary["read"] + people,
        *summary["notes"],
        f"{summary['matched']:,} of its {counted(summary['rows'], 'row')} match one of the "
        f"{counted(summary['snps'], 'SNP')} in the genes' windows. Of those, "
        f"{summary['turned']:,} count the other allele and had their sign turned"
        f"{strand if summary['other_strand'] else ''}.",
        *(f"Left out: {count:,} that {cause}." for cause, count in summary["lost"].items()),
    ]


class _Vetting:
    def __init__(self, gwas: Gwas, sites: SiteIndex, paired: Paired) -> None:
        self._gwas, self._sites, self._paired, self._pairs = gwas, sites, paired, paired.pairs
        effect, other = sites.effect[self._pairs["site"]], sites.other[self._pairs["site"]]
        self._indel = ~(is_base(effect) & is_base(other))
        self._mirrored = ~self._indel & (effect == 3 - other)
        self._plain = ~self._indel & ~self._mirrored
        self._ours = sites.frequency[self._pairs["site"]]
        self._kept = np.ones(len(self._pairs), bool)
        self.unsettled = ~self._kept  # sound rows, whose allele alone is in doubt
        self.lost, self.warnings = Counter[str](), list[str]()

    def trusted(self) -> np.ndarray:
        self._require_a_match()
        self._judge_the_frequencies()
        self._drop_the_small()
        sound = self._kept.copy()
        self._settle_strands()
        self._settle_indels()
        self.unsettled = sound & ~self._kept
        gap = np.abs(self._pairs["frequency"] - self._ours)
        self._drop(gap > TOO_FAR, "have a frequency far from the study's")
        self._drop_the_repeated()
        pairs = self._pairs[self._kept]
        if zeros := self._gwas.lost[ZERO_P]:
            self._warn(f"{zeros:,} of its rows {ZERO_P}, so its strongest SNPs are left out")
        if len(pairs) >= FEWEST and (np.where(pairs["turned"], -1, 1) * pairs["z"]).min() >= 0:
            self._warn("no effect is negative. If the signs were lost, every direction is wrong")
        return pairs

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self._gwas.path.name}: {text}.")

    def _stop(self, text: str) -> InputError:
        return InputError(f"{self._gwas.path}: {text}.")

    def _drop(self, which: Bools, cause: str) -> None:
        """A row is lost with the last of its pairs."""
        rows = np.unique(self._pairs["row"][self._kept & which])
        self._kept &= ~which
        self.lost[cause] += int((~np.isin(rows, self._pairs["row"][self._kept])).sum())

    def _require_a_match(self) -> None:
        gwas, sites, seen = self._gwas, self._sites, self._paired.seen
        if not len(sites):
            return self._warn("no gene was fitted, so there is nothing to set it beside")
        if not seen["usable"]:
            causes = "; ".join(f"{count:,} {cause}" for cause, count in (+gwas.lost).items())
            raise self._stop(f"none of its rows is of use: {causes}")
        if not gwas.has_positions and not seen["met"]:
            raise self._stop(
                f"it has no positions, and none of its IDs, such as {quoted(gwas.example_id)}, is "
                f"in the genes' windows, whose SNPs have IDs such as {quoted(sites.example_id)}. "
                f"Give the genotypes rsIDs, or name `chrom` and `pos` under `{gwas.key}`"
            )
        shared = {name for names in self._paired.chroms.values() for name in names}
        if gwas.has_positions and not shared:
            found = (
                f"it has the chromosomes {examples(self._paired.chroms)}, and the fitted genes are "
                f"on {examples(sites.chroms)}"
            )
            if any(bare_name(name).isdecimal() for name in self._paired.chroms):
                return self._warn(found)  # it may be of one chromosome, or `only` may be set
            raise self._stop(found)
        fix = "It seems to be on another genome build than the genotypes. " + (
            f"Check that {gwas.chain} leads from its build to theirs"
            if gwas.chain
            else "Give a `chain` file that lifts it over"
        )
        if max(seen["+1"], seen["-1"]) > max(2 * seen["met"], FEWEST):
            raise self._stop(
                f"its positions are one {'below' if seen['+1'] > seen['-1'] else 'above'} the "
                "study's, so one of the two counts from 0. Both must count from 1"
            )
        if seen["same rsID"] >= FEWEST and 2 * seen["moved"] > seen["same rsID"]:
            raise self._stop(
                f"{seen['moved']:,} of the {seen['same rsID']:,} rsIDs that the study has too are "
                f"at other positions. {fix}"
            )
        spans = (sites.spans[chrom] for chrom in shared or sites.chroms)
        possible = min(seen["among"], sum(span.stop - span.start for span in spans))
        if (
            seen["met"] >= max(FEWEST, POOR_MATCH * possible)
            and seen["paired"] < NO_MATCH * possible
        ):
            raise self._stop(
                f"{seen['met']:,} of its rows meet a SNP of the study, but only {seen['paired']:,} "
                "have its alleles. Both files must give the alleles as bases"
            )
        found = f"only {seen['paired']:,} of its {seen['among']:,} rows in the genes' windows match"
        if possible >= FEWEST and seen["paired"] < NO_MATCH * possible:
            raise self._stop(f"{found} a SNP of the study. {fix}")
        if seen["paired"] < POOR_MATCH * possible or not seen["paired"]:
            self._warn(f"{found} a SNP of the study. It may be on another genome build")
        return None

    def _judge_the_frequencies(self) -> None:
        pairs, key = self._pairs, self._gwas.key
        known = self._plain & ~np.isnan(pairs["frequency"])
        telling = known & (np.abs(self._ours - 0.5) > 0.15)
        if telling.sum() < FEWEST:
            return
        opposite = np.mean((pairs["frequency"] > 0.5)[telling] != (self._ours > 0.5)[telling])
        as_given = np.where(pairs["turned"], 1 - pairs["frequency"], pairs["frequency"])[known]
        if as_given.max() <= 0.5 and MOST_FAR < opposite < 1 - MOST_FAR:
            self._warn("its frequencies are those of the minor allele, and so were not used")
            pairs["frequency"] = np.nan
        elif opposite > 0.7:
            raise self._stop(
                f"in {opposite:.0%} of its SNPs, the frequency is that of the other allele. "
                f"If the effects count that allele too, swap `effect_allele` and `other_allele` "
                f"under `{key}`. If only the frequencies do, name their column as "
                "`other_frequency` there"
            )
        elif (far := np.mean(np.abs(pairs["frequency"] - self._ours)[known] > FAR)) > MOST_FAR:
            self._warn(
                f"{far:.0%} of its frequencies are over {FAR} from the study's. Its people may be "
                "of another ancestry, and then the study's LD misleads. Or some of its alleles "
                "are swapped"
            )

    def _drop_the_small(self) -> None:
        n, site = self._pairs["n"], self._pairs["site"]
        small = np.zeros(len(n), bool)
        for span in self._sites.spans.values():
            if (own := (site >= span.start) & (site < span.stop) & ~np.isnan(n)).any():
                small[own] = n[own] < LEAST_N * np.quantile(n[own], 0.9)
        self._drop(small, "were tested in far fewer people than the rest")

    def _settle_strands(self) -> None:
        pairs = self._pairs
        theirs, ours = pairs["frequency"] - 0.5, self._ours - 0.5
        settled = np.minimum(np.abs(theirs), np.abs(ours)) > 0.5 - SETTLED_MAF
        self._drop(self._mirrored & ~settled, "are A/T or C/G, of a strand that no frequency shows")
        wrong = self._mirrored & settled & (theirs * ours < 0)
        pairs["z"][wrong] *= -1
        pairs["frequency"][wrong] = 1 - pairs["frequency"][wrong]
        pairs["turned"] ^= wrong

    def _settle_indels(self) -> None:
        """T to TG and TG to T are two variants, though one can be written as the other."""
        pairs, agree = self._pairs, self._pairs["refs_agree"]
        usual = agree[self._plain].mean() if self._plain.sum() >= FEWEST else 0.5
        if max(usual, 1 - usual) >= ONE_RULE:
            sure = agree == (usual > 0.5)
        else:
            close = np.abs(pairs["frequency"] - self._ours) < CLOSE
            sure = np.where(np.isnan(pairs["frequency"]), pairs["same_id"], close)
            sure &= ~pairs["other_id"]
        self._drop(self._indel & ~sure, "are indels that could be the reverse of the study's")

    def _drop_the_repeated(self) -> None:
        pairs, cause = self._pairs, "fit several SNPs, or share one with a row that differs"
        for name in ("row", "site"):  # an ID decides between rivals
            named = pairs[name][self._kept & pairs["same_id"]]
            self._drop(np.isin(pairs[name], named) & ~pairs["same_id"], cause)
        kept = np.flatnonzero(self._kept)
        kept = kept[np.lexsort((pairs["z"][kept], pairs["site"][kept]))]
        again = (np.diff(pairs["site"][kept]) == 0) & (np.diff(pairs["z"][kept]) == 0)
        self._drop(np.isin(np.arange(len(pairs)), kept[1:][again]), "repeat another row")
        repeated = np.zeros(len(pairs), bool)
        for name in ("row", "site"):
            values, counts = np.unique(pairs[name][self._kept], return_counts=True)
            repeated |= np.isin(pairs[name], values[counts > 1])
        self._drop(repeated, cause)
