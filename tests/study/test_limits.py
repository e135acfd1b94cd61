import pytest

from arlasso import limits
from arlasso.errors import InputError


@pytest.mark.parametrize("limit", ["SAMPLES", "WINDOW_VARIANTS", "LINE_LENGTH"])
def test_past_a_limit_comes_a_clear_refusal(study, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match="limit of 50"):
        study.run()
