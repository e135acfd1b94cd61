"""One GWAS with a known truth, written as each program writes it."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

# For each format: the separator, and each column as `name` or `name=field of the truth`.
HEADERS = {
    "GWAS-SSF": ("\t", "chromosome=chrom base_pair_location=pos effect_allele=ea other_allele=oa "
                 "beta standard_error=se effect_allele_frequency=af p_value=p rsid=id"),
    "GWAS Catalog, harmonised": ("\t", "hm_variant_id=site hm_chrom=chrom hm_pos=pos "
                                 "hm_other_allele=oa hm_effect_allele=ea hm_beta=beta hm_code=one "
                                 "effect_allele=oa other_allele=ea beta=minus standard_error=se"),
    "PLINK 1 association": ("   ", "CHR=chrom SNP=id BP=pos A1=ea F_A=af F_U=af A2=oa CHISQ=chisq "
                            "P=p OR=odds"),
    "PLINK 1 regression": ("  ", "CHR=chrom SNP=id BP=pos A1=ea TEST=add NMISS=n OR=odds "
                           "STAT=z P=p"),
    "PLINK 2": ("\t", "#CHROM=chrom POS=pos ID=id REF=ref ALT=alt A1=ea TEST=add OBS_CT=n OR=odds "
                "LOG(OR)_SE=se Z_STAT=z P=p"),
    "REGENIE": (" ", "CHROM=chrom GENPOS=pos ID=id ALLELE0=oa ALLELE1=ea A1FREQ=af N=n TEST=add "
                "BETA=beta SE=se CHISQ=chisq LOG10P=logp EXTRA=na"),
    "SAIGE": ("\t", "CHR=chrom POS=pos MarkerID=id Allele1=oa Allele2=ea AC_Allele2=n "
              "AF_Allele2=af BETA=beta SE=se Tstat=one p.value=p p.value.NA=one"),
    "BOLT-LMM": ("\t", "SNP=id CHR=chrom BP=pos GENPOS=af ALLELE1=ea ALLELE0=oa A1FREQ=af "
                 "BETA=beta SE=se P_BOLT_LMM_INF=p P_BOLT_LMM=one"),
    "fastGWA": ("\t", "CHR=chrom SNP=id POS=pos A1=ea A2=oa N=n AF1=af BETA=beta SE=se P=p"),
    "METAL": ("\t", "MarkerName=id Allele1=low_ea Allele2=low_oa Freq1=af Effect=beta StdErr=se "
              "log(P)=metal Direction=signs"),
    "GCTA-COJO": (" ", "SNP=id A1=ea A2=oa freq=af b=beta se p N=n"),
    "LDSC": ("\t", "SNP=id A1=ea A2=oa Z=z N=n"),
    "FinnGen": ("\t", "#chrom=chrom pos ref alt rsids=id nearest_genes=blank pval=p mlogp=logp "
                "beta=of_alt sebeta=se af_alt"),
    "Neale lab": ("\t", "variant=site minor_allele=minor minor_AF=maf n_complete_samples=n "
                  "beta=of_alt se tstat=one pval=p"),
    "Pan-UKB": ("\t", "chr=chrom pos ref alt af_meta=af_alt beta_meta=of_alt se_meta=se "
                "neglog10_pval_meta=logp beta_EUR=minus se_EUR=one"),
    "PGC daner": ("\t", "CHR=chrom SNP=id BP=pos A1=ea A2=oa FRQ_A_900=af FRQ_U_1100=af OR=odds "
                  "SE=se P=p"),
    "GEMMA": ("\t", "chr=chrom rs=id ps=pos n_miss=one allele1=ea allele0=oa af beta se p_wald=p"),
}  # fmt: skip
FORMATS = (*HEADERS, "GWAS-VCF")


def z_scores(dosage, causes, seed=0):
    """With the LD of these dosages. `causes` has the z of each row that is one."""
    x = stats.zscore(dosage, axis=1) / np.sqrt(dosage.shape[1])
    noise = np.random.default_rng(seed).normal(size=dosage.shape[1])
    return x @ (noise + sum(size * x[row] for row, size in causes.items()))


def truth(variants, frequency, z):
    """`z` and `frequency` are of ALT, and every second row counts REF."""
    t = variants.assign(chrom=variants["chrom"].str.removeprefix("chr"), af_alt=frequency, se=0.02)
    turned = np.arange(len(t)) % 2 == 1
    t["ea"], t["oa"] = np.where(turned, t["ref"], t["alt"]), np.where(turned, t["alt"], t["ref"])
    t["z"], t["af"] = np.where(turned, -z, z), np.where(turned, 1 - t["af_alt"], t["af_alt"])
    t["beta"], t["of_alt"] = t["z"] * t["se"], z * t["se"]
    t["logp"] = -(np.log(2) + stats.norm.logsf(np.abs(z))) / np.log(10)
    return t.assign(
        p=10 ** -t["logp"], metal=-t["logp"], minus=-t["beta"], odds=np.exp(t["beta"]), chisq=z**2,
        n=50_000, one=1, add="ADD", na="NA", blank="", signs="+-?", low_ea=t["ea"].str.lower(),
        low_oa=t["oa"].str.lower(), maf=np.minimum(t["af"], 1 - t["af"]),
        minor=np.where(t["af_alt"] < 0.5, t["alt"], t["ref"]),
        site=t["chrom"] + ":" + t["pos"].astype(str) + ":" + t["ref"] + ":" + t["alt"],
    )  # fmt: skip


def write_gwas(table, form="fastGWA", path="gwas.txt"):
    """`form` is a format's name, or columns as in HEADERS."""
    if form == "GWAS-VCF":
        cells = table[["of_alt", "se", "logp", "af_alt"]].astype(str).agg(":".join, axis=1)
        more = {"QUAL": ".", "FILTER": "PASS", "INFO": ".", "FORMAT": "ES:SE:LP:AF", "t": cells}
        sites = table[["chrom", "pos", "id", "ref", "alt"]].rename(columns=str.upper).assign(**more)
        text = sites.to_csv(sep="\t", index=False)
        Path(path).write_text(f"##fileformat=VCFv4.2\n#{text}")
        return path
    separator, columns = HEADERS.get(form, ("\t", form))
    named = {c.split("=")[0]: table[c.split("=")[-1]] for c in columns.split()}
    text = pd.DataFrame(named).to_csv(sep="\t", index=False, na_rep="NA")
    Path(path).write_text(text.replace("\t", separator))
    return path
