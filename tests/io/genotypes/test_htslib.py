import gzip
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from studies import bcf

# A FORMAT field starts with its key, and then a byte for its length and type. Type 7 is text.
AS_TEXT = {"GT": (b"\x11\x01\x21", b"\x11\x01\x27"), "DS": (b"\x11\x02\x15", b"\x11\x02\x17")}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's exit handlers")
@pytest.mark.parametrize(("field", "command"), [("GT", "check"), ("DS", "run")])
def test_damage_at_which_htslib_ends_the_process_is_still_named(study, field, command):
    whole = gzip.decompress(Path(bcf(study.vcf(field="GT:DS"), False)).read_bytes())
    Path("bad.bcf").write_bytes(whole.replace(*AS_TEXT[field], 1))
    study.config_file(genotypes="bad.bcf")
    done = subprocess.run(
        [sys.executable, "-m", "arlasso", command, "my.yaml"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "bad.bcf: htslib cannot read this: Unexpected type 7 at chr1:1000" in done.stderr
