import numpy as np
import pytest
from oracle import genotypes

from arlasso.solver import Columns
from arlasso.stats.core import null


@pytest.mark.parametrize(("n", "dtype"), [(40, np.int8), (700, np.float32)])
def test_chained_products_give_the_table_of_the_matrix_product(n, dtype, monkeypatch):
    rng = np.random.default_rng(n)
    x = genotypes(rng, n, 700)
    x[:, ::3], x[:, 7], x[0, 600] = 2 - x[:, ::3], 1, 0.5
    columns = Columns.of(np.asfortranarray(x, dtype))
    shuffles, found = null.Shuffles(np.full((1, n), n**-0.5), 0), []
    for most in (0.0, 1.0):
        monkeypatch.setattr(null, "MOST_DIFFERING", most)
        scan = null.NullScan.of(columns, shuffles)
        scan.maxima(0.5)
        found.append(scan.tables[0.5])
    np.testing.assert_array_equal(*found)
