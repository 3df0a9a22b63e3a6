import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpr_spectra.core import GprError, Task
from gpr_spectra.core.formats.laboratory import read_concentrations

NAN = float("nan")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200", "3.5", "850"], [1200, 3.5, 850]),
        (["1,200", "3,5", "850"], [1.2, 3.5, 850]),
        (["1.200", "<0,5", "850"], [1200, 0, 850]),
        (["1.200", "0.125", "850"], [1.2, 0.125, 850]),
        (["1,200", "2,500,000", "850"], [1200, 2.5e6, 850]),
        (["1,200.5", "1.200,5", "1 200,5", "1\u202f200", "1'200.5"], [1200.5, 1200.5, 1200.5, 1200, 1200.5]),
        (["5 J", "5J", "5 (J+)", "5 JB", "5*", "~5", "5 mg/L", "5 mg/l J", " 5 "], [5] * 9),
        (["5 U", "5UJ", "ND (0.5)", "nd<0.5", "non-detect", "Not Detected", "n.d.", "N/D", "n.n."], [0] * 9),
        (["< 0.5 mg/L", "\u22640.5", "<LOD", "BDL", "LOQ", "U", "Nondetect"], [0] * 7),
        (["5 mg/L", "7 mg/L", "800 \u00b5g/L", "20 ug/l"], [5, 7, 0.8, 0.02]),
        (["1.2E+03", "1,5e-2", ".5", 7, 2.5], [1200, 0.015, 0.5, 7, 2.5]),
        (["not sampled", "", "dry", "5 R", "5-10", "1.2.3", "NA", "12 May", "nan", "inf", NAN, "3"], [NAN] * 11 + [3]),
    ],
)
def test_results_as_laboratories_write_them(cells, values):
    assert read_concentrations(cells, "wells", Task()) == pytest.approx(values, nan_ok=True)


def test_a_result_beyond_the_range_ranks_above_its_limit():
    beyond, at, above = read_concentrations([">1000", "1000", "1001"], "wells", Task())
    assert at < beyond < above


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,200", "850", "35"], "'1,200' may be 1200 or 1.2"),
        (["1.200", "850", "35"], "'1.200' may be 1200 or 1.2"),
        (["1,200", "3,5", "7.5"], "do not settle"),
        (["5 mg/L", "5 mg/kg"], "mixes units"),
        (["5 mg/L", "5 ug/L", "5"], "mixes units"),
    ],
)
def test_ambiguous_columns_are_refused(cells, message):
    with pytest.raises(GprError, match=message):
        read_concentrations(cells, "wells", Task())


@given(st.lists(st.integers(1, 10**10), min_size=2, max_size=8), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_column_in_any_style_keeps_its_order_or_is_refused(thousandths, marks):
    values = np.array(thousandths) / 1000
    cells = [f"{value:,.3f}".rstrip("0").rstrip(".").translate(str.maketrans(",.", marks)) for value in values]
    try:
        read = read_concentrations(cells, "wells", Task())
    except GprError as error:
        assert "do not settle" in str(error)
    else:
        assert np.argsort(read, kind="stable").tolist() == np.argsort(values, kind="stable").tolist()
