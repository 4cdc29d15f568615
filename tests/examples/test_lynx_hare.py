import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import curve_fit

import fastdfo
from examples import lynx_hare

MINIMUM = 594.74456
FIT = [0.48120, 0.024832, 0.92602, 0.027533, 34.914, 3.8619]
START = list(lynx_hare.START.values())
YEARS, PELTS = lynx_hare.read_pelts()
LINES = lynx_hare.DATA.read_text("utf-8").splitlines()[1:]


def misfit(x):
    return np.sum(lynx_hare.residuals(x, YEARS, PELTS) ** 2)


def test_the_script_prints_the_fit_and_draws_it_from_any_folder(tmp_path):
    ran = subprocess.run([sys.executable, lynx_hare.__file__], cwd=tmp_path, capture_output=True, check=True)
    printed = ran.stdout.decode()
    values, errors = np.array(re.findall(r"= (\S+) +\+/- (\S+)", printed), float).T
    _, covariance = curve_fit(
        lambda t, *x: lynx_hare.simulate(x, t).ravel(), YEARS, PELTS.ravel(), FIT, epsfcn=1e-9
    )
    assert values == pytest.approx(FIT, rel=2e-4)
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.02)
    least, evaluations = re.search(r"Sum of squares (\S+) over 21 years, after (\d+)", printed).groups()
    assert float(least) == pytest.approx(MINIMUM, abs=1e-4)
    assert f"{evaluations} evals".encode() in ran.stderr
    assert imread(tmp_path / "lynx_hare.png").std() > 0


def test_the_fit_needs_at_most_60_evaluations_and_its_sum_of_squares_120():
    assert (
        2 * fastdfo.least_squares(lynx_hare.residuals, START, args=(YEARS, PELTS), maxfev=60).cost <= 594.7452
    )
    assert fastdfo.minimize(misfit, START, maxfev=120).fun <= 594.7452


def test_conn_toint_finds_it_too_when_given_the_scale():
    result = fastdfo.minimize(misfit, START, method="conn-toint", x_scale=START, f_target=594.7452)
    assert result.status is fastdfo.Status.TARGET_REACHED


def test_equations_that_blow_up_are_a_failed_evaluation():
    assert np.isnan(misfit(np.array([5, -1, -5, 1, 30, 4.0])))


def read(tmp_path, lines, encoding="utf-8"):
    (tmp_path / "pelts.csv").write_bytes("\r\n".join(lines).encode(encoding))
    return lynx_hare.read_pelts(tmp_path / "pelts.csv")


SAVED = {
    "without the comment": LINES,
    "with a title and empty rows": ["Pelts,,", "", ",,", *LINES[:5], "", ",,", *LINES[5:], ",,"],
    "with the columns reversed": [",".join(line.split(",")[::-1]) for line in LINES],
    "with the rows reversed": [LINES[0], *LINES[:0:-1]],
    "with an index": [f"{k or ''},{line}" for k, line in enumerate(LINES)],
    "with capitals and quotes": ['"' + line.title().replace(",", '","') + '"' for line in LINES],
    "with semicolons and decimal commas": [line.replace(",", ";").replace(".", ",") for line in LINES],
    "with tabs": [line.replace(",", "\t") for line in LINES],
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("lines", SAVED.values(), ids=SAVED)
def test_the_data_read_the_same_however_they_were_saved(tmp_path, lines, encoding):
    years, pelts = read(tmp_path, lines, encoding)
    assert years.tolist() == list(range(1900, 1921))
    assert pelts[0].tolist() == [30.0, 4.0]
    assert np.array_equal(pelts, PELTS)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LINES[1:], "no line names all the columns"),
        (["year,hare,hare,lynx", "1900,1,2,3"], "names the column 'hare' twice"),
        ([*LINES[:3], '1902,"1,234",9.8', *LINES[4:]], "line 4 has '1,234' for hare"),
        ([*LINES[:3], "1902,70,2,9,8", *LINES[4:]], "line 4 has 5 cells"),
        (LINES[:4], "3 rows are too few"),
        (LINES[:1], "no rows follow"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, lines, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, lines)


def test_a_row_with_an_empty_cell_is_left_out_and_counted(tmp_path, capsys):
    years, pelts = read(tmp_path, [*LINES[:3], "1902,,9.8", *LINES[4:]])
    assert np.array_equal(years, np.delete(YEARS, 2))
    assert np.array_equal(pelts, np.delete(PELTS, 2, axis=0))
    assert "Left out 1 of 21 rows" in capsys.readouterr().out
