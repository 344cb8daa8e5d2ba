"""Pictures of droplets on an unevenly lit bath, drawn by supersampling."""

from fractions import Fraction

import av
import numpy as np


class Camera:
    """`style` is "bright", "dark", or "rimmed": dark with a highlight, as from a lamp above."""

    def __init__(self, rng, size=512, radius=4.0, style="bright", noise=2.0):
        self.rng, self.size, self.radius, self.style, self.noise = rng, size, radius, style, noise
        y, x = np.mgrid[:size, :size] / size
        lamp = np.exp(-((x - rng.random()) ** 2 + (y - rng.random()) ** 2) / 0.6)
        wall = np.exp(-(((np.hypot(x - 0.5, y - 0.5) - 0.475) * size / radius) ** 2))
        self.light = (0.35 + 0.65 * lamp).astype(np.float32)
        self.bath = ((70 if style == "bright" else 190) - 30 * wall).astype(np.float32)
        self.grain = rng.standard_normal((size + 64, size + 64), np.float32)
        self.dust = size * (0.5 + 0.5j + 0.25 * rng.random(2) * np.exp(7j * rng.random(2)))

    def picture(self, places):
        """Of places column + i row."""
        picture, reach = self.bath.copy(), int(self.radius) + 2
        fine = (np.arange(4 * (2 * reach + 1)) - 1.5) / 4 - reach
        for z in np.append(places, self.dust):
            column, row = round(z.real), round(z.imag)
            r = np.hypot(fine + column - z.real, fine[:, None] + row - z.imag)
            disc = np.clip(2 * (self.radius - r) + 0.5, 0, 1)
            disc -= (self.style == "rimmed") * 1.2 * np.exp(-((4 * r / self.radius) ** 2))
            disc = disc.reshape(2 * reach + 1, 4, -1, 4).mean(axis=(1, 3))
            window = picture[row - reach : row + reach + 1, column - reach : column + reach + 1]
            window += disc * (150 if self.style == "bright" else -130)
        a, b = self.rng.integers(64, size=2)
        grain = self.noise * self.grain[a : a + self.size, b : b + self.size]
        return np.clip(picture * self.light + grain + 0.5, 0, 255).astype(np.uint8)

    def places(self, angles):
        return self.size * (0.5 + 0.5j + 0.4 * np.exp(-1j * angles))


def write(path, pictures, rate=30, codec="h264", frames=None):
    """`frames` are the numbers of the pictures, if the camera has dropped some."""
    with av.open(str(path), "w") as container:
        options = {"crf": "15", "preset": "ultrafast"} if codec == "h264" else {}
        stream = container.add_stream(codec, Fraction(rate).limit_denominator(1001), options)
        for k, picture in enumerate(pictures):
            if k == 0:
                stream.cctx.height, stream.cctx.width = picture.shape
                stream.cctx.pix_fmt = {"ffv1": "gray", "mjpeg": "yuvj420p"}.get(codec, "yuv420p")
                stream.cctx.bit_rate = 0 if codec == "h264" else 40_000_000
            frame = av.VideoFrame.from_ndarray(picture, "gray")
            frame.pts = k if frames is None else frames[k]
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def filmed(path, run, radius, camera, **options):
    """Of a run in SI units. Returns the size of a pixel."""
    write(path, (camera.picture(camera.places(x / radius)) for x in run["x"].values), **options)
    return radius / (0.4 * camera.size)
