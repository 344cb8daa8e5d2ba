"""Droplets in drawn videos and images."""

import tracemalloc
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import hydrolattice as hl
from hydrolattice._laboratory.spots import Spots
from videos import Camera, write

STYLES, N = ("bright", "dark", "rimmed"), 12


def scene(seed, frames=60, size=256):
    rng = np.random.default_rng(seed)
    camera, time = Camera(rng, size, rng.uniform(2.5, 4), STYLES[seed % 3]), np.arange(frames) / 30
    angles = 2 * np.pi / N * np.arange(N) + 0.04 * np.cos(9 * time[:, None] + np.pi * np.arange(N))
    return angles, (camera.picture(camera.places(each)) for each in angles)


def pixels_off(tracks, angles, size=256):
    found = tracks["x"].values / tracks.attrs["radius"] + tracks.attrs["origin"]
    turns = (np.roll(found, k, axis=1) - angles for k in range(N))
    return 0.4 * size * min(np.sqrt(np.mean(np.angle(np.exp(1j * x)) ** 2)) for x in turns)


@pytest.mark.parametrize("seed", range(24))
def test_spots_of_any_size_and_sign_are_found_to_a_tenth_of_a_pixel(seed):
    rng = np.random.default_rng(seed)
    radius = np.exp(rng.uniform(np.log(2), np.log(13)))
    camera = Camera(rng, int(rng.uniform(70, 90) * radius) + 160, radius, STYLES[seed % 3])
    places = camera.places(2 * np.pi / 20 * np.arange(20) + rng.normal(0, 0.01, 20))
    found = Spots.learnt(picture := camera.picture(places)).found_in(picture)
    assert np.sqrt(np.mean(np.abs(places[:, None] - found).min(axis=1) ** 2)) < 0.1
    assert len(found) <= 22


@pytest.mark.parametrize(
    ("seed", "name", "codec"),
    [(0, "a.mp4", "h264"), (1, "b.AVI", "mjpeg"), (2, "c: d.mkv", "ffv1")],
)
def test_a_video_gives_its_tracks_and_its_frame_rate(seed, name, codec):
    (angles, pictures), shares = scene(seed), []
    write(Path(name).absolute(), pictures, 30000 / 1001, codec)
    tracks = hl.read_tracks(name, pixel_size=1e-4, progress=shares.append)
    assert pixels_off(tracks, angles) < 0.1
    assert tracks.attrs["frame_rate"] == pytest.approx(30000 / 1001, 2e-4)
    assert tracks.attrs["radius"] == pytest.approx(0.4 * 256e-4, 1e-3)
    assert shares == sorted(shares) and shares[-1] > 0.95
    part = hl.read_tracks(name, 240, radius=0.01, frames=(10, 39))
    assert pixels_off(part, angles[10:40]) < 0.1
    assert part.attrs["frame_rate"] == pytest.approx(240, 1e-3)
    assert len(hl.plot.detections(name, frame=5).lines[0].get_xdata()) == N + 2


def test_dropped_and_blank_frames_keep_the_clock():
    angles, pictures = scene(3)
    kept = [k for k in range(60) if k not in (20, 21, 40)]
    shown = [x * (k > 2) for k, x in enumerate(pictures) if k in kept]
    write("ring.mp4", shown, frames=kept)
    tracks = hl.read_tracks("ring.mp4", pixel_size=1e-4)
    assert np.flatnonzero(tracks["filled"].all("droplet")).tolist() == [17, 18, 37]
    assert pixels_off(tracks, angles[3:]) < 0.1


@pytest.mark.parametrize("suffix", ["png", "TIF", "jpg"])
def test_a_folder_of_images_is_a_film(suffix):
    angles, pictures = scene(4)
    (folder := Path("run 2")).mkdir()
    for k, picture in enumerate(pictures):
        image = Image.fromarray(picture.astype(np.uint16) * 16 if suffix == "TIF" else picture)
        image = image.convert("RGB") if suffix == "jpg" else image
        image.save(folder / f"cam1_{k + 1}.{suffix}", **{"quality": 95} if suffix == "jpg" else {})
    Image.new("L", (9, 9)).save(folder / "ruler.png")
    (folder / "._cam1_3.png").write_text("of macOS")
    (folder / f"cam1_30.{suffix}").unlink()
    tracks = hl.read_tracks(folder, 30, 1e-4)
    assert pixels_off(tracks, angles) < 0.1
    assert tracks["filled"][29].all()
    with pytest.raises(ValueError, match="give frame_rate="):
        hl.read_tracks(folder, pixel_size=1e-4)
    (folder / f"cam1_9.{suffix}").write_text("cut short")
    with pytest.raises(ValueError, match=r"cam1_9.* is no image"):
        hl.read_tracks(folder, 30, 1e-4)


def test_no_picture_is_kept():
    write("ring.mp4", scene(0, 400)[1])
    hl.read_tracks("ring.mp4", pixel_size=1e-4, frames=(0, 30))
    tracemalloc.start()
    hl.read_tracks("ring.mp4", pixel_size=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 256**2 / 5


def test_bad_videos_are_refused_with_their_cause():
    write("blank.mp4", [np.full((64, 64), 90, np.uint8)] * 5)
    write("ring.mp4", scene(0)[1])
    Path("cut.mp4").write_bytes(Path("ring.mp4").read_bytes()[:9000])
    Path("list.mp4").write_text("ffconcat version 1.0\nfile ring.mp4\n")
    Path("empty").mkdir()
    causes = {
        "blank.mp4": "no round spots",
        "cut.mp4": "damaged",
        "list.mp4": "no video",
        "empty": "numbered images",
    }
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            hl.read_tracks(name, pixel_size=1e-4)
    with pytest.raises(ValueError, match="pixel_size="):
        hl.read_tracks("ring.mp4")
    with pytest.raises(ValueError, match="no such frames"):
        hl.read_tracks("ring.mp4", pixel_size=1e-4, frames=(100, 200))
    with pytest.raises(FileNotFoundError):
        hl.read_tracks("none.mp4", pixel_size=1e-4)


def test_an_animation_is_written_as_mp4():
    run = hl.Ring(8).simulate(1.4, 20, save_every=0.5, wave=True)
    hl.plot.animation(run, "ring.mp4", fps=12.5, frames=7)
    with av.open("ring.mp4") as container:
        assert container.streams.video[0].average_rate == 12.5
        first, *_, last = frames = [x.to_ndarray(format="rgb24") for x in container.decode(video=0)]
    assert len(frames) == 7 and (first != last).any()
