import numba
import numpy as np

from open_spiel_dls.algorithms.poker.engine import vectors


def test_a_tile_is_gathered_and_transposed():
    @numba.njit
    def run(rows, picks, out):
        vectors.gather_transposed(out, 0, rows, picks, 1)

    rng = np.random.default_rng(0)
    rows, picks = rng.random((40, 16), np.float32), rng.integers(0, 40, 17, np.uint16)
    out = vectors.zero_rows(16)
    run(rows, picks, out)
    assert (out == rows[picks[1:]].T).all()


def test_exact_sums_do_not_depend_on_their_order():
    @numba.njit
    def total(rows):
        totals = np.zeros((1, 16))
        for row in range(len(rows)):
            vectors.add_exactly(totals, 0, vectors.load(rows, row), 1536.0)
        return totals[0]

    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(500, 16)) * 10 ** rng.uniform(-15, 1, (500, 16))).astype(np.float32)
    plain = rows.astype(np.float64)
    assert (plain.sum(axis=0) != plain[::-1].sum(axis=0)).any()
    assert (total(rows) == total(rows[::-1].copy())).all()
    assert np.allclose(total(rows), plain.sum(axis=0), rtol=0, atol=1e-10)
