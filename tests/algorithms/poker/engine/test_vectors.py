import numba
import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine import vectors


@pytest.mark.parametrize("holds_a_tile", [False, True])
def test_tiles_are_transposed_with_few_registers_or_many(holds_a_tile, monkeypatch):
    monkeypatch.setattr(vectors, "_HOLDS_A_TILE", holds_a_tile)

    @numba.njit
    def run(rows, picks, out):
        vectors.gather_transposed(out, 0, rows, picks, 1)
        vectors.copy_transposed(out, 16, 0)

    rng = np.random.default_rng(0)
    rows, picks = rng.random((40, 16), np.float32), rng.integers(0, 40, 17, np.uint16)
    out = vectors.zero_rows(32)
    run(rows, picks, out)
    assert (out[:16] == rows[picks[1:]].T).all() and (out[16:] == rows[picks[1:]]).all()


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
