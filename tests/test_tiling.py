import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise._storage.pyramid import level_shapes
from gigadenoise._tiling import Box, Grid, Stacking, plan_passes

sides = st.integers(1, 90)


@given(
    st.integers(1, 5),
    st.integers(1, 5),
    sides,
    sides,
    st.integers(5, 50),
    st.sampled_from([None, "z", "t"]),
    st.integers(1, 6),
)
def test_tiles_cover_every_pixel_once(times, depths, height, width, size, along, thickness):
    stacking = Stacking.along(along, times, depths)
    grid = Grid(times * depths, (height, width), size, stacking, thickness)
    covered = np.zeros((times * depths, height, width), int)
    for planes, box in map(grid.tile, range(len(grid))):
        covered[planes, box.rows, box.columns] += 1
        t, z = np.divmod(planes, depths)
        assert (np.diff({"t": t, "z": z, None: t}[along]) == 1).all()
        assert len({*(z if along == "t" else t)}) == 1
    assert (covered == 1).all()


def test_a_halo_stops_at_the_edge():
    assert Box(0, 8, 4, 12).padded(3, (20, 14)) == Box(0, 5, 7, 14)


@given(st.integers(1, 10**6), st.integers(1, 10**6), st.integers(1, 12), st.integers(1, 512))
def test_each_level_is_in_one_stage_and_its_shards_hold_whole_chunks(height, width, many, chunk):
    shapes = level_shapes(height, width)
    passes = plan_passes(Grid(1, shapes[0], many * chunk), shapes, chunk)
    assert [level for pyramid_pass in passes for level in pyramid_pass.levels] == list(
        range(len(shapes))
    )
    assert all(
        pyramid_pass.shard_size(level) % chunk == 0
        for pyramid_pass in passes
        for level in pyramid_pass.levels
    )


def test_a_terapixel_pyramid_takes_few_passes():
    passes = plan_passes(Grid(1, (10**6, 10**6), 2048), level_shapes(10**6, 10**6), 512)
    assert passes[0].levels == range(3)
    assert sum(len(pyramid_pass.grid) for pyramid_pass in passes[1:]) < len(passes[0].grid) / 10
