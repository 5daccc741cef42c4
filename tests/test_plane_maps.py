"""From pictures to maps of materials, and from maps to meshes."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import ExifTags, Image, ImageFilter

import bnor
from bnor.plane import Rectangle
from bnor.plane.cell import PixelMap, PlaneCell, read_pixels
from bnor.plane.finite_elements import Elements
from bnor.plane.quadtree import Boxes

Y, X = np.mgrid[:64, :96] + 0.5
FROM_THE_CENTRE = np.hypot(X - 40, Y - 28)
DISC = (FROM_THE_CENTRE < 20).astype(int)


def covered(radius):
    return np.clip(radius + 0.5 - FROM_THE_CENTRE, 0, 1)


def grey(shades):
    return Image.fromarray(np.uint8(np.round(shades[::-1])))


def on_nothing(colour, opacity):
    layers = [np.full(X.shape, value) for value in colour]
    return Image.fromarray(np.uint8(np.stack([*layers, 255 * opacity], axis=-1)[::-1]))


def coloured(colours, materials):
    return Image.fromarray(np.uint8(colours)[materials[::-1]])


PICTURES = {
    "blue and yellow.jpg": (coloured([(0, 0, 255), (255, 255, 0)], DISC), DISC),
    "plain.png": (grey(40 + 200 * DISC).convert("RGBA"), DISC),
    "palette.gif": (grey(40 + 200 * DISC).convert("P"), DISC),
    "deep.tif": (Image.fromarray(np.uint16(300 + 60000 * DISC[::-1])), DISC),
    "smoothed.png": (grey(255 * covered(20)), DISC),
    "blurred.png": (grey(255 * covered(20)).filter(ImageFilter.GaussianBlur(2)), DISC),
    "compressed.jpg": (grey(30 + 200 * covered(20)), DISC),
    "noisy.png": (grey(70 + 110 * DISC + 6 * np.random.default_rng(0).standard_normal(X.shape)), DISC),
    "black on nothing.png": (on_nothing((0, 0, 0), covered(20)), 1 - DISC),
    "white on nothing.png": (on_nothing((255, 255, 255), covered(20)), DISC),
    # A grey core in a black coat, on white: every smoothed outer edge passes through the core's shade.
    "coated.png": (grey(255 - 255 * covered(20) + 128 * covered(12)), 2 - 2 * DISC + (FROM_THE_CENTRE < 12)),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_read_as_it_is_seen(name, tmp_path):
    picture, expected = PICTURES[name]
    picture.save(tmp_path / name)
    found = read_pixels(str(tmp_path / name), expected.max() + 1)
    # Blurring moves a curved outline inwards by about a tenth of a pixel.
    from_an_outline = np.minimum(abs(FROM_THE_CENTRE - 20), abs(FROM_THE_CENTRE - 12))
    assert np.all(from_an_outline[found != expected] < 0.25)


def test_a_picture_that_is_stored_on_its_side_or_with_a_transparent_shade_is_read_as_it_is_seen(tmp_path):
    turned = Image.Exif()
    turned[ExifTags.Base.Orientation] = 6
    grey(255 * DISC).rotate(90, expand=True).save(tmp_path / "turned.tif", exif=turned)
    Image.fromarray(np.uint16(20000 * DISC[::-1])).save(tmp_path / "deep.png", transparency=0)
    np.testing.assert_array_equal(read_pixels(str(tmp_path / "turned.tif"), 2), DISC)
    np.testing.assert_array_equal(read_pixels(str(tmp_path / "deep.png"), 2), 1 - DISC)


def test_an_oblong_picture_keeps_its_shape_and_rows_of_numbers_are_stretched(tmp_path):
    grey(255 * DISC).save(tmp_path / "cell.png")
    np.save(tmp_path / "cell.npy", DISC)
    for pixels, size in ((tmp_path / "cell.png", (3, 2)), (tmp_path / "cell.npy", (3, 3))):
        cell = Rectangle(size=3, moduli=[1, 2], densities=[1, 1], pixels=str(pixels)).with_pixels_read()
        assert cell.size == size and np.array_equal(cell.pixels.unpacked(), DISC)


@pytest.mark.parametrize(
    ("source", "materials", "message"),
    [
        (grey(255 * DISC), 3, "2 shades for 3"),
        (grey(255 * covered(20) + 90 * (X == 80.5)), 2, "column 81 .* would be lost"),
        (grey(128 * DISC + 127 * (FROM_THE_CENTRE < 12)), 2, "further material"),
        (coloured([(255, 0, 0), (255, 255, 255), (0, 130, 0)], DISC + 2 * (X > 80)), 2, "about as bright"),
        ([[0, 2]], 2, "0 to 1"),
        ([[0], [0, 1]], 2, "rows differ in length"),
        ("absent.png", 2, "absent"),
        (__file__, 2, "save it as one of PNG"),
    ],
)
def test_a_map_that_would_be_misread_is_refused(source, materials, message, tmp_path):
    if isinstance(source, Image.Image):
        source.save(tmp_path / "cell.png")
        source = str(tmp_path / "cell.png")
    with pytest.raises(bnor.InputError, match=f"cell.pixels.*{message}"):
        read_pixels(source, materials)


@settings(max_examples=12)
@given(
    arrays(int, st.tuples(st.integers(1, 5), st.integers(1, 5)), elements=st.integers(0, 2)),
    st.floats(0.3, 3),
)
def test_any_map_is_meshed_whole_and_carries_a_quadratic_without_a_jump(pixels, height):
    cell = PlaneCell((1, height), (1, 3, 0), (1, 2, 5), PixelMap.of(pixels))
    try:
        mesh = Boxes.of(cell, np.full(3, 0.5), most=10**4).mesh()
    except bnor.InputError:
        assume(False)
    elements = Elements(cell, mesh)
    assert elements.mass.sum() == pytest.approx(height * np.mean(np.take([1, 2, 0], pixels)))
    x, y = mesh.nodes.reshape(-1, 2).T
    np.testing.assert_allclose(mesh.constraints @ (x**2 * y**2 + x), x**2 * y**2 + x, atol=1e-12)
    # Whatever the free nodes do, the field is the same on both sides of every element's rim.
    field = np.random.default_rng(0).standard_normal((elements.mass.shape[0], 1))
    on_rims = 0.7 * mesh.nodes[:200, 0] + 0.3 * mesh.nodes[:200, 1]
    step = np.outer(np.ptp(mesh.nodes[:200, :, 1], axis=1), [0, 2e-6])
    (above, first), (below, second) = (elements.values_at(on_rims + sign * step, field) for sign in (1, -1))
    np.testing.assert_allclose(
        above[(first >= 0) & (second >= 0)], below[(first >= 0) & (second >= 0)], atol=1e-2
    )


@pytest.mark.slow
def test_a_large_picture_has_a_small_mesh_that_keeps_its_thin_line():
    y, x = np.mgrid[:1200, :1200] + 0.5
    pixels = (np.hypot(x - 600, y - 600) < 420).astype(int)
    pixels[300:900, 77] = 2
    cell = PlaneCell((1, 1), (1, 2, 3), (1, 1, 1), PixelMap.of(pixels))
    mesh = Boxes.of(cell, np.full(3, 0.2), most=10**4).halved().mesh()
    areas = np.bincount(mesh.materials, np.ptp(mesh.nodes, axis=1).prod(axis=1))
    assert len(mesh.materials) < 13_000 and areas[2] == pytest.approx(cell.shares()[2])
    assert areas[1] == pytest.approx(cell.shares()[1], rel=1e-3)


@pytest.mark.parametrize("kind", ["npy", "black and white", "grey"])
def test_noise_is_refused_as_it_is_read_and_a_map_of_100_pixels_a_side_never_is(tmp_path, kind):
    noise = np.random.default_rng(0).random((800, 800))
    file = tmp_path / ("noise.npy" if kind == "npy" else "noise.png")
    if kind == "npy":
        np.save(file, noise < 0.1)
    else:
        Image.fromarray((255 * (noise**0.3 if kind == "grey" else noise < 0.1)).astype(np.uint8)).save(file)
    with pytest.raises(bnor.InputError, match=r"so much fine detail.*Remove specks"):
        read_pixels(str(file), 2)
    most_islands = np.kron(np.ones((50, 50), int), [[1, 0], [0, 0]])
    assert np.array_equal(read_pixels(most_islands.tolist(), 2), most_islands)
