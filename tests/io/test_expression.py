import pytest
from reading import load
from studies import write_rows

from arlasso.errors import InputError


def test_bed_with_six_columns_uses_the_strand(study):
    rows = [["#chr", "start", "end", "id", "group", "strand", *study.samples]]
    for name, end, strand in (("a", 100, "-"), ("b", 500, "+"), ("c", 600, "-"), ("d", 700, ".")):
        rows.append(["chr1", 99, end, name, "g", strand, *study.expression[0]])
    loaded = load(study, expression=write_rows("six.bed", rows))
    assert {g.id: g.tss for g in loaded.genes} == {"a": 100, "b": 100, "c": 600, "d": 100}
    assert "No strand is given for 1 gene" in " ".join(loaded.notes)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.append(rows[1]), "gene ID is repeated: 'G1'"),
        (lambda rows: rows[0].__setitem__(5, "S000"), "sample ID is repeated: 'S000'"),
        (lambda rows: rows[3].pop(), "line 4: 123 cells"),
        (lambda rows: rows[1].append(7), "line 2: 125 cells"),
        (lambda rows: rows[1].__setitem__(1, "1.5"), "not a position"),
        (lambda rows: rows.__delitem__(slice(1, None)), "no rows"),
        (lambda rows: rows.clear(), "no table"),
    ],
)
def test_broken_expression_stops_with_the_cause(study, edit, message):
    rows = study.expression_rows()
    edit(rows)
    with pytest.raises(InputError, match=message):
        load(study, expression=write_rows("bad.bed", rows))
